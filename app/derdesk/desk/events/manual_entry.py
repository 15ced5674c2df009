"""Events entered or corrected by hand, as when PJM telephones or DR Hub is down."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from derdesk.base.errors import InputError, UnlikelyValueError
from derdesk.desk.desk import Desk
from derdesk.desk.events.alarms import clear_ended_alarms, raise_event_alarm
from derdesk.desk.events.intake import save_event_change
from derdesk.desk.queries.events import event_by_id, event_subject, events_between
from derdesk.desk.queries.portfolio import aggregation, aggregations
from derdesk.market.clock import DAY, HOUR, MINUTE, show_instant
from derdesk.market.events import Event, EventKind, check_times
from derdesk.market.programs.registry import PROGRAMS, listed_alike
from derdesk.market.validation import check_kw
from derdesk.store import events

# PJM asks for no more than was offered, so a target this many times that is most likely a slip.
_MOST_TIMES_OFFER = 3


@dataclass(frozen=True, kw_only=True)
class ManualEventEntry:
    """What the user knows of an event. Without `notified_at`, it was notified as it started."""

    start: datetime
    end: datetime | None = None
    notified_at: datetime | None = None
    target_kw: float | None = None
    note: str = ""


def add_event(
    desk: Desk, aggregation_name: str, kind: EventKind, entry: ManualEventEntry, *, confirmed: bool = False
) -> Event:
    if screen := PROGRAMS[kind].entered_under:
        raise InputError(f"{kind.label}: enter it under {screen}, where it is assessed.", field="kind")
    called = aggregation(desk, aggregation_name)
    blank = Event(
        kind=kind,
        aggregation_id=called.id,
        name=called.name,
        notified_at=entry.start,
        start=entry.start,
        received_at=desk.now(),
    )
    with desk.transaction():
        event = _filled_in(desk, blank, entry, confirmed)
        event = replace(event, id=events.save(desk.db, event))
        summary = f"Entered by hand: {event.title}, {show_instant(event.start)}"
        desk.record("events.add", summary, subject=event_subject(event.id), after=event)
        if event.is_active(desk.now()):
            raise_event_alarm(desk, event)
    return event


def add_events(
    desk: Desk, names: Sequence[str], kind: EventKind, entry: ManualEventEntry, *, confirmed: bool = False
) -> list[Event]:
    """The same event for each of several aggregations: for all of them, or if one is refused, for none."""
    names = list(dict.fromkeys(names))
    if not names:
        raise InputError("Choose at least one aggregation.", field="aggregations")
    if len(names) > 1 and entry.target_kw is not None:
        raise InputError(
            "A target belongs to one aggregation. Leave it out, and each is held to its own assignment.",
            field="target_kw",
        )
    with desk.transaction():
        return [add_event(desk, name, kind, entry, confirmed=confirmed) for name in names]


def change_event(desk: Desk, event_id: int, entry: ManualEventEntry, *, confirmed: bool = False) -> Event:
    """Correct an event.

    A change to one of DR Hub's events holds until DR Hub next revises it.
    """
    with desk.transaction():
        before = event_by_id(desk, event_id)
        after = _filled_in(desk, before, entry, confirmed)
        if after != before:
            save_event_change(
                desk, before, after, f"Corrected the {after.title}, {show_instant(after.start)}"
            )
            clear_ended_alarms(desk)
    return after


def end_events(desk: Desk, event_ids: Sequence[int], end: datetime) -> list[Event]:
    """Give several events the same end: all of them, or if one is refused, none."""
    if not event_ids:
        raise InputError("Choose at least one event.", field="events")
    with desk.transaction():
        return [
            change_event(desk, key, replace(entry_of(event_by_id(desk, key)), end=end)) for key in event_ids
        ]


def entry_of(event: Event) -> ManualEventEntry:
    notified_at = None if event.notified_at == event.start else event.notified_at
    return ManualEventEntry(
        start=event.start, end=event.end, notified_at=notified_at, target_kw=event.target_kw, note=event.note
    )


def cancel_event(desk: Desk, event_id: int) -> Event:
    """Withdraw an event that was entered by mistake. It stays in the list, marked as cancelled."""
    with desk.transaction():
        before = event_by_id(desk, event_id)
        if before.source.is_feed:
            raise InputError("This event came from DR Hub, so only PJM can cancel it.")
        after = replace(before, cancelled=True)
        if after != before:
            save_event_change(desk, before, after, f"Canceled the {after.title}, {show_instant(after.start)}")
            clear_ended_alarms(desk)
    return after


def _question_target(desk: Desk, aggregation_id: int | None, target_kw: float) -> None:
    for called in aggregations(desk):
        if called.id == aggregation_id and 0 < _MOST_TIMES_OFFER * called.max_offer_kw < target_kw:
            raise UnlikelyValueError(
                f"The target is {target_kw:,.0f} kW, but {called.name} can offer only "
                f"{called.max_offer_kw:,.0f} kW. Check the unit.",
                field="target_kw",
            )


def _filled_in(desk: Desk, event: Event, entry: ManualEventEntry, confirmed: bool) -> Event:
    filled = replace(event, **{**vars(entry), "notified_at": entry.notified_at or entry.start})
    check_times(filled.notified_at, filled.start, filled.end)
    if filled.target_kw is not None:
        check_kw(filled.target_kw, "The target", "target_kw")
        if not confirmed and filled.target_kw != event.target_kw:
            _question_target(desk, filled.aggregation_id, filled.target_kw)
    if filled.start > desk.now() + 7 * DAY:
        raise InputError("The start is more than a week away. Check the date.", field="start")
    for other in events_between(
        desk, filled.start, filled.end or filled.start + MINUTE, filled.aggregation_id
    ):
        # One with no end yet would otherwise stand in the way of every later event.
        clashes = other.end is not None or other.start > filled.start - HOUR
        if clashes and other.id != filled.id and listed_alike(other, filled) and other.name == filled.name:
            raise InputError(
                f"The {other.title} of {show_instant(other.start)} covers that time. Change it instead.",
                field="start",
            )
    return filled
