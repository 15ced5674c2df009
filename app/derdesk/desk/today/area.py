"""Alarms for a deadline that is near and for a poll that was missed."""

from derdesk.base.priority import thread_priority
from derdesk.desk.alarms import sync_alarms
from derdesk.desk.areas import Area, PeriodicJob
from derdesk.desk.desk import Desk
from derdesk.desk.today.tasks import is_near, open_tasks
from derdesk.market.alerts import Alarm, Link, Severity
from derdesk.market.clock import show_instant
from derdesk.pjm.connection import PjmService
from derdesk.store import link_health


def watch_deadlines(desk: Desk) -> None:
    now = desk.now()
    # Keyed on the deadline, so that a task whose count changes does not ring again.
    near = [
        Alarm(
            key=f"deadline:{task.link.screen}:{task.due.isoformat()}",
            text=f"{task.title}. Due {show_instant(task.due)} EPT.",
            link=task.link,
        )
        for task in open_tasks(desk)
        if task.due and is_near(task, now)
    ]
    sync_alarms(desk, "deadline:", near, dismiss=True)


def watch_poll(desk: Desk) -> None:
    missed = [
        Alarm(
            key="poll:missed",
            text=f"A poll was missed, so a new event would not be seen. {link.problem}",
            severity=Severity.ERROR,
            link=Link("activity", {"tab": "links"}),
        )
        for link in link_health.all_links(desk.db)
        if link.name == PjmService.DR_HUB and link.problem
    ]
    sync_alarms(desk, "poll:", missed)


AREA = Area(
    jobs=[
        PeriodicJob(name="Watching deadlines", every_s=60, run=thread_priority(low=True)(watch_deadlines)),
        PeriodicJob(name="Watching the poll", every_s=5, run=watch_poll),
    ]
)
