"""Plugs events into the outbox, the background runner and Today."""

from collections.abc import Iterator

from derdesk.base.wording import counted, listed
from derdesk.desk.areas import Area, PeriodicJob
from derdesk.desk.desk import Desk
from derdesk.desk.events import acknowledgements
from derdesk.desk.events.alarms import clear_ended_alarms
from derdesk.desk.events.poller import poll_events
from derdesk.desk.queries.events import active_events, events_between
from derdesk.market.alerts import Link, Severity, Task
from derdesk.market.clock import DAY, HOUR, show_instant

_POLL_S = 60  # PJM requires exactly this, so it is not the user's to change
_OPEN_TOO_LONG = 12 * HOUR


def _tasks(desk: Desk) -> Iterator[Task]:
    now = desk.now()
    for event in active_events(desk):
        if event.end is None and event.start < now - _OPEN_TOO_LONG:
            yield Task(
                title=f"{event.title} has no end yet",
                detail=f"It began on {show_instant(event.start)}. If it is over, enter when it ended.",
                link=Link("compliance", {"event": event.id, "tab": "events"}),
                severity=Severity.WARNING,
            )
    strays = [event for event in events_between(desk, now - 7 * DAY, now + DAY) if not event.aggregation_id]
    if strays := [event for event in strays if event.registration_id is not None]:
        yield Task(
            title=f"{counted(len(strays), 'event')} for a registration that is not in the portfolio",
            detail=f"Give the right aggregation the id of {listed(dict.fromkeys(e.name for e in strays))}.",
            link=Link("compliance", {"event": strays[0].id, "tab": "events"}),
            severity=Severity.ERROR,
        )


AREA = Area(
    handlers={acknowledgements.KIND: acknowledgements.HANDLER},
    jobs=[
        PeriodicJob(name="Poll DR Hub for events", every_s=_POLL_S, run=poll_events, link="DR Hub"),
        PeriodicJob(name="End the alarms of finished events", every_s=15, run=clear_ended_alarms),
    ],
    tasks=_tasks,
)
