from dataclasses import replace

import pytest

from derdesk.desk.alarms import open_alarms
from derdesk.desk.offers.area import AREA
from derdesk.desk.offers.builder import build_offers
from derdesk.desk.offers.edits import set_fields
from derdesk.desk.offers.reconciliation import compare_offers
from derdesk.desk.offers.revisions import send_owed_prices
from derdesk.desk.offers.submission import submit_offers
from derdesk.desk.overrides.actions import add_override
from derdesk.desk.runner import run_periodic_job
from derdesk.market.clock import DAY
from derdesk.market.messages import OutboxLane
from derdesk.pjm.gateway import client
from derdesk.sandbox.gateway import offers, queries
from derdesk.store import outbox
from tests.support.offers import DER1_LIMITED, TOMORROW, at_pjm, override, sent
from tests.support.shortcuts import send_waiting


def five_minutes_pass(desk):
    """Returns the alarms."""
    for job in AREA.jobs:
        if job.every_s <= 300:
            run_periodic_job(desk, job)
    return [alarm.text for alarm in open_alarms(desk)]


def held(rig, day=TOMORROW):
    return offers.find_offer(rig.world, "DERA 1", day)


def change_at_pjm(rig, hour_ending, **fields):
    changed = held(rig)
    vars(changed.hours[hour_ending - 1]).update(fields)
    offers.save_offer(rig.world, changed)


def test_a_slow_first_copy_that_lands_after_an_override_is_undone(portfolio, rig, qtbot):
    connection = portfolio.pjm.connection
    portfolio.pjm.save(replace(connection, reply_timeout_s=1))
    slow = rig.sandbox.server.faults.arm("slow", path="/submit")
    sent(portfolio)
    portfolio.pjm.save(connection)
    for _ in range(3):
        send_waiting(portfolio, OutboxLane.URGENT)
    add_override(portfolio, override(portfolio, ders=(), max_kw=0))
    assert at_pjm(rig, 15)[0] == 0
    slow.released.set()
    qtbot.waitUntil(lambda: at_pjm(rig, 15)[0] == 4.0)
    (alarm,) = five_minutes_pass(portfolio)
    assert [at_pjm(rig, hour)[0] for hour in (14, 15, 16, 17)] == [4.0, 0, 0, 4.0]
    assert "DERA 1" in alarm and "HE15–HE16" in alarm and "sent again" in alarm
    messages = len(outbox.find(portfolio.db))
    assert five_minutes_pass(portfolio) == [alarm] and len(outbox.find(portfolio.db)) == messages


@pytest.mark.parametrize("day", [TOMORROW - DAY, TOMORROW + DAY])
@pytest.mark.parametrize(
    ("fields", "economic"), [({}, (0, 3.2)), ({"min_kw": 500, "max_kw": 1000}, (0.5, 4))]
)
def test_a_cap_or_a_floor_goes_back_today_and_on_later_days(portfolio, rig, day, fields, economic):
    sent(portfolio, day=day)
    first_copy = held(rig, day)
    add_override(portfolio, override(portfolio, day=day, **fields))
    offers.save_offer(rig.world, first_copy)
    rig.set_time("2026-07-15T14:30")
    five_minutes_pass(portfolio)
    assert tuple(held(rig, day).hours[14].economic) == economic


def test_another_difference_is_left_at_pjm_and_alarms_until_it_is_sent_again(portfolio, rig):
    sent(portfolio)
    add_override(portfolio, override(portfolio))
    change_at_pjm(rig, 7, economic=(0.0, 0.4))
    change_at_pjm(rig, 15, economic=(0.0, 4.0))
    for _ in range(2):
        assert any("PJM has 0.4 MW, not 4.0 MW, for HE7" in text for text in five_minutes_pass(portfolio))
    assert (at_pjm(rig, 7)[0], at_pjm(rig, 15)) == (0.4, (3.2, DER1_LIMITED))
    submit_offers(portfolio, TOMORROW, ["DERA 1"])
    assert not any("HE7" in text for text in five_minutes_pass(portfolio))


def test_a_curve_that_changes_while_prices_are_locked_alarms(portfolio, rig):
    sent(portfolio)
    rig.set_time("2026-07-15T12:00")
    change_at_pjm(rig, 7, curves=held(rig).hours[6].curves | {"99": [(4.0, 1.0)]})
    (alarm,) = five_minutes_pass(portfolio)
    assert "HE7 Price-based curve" in alarm


def test_an_offer_that_pjm_has_lost_alarms(portfolio, rig, monkeypatch):
    sent(portfolio)
    monkeypatch.setattr(queries, "find_offer", lambda *_: None)
    (alarm,) = five_minutes_pass(portfolio)
    assert "PJM shows no offer" in alarm


def test_a_first_offer_given_up_that_reached_pjm_after_all_alarms(portfolio, rig):
    sent(portfolio, "DERA 2")
    rig.sandbox.server.faults.arm("refusal", path="/submit")
    assert sent(portfolio).state == "refused"
    assert not any("not recorded" in text for text in five_minutes_pass(portfolio))
    offers.save_offer(rig.world, replace(offers.find_offer(rig.world, "DERA 2", TOMORROW), location="DERA 1"))
    assert any("not recorded" in text for text in five_minutes_pass(portfolio))


def test_drafts_closed_gates_and_ended_hours_raise_nothing(portfolio, rig):
    sent(portfolio), sent(portfolio, "Valley Flex"), sent(portfolio, day=TOMORROW - DAY)
    build_offers(portfolio, TOMORROW, ["DERA 2"])
    rig.set_time("2026-07-15T12:00")
    add_override(portfolio, override(portfolio))
    set_fields(portfolio, "DERA 1", TOMORROW, [3], {"eco_max_mw": "1"})
    for instant in ("2026-07-15T12:05", "2026-07-15T13:31", "2026-07-15T19:00", "2026-07-16T14:30"):
        rig.set_time(instant)
        messages = len(outbox.find(portfolio.db))
        compare_offers(portfolio)
        assert (open_alarms(portfolio), len(outbox.find(portfolio.db))) == ([], messages)
        send_owed_prices(portfolio)
        send_waiting(portfolio, OutboxLane.URGENT)


def test_an_override_made_while_pjm_answers_is_no_difference(portfolio, rig, monkeypatch):
    def overtaken(*arguments):
        monkeypatch.setattr(client, "fetch_holding", fetch)
        stale = fetch(*arguments)
        add_override(portfolio, override(portfolio))
        return stale

    sent(portfolio)
    fetch = client.fetch_holding
    monkeypatch.setattr(client, "fetch_holding", overtaken)
    assert five_minutes_pass(portfolio) == [] and at_pjm(rig, 15)[0] == 3.2


def test_the_untouched_demo_matches_pjm(demo):
    before = open_alarms(demo.desk), len(outbox.find(demo.desk.db))
    compare_offers(demo.desk)
    assert (open_alarms(demo.desk), len(outbox.find(demo.desk.db))) == before
