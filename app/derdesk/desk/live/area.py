"""Plugs telemetry and dispatch into the background runner and Today."""

import logging
import threading
from collections.abc import Iterable

from derdesk.base.priority import thread_priority
from derdesk.desk.areas import Area, PeriodicJob
from derdesk.desk.desk import Desk
from derdesk.desk.live.status import end_telemetry_alarms, is_telemetry_set_up
from derdesk.desk.queries.telemetry import sources
from derdesk.market.alerts import Task

log = logging.getLogger(__name__)

_LOOK_EVERY_S = 0.5


def _collect(desk: Desk, stop: threading.Event) -> None:
    """A desk with no telemetry loads none of it, and writes nothing."""
    while not stop.is_set():
        if is_telemetry_set_up(desk):
            _listen_and_collect(desk, stop)
        else:
            end_telemetry_alarms(desk)
        stop.wait(_LOOK_EVERY_S)


def _listen_and_collect(desk: Desk, stop: threading.Event) -> None:
    """The feeds connect first, and hold what arrives while the collector and the portfolio load."""
    from derdesk.desk.live.feeds import FeedManager

    feeds = FeedManager(desk)
    try:
        feeds.follow(sources(desk))
        with thread_priority(low=True):
            from derdesk.desk.live.collector import collect

        collect(desk, feeds, stop)
    finally:
        feeds.follow([])


def _store_scores(desk: Desk) -> None:
    if is_telemetry_set_up(desk):
        from derdesk.desk.live.regulation import store_scores

        store_scores(desk)


def _log_counts(desk: Desk) -> None:
    if is_telemetry_set_up(desk):
        from derdesk.desk.live.sources import message_counts

        for source in sources(desk):
            counts = ", ".join(f"{count} {kind}" for kind, count in message_counts(desk, source.name).items())
            log.info("Telemetry from %s so far: %s", source.name, counts)


def _tasks(desk: Desk) -> Iterable[Task]:
    from derdesk.desk.live.tasks import live_tasks

    return live_tasks(desk)


AREA = Area(
    services=[_collect],
    jobs=[
        PeriodicJob(name="Scoring regulation", every_s=900, run=_store_scores),
        PeriodicJob(name="Logging telemetry", every_s=300, run=_log_counts),
    ],
    tasks=_tasks,
)
