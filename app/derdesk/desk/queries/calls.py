"""When PJM called on an aggregation for energy, and for how much."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date, datetime
from decimal import Decimal

from derdesk.desk.desk import Desk
from derdesk.desk.queries.awards import awards_between
from derdesk.desk.queries.capacity import assessed_days
from derdesk.desk.queries.events import events_between, reserve_removals
from derdesk.desk.queries.terms import marked_event_days
from derdesk.market.clock import DAY, HOUR, at_ept, hour_at, operating_day
from derdesk.market.events import LONGEST, Event
from derdesk.market.offers.awards import AwardProduct
from derdesk.market.programs.registry import program_of
from derdesk.market.settlement.day import EnergySchedule
from derdesk.market.settlement.units import ZERO, exact_mw
from derdesk.store.settlement.submissions import awarded_days


def schedule_of(desk: Desk, aggregation_id: int, first: date, last: date) -> EnergySchedule:
    """An aggregation's energy schedule.

    A dispatch event asks for its target on top of the day-ahead award, for its share of each hour. [U]
    """
    start, end = at_ept(first), at_ept(last + DAY)
    awards = awards_between(desk, start, end, aggregation_id, AwardProduct.ENERGY)
    cleared_mw = {award.start: exact_mw(award.mw * 1000) for award in awards if award.day_ahead}
    dispatched_mw: dict[datetime, Decimal | None] = {}
    for event in _dispatches(events_between(desk, start, end, aggregation_id)):
        for hour, share in _hours_of(event, desk.now()):
            before_mw = dispatched_mw.get(hour, cleared_mw.get(hour, ZERO))
            if event.target_kw is None or before_mw is None:
                dispatched_mw[hour] = None
            else:
                dispatched_mw[hour] = before_mw + exact_mw(event.target_kw * share)
    for award in awards:
        mw = exact_mw(award.mw * 1000)
        # Less charging than cleared, like less supply, may be an override's doing.
        is_cut = cleared_mw.get(award.start, ZERO) < mw <= 0
        if not (award.day_ahead or is_cut) and (asked_mw := dispatched_mw.get(award.start, mw)) is not None:
            dispatched_mw[award.start] = max(asked_mw, mw)
    return EnergySchedule(cleared_mw=cleared_mw, dispatched_mw=dispatched_mw)


def called_days(desk: Desk, first: date, last: date) -> dict[int, set[date]]:
    """The days with an energy award or a dispatch, by aggregation id."""
    start, end = at_ept(first), at_ept(last + DAY)
    days = defaultdict(
        set,
        {aggregation_id: set(found) for aggregation_id, found in awarded_days(desk.db, start, end).items()},
    )
    for event in _dispatches(events_between(desk, start, end)):
        if event.aggregation_id is not None:
            days[event.aggregation_id].update(operating_day(hour) for hour, _ in _hours_of(event, desk.now()))
    return days


def event_days(desk: Desk, aggregation_id: int, first: date, last: date) -> set[date]:
    """The days that a baseline skips: those with an award, an event or a capacity test, and those marked."""
    start, end = at_ept(first), at_ept(last + DAY)
    events = events_between(desk, start, end, aggregation_id)
    events += reserve_removals(desk, start, end, aggregation_id)  # Load management at a site that it shares.
    return (
        set(awarded_days(desk.db, start, end).get(aggregation_id, ()))
        | {operating_day(hour) for event in events for hour, _ in _hours_of(event, desk.now())}
        | assessed_days(desk, aggregation_id, first, last)
        | marked_event_days(desk, aggregation_id)
    )


def _dispatches(events: Iterable[Event]) -> list[Event]:
    return [event for event in events if program_of(event).dispatches_energy]


def _hours_of(event: Event, now: datetime) -> Iterator[tuple[datetime, float]]:
    """The start of each hour that the event touches, with the share of that hour that it takes."""
    end = event.end or min(now, event.start + LONGEST)
    hour = hour_at(event.start).start
    while hour < end:
        yield hour, (min(end, hour + HOUR) - max(event.start, hour)) / HOUR
        hour += HOUR
