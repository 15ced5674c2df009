"""Keeps the console's list of tasks current, for Today and the header."""

from collections.abc import Mapping
from datetime import datetime

from derdesk.desk.today.tasks import open_tasks
from derdesk.market.activity import Topic
from derdesk.market.alerts import Task
from derdesk.market.clock import floor_minute
from derdesk.ui.console import Console

# These change all the time, and no task follows from them alone.
_IGNORED_TOPICS: tuple[Topic, ...] = ("live", "audit", "alarms")


class TaskFeed:
    """The source of the console's tasks, which works them out again when they may have changed."""

    def __init__(self, console: Console) -> None:
        self._console = console
        self._worked_out_for: tuple[datetime, dict[str, int]] | None = None

    def refresh_if_stale(self, revisions: Mapping[str, int]) -> None:
        """Tasks follow from the records and the time, so they are worked out when either has moved on."""
        desk = self._console.desk
        relevant = {topic: count for topic, count in revisions.items() if topic not in _IGNORED_TOPICS}
        inputs = (floor_minute(desk.now()), relevant)
        if inputs != self._worked_out_for:
            self._worked_out_for = inputs
            self._console.fetch(self._console, lambda: open_tasks(desk), self._publish)

    def _publish(self, tasks: list[Task]) -> None:
        self._console.tasks = tasks
        self._console.tasks_changed.emit()
