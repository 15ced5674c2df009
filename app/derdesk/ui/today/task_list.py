"""The tasks on Today: when, what, and one button that leads to the work."""

from collections.abc import Sequence

from PySide6.QtWidgets import QFrame, QHBoxLayout, QVBoxLayout, QWidget

from derdesk.desk.today.tasks import due_text
from derdesk.market.alerts import Severity, Task
from derdesk.ui.console import Console
from derdesk.ui.widgets.basics import button, column, fill, label, scrolled

_MOST_SHOWN = 60
_UNDATED = {Severity.ERROR: "Now", Severity.WARNING: "Soon", Severity.INFO: "Any time"}


class TaskRow(QFrame):
    def __init__(self, console: Console, task: Task) -> None:
        super().__init__()
        self.task = task
        self.setProperty("role", "listed")
        self._when = label(role="strong", tone="" if task.severity is Severity.INFO else task.severity.value)
        self._left = label(role="muted")
        self._when.setFixedWidth(100)
        detail = [label(task.detail, role="muted", wrap=True)] if task.detail else []
        what = column(label(task.title, role="strong", wrap=True), *detail, None, spacing=1)
        role = "primary" if task.severity is Severity.ERROR else ""
        go = button(task.verb, lambda: console.open(task.link), role=role)
        go.setMinimumWidth(78)
        when = column(self._when, self._left, None, spacing=1)
        fill(QHBoxLayout(self), when, (what, 1), go).setContentsMargins(2, 7, 8, 7)

    def show_due(self, when: str, left: str) -> None:
        self._when.setText(when or _UNDATED[self.task.severity])
        self._left.setText(left)


class TaskList(QWidget):
    def __init__(self, console: Console) -> None:
        super().__init__()
        self._console = console
        self.rows: list[TaskRow] = []
        self._list = column(spacing=0)
        self._footer = label("Looking for what needs doing…", role="muted", wrap=True)
        fill(QVBoxLayout(self), scrolled(column(self._list, self._footer, None))).setContentsMargins(
            0, 0, 0, 0
        )

    def show_tasks(self, tasks: Sequence[Task]) -> None:
        shown = list(tasks[:_MOST_SHOWN])
        if shown != [row.task for row in self.rows]:
            for row in self.rows:
                row.hide()
                row.deleteLater()
            self.rows = [TaskRow(self._console, task) for task in shown]
            fill(self._list, *self.rows, spacing=0)
        now = self._console.desk.now()
        for row in self.rows:
            row.show_due(*due_text(row.task.due, now))
        more = f"And {len(tasks) - len(shown)} less urgent." if len(tasks) > len(shown) else ""
        self._footer.setText(more if tasks else "Nothing needs you right now.")
