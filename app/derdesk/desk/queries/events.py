"""The events that the desk knows of."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timedelta

from derdesk.base.errors import NotFoundError
from derdesk.desk.desk import Desk
from derdesk.desk.ids import is_possible_id
from derdesk.desk.queries.portfolio import portfolio
from derdesk.desk.queries.sellable import sellables
from derdesk.market.events import Event, EventKind
from derdesk.market.portfolio import ParticipationModel
from derdesk.market.programs.registry import PROGRAMS
from derdesk.store import events


def event_by_id(desk: Desk, event_id: int) -> Event:
    found = events.get(desk.db, event_id) if is_possible_id(event_id) else None
    if found is None:
        raise NotFoundError("event", event_id)
    return _named(desk, [found])[0]


def events_between(
    desk: Desk,
    start: datetime,
    end: datetime,
    aggregation_id: int | None = None,
    kinds: Iterable[EventKind] | None = None,
) -> list[Event]:
    """The events that touch the span, counting from their notification, oldest first. None is cancelled."""
    found = events.list_overlapping(desk.db, start, end, aggregation_id, kinds)
    return _named(desk, [event for event in found if not event.cancelled]) if found else []


def reserve_removals(
    desk: Desk, start: datetime, end: datetime, aggregation_id: int | None = None
) -> list[Event]:
    """The events in the span that take away SR and SECR assignments, from their notice to their end.

    An event is given once more for each economic DR aggregation that shares a site with the one called [D].
    """
    kinds = [kind for kind, program in PROGRAMS.items() if program.removes_reserves]
    return [
        replace(event, aggregation_id=owner)
        for event in events_between(desk, start, end, kinds=kinds)
        for owner in (event.aggregation_id, *_sharing_sites(desk, event))
        if aggregation_id in (None, owner)
    ]


def _sharing_sites(desk: Desk, event: Event) -> list[int]:
    sold = sellables(desk, event.day)
    called = sold.get(event.aggregation_id or 0)
    if called is None or not called.aggregation.is_load_management:
        return []
    sites = {der.site_key for der in called.ders}
    return [
        key
        for key, each in sold.items()
        if each.aggregation.model is ParticipationModel.ECONOMIC_DR
        and any(der.site_key in sites for der in each.ders)
    ]


def active_events(desk: Desk) -> list[Event]:
    now = desk.now()
    return [event for event in events_between(desk, now, now + timedelta(seconds=1)) if event.is_active(now)]


def all_events(desk: Desk) -> list[Event]:
    """Every event, newest first, cancelled ones too."""
    return _named(desk, reversed(events.list_all(desk.db)))


def event_subject(event_id: int) -> str:
    """What the audit trail files an event and its compliance record under."""
    return f"event:{event_id}"


def _named(desk: Desk, found: Iterable[Event]) -> list[Event]:
    """An aggregation may have been renamed since its event was stored."""
    known = portfolio(desk).aggregations_by_id
    return [
        replace(event, name=known[event.aggregation_id].name) if event.aggregation_id in known else event
        for event in found
    ]
