from dataclasses import replace
from decimal import Decimal
from math import inf, nan

import pytest

from derdesk.base.errors import InputError
from derdesk.desk.alarms import open_alarms
from derdesk.desk.offers.awards import save_awards
from derdesk.desk.offers.builder import build_offers
from derdesk.desk.offers.eco_band import eco_band
from derdesk.desk.offers.edits import set_fields
from derdesk.desk.offers.revisions import revise_offers, send_owed_prices
from derdesk.desk.offers.submission import mark_entered
from derdesk.desk.outbox import discard
from derdesk.desk.overrides.actions import add_override, change_override, end_override
from derdesk.desk.overrides.area import AREA
from derdesk.desk.overrides.preview import preview_override
from derdesk.desk.overrides.reports import override_report, override_rows
from derdesk.desk.queries.limits import limits_between
from derdesk.desk.queries.portfolio import aggregation
from derdesk.market.clock import DAY
from derdesk.market.messages import WAITING, OutboxLane
from derdesk.market.offers.awards import Award, AwardProduct
from derdesk.market.overrides import Override, OverrideReason
from derdesk.store import outbox
from tests.support.capacity import commit_aggregations
from tests.support.offers import (
    DER1_LIMITED,
    TOMORROW,
    WHOLE,
    add_group,
    at,
    at_pjm,
    eco_max,
    override,
    saved,
    sent,
    unit,
)
from tests.support.shortcuts import save_aggregation, send_waiting


def posted(desk, applied):
    (message,) = applied.revision.messages
    return outbox.list_exchanges(desk.db, message.id)[0].sent.decode()


def unplug(rig):
    rig.desk.pjm.save(replace(rig.desk.pjm.connection, certificate_file="missing.p12"))


def test_only_the_affected_hours_are_revised_and_sent(portfolio, rig):
    sent(portfolio)
    applied = add_override(portfolio, override(portfolio))
    assert [at_pjm(rig, hour) for hour in (14, 15, 16, 17)] == [
        (4.0, WHOLE),
        (3.2, DER1_LIMITED),
        (3.2, DER1_LIMITED),
        (4.0, WHOLE),
    ]
    assert posted(portfolio, applied).count("<DSRUpdateHourly") == 2
    band = eco_band(portfolio, applied.override.aggregation_id, at("13:30"), at("15:00"))
    assert [(hour.eco_max_mw, hour.at_pjm) for hour in band] == [(4.0, True), (3.2, True)]
    assert open_alarms(portfolio) == []


def test_an_offer_never_submitted_is_revised_and_not_sent(portfolio, rig):
    build_offers(portfolio, TOMORROW)
    revision = add_override(portfolio, override(portfolio)).revision
    assert (revision.offers, revision.messages, eco_max(portfolio)[14]) == (1, [], 3.2)


def test_a_draft_newer_than_what_pjm_holds_is_revised_but_does_not_go_with_it(portfolio, rig):
    sent(portfolio)
    set_fields(portfolio, "DERA 1", TOMORROW, [8, 14], {"eco_max_mw": "3.5"})
    add_override(portfolio, override(portfolio))
    assert (at_pjm(rig, 9)[0], at_pjm(rig, 15)[0]) == (4.0, 3.2)
    assert (saved(portfolio).status, eco_max(portfolio)[8], eco_max(portfolio)[14]) == ("valid", 3.5, 3.2)


def test_after_prices_lock_only_limits_go(portfolio, rig):
    sent(portfolio)
    rig.set_time(at("14:20"))
    applied = add_override(portfolio, override(portfolio, end="18:00"))
    assert [at_pjm(rig, hour) for hour in (15, 16, 17)] == [(3.2, WHOLE), (3.2, WHOLE), (3.2, DER1_LIMITED)]
    assert "locked in 2 hours" in applied.revision.messages[0].detail


def test_curves_that_met_a_closed_gate_go_when_it_reopens(portfolio, rig):
    sent(portfolio)
    rig.set_time("2026-07-15T12:00")
    assert "OfferSegment" not in posted(portfolio, add_override(portfolio, override(portfolio)))
    for clock, curve in (("13:00", WHOLE), ("13:31", DER1_LIMITED)):
        rig.set_time(f"2026-07-15T{clock}")
        send_owed_prices(portfolio)
        send_waiting(portfolio, OutboxLane.URGENT)
        assert at_pjm(rig, 15) == (3.2, curve)


def test_limits_get_through_even_if_pjm_refuses_the_prices(portfolio, rig):
    sent(portfolio)
    rig.world.set_clock(at("11:00:02", TOMORROW - DAY))  # PJM's clock is ahead of ours
    (message,) = add_override(portfolio, override(portfolio)).revision.messages
    assert (message.state, at_pjm(rig, 15)) == ("accepted", (3.2, WHOLE))
    assert "refused the prices" in message.detail


def test_a_locked_hour_regains_only_the_mw_that_pjms_curve_covers(portfolio, rig):
    sent(portfolio)
    dearest_off = add_override(portfolio, override(portfolio, ders=["DER4"], max_kw=0, end="15:00")).override
    cheapest_cut = add_override(portfolio, override(portfolio, start="15:00")).override
    rig.set_time(at("14:00"))
    for each in (dearest_off, cheapest_cut):
        end_override(portfolio, each.id)
    assert [at_pjm(rig, hour) for hour in (15, 16)] == [(3.0, WHOLE[:3]), (4.0, DER1_LIMITED)]


def test_ending_one_under_way_frees_this_hour_and_leaves_the_past(portfolio, rig):
    sent(portfolio)
    applied = add_override(portfolio, override(portfolio, end=None))
    rig.set_time(at("15:10"))
    ended = end_override(portfolio, applied.override.id).override
    assert eco_max(portfolio)[13:17] == [4.0, 3.2, 4.0, 4.0]
    assert [at_pjm(rig, hour)[0] for hour in (15, 16, 24)] == [3.2, 4.0, 4.0]
    assert [limit.end for limit in limits_between(portfolio, at("00:00"), at("23:00"))] == [ended.end]
    with pytest.raises(InputError, match="already been ended"):
        end_override(portfolio, ended.id)


def test_extending_changing_and_ending_keep_manual_edits_and_other_limits(portfolio):
    build_offers(portfolio, TOMORROW)
    set_fields(portfolio, "DERA 1", TOMORROW, [14], {"eco_max_mw": "3.5"})
    first = add_override(portfolio, override(portfolio)).override
    add_override(portfolio, override(portfolio, ders=(), start="15:00", max_kw=3800))
    change_override(portfolio, replace(first, end=at("17:00"), max_kw=0))
    assert eco_max(portfolio)[14:18] == [3.0, 3.0, 3.0, 4.0]
    end_override(portfolio, first.id)
    assert eco_max(portfolio)[14:18] == [3.5, 3.8, 4.0, 4.0]


def test_offline_it_queues_and_alarms_until_pjm_accepts(portfolio, rig):
    sent(portfolio)
    unplug(rig)
    (message,) = add_override(portfolio, override(portfolio)).revision.messages
    assert (message.state, at_pjm(rig, 15)[0]) == ("queued", 4.0)
    assert "PJM has not accepted the revised limits of DERA 1" in open_alarms(portfolio)[0].text
    assert [row.owed_to_pjm for row in override_rows(portfolio)] == [True] and list(AREA.tasks(portfolio))
    rig.connect()
    send_waiting(portfolio, OutboxLane.URGENT)
    assert (at_pjm(rig, 15)[0], open_alarms(portfolio), list(AREA.tasks(portfolio))) == (3.2, [], [])


def test_an_offer_that_waited_offline_never_carries_mw_since_forbidden(portfolio, rig):
    unplug(rig)
    sent(portfolio)
    add_override(portfolio, override(portfolio))
    rig.connect()
    send_waiting(portfolio, OutboxLane.URGENT)
    assert [message.state for message in outbox.find(portfolio.db)] == ["accepted", "superseded"]
    assert (at_pjm(rig, 1), at_pjm(rig, 15)) == ((4.0, WHOLE), (3.2, DER1_LIMITED))


def test_entering_the_revision_by_hand_ends_the_alarm(portfolio):
    build_offers(portfolio, TOMORROW)
    mark_entered(portfolio, TOMORROW, "DERA 1")
    add_override(portfolio, override(portfolio))
    assert len(open_alarms(portfolio)) == 1
    assert mark_entered(portfolio, TOMORROW, "DERA 1", "77").transaction_id == "77"
    assert (open_alarms(portfolio), outbox.find(portfolio.db, states=WAITING)) == ([], [])


def test_a_feeders_cap_is_shared_across_aggregations_of_one_edc(desk):
    add_group(desk, "A", unit("A1", 3000, feeder="Elm 12"), unit("A2", 500))
    add_group(desk, "B", unit("B1", 1000, feeder="elm 12"))
    add_group(desk, "C", unit("C1", 1000, feeder="Elm 12", edc="PPL"))
    build_offers(desk, TOMORROW)
    cap = Override(feeder="ELM 12", start=at("14:00"), max_kw=2000, reason=OverrideReason.THERMAL)
    with pytest.raises(InputError, match="PECO and PPL each have"):
        add_override(desk, cap)
    add_override(desk, replace(cap, edc="peco"))
    assert [eco_max(desk, name)[14] for name in "ABC"] == [2.0, 0.5, 1.0]


@pytest.mark.parametrize(
    "fields",
    [{"max_kw": nan}, {"max_kw": -1}, {"max_kw": 1e12}, {"max_kw": inf}, {"min_kw": 300}, {"end": "14:20"}],
)
def test_nonsense_is_refused_and_nothing_is_saved(portfolio, fields):
    with pytest.raises(InputError):
        add_override(portfolio, override(portfolio, **fields))
    assert override_rows(portfolio) == []


def test_the_preview_shows_what_others_make_up_what_is_unmet_and_its_dollars(portfolio, rig):
    sent(portfolio)
    award = Award(
        aggregation_id=aggregation(portfolio, "DERA 1").id,
        product=AwardProduct.ENERGY,
        day_ahead=True,
        start=at("14:00"),
        mw=2.0,
        price=Decimal(40),
    )
    save_awards(portfolio, [award, replace(award, start=at("15:00"), mw=4.0, price=Decimal(150))])
    impact = preview_override(portfolio, override(portfolio))
    assert [(hour.after.eco_max_mw, hour.made_up_mw, hour.unmet) for hour in impact.hours] == [
        (3.2, 0.75, ""),
        (3.2, 0, "Energy 0.8 MW"),
    ]
    # 0.8 MW unmet at $150, and 0.75 MW moved from a $20 DER to a $50 one.
    assert impact.dollars == 120 + Decimal("22.50")
    assert (override_rows(portfolio), saved(portfolio).version) == ([], 1)


def test_the_preview_counts_reserve_awards_and_warns_of_capacity_charges(desk):
    group = add_group(
        desk,
        "Plant",
        unit("Engine", 2000, markets="energy capacity sr", zone="PECO", eford=0.04, max_injection_kw=2000),
    )
    commit_aggregations(desk, "Resource", ["Plant"], 500)
    build_offers(desk, TOMORROW)
    save_awards(
        desk,
        [
            Award(
                aggregation_id=group.id,
                product=AwardProduct.SR,
                day_ahead=True,
                start=at("14:00"),
                mw=1.5,
                price=Decimal(8),
            )
        ],
    )
    impact = preview_override(desk, override(desk, "Plant", (), max_kw=0))
    assert (impact.hours[0].unmet, impact.dollars) == ("SR 1.5 MW", 12)
    assert "capacity charge" in impact.notes[-1]


def test_the_report_flags_three_days_in_thirty_as_routine(portfolio):
    today = portfolio.today()
    for name, days_ago in (("DERA 1", (30, 10, 1, 1)), ("DERA 2", (31, 10, 1))):
        for ago in days_ago:
            add_override(portfolio, override(portfolio, name, (), "14:00", day=today - ago * DAY))
    uses = override_report(portfolio, today - 90 * DAY, today).uses
    assert [(use.edc, use.overrides, use.hours, use.routine) for use in uses] == [
        ("PECO", 4, 6, True),
        ("PECO", 3, 6, False),
    ]


def test_a_der_that_leaves_the_aggregation_leaves_the_offer_at_pjm(portfolio, rig):
    sent(portfolio)
    group = aggregation(portfolio, "DERA 1")
    with revise_offers(portfolio, portfolio.now(), None, "An approval dropped a DER"):
        save_aggregation(portfolio, replace(group, ders=group.ders[:3]))
    assert at_pjm(rig, 1) == (3.0, WHOLE[:3])


def test_ending_an_override_that_pjm_never_took_ends_its_alarm(portfolio, rig):
    sent(portfolio)
    unplug(rig)
    applied = add_override(portfolio, override(portfolio))
    discard(portfolio, applied.revision.message_ids[0])
    assert (saved(portfolio).status, len(open_alarms(portfolio))) == ("refused", 1)
    end_override(portfolio, applied.override.id)
    assert (eco_max(portfolio)[14], open_alarms(portfolio)) == (4.0, [])
