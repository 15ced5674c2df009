"""Turns what DR Hub announces into events of the portfolio's aggregations."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from derdesk.desk.desk import Desk
from derdesk.desk.events.alarms import raise_event_alarm
from derdesk.desk.queries.events import event_subject, events_between
from derdesk.desk.queries.portfolio import aggregations
from derdesk.market.clock import DAY, MINUTE, show_instant
from derdesk.market.events import Event
from derdesk.market.portfolio import Aggregation
from derdesk.market.programs.program import Program
from derdesk.market.programs.registry import PROGRAMS, listed_alike, program_of
from derdesk.market.zones import ZONES, canonical_zone
from derdesk.pjm.drhub.events import EventInstruction, HubEvent
from derdesk.store import events

# An event typed in from a telephone call is PJM's if they start this close together.
SAME_EVENT = 10 * MINUTE
# An event older than this when first heard of is history, and raises no alarm.
_STILL_NEWS = 7 * DAY


def store_hub_event(desk: Desk, announcement: HubEvent, organisation: str) -> list[Event]:
    """Store an announcement, or what has changed in it. Returns the events that are new."""
    feed, pjm_id = announcement.feed, announcement.pjm_id
    new = []
    with desk.transaction():
        stored = events.from_source(desk.db, feed, str(pjm_id))
        has_changed = events.save_document(desk.db, feed.key, pjm_id, announcement.document, desk.now())
        if not has_changed and any(event.organisation == organisation for event in stored):
            return []
        for heard in _events_in(desk, announcement, organisation):
            known = next((event for event in stored if _same_resource(event, heard)), None)
            if known:
                stored.remove(known)
            if known := known or _heard_another_way(desk, heard):
                _update(desk, known, heard)
            else:
                new.append(add_heard(desk, heard))
    return new


def find_unstored_events(desk: Desk, announcement: HubEvent, organisation: str) -> list[Event]:
    """Its events of the last day that are not stored as it gives them. Nothing is written.

    One that is stored in another version has that one's id, and any other has 0.
    """
    stored = events.from_source(desk.db, announcement.feed, str(announcement.pjm_id))
    news = []
    for heard in _events_in(desk, announcement, organisation):
        known = next((each for each in stored if _same_resource(each, heard)), None)
        known = known or _heard_another_way(desk, heard)
        event = _merged(known, heard) if known else heard
        is_news = known is None or _terms(known) != _terms(event)
        if is_news and (event.end is None or event.end > desk.now() - DAY):
            news.append(event)
    return news


def _terms(event: Event) -> tuple[object, ...]:
    return event.start, event.end, event.target_kw, event.cancelled


def add_heard(desk: Desk, heard: Event) -> Event:
    event = replace(heard, id=events.save(desk.db, heard))
    summary = f"Received from {event.source.name}: {event.title}, {show_instant(event.start)}"
    desk.record("events.receive", summary, subject=event_subject(event.id), after=event)
    if event.start > desk.now() - _STILL_NEWS:
        raise_event_alarm(desk, event)
    return event


def link_unmatched_events(desk: Desk) -> None:
    """Give each event that matched nothing to the aggregation that has since got its registration id."""
    for stray in events.outside_portfolio(desk.db):
        if aggregation := registered_as(desk, stray.registration_id):
            kind = program_of(stray).kind_for(aggregation)
            linked = replace(stray, aggregation_id=aggregation.id, name=aggregation.name, kind=kind)
            save_event_change(desk, stray, linked, f"Matched to the portfolio: {linked.title}")


def registered_as(desk: Desk, registration_id: int | None) -> Aggregation | None:
    matches = (found for found in aggregations(desk) if found.registration_id == registration_id)
    return None if registration_id is None else next(matches, None)


def save_event_change(desk: Desk, before: Event, after: Event, summary: str) -> None:
    with desk.transaction():
        events.save(desk.db, after)
        desk.record("events.change", summary, subject=event_subject(after.id), before=before, after=after)


def _events_in(desk: Desk, announcement: HubEvent, organisation: str) -> Iterator[Event]:
    program = PROGRAMS[announcement.feed.kind]
    for call in announcement.calls:
        end = call.end or program.usual_end(call.start, desk.rules())
        called: Sequence[Aggregation | None] = _called(desk, call, program, organisation)
        for aggregation in called or [None]:
            yield Event(
                kind=program.kind_for(aggregation) if aggregation else program.kind,
                aggregation_id=aggregation.id if aggregation else None,
                name=aggregation.name if aggregation else _as_pjm_names_it(call),
                notified_at=call.notified_at,
                start=call.start,
                end=end,
                target_kw=call.target_kw if len(called) <= 1 else None,
                cancelled=announcement.cancelled,
                note=announcement.description,
                source=announcement.feed,
                source_id=str(announcement.pjm_id),
                registration_id=call.registration_id,
                organisation=organisation,
                received_at=desk.now(),
                acknowledged_at=call.acknowledged_at,
            )


def _called(desk: Desk, call: EventInstruction, program: Program, organisation: str) -> list[Aggregation]:
    if call.registration_id is not None:
        found = registered_as(desk, call.registration_id)
        return [found] if found else []
    ours = [found for found in aggregations(desk) if organisation in ("", found.organisation or organisation)]
    if call.dispatch_group:
        return [found for found in ours if call.dispatch_group in (found.dispatch_group, found.market_name)]
    # An area that is not one zone, such as RTO or MAD, is taken to hold every aggregation.
    zone = canonical_zone(call.zone)
    return [
        found
        for found in ours
        if program.calls(found)
        and (zone not in ZONES or any(canonical_zone(der.zone) == zone for der in found.ders))
    ]


def _as_pjm_names_it(call: EventInstruction) -> str:
    if call.registration_id is not None:
        return f"registration {call.registration_id}"
    return f"dispatch group {call.dispatch_group}" if call.dispatch_group else f"zone {call.zone or 'RTO'}"


def _same_resource(stored: Event, heard: Event) -> bool:
    if heard.registration_id is not None:
        return stored.registration_id == heard.registration_id
    return stored.aggregation_id == heard.aggregation_id and bool(
        heard.aggregation_id or stored.name == heard.name
    )


def _heard_another_way(desk: Desk, heard: Event) -> Event | None:
    nearby = events_between(desk, heard.notified_at - SAME_EVENT, heard.start + SAME_EVENT)
    matches = (
        event
        for event in nearby
        if not event.source.is_feed
        and event.aggregation_id == heard.aggregation_id
        and listed_alike(event, heard)
        and heard.notified_at - SAME_EVENT <= event.start <= heard.start + SAME_EVENT
    )
    return next(matches, None)


def _update(desk: Desk, known: Event, heard: Event) -> None:
    if (merged := _merged(known, heard)) != known:
        save_event_change(desk, known, merged, _what_changed(known, merged))


def _merged(known: Event, heard: Event) -> Event:
    """PJM's word replaces ours, except where it says nothing."""
    own_end = known.end if known.end and known.end >= heard.start else None
    # One typed in as a plain dispatch becomes a SECR dispatch, but never the other way about.
    is_plain = not known.source.is_feed and known.kind is program_of(known).listed_as
    return replace(
        known,
        kind=heard.kind if is_plain else known.kind,
        notified_at=heard.notified_at,
        start=heard.start,
        end=heard.end or own_end,
        target_kw=heard.target_kw or known.target_kw,
        cancelled=heard.cancelled,
        note=heard.note or known.note,
        source=heard.source,
        source_id=heard.source_id,
        registration_id=heard.registration_id,
        organisation=known.organisation if known.source.is_feed else heard.organisation,
        acknowledged_at=known.acknowledged_at or heard.acknowledged_at,
    )


def _what_changed(before: Event, after: Event) -> str:
    if after.cancelled and not before.cancelled:
        return f"PJM canceled the {after.title}"
    if not before.source.is_feed:
        return f"Matched to DR Hub's event {after.pjm_id}: {after.title}"
    if after.end and after.end != before.end:
        return f"DR Hub gave the end of the {after.title}: {show_instant(after.end)}"
    return f"DR Hub revised the {after.title}"
