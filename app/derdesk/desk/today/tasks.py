"""Every area's tasks in one list, most urgent first."""

import logging
from dataclasses import replace
from datetime import datetime, timedelta

from derdesk.base.errors import DeskError
from derdesk.base.wording import duration
from derdesk.desk.areas import AREA_NAMES, load_area
from derdesk.desk.desk import Desk
from derdesk.desk.today.claims import mark_taken
from derdesk.market.alerts import Link, Severity, Task
from derdesk.market.calendar import deadline
from derdesk.market.clock import DAY, operating_day, show_day, show_time

log = logging.getLogger(__name__)

# Long enough to build, check and send an offer.
GATE_NOTICE = timedelta(hours=1)
# Nobody is at the desk in the last hour of a day, so a deadline at midnight is near from 14:00.
DAY_END_NOTICE = timedelta(hours=10)


def open_tasks(desk: Desk) -> list[Task]:
    now = desk.now()
    tasks = [task for name in AREA_NAMES for task in _tasks_of(desk, name)]
    return by_urgency(mark_taken(desk, tasks), now)


def _tasks_of(desk: Desk, name: str) -> list[Task]:
    """A fault in one area must not hide another's deadline, nor pass for "nothing to do"."""
    try:
        find = load_area(name).tasks
        return list(find(desk)) if find else []
    except Exception as error:
        log.exception("The tasks for %s could not be listed", name)
        detail = str(error) if isinstance(error, DeskError) else "The log file has the details."
        title = f"The {name} tasks could not be listed"
        return [Task(title=title, detail=detail, link=Link("activity"), severity=Severity.ERROR)]


def by_urgency(tasks: list[Task], now: datetime) -> list[Task]:
    """What is wrong or due today; then what is due this week; then warnings; then the rest."""

    def rank(task: Task) -> tuple[int, float]:
        if task.due is None:
            return {Severity.ERROR: 0, Severity.WARNING: 2, Severity.INFO: 4}[task.severity], now.timestamp()
        if task.severity is Severity.ERROR or operating_day(task.due) <= operating_day(now):
            return 0, task.due.timestamp()
        return 1 if task.due - now < 7 * DAY else 3, task.due.timestamp()

    return sorted((replace(t, severity=Severity.ERROR) if is_near(t, now) else t for t in tasks), key=rank)


def _is_all_day(due: datetime) -> bool:
    return due == deadline(operating_day(due))


def is_near(task: Task, now: datetime) -> bool:
    if task.due is None:
        return False
    return task.due - now <= (DAY_END_NOTICE if _is_all_day(task.due) else GATE_NOTICE)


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
