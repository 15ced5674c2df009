"""Raising, clearing and acknowledging alarms."""

from collections.abc import Iterable

from derdesk.desk.desk import Desk
from derdesk.market.attention import Alarm
from derdesk.store import alarms


def raise_alarm(desk: Desk, alarm: Alarm) -> None:
    """Safe to repeat: while its cause stands, an alarm only has its wording brought up to date."""
    standing = alarms.standing(desk.db, alarm.key)
    if standing and (standing.text, standing.severity) == (alarm.text, alarm.severity):
        return
    with desk.transaction():
        if standing := alarms.standing(desk.db, alarm.key):
            alarms.reword(desk.db, standing.id, alarm)
        else:
            alarms.add(desk.db, alarm, desk.now())
        desk.touch("alarms")


def clear_alarm(desk: Desk, key: str, *, dismiss: bool = False) -> None:
    """The cause has gone. The alarm stays until acknowledged, unless `dismiss` says nobody need see it."""
    if standing := alarms.standing(desk.db, key):
        with desk.transaction():
            alarms.clear(desk.db, standing.id, desk.now())
            if dismiss and standing.acknowledged_at is None:
                alarms.acknowledge(desk.db, standing.id, desk.now())
            desk.touch("alarms")


def sync_alarms(desk: Desk, prefix: str, current: Iterable[Alarm], *, dismiss: bool = False) -> None:
    """Raise `current`, and clear every other alarm whose key starts with `prefix`."""
    wanted = {alarm.key: alarm for alarm in current}
    for key in alarms.standing_keys(desk.db, prefix):
        if key not in wanted:
            clear_alarm(desk, key, dismiss=dismiss)
    for alarm in wanted.values():
        raise_alarm(desk, alarm)


def open_alarms(desk: Desk) -> list[Alarm]:
    """Those not acknowledged yet, the most pressing first."""
    return alarms.unacknowledged(desk.db)


def alarm_history(desk: Desk, limit: int = 1000) -> list[Alarm]:
    return alarms.recent(desk.db, limit)


def acknowledge_alarms(desk: Desk, seen: Iterable[Alarm]) -> None:
    with desk.transaction():
        for alarm in seen:
            alarms.acknowledge(desk.db, alarm.id, desk.now())
            desk.record(
                "alarms.acknowledge", f"Acknowledged the alarm: {alarm.text}", subject=f"alarm:{alarm.id}"
            )
