from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from derdesk.market.clock import MINUTE, parse_instant, show_instant
from derdesk.market.compliance.money import net_shortfalls
from derdesk.market.events import Event, EventKind
from derdesk.market.reserves import money
from derdesk.market.reserves.money import ReserveInterval

NOON = parse_instant("2026-07-15T12:00")


def hour(day_ahead_mw="0", real_time_mw="0", day_ahead_price=None, real_time_price=None):
    values = {name: value and Decimal(value) for name, value in locals().items()}
    return [ReserveInterval(start=NOON + index * money.INTERVAL, **values) for index in range(12)]


def event(start, minutes=40, day="2026-07-15"):
    start = parse_instant(f"{day}T{start}")
    return Event(
        kind=EventKind.SECR,
        aggregation_id=1,
        name="A",
        notified_at=start,
        start=start,
        end=start + minutes * MINUTE,
    )


def test_credits_are_day_ahead_plus_the_real_time_change():
    slots = hour("2", "1.5", "7.10", "12")
    assert money.day_ahead_credit(slots).dollars == Decimal("14.20")
    assert money.balancing_credit(slots).dollars == Decimal("-6")


def test_a_missing_price_is_never_a_zero():
    assert money.forfeited_credit(hour(real_time_mw="2")).dollars is None
    partly = money.forfeited_credit(hour(real_time_mw="2") + hour(real_time_mw="2", real_time_price="9"))
    assert (partly.dollars, partly.unpriced, partly.intervals) == (-18, 12, 24)
    assert money.forfeited_credit(hour()).dollars == 0


def test_a_shortfall_loses_at_most_the_assignment_but_is_refunded_whole():
    slots = hour(real_time_mw="0.3", real_time_price="10") + hour(real_time_price="99")
    assert money.forfeited_credit(slots, Decimal("0.5")).dollars == -3
    assert money.shortfall_refund(slots, Decimal("0.5")).dollars == -5


@pytest.mark.parametrize(
    ("reductions", "dispatches", "first", "end"),
    [
        ([], [], "Wed 15 Jul 2026 00:00", "Thu 16 Jul 2026 00:00"),
        (["09:20"], ["18:02", "21:00"], "Wed 15 Jul 2026 09:55", "Wed 15 Jul 2026 18:05"),
        (["08:00", "09:23", "19:00"], ["08:00"], "Wed 15 Jul 2026 10:00", "Thu 16 Jul 2026 00:00"),
    ],
)
def test_a_secr_failure_zeroes_back_to_the_last_reduction_and_on_to_the_next_dispatch(
    reductions, dispatches, first, end
):
    span = money.zeroed_span(event("15:03"), map(event, reductions), map(event, dispatches))
    assert (show_instant(span.start), show_instant(span.end)) == (first, end)


def test_the_day_the_clocks_go_back_has_300_intervals_to_zero():
    assert money.zeroed_span(event("15:03", day="2026-11-01"), [], []).minutes == 300 * 5


def test_the_look_back_stops_at_the_last_failure():
    failed = event("15:00")
    assert money.look_back_days(18, failed, []) == 18
    assert money.look_back_days(18, failed, [event("10:00", day="2026-07-10"), event("16:00")]) == 5


def test_a_surplus_is_shared_over_the_shortfalls():
    assert net_shortfalls({1: -300, 2: -100, 3: 200}) == {1: 150, 2: 50, 3: 0}


@given(st.lists(st.integers(-5000, 5000), max_size=8))
def test_netting_leaves_the_portfolios_shortfall_and_harms_nobody(margins):
    net = net_shortfalls(dict(enumerate(margins)))
    assert sum(net.values()) == pytest.approx(max(-sum(margins), 0), abs=1e-4)
    assert all(0 <= net[index] <= max(-margin, 0) for index, margin in enumerate(margins))
