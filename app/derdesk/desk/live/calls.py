"""Gathers what is being asked of each aggregation: events, awards, limits and orders."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import datetime

from derdesk.desk.cache import cached_until_changed, revision_of
from derdesk.desk.compliance.work_queue import facts_of
from derdesk.desk.desk import Desk
from derdesk.desk.queries.awards import standing_awards
from derdesk.desk.queries.events import events_between
from derdesk.desk.queries.limits import limits_between, outages_of_aggregations
from derdesk.desk.queries.unstored import unstored_events, unstored_state
from derdesk.market.activity import Topic
from derdesk.market.clock import DAY, HOUR, floor_minute
from derdesk.market.events import Event
from derdesk.market.offers.awards import Award
from derdesk.market.programs.registry import program_of
from derdesk.market.telemetry.dispatch import DispatchInputs, awarded_kw
from derdesk.store.telemetry import control

CALL_TOPICS: tuple[Topic, ...] = (
    "portfolio",
    "registration",
    "rules",
    "live",
    "assignments",
    "events",
    "offers",
    "overrides",
    "capacity",
)


def read_calls(desk: Desk) -> Mapping[int, DispatchInputs]:
    """What is being asked of each aggregation.

    By aggregation id. The same object comes back until the minute turns or something is changed.
    """
    assigned_mw = {(each.aggregation_id, each.product): each.mw for each in unstored_state(desk).assignments}
    return _calls(desk, floor_minute(desk.now()), unstored_events(desk), frozenset(assigned_mw.items()))


def calls_on(desk: Desk, aggregation_id: int) -> DispatchInputs:
    return read_calls(desk).get(aggregation_id, DispatchInputs())


def revision_of_calls(desk: Desk) -> tuple[int, ...]:
    return revision_of(desk, *CALL_TOPICS)


@cached_until_changed(*CALL_TOPICS, most=2)
def _calls(
    desk: Desk, now: datetime, heard: tuple[Event, ...], _assigned: object
) -> dict[int, DispatchInputs]:
    """`_assigned` renews it when PJM changes an assignment, which may not be stored yet."""
    awards: defaultdict[int, list[Award]] = defaultdict(list)
    for award in standing_awards(desk, now - DAY, now + HOUR):
        awards[award.aggregation_id].append(award)
    calls = defaultdict(
        DispatchInputs, {key: DispatchInputs(awards_kw=awarded_kw(own)) for key, own in awards.items()}
    )
    for limit in limits_between(desk, now, now + HOUR):
        calls[limit.aggregation_id].limits.append(limit)
    for outage in outages_of_aggregations(desk, now, now + HOUR):
        calls[outage.aggregation_id].outages.append(outage)
    for order in control.orders_between(desk.db, now, now + HOUR):
        calls[order.aggregation_id].orders.append(order)
    for event in _events(desk, now, heard):
        if event.aggregation_id is not None:
            own = calls[event.aggregation_id]
            own.events.append(event)
            own.required_kw[event.id] = _required_kw(desk, event, event.aggregation_id)
    return dict(calls)


def _events(desk: Desk, now: datetime, heard: tuple[Event, ...]) -> list[Event]:
    """The stored events of the coming hour, and what has been `heard` and is not stored yet."""
    known = {event.id: event for event in (*events_between(desk, now, now + HOUR), *heard)}
    return [event for event in known.values() if not event.cancelled and (event.end or now) >= now]


def _required_kw(desk: Desk, event: Event, aggregation_id: int) -> float | None:
    """An assignment just heard on PJM's link may not be stored yet."""
    program = program_of(event)
    heard_mw = [
        each.mw
        for each in unstored_state(desk).assignments
        if (each.aggregation_id, each.product.value) == (aggregation_id, program.market)
        and each.start <= event.measured_from < each.end
    ]
    if heard_mw and heard_mw[-1] and not event.target_kw:
        return 1000 * heard_mw[-1]
    return program.required_kw(event, aggregation_id, facts_of(desk))
