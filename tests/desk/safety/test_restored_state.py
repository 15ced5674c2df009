"""A restore brings nothing back to life, and drops no limit in silence."""

import re
from dataclasses import replace

import pytest

from derdesk.desk.alarms import acknowledge_alarms, open_alarms
from derdesk.desk.events.manual_entry import ManualEventEntry, add_event
from derdesk.desk.events.poller import poll_events
from derdesk.desk.live.dispatch import armed_ids
from derdesk.desk.live.manual_values import enter_value
from derdesk.desk.live.orders import give_order
from derdesk.desk.live.status import LINK_SETTING
from derdesk.desk.offers.outages import save_outage
from derdesk.desk.offers.reconciliation import compare_offers
from derdesk.desk.offers.revisions import send_owed_prices
from derdesk.desk.overrides.actions import add_override, change_override, describe_override, end_override
from derdesk.desk.queries.events import active_events
from derdesk.desk.queries.outages import outages_between
from derdesk.desk.queries.portfolio import aggregation
from derdesk.desk.safety.backups import back_up
from derdesk.desk.safety.restore import restore_backup
from derdesk.desk.today.tasks import open_tasks
from derdesk.market.clock import DAY, MINUTE
from derdesk.market.events import EventKind
from derdesk.market.messages import WAITING
from derdesk.market.offers.outages import Outage
from derdesk.market.telemetry.sources import TelemetrySource
from derdesk.sandbox.drhub.events import trigger_event
from derdesk.store import outbox
from derdesk.store.offers import accepted, overrides
from derdesk.store.telemetry import control, live, sources
from tests.support.offers import TOMORROW, add_group, at, at_pjm, eco_max, override, saved, sent, unit
from tests.support.shortcuts import save_aggregation

pytestmark = pytest.mark.sqlite_file


def restored(desk, backup):
    return " ".join(restore_backup(desk.db.path, backup).warnings)


def on_today(desk):
    return " ".join(f"{task.title} {task.detail}" for task in open_tasks(desk))


def test_control_comes_back_disarmed_with_no_order_or_hand_value(portfolio):
    group = aggregation(portfolio, "DERA 1")
    control.set_armed(portfolio.db, group.id, True)
    give_order(portfolio, "DERA 1", 500, 60)
    enter_value(portfolio, "DER1", 10, 60)
    said = restored(portfolio, back_up(portfolio))
    now = portfolio.now()
    assert armed_ids(portfolio) == set()
    assert control.orders_between(portfolio.db, now, now + DAY) == live.manual_values(portfolio.db) == []
    for words in ("DERA 1 is disarmed", "order to DERA 1", f"by hand for account {group.ders[0].account}"):
        assert (words in said, words in on_today(portfolio)) == (True, True)
    acknowledge_alarms(portfolio, open_alarms(portfolio))
    assert "disarmed" not in on_today(portfolio)


def test_overrides_added_changed_and_ended_since_stay_so(portfolio):
    changed, ended, _ = (add_override(portfolio, override(portfolio, max_kw=kw)).override for kw in (1, 2, 3))
    backup = back_up(portfolio)
    change_override(portfolio, replace(changed, max_kw=0))
    end_override(portfolio, ended.id)
    add_override(portfolio, override(portfolio, ders=("DER2",), max_kw=0, end=None))
    expected = overrides.list_between(portfolio.db, None, None)
    for _ in range(2):
        assert "Carried over 3 overrides" in restored(portfolio, backup)
        assert overrides.list_between(portfolio.db, None, None) == expected


def test_a_newer_backup_keeps_its_own_word_on_an_override(portfolio, tmp_path):
    added = add_override(portfolio, override(portfolio)).override
    older = back_up(portfolio, tmp_path / "older.db")
    change_override(portfolio, replace(added, max_kw=0))
    restore_backup(older, back_up(portfolio))
    with type(portfolio)(older) as other:
        assert [found.max_kw for found in overrides.list_between(other.db, None, None)] == [0]


def test_a_carried_override_limits_the_old_offer_and_sends_nothing(portfolio, rig):
    sent(portfolio)
    backup = back_up(portfolio)
    add_override(portfolio, override(portfolio))
    restore_backup(portfolio.db.path, backup)
    assert outbox.find(portfolio.db, states=WAITING) == []
    assert (eco_max(portfolio)[14], at_pjm(rig, 15)[0]) == (3.2, 3.2)
    compare_offers(portfolio)
    assert (open_alarms(portfolio), saved(portfolio).status) == ([], "accepted")
    end_override(portfolio, 1)
    assert at_pjm(rig, 15)[0] == 4.0


def test_a_carried_override_that_pjm_never_got_is_held_then_put_back(portfolio, rig):
    sent(portfolio)
    backup, connection = back_up(portfolio), portfolio.pjm.connection
    portfolio.pjm.save(replace(connection, certificate_file="missing.p12"))
    add_override(portfolio, override(portfolio))
    portfolio.pjm.save(connection)
    assert restore_backup(portfolio.db.path, backup).messages_held == 1
    assert ("PJM lacks the revised limits" in on_today(portfolio), at_pjm(rig, 15)[0]) == (True, 4.0)
    compare_offers(portfolio)
    assert ("PJM lacks the revised limits" in on_today(portfolio), at_pjm(rig, 15)[0]) == (False, 3.2)


def test_an_override_follows_a_renamed_aggregation(portfolio):
    backup = back_up(portfolio)
    added = add_override(portfolio, override(portfolio)).override
    save_aggregation(portfolio, replace(aggregation(portfolio, "DERA 1"), name="Renamed"))
    restore_backup(portfolio.db.path, backup)
    assert overrides.list_between(portfolio.db, None, None) == [added]


def test_an_override_of_what_the_backup_lacks_is_named(portfolio, cli):
    backup = back_up(portfolio)
    add_group(portfolio, "Newcomer", unit("Mill", 900))
    lost = describe_override(
        portfolio, add_override(portfolio, override(portfolio, "Newcomer", ["Mill"])).override
    )
    assert lost in " ".join(cli("db", "restore", backup, "--json").json["warnings"])
    assert (lost in on_today(portfolio), overrides.list_between(portfolio.db, None, None)) == (True, [])


def test_a_later_outage_is_carried_over(portfolio):
    backup = back_up(portfolio)
    outage = Outage(aggregation_id=aggregation(portfolio, "DERA 1").id, start=at("10:00"))
    outage, _ = save_outage(portfolio, outage)
    assert "1 outage" in restored(portfolio, backup)
    assert outages_between(portfolio, None, None) == [outage]


def test_an_unreadable_database_says_that_its_overrides_are_unknown(portfolio):
    backup = back_up(portfolio)
    portfolio.close()
    portfolio.db.path.write_bytes(b"rubbish" * 999)
    assert "Ask each EDC" in restored(portfolio, backup)
    assert "Ask each EDC" in on_today(portfolio)


def test_curves_that_waited_for_a_gate_do_not_go_by_themselves(portfolio, rig):
    offer = sent(portfolio)
    owner = aggregation(portfolio, "DERA 1").id
    accepted.add_pending_update(portfolio.db, accepted.PendingUpdate.PRICES, owner, TOMORROW, portfolio.now())
    assert offer and "curves of DERA 1" in restored(portfolio, back_up(portfolio))
    send_owed_prices(portfolio)
    assert outbox.find(portfolio.db, states=WAITING) == []


def test_an_event_heard_since_returns_at_the_next_poll_and_one_typed_in_is_named(portfolio, rig):
    poll_events(portfolio)
    backup = back_up(portfolio)
    trigger_event(rig.world, "sr", "7271")
    poll_events(portfolio)
    add_event(portfolio, "DERA 1", EventKind.DISPATCH, ManualEventEntry(start=portfolio.now() - MINUTE))
    assert re.search("DERA 1 from [^.]* is not in the backup", restored(portfolio, backup))
    poll_events(portfolio)
    assert [event.name for event in active_events(portfolio)] == ["Valley Flex"]


@pytest.mark.parametrize("key", [LINK_SETTING, "prices.automatic"])
def test_what_was_switched_off_stays_off(desk, key):
    desk.save_setting(key, {"masters": ["PJM"]})
    backup = back_up(desk)
    desk.save_setting(key, {})
    restore_backup(desk.db.path, backup)
    assert desk.setting(key) == {}


def test_a_source_that_was_removed_is_named(portfolio):
    sources.save(portfolio.db, TelemetrySource(name="Old broker", scheme="mqtt", host="127.0.0.1", port=1))
    backup = back_up(portfolio)
    sources.delete(portfolio.db, "Old broker")
    assert "Old broker" in restored(portfolio, backup)


def test_today_shows_what_a_restore_left_to_do(portfolio, ui):
    control.set_armed(portfolio.db, aggregation(portfolio, "DERA 1").id, True)
    backup = back_up(portfolio)
    add_group(portfolio, "Newcomer", unit("Mill", 900))
    add_override(portfolio, override(portfolio, "Newcomer", ["Mill"]))
    restore_backup(portfolio.db.path, backup)
    ui.go("today")
    ui.wait(lambda: "The restore lost an override" in ui.text() and "DERA 1 is disarmed" in ui.text())
