"""Whether telemetry is set up and being collected, how much of the fleet is reporting, and what this process
is steering.
"""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

from derdesk.base.running_clock import RunningClock
from derdesk.base.wording import listed
from derdesk.desk.alarms import sync_alarms
from derdesk.desk.desk import Desk
from derdesk.desk.queries.telemetry import sources
from derdesk.desk.queries.unstored import unstored_state
from derdesk.store import alarms
from derdesk.store.telemetry import heartbeat, outages

ALARM_PREFIX = "live:"
LINK_SETTING = "live.link"

_HEARTBEAT_LAPSES_S = 15

_duties: WeakKeyDictionary[Desk, Sequence[str]] = WeakKeyDictionary()


def is_telemetry_set_up(desk: Desk) -> bool:
    """Whether there is a source or a link. With neither there is nothing to collect, and so nothing to
    miss.
    """
    return bool(sources(desk) or desk.setting(LINK_SETTING, {}).get("masters"))


def end_telemetry_alarms(desk: Desk) -> None:
    """End the alarms and outages of telemetry that has been taken away."""
    if heartbeat.load(desk.db) == heartbeat.NONE and not alarms.list_active_keys(desk.db, ALARM_PREFIX):
        return
    with desk.transaction():
        heartbeat.save(desk.db, heartbeat.NONE)
        sync_alarms(desk, ALARM_PREFIX, [], dismiss=True)
        for kind in outages.TelemetryOutageKind:
            outages.end(desk.db, kind, dict.fromkeys(outages.list_active_subjects(desk.db, kind), desk.now()))


def reporting_counts(desk: Desk) -> tuple[int, int]:
    """Sites reporting now, and sites that should be."""
    beat = _latest_beat(desk)
    return beat.reporting if _is_fresh(beat) else 0, beat.expected


def is_collecting(desk: Desk) -> bool:
    """Whether telemetry is being collected, in this process or another."""
    return _is_fresh(_latest_beat(desk))


def is_collecting_on_record(desk: Desk) -> bool:
    """Whether the database says so yet, and so other processes can see the live values."""
    return _is_fresh(heartbeat.load(desk.db))


def true_time_s() -> float:
    return RunningClock().now().timestamp()


def _latest_beat(desk: Desk) -> heartbeat.Heartbeat:
    return unstored_state(desk).heartbeat or heartbeat.load(desk.db)


def _is_fresh(beat: heartbeat.Heartbeat) -> bool:
    return abs(true_time_s() - beat.true_s) < _HEARTBEAT_LAPSES_S


def set_control_duties(desk: Desk, duties: Sequence[str]) -> None:
    """Note what this process would release if it stopped. It is kept in memory, so that a closing window can
    ask at once.

    Each names an armed aggregation, and what is being asked of it.
    """
    _duties[desk] = duties


def describe_control_duties(desk: Desk) -> str:
    """What this process would release if it stopped, in words.

    Empty if there are none, as when another process does the steering.
    """
    return listed(_duties.get(desk, ()), 5)
