"""Every area's tasks in one list, most urgent first."""

import logging
from dataclasses import replace
from datetime import datetime, timedelta

from derdesk.base.errors import DeskError
from derdesk.base.words import duration
from derdesk.desk.areas import AREA_NAMES, area
from derdesk.desk.desk import Desk
from derdesk.market.attention import Link, Severity, Task
from derdesk.market.calendar import deadline
from derdesk.market.clock import DAY, operating_day, show_day, show_time

log = logging.getLogger(__name__)

# Long enough to build, check and send an offer.
GATE_NOTICE = timedelta(hours=1)


def open_tasks(desk: Desk) -> list[Task]:
    now = desk.now()
    tasks = [task for name in AREA_NAMES for task in _tasks_of(desk, name)]
    return by_urgency(tasks, now)


def _tasks_of(desk: Desk, name: str) -> list[Task]:
    """A fault in one area must not hide another's deadline, nor pass for "nothing to do"."""
    try:
        find = area(name).tasks
        return list(find(desk)) if find else []
    except Exception as error:
        log.exception("The tasks for %s could not be listed", name)
        detail = str(error) if isinstance(error, DeskError) else "The log file has the details."
        title = f"The {name} tasks could not be listed"
        return [Task(title=title, detail=detail, link=Link("activity"), severity=Severity.ERROR)]


def by_urgency(tasks: list[Task], now: datetime) -> list[Task]:
    """What is wrong or nearly due; then what falls due within days; then warnings; then the rest."""

    def rank(task: Task) -> tuple[int, float]:
        due_s = task.due.timestamp() if task.due else float("inf")
        if task.severity is Severity.ERROR:
            return 0, due_s
        if task.due and task.due - now < 7 * DAY:
            return 1, due_s
        return 2 if task.severity is Severity.WARNING else 3, due_s

    return sorted((replace(t, severity=Severity.ERROR) if is_near(t, now) else t for t in tasks), key=rank)


def _is_all_day(due: datetime) -> bool:
    return due == deadline(operating_day(due))


def is_near(task: Task, now: datetime) -> bool:
    """A deadline at midnight is near all that day: nobody is at the desk in its last hour."""
    if task.due is None:
        return False
    if _is_all_day(task.due):
        return operating_day(now) >= operating_day(task.due)
    return task.due - now <= GATE_NOTICE


def due_text(due: datetime | None, now: datetime) -> tuple[str, str]:
    """When, and how long that is from now: `11:00`, `in 1 h 59 min`."""
    if due is None:
        return "", ""
    if due < now:
        return "Overdue", f"by {duration(now - due)}"
    days = (operating_day(due) - operating_day(now)).days
    if days == 0:
        return "Today" if _is_all_day(due) else show_time(due), f"in {duration(due - now)}"
    if days == 1:
        return "Tomorrow", "by midnight" if _is_all_day(due) else show_time(due)
    return show_day(operating_day(due)).rpartition(" ")[0], f"in {days} days"
