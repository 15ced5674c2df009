"""Whether telemetry is being collected, and how much of the fleet is reporting."""

from derdesk.base.running_clock import RunningClock
from derdesk.desk.desk import Desk
from derdesk.desk.queries.unstored import unstored
from derdesk.store.telemetry import heartbeat

_HEARTBEAT_LAPSES_S = 15


def reporting_counts(desk: Desk) -> tuple[int, int]:
    """Sites reporting now, and sites that should be."""
    beat = _latest_beat(desk)
    return beat.reporting if _is_fresh(beat) else 0, beat.expected


def is_collecting(desk: Desk) -> bool:
    """In this process or another."""
    return _is_fresh(_latest_beat(desk))


def true_time_s() -> float:
    return RunningClock().now().timestamp()


def _latest_beat(desk: Desk) -> heartbeat.Heartbeat:
    return unstored(desk).heartbeat or heartbeat.load(desk.db)


def _is_fresh(beat: heartbeat.Heartbeat) -> bool:
    return abs(true_time_s() - beat.true_s) < _HEARTBEAT_LAPSES_S
