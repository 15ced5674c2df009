from datetime import date
from decimal import Decimal

import pytest

from derdesk.desk.compliance.credits import program_lines, record_money
from derdesk.desk.compliance.work_queue import record_by_id, set_assignment
from derdesk.desk.queries.portfolio import aggregation
from derdesk.desk.settlement.award_days import say_nothing_cleared
from derdesk.market.clock import parse_instant, show_time
from derdesk.market.portfolio import Market
from derdesk.market.prices import PriceMarket, ReservePrice
from tests.support.compliance import award, entered
from tests.support.shortcuts import save_prices


def money(desk, event_id):
    return record_money(desk, record_by_id(desk, event_id))


@pytest.fixture
def desk_with_sr(portfolio):
    """1 MW of SR for two hours a day at $12, from 20 June to 14 July."""
    for day in [f"06-{n}" for n in range(20, 31)] + [f"07-{n:02}" for n in range(1, 15)]:
        award(portfolio, "sr", f"2026-{day}T10:00", 2, 1.0, "12")
    return portfolio


def test_an_sr_shortfall_loses_the_days_credit_and_refunds_eighteen_days(desk_with_sr):
    found = money(desk_with_sr, entered(desk_with_sr, "sr", "2026-07-14T10:20", reduced_kw=600))
    assert found.lost.dollars == Decimal("-0.4") * 2 * 12
    assert found.refund.dollars == Decimal("-0.4") * 2 * 12 * 18
    assert (found.cost, found.notes) == (Decimal("182.4"), [])


def test_days_on_which_nothing_cleared_leave_no_doubt_about_the_refund(portfolio):
    award(portfolio, "sr", "2026-07-14T10:00", 2, 1.0, "12")
    event_id = entered(portfolio, "sr", "2026-07-14T10:20", reduced_kw=600)
    assert "the awards of 26-30 Jun, 1-13 Jul are not known" in money(portfolio, event_id).notes[0]
    for month in (6, 7):
        say_nothing_cleared(portfolio, date(2026, month, 1))
    found = money(portfolio, event_id)
    assert (found.cost, found.notes) == (Decimal("0.4") * 2 * 12, [])


def test_the_refund_reaches_back_only_to_the_last_failure(desk_with_sr):
    entered(desk_with_sr, "sr", "2026-07-09T10:20", reduced_kw=1)
    entered(desk_with_sr, "sr", "2026-07-12T10:20", reduced_kw=1000)
    found = money(desk_with_sr, entered(desk_with_sr, "sr", "2026-07-14T10:20", reduced_kw=600))
    assert (found.look_back_days, found.refund.dollars) == (5, Decimal("-0.4") * 2 * 12 * 5)


def test_another_registrations_surplus_reduces_the_refund_only(desk_with_sr):
    entered(desk_with_sr, "sr", "2026-07-14T10:20", name="DERA 2", target_kw=500, reduced_kw=800)
    entered(desk_with_sr, "sr", "2026-07-14T10:20", name="DERA 3", target_kw=500)
    found = money(desk_with_sr, entered(desk_with_sr, "sr", "2026-07-14T10:20", reduced_kw=600))
    assert found.lost.dollars == Decimal("-0.4") * 2 * 12
    assert found.refund.dollars == Decimal("-0.1") * 2 * 12 * 18


@pytest.mark.parametrize("cause", ["no award", "load management"])
def test_an_event_with_no_sr_assigned_costs_nothing_and_offsets_nothing(desk_with_sr, cause):
    if cause == "no award":
        award(desk_with_sr, "sr", "2026-07-14T10:00", 1, 0.0, "12")
    else:
        entered(desk_with_sr, "load_management", "2026-07-14T09:30", minutes=120)
    idle = entered(desk_with_sr, "sr", "2026-07-14T10:20", target_kw=None, reduced_kw=600)
    short = entered(desk_with_sr, "sr", "2026-07-14T10:20", name="DERA 2", target_kw=500, reduced_kw=100)
    record = record_by_id(desk_with_sr, idle)
    assert (record.verdict, record.stage, money(desk_with_sr, idle).cost) == ("not_measured", "ready", 0)
    assert money(desk_with_sr, short).netting.net_kw[short] == 400


def test_a_statement_says_when_a_penalty_rests_on_a_stand_in(desk_with_sr):
    entered(desk_with_sr, "sr", "2026-07-14T16:20", target_kw=None, reduced_kw=600)
    day = date(2026, 7, 14)
    (gap,) = program_lines(desk_with_sr, aggregation(desk_with_sr, "Valley Flex"), day, day).gaps
    assert gap.text.endswith("The assignment is not on file, so the sum of the DERs' max offers stands in.")


def test_with_no_awards_on_file_the_cost_is_unknown_and_not_zero(portfolio):
    found = money(portfolio, entered(portfolio, "sr", "2026-07-14T10:20", reduced_kw=600))
    assert (found.cost, found.day_ahead.dollars, found.refund.dollars) == (None, None, None)
    assert "No SR awards" in found.notes[0]


def test_a_secr_failure_zeroes_from_the_last_reduction_to_the_next_dispatch(portfolio):
    award(portfolio, "secr", "2026-07-14T06:00", 16, 2.0, "6")
    entered(portfolio, "secr", "2026-07-14T08:00", 60, reduced_kw=1000)
    failed = entered(portfolio, "secr", "2026-07-14T12:03", 45, reduced_kw=999)
    entered(portfolio, "dispatch", "2026-07-14T17:57")
    found = money(portfolio, failed)
    assert [show_time(found.lost_slots[index].start) for index in (0, -1)] == ["08:55", "17:55"]
    assert found.lost.dollars == -109  # 109 intervals of 2 MW at $6


@pytest.mark.parametrize("kind", ["dispatch", "secr"])
@pytest.mark.parametrize(
    ("reduced_kw", "first", "dollars", "notes"),
    [(1000, "08:15", -165, 0), (0, "07:00", -180, 0), (None, "08:15", -165, 1)],
)
def test_a_plain_dispatch_that_was_met_stops_the_zeroing(portfolio, kind, reduced_kw, first, dollars, notes):
    """$1 an interval until 22:00. One of 20 minutes is over before the minutes that SECR's measure reads."""
    award(portfolio, "secr", "2026-07-14T07:00", 15, 2.0, "6")
    plain = entered(portfolio, kind, "2026-07-14T08:00", 20, reduced_kw=reduced_kw)
    if kind == "secr":
        set_assignment(portfolio, plain, None, False)
    found = money(portfolio, entered(portfolio, "secr", "2026-07-14T12:03", 45, reduced_kw=0))
    assert (show_time(found.lost_slots[0].start), found.lost.dollars) == (first, dollars)
    assert sum("dispatch of 08:00 is taken as met" in note for note in found.notes) == notes


def test_load_management_removes_assignments_from_its_notice(portfolio):
    award(portfolio, "sr", "2026-07-14T10:00", 4, 1.0, "10", day_ahead=True)
    award(portfolio, "sr", "2026-07-14T10:00", 4, 1.0, "24")
    entered(portfolio, "load_management", "2026-07-14T12:32", minutes=58)
    found = money(portfolio, entered(portfolio, "sr", "2026-07-14T10:20", reduced_kw=1000))
    assert (found.day_ahead.dollars, found.balancing.dollars, found.cost) == (40, -24, 0)


def test_a_published_five_minute_price_beats_the_awards(portfolio):
    award(portfolio, "sr", "2026-07-14T10:00", 1, 1.0, "12")
    spike = ReservePrice(
        service=Market.SR,
        market=PriceMarket.REAL_TIME,
        subzone="MAD",
        start=parse_instant("2026-07-14T10:20"),
        minutes=5,
        price=Decimal(852),
    )
    save_prices(portfolio, [spike])
    assert money(portfolio, entered(portfolio, "sr", "2026-07-14T10:20")).balancing.dollars == 11 + 71


def test_a_statement_does_not_zero_an_interval_twice(portfolio):
    award(portfolio, "secr", "2026-07-14T06:00", 16, 2.0, "6")
    for start in ("09:00", "15:00"):
        entered(portfolio, "secr", f"2026-07-14T{start}", 45, reduced_kw=0)
    day = date(2026, 7, 14)
    lines = program_lines(portfolio, aggregation(portfolio, "Valley Flex"), day, day).lines
    totals = {
        item: sum(line.amount for line in lines if line.item == item)
        for item in ("balancing_secr", "secr_zeroed")
    }
    assert totals == {"balancing_secr": 192, "secr_zeroed": -192}
