"""Raising, clearing and acknowledging alarms."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from itertools import count

from derdesk.base.errors import StorageError
from derdesk.desk.desk import Desk
from derdesk.market.alerts import Alarm, Severity
from derdesk.market.clock import operating_day, show_instant, show_time
from derdesk.store import alarms

log = logging.getLogger(__name__)

_unstored_ids = count(-1, -1)


def raise_alarm(desk: Desk, alarm: Alarm) -> None:
    """Raise an alarm.

    Safe to repeat: while its cause stands, an alarm only has its wording brought up to date.
    """
    try:
        _store(desk, alarm, desk.now())
    except StorageError:
        if not alarms.get_active_alarm(desk.db, alarm.key):
            if alarm.key not in desk.unstored_alarms:
                log.warning("Alarm, which cannot be saved: %s", alarm.text)
            raise_unstored(desk, alarm)
        raise
    desk.unstored_alarms.pop(alarm.key, None)


def _store(desk: Desk, alarm: Alarm, at: datetime) -> None:
    standing = alarms.get_active_alarm(desk.db, alarm.key)
    if standing and (standing.text, standing.severity) == (alarm.text, alarm.severity):
        return
    with desk.transaction():
        if standing := alarms.get_active_alarm(desk.db, alarm.key):
            alarms.update_text(desk.db, standing.id, alarm)
        else:
            alarm_id, shown = alarms.add(desk.db, alarm, at), desk.unstored_alarms.get(alarm.key)
            desk.log_on_commit(f"Alarm: {alarm.text}", logging.WARNING)
            if shown and shown.acknowledged_at:
                alarms.acknowledge(desk.db, alarm_id, shown.acknowledged_at)
        desk.touch("alarms")


def raise_unstored(desk: Desk, alarm: Alarm) -> None:
    """Show an alarm from memory, in this process only, because the database cannot take it. Safe to
    repeat.
    """
    known = desk.unstored_alarms.get(alarm.key) or replace(
        alarm, id=next(_unstored_ids), raised_at=desk.now()
    )
    desk.unstored_alarms[alarm.key] = replace(known, text=alarm.text, severity=alarm.severity)


def forget_unstored(desk: Desk, prefix: str, but: Iterable[str] = ()) -> None:
    for key in {*desk.unstored_alarms}.difference(but):
        if key.startswith(prefix):
            desk.unstored_alarms.pop(key, None)


def clear_alarm(desk: Desk, key: str, *, dismiss: bool = False) -> None:
    """Mark an alarm as cleared.

    The cause has gone. The alarm stays until acknowledged, unless `dismiss` says nobody need see it.
    """
    desk.unstored_alarms.pop(key, None)
    if standing := alarms.get_active_alarm(desk.db, key):
        with desk.transaction():
            _clear(desk, standing, desk.now())
            if dismiss and standing.acknowledged_at is None:
                alarms.acknowledge(desk.db, standing.id, desk.now())


def end_alarm(desk: Desk, key: str, at: datetime, text: str = "") -> None:
    """Clear an alarm whose cause ended at a known time. Any `text` replaces its last wording."""
    desk.unstored_alarms.pop(key, None)
    with desk.transaction():
        if standing := alarms.get_active_alarm(desk.db, key):
            ended = replace(standing, text=text or standing.text)
            alarms.update_text(desk.db, ended.id, ended)
            _clear(desk, ended, at)


def describe_alarm(alarm: Alarm, seen_from: datetime) -> str:
    """Its text, and when it ended, with the day if that is not the day of `seen_from`."""
    if alarm.cleared_at is None:
        return alarm.text
    show = show_time if operating_day(alarm.cleared_at) == operating_day(seen_from) else show_instant
    return f"{alarm.text} (Over at {show(alarm.cleared_at)}.)"


def _clear(desk: Desk, standing: Alarm, at: datetime) -> None:
    alarms.clear(desk.db, standing.id, at)
    desk.log_on_commit(f"Alarm ended: {standing.text}")
    desk.touch("alarms")


def sync_alarms(desk: Desk, prefix: str, current: Iterable[Alarm], *, dismiss: bool = False) -> None:
    """Raise `current`, and clear every other alarm whose key starts with `prefix`."""
    wanted = {alarm.key: alarm for alarm in current}
    forget_unstored(desk, prefix, but=wanted)
    standing = alarms.list_active_keys(desk.db, prefix)
    try:
        for key in standing:
            if key not in wanted:
                clear_alarm(desk, key, dismiss=dismiss)
        for alarm in wanted.values():
            raise_alarm(desk, alarm)
    except StorageError:
        for key in wanted.keys() - standing:
            raise_unstored(desk, wanted[key])
        raise


def store_alarms(desk: Desk, prefix: str, current: Iterable[Alarm], at: datetime) -> None:
    """The stored half of `sync_alarms`, for a writer that may run late. `at` is when `current` held."""
    wanted = {alarm.key: alarm for alarm in current}
    with desk.transaction():
        for key in alarms.list_active_keys(desk.db, prefix):
            if key not in wanted and (standing := alarms.get_active_alarm(desk.db, key)):
                _clear(desk, standing, at)
        for alarm in wanted.values():
            _store(desk, alarm, at)


def show_unstored(desk: Desk, prefix: str, current: Iterable[Alarm]) -> None:
    """Show from memory what `store_alarms` has yet to store: new alarms, new wording and ends."""
    wanted = {alarm.key: alarm for alarm in current}
    keys = {*wanted, *alarms.list_active_keys(desk.db, prefix)}
    forget_unstored(desk, prefix, but=keys)
    for key in keys:
        stored, alarm = alarms.get_active_alarm(desk.db, key), wanted.get(key)
        if stored and alarm:
            desk.unstored_alarms[key] = replace(stored, text=alarm.text, severity=alarm.severity)
        elif stored:
            desk.unstored_alarms[key] = replace(stored, cleared_at=desk.now())
        elif alarm:
            raise_unstored(desk, alarm)


def open_alarms(desk: Desk) -> list[Alarm]:
    """The alarms not acknowledged yet, the most pressing first. Trouble that is over beats news."""
    in_memory, stored = [*desk.unstored_alarms.values()], alarms.list_unacknowledged(desk.db)
    newer = {alarm.id: alarm for alarm in in_memory}
    standing = {alarm.key for alarm in stored if not alarm.cleared_at}
    new = [
        each for each in in_memory if each.id < 0 and not each.acknowledged_at and each.key not in standing
    ]
    found = [*reversed(new), *(newer.get(alarm.id, alarm) for alarm in stored)]
    return sorted(
        found,
        key=lambda alarm: (
            alarm.severity is Severity.INFO,
            bool(alarm.cleared_at),
            -[*Severity].index(alarm.severity),
        ),
    )


def alarm_history(desk: Desk, limit: int = 1000) -> list[Alarm]:
    return alarms.list_recent(desk.db, limit)


def acknowledge_alarms(desk: Desk, seen: Iterable[Alarm]) -> None:
    stored = []
    for alarm in seen:
        if alarm.id >= 0:
            stored.append(alarm)
        elif since_stored := alarms.get_active_alarm(desk.db, alarm.key):
            stored.append(since_stored)
        elif alarm.key in desk.unstored_alarms:
            desk.unstored_alarms[alarm.key] = replace(alarm, acknowledged_at=desk.now())
    if not stored:
        return
    with desk.transaction():
        for alarm in stored:
            alarms.acknowledge(desk.db, alarm.id, desk.now())
            desk.record(
                "alarms.acknowledge", f"Acknowledged the alarm: {alarm.text}", subject=f"alarm:{alarm.id}"
            )
