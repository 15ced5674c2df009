"""The banner for an event, from when it is heard of until it ends."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count

from derdesk.desk.alarms import end_alarm, forget_unstored, raise_alarm, raise_unstored
from derdesk.desk.desk import Desk
from derdesk.desk.queries.events import all_events, events_between
from derdesk.desk.queries.portfolio import aggregation_by_id
from derdesk.desk.queries.unstored import unstored_state
from derdesk.market.alerts import Alarm, Link, Severity
from derdesk.market.clock import DAY, HOUR, show_instant, show_time
from derdesk.market.display import show_value
from derdesk.market.events import Event
from derdesk.market.portfolio import RESERVES
from derdesk.market.programs.registry import program_of
from derdesk.store import alarms

_PREFIX = "event:"
_unstored_ids = count(-1, -1)


def alarm_key(event: Event) -> str:
    return f"{_PREFIX}{event.id}:{event.aggregation_id or 0}"


def raise_event_alarm(desk: Desk, event: Event) -> None:
    """Raise the alarm for an event just heard of."""
    now = desk.now()
    if event.cancelled:
        return
    if event.end is not None and event.end <= now:
        text = f"{event.title} ran on {show_instant(event.start)}, while DR Hub was not being polled."
        link = Link("compliance", {"event": event.id})
        raise_alarm(desk, Alarm(key=f"missed-event:{event.id}", text=text, link=link))
        return
    call = _call(desk, event)
    if event.aggregation_id is None:
        text = f"{call}. Nothing in the portfolio matches it."
        link = Link("compliance", {"event": event.id})
    else:
        text, link = call, Link("live", {"tab": "board"})
        if (
            program_of(event).removes_reserves
            and aggregation_by_id(desk, event.aggregation_id).markets & RESERVES
        ):
            text += f". Its reserve assignments are removed from {show_time(event.notified_at)}."
    raise_alarm(desk, Alarm(key=alarm_key(event), text=text, severity=Severity.ERROR, link=link))


def _call(desk: Desk, event: Event) -> str:
    target = f": {show_value(event.target_kw / 1000)} MW" if event.target_kw else ""
    when = show_time(event.start) if event.start < desk.now() + 3 * HOUR else show_instant(event.start)
    return f"{event.title}{target} from {when}"


def show_unstored_event(desk: Desk, feed: str, pjm_id: int, news: Sequence[Event]) -> list[str]:
    """Give the banner and control what DR Hub says of an event, in place of what they had before.

    Returns a sentence for each of `news`.
    """
    prefix, said = f"unstored-event:{feed}:{pjm_id}:", {}
    memory = unstored_state(desk)
    others = {key: heard for key, heard in memory.events.items() if key != prefix}
    numbered = [replace(event, id=event.id or next(_unstored_ids)) for event in news]
    memory.events = {**others, prefix: numbered} if news else others
    for event in news:
        end = " is canceled" if event.cancelled else f" to {show_time(event.end)}" if event.end else ""
        said[f"{prefix}{event.name}{end}"] = f"{_call(desk, event)}{end}."
    forget_unstored(desk, prefix, but=said)
    for key, text in said.items():
        advice = "It is not saved or acknowledged yet. Armed control follows it."
        raise_unstored(desk, Alarm(key=key, text=f"{text} {advice}", severity=Severity.ERROR))
    return list(said.values())


def clear_ended_alarms(desk: Desk) -> None:
    """End the alarm of each event that is over. One that has yet to begin keeps its alarm."""
    standing = alarms.list_active_keys(desk.db, _PREFIX)
    if not standing:
        return
    now = desk.now()
    current = {alarm_key(event) for event in events_between(desk, now, now + 366 * DAY)}
    if not (over := set(standing) - current):
        return
    known = {alarm_key(event): event for event in all_events(desk)}
    for key in over:
        event = known.get(key)
        end = event.end if event and not event.cancelled else None
        # The call itself takes the place of the last countdown.
        end_alarm(desk, key, end or now, _call(desk, event) if event and event.aggregation_id else "")
        desk.touch("events")
