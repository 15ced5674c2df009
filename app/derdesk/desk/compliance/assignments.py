"""An aggregation's reserve assignments and their prices, five minutes at a time."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from decimal import Decimal

from derdesk.desk.desk import Desk
from derdesk.desk.queries.assignments import assignments_between
from derdesk.desk.queries.awards import awards_between
from derdesk.desk.queries.events import reserve_removals
from derdesk.desk.queries.prices import reserve_prices_between
from derdesk.market.clock import INTERVAL, floor_interval, operating_day
from derdesk.market.compliance.money import ZERO
from derdesk.market.portfolio import Aggregation, Market, Subzone
from derdesk.market.prices import PriceMarket
from derdesk.market.reserves.money import ReserveInterval
from derdesk.market.zones import reserve_subzone


def assigned_slots(
    desk: Desk, aggregation_id: int, service: Market, start: datetime, end: datetime
) -> list[ReserveInterval]:
    """The intervals of which something is known, with only the prices that came with their awards.

    In real time an assignment by telemetry comes first, then Markets Gateway's, then the day-ahead one.
    """
    slots: dict[datetime, ReserveInterval] = {}
    awards = [
        award for award in awards_between(desk, start, end, aggregation_id) if award.product.value == service
    ]
    for award in sorted(awards, key=lambda award: not award.day_ahead):
        mw = Decimal(str(award.mw))
        for at in _intervals(award.start, award.end):
            if award.day_ahead:
                slots[at] = ReserveInterval(
                    start=at, day_ahead_mw=mw, day_ahead_price=award.price, real_time_mw=mw, carried=True
                )
            else:
                slots[at] = replace(_in_real_time(slots, at, mw), real_time_price=award.price)
    for heard in assignments_between(desk, start, end):
        if heard.aggregation_id == aggregation_id and heard.product.value == service:
            for at in _intervals(max(heard.start, start), min(heard.end, end)):
                slots[at] = _in_real_time(slots, at, Decimal(str(heard.mw)))
    for event in reserve_removals(desk, start, end, aggregation_id):
        for at in slots.keys() & _intervals(max(event.notified_at, start), min(event.end or end, end)):
            slots[at] = _in_real_time(slots, at, ZERO)
    return [slots[at] for at in sorted(slots) if start <= at < end]


def priced_slots(
    desk: Desk, aggregation: Aggregation, service: Market, start: datetime, end: datetime
) -> list[ReserveInterval]:
    """A published 5-minute price comes before the hourly one on a real-time award."""
    slots = assigned_slots(desk, aggregation.id, service, start, end)
    if not slots:
        return []
    subzone = _subzone(desk, aggregation, start)
    day_ahead, real_time = (
        {
            at: price.price
            for price in reserve_prices_between(desk, service, market, start, end, subzone=subzone)
            for at in _intervals(price.start, price.end)
        }
        for market in (PriceMarket.DAY_AHEAD, PriceMarket.REAL_TIME)
    )
    return [
        replace(
            slot,
            day_ahead_price=day_ahead.get(slot.start)
            if slot.day_ahead_price is None
            else slot.day_ahead_price,
            real_time_price=real_time.get(slot.start, slot.real_time_price),
        )
        for slot in slots
    ]


def _in_real_time(slots: dict[datetime, ReserveInterval], at: datetime, mw: Decimal) -> ReserveInterval:
    return replace(slots.get(at) or ReserveInterval(start=at), real_time_mw=mw, carried=False)


def _intervals(start: datetime, end: datetime) -> Iterator[datetime]:
    at = floor_interval(start)
    while at < end:
        yield at
        at += INTERVAL


def _subzone(desk: Desk, aggregation: Aggregation, at: datetime) -> str:
    for der in aggregation.ders[:1]:
        if subzone := der.reserve_subzone or reserve_subzone(der.zone, desk.rules(operating_day(at))):
            return subzone.value
    return Subzone.RTO.value
