"""What reserves earn, and what a failure costs. Revenue is positive."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from derdesk.market.clock import INTERVAL, INTERVALS_PER_HOUR, MINUTE, day_bounds, floor_interval
from derdesk.market.compliance.money import NOTHING, ZERO, PricedEnergy
from derdesk.market.compliance.windows import MinuteSpan
from derdesk.market.events import Event

WHOLE_ASSIGNMENT = Decimal("Infinity")


# Not frozen, which would make each of a month's thousands three times as slow to build.
@dataclass(slots=True, kw_only=True)
class ReserveInterval:
    """A reserve assignment over five minutes. A price is in $/MWh, and None where it is not known.

    `carried` says that no real-time assignment is known, so the day-ahead one stands in for it.
    """

    start: datetime
    day_ahead_mw: Decimal = ZERO
    real_time_mw: Decimal = ZERO
    day_ahead_price: Decimal | None = None
    real_time_price: Decimal | None = None
    carried: bool = False


def day_ahead_credit(slots: Iterable[ReserveInterval]) -> PricedEnergy:
    """The day-ahead reserve credit: MW x price, by the hour [S]."""
    return _amount((slot.day_ahead_mw, slot.day_ahead_price) for slot in slots)


def balancing_credit(slots: Iterable[ReserveInterval]) -> PricedEnergy:
    """The balancing reserve credit: (real-time MW - day-ahead MW) x price / 12, per 5 minutes [S]."""
    return _amount((slot.real_time_mw - slot.day_ahead_mw, slot.real_time_price) for slot in slots)


def forfeited_credit(
    slots: Iterable[ReserveInterval], shortfall_mw: Decimal = WHOLE_ASSIGNMENT
) -> PricedEnergy:
    """The real-time value of a shortfall in each assigned interval, or of the whole assignment [S]."""
    return _amount((-min(shortfall_mw, slot.real_time_mw), slot.real_time_price) for slot in slots)


def shortfall_refund(slots: Iterable[ReserveInterval], shortfall_mw: Decimal) -> PricedEnergy:
    """The SR refund: shortfall x real-time price / 12 [S].

    The whole shortfall counts for each interval that had an assignment, even a smaller one.
    """
    return _amount((-shortfall_mw, slot.real_time_price) for slot in slots if slot.real_time_mw > 0)


def _amount(parts: Iterable[tuple[Decimal, Decimal | None]]) -> PricedEnergy:
    if not (counted := [part for part in parts if part[0]]):
        return NOTHING
    priced = [mw * price for mw, price in counted if price is not None]
    return PricedEnergy(
        mwh=sum([mw for mw, _ in counted], ZERO) / INTERVALS_PER_HOUR,
        dollars=sum(priced, ZERO) / INTERVALS_PER_HOUR if priced else None,
        intervals=len(counted),
        unpriced=len(counted) - len(priced),
    )


def intervals_within(slots: Iterable[ReserveInterval], span: MinuteSpan) -> list[ReserveInterval]:
    return [slot for slot in slots if span.start <= slot.start < span.end]


def zeroed_span(failed: Event, reductions: Iterable[Event], dispatches: Iterable[Event]) -> MinuteSpan:
    """The intervals whose SECR assignment a failure sets to zero (PJM's training on the 2022 reserve changes)
    [P].

    They run from the last of `reductions` before it, or the start of the day, to the next of `dispatches`, or
    the end of the day. The intervals that hold those two are zeroed as well, as PJM's wording has it.
    """
    day_start, day_end = day_bounds(failed.day)
    notified = failed.measured_from
    ends = [min(event.end, notified) for event in reductions if event.end and event.measured_from < notified]
    nexts = [event.measured_from for event in dispatches if event.measured_from > notified]
    # An event that ends as an interval begins made its last reduction in the interval before.
    first = max([day_start, *(floor_interval(end - MINUTE / 60) for end in ends)])
    return MinuteSpan(first, min([day_end, *(floor_interval(start) + INTERVAL for start in nexts)]))


def look_back_days(average_days: int, event: Event, failures: Sequence[Event]) -> int:
    """The days that an SR refund covers [S].

    They are the lesser of the average days between events and the days since the last failure.
    """
    since = [(event.day - failure.day).days for failure in failures if failure.start < event.start]
    return min([average_days, *since])
