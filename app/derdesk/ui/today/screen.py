"""The Today screen: what is running, what needs doing, and the fleet. A new install shows three ways in."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QHBoxLayout, QStackedWidget, QVBoxLayout, QWidget

from derdesk.desk.status import is_empty
from derdesk.desk.today.tasks import due_text
from derdesk.market.alerts import Link, Severity, Task
from derdesk.ui.console import Console
from derdesk.ui.live.board_feed import BoardFeed
from derdesk.ui.live.event_cards import EventCards
from derdesk.ui.screen import Screen
from derdesk.ui.theme import theme
from derdesk.ui.today.claim_button import claim_buttons
from derdesk.ui.widgets.basics import (
    Card,
    IconLabel,
    button,
    column,
    fill,
    label,
    panel,
    row,
    scrolled,
    split,
)

if TYPE_CHECKING:
    from derdesk.desk.live.board import BoardEvent
    from derdesk.ui.live.overview import FleetOverview

_MOST_SHOWN = 60
_UNDATED = {Severity.ERROR: "Now", Severity.WARNING: "Soon", Severity.INFO: "Any time"}


class TaskRow(QFrame):
    """One task, with the button that leads to its work."""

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
        fill(QHBoxLayout(self), when, (what, 1), *claim_buttons(console, task), go).setContentsMargins(
            2, 7, 8, 7
        )

    def show_due(self, when: str, left: str) -> None:
        self._when.setText(when or _UNDATED[self.task.severity])
        self._left.setText(left)


class TaskList(QWidget):
    """The list of tasks on Today."""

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
        if shown != [task_row.task for task_row in self.rows]:
            for task_row in self.rows:
                task_row.hide()
                task_row.deleteLater()
            self.rows = [TaskRow(self._console, task) for task in shown]
            fill(self._list, *self.rows, spacing=0)
        now = self._console.desk.now()
        for task_row in self.rows:
            task_row.show_due(*due_text(task_row.task.due, now))
        more = f"And {len(tasks) - len(shown)} less urgent." if len(tasks) > len(shown) else ""
        self._footer.setText(more if tasks else "Nothing needs you right now.")


def _way_in(icon: str, title: str, text: str, verb: str, go: Callable[[], object]) -> Card:
    picture = IconLabel(36, theme.icon(icon, "accent"))
    words = label(text, role="muted", wrap=True)
    card = Card("", picture, label(title, role="heading"), words, None, button(verb, go, role="primary"))
    card.body.setContentsMargins(18, 18, 18, 18)
    card.setFixedSize(290, 230)
    return card


def _join_team(console: Console) -> None:
    from derdesk.ui.settings.server_dialogs import join_server

    join_server(console)


def make_welcome(console: Console) -> QWidget:
    heading = label("Welcome to DER Desk", role="figure")
    note = label(
        "Nothing leaves this computer until you set a connection. F1 opens the manual.", role="muted"
    )
    for line in (heading, note):
        line.setAlignment(Qt.AlignmentFlag.AlignCenter)
    ways = (
        _way_in(
            "school-outline",
            "Look around first",
            "About 200 sample DERs, a simulated fleet and a stand-in for PJM, apart from your data.",
            "Try the demo",
            lambda: console.run_action("demo.open"),
        ),
        _way_in(
            "file-excel-outline",
            "Bring your sites",
            "An Excel or CSV file with a row for each DER. Portfolio has a template. It needs no network.",
            "Import a spreadsheet…",
            lambda: console.run_action("portfolio.import"),
        ),
        _way_in(
            "lan-connect",
            "Already registered?",
            "Sign on with your PJM certificate, then pull your locations and registrations from DR Hub.",
            "Connect to PJM",
            lambda: console.open(Link("settings", {"tab": "connection"})),
        ),
    )
    cards = row(None, *ways, None, spacing=16)
    join = button("Join a team's desk…", lambda: _join_team(console), role="quiet")
    if console.desk.db.is_shared:
        join.hide()
    return panel(column(None, heading, note, cards, row(None, join, None), None, None, spacing=14))


def _load_overview() -> "type[FleetOverview]":
    from derdesk.ui.live.overview import FleetOverview

    return FleetOverview


class TodayScreen(Screen):
    """The screen of what needs doing today."""

    topics = frozenset({"portfolio"})

    def __init__(self, console: Console, title: str) -> None:
        super().__init__(console, title)
        find = button("Find   Ctrl+K", lambda: console.run_action("find"), icon="magnify")
        self._override = button(
            "EDC override   Ctrl+E",
            lambda: console.run_action("overrides.add"),
            icon="hand-back-right-outline",
        )
        fill(self.toolbar, None, find, self._override)
        self.tasks = TaskList(console)
        self.fleet: FleetOverview | None = None
        self._fleet_place = column()
        self._desk_view = split((Card("Needs you", (self.tasks, 1)), 10), (panel(self._fleet_place), 11))
        self._welcome = make_welcome(console)
        self._pages = QStackedWidget()
        for page in (QWidget(), self._welcome, self._desk_view):
            self._pages.addWidget(page)
        self.running = EventCards(console, across=True)
        self.running.opened.connect(self._open_board)
        self.running.clicked.connect(lambda index: self._open_board(self.running.events[index.row()]))
        self.body.addWidget(self.running)
        self.body.addWidget(self._pages, 1)
        BoardFeed.of(console).changed.connect(self._show_running)
        self._show_running()
        console.tasks_changed.connect(self._show_tasks)

    def reload(self) -> None:
        self.console.fetch(self, lambda: is_empty(self.desk), self._show)

    def _show(self, empty: bool) -> None:
        self._pages.setCurrentWidget(self._welcome if empty else self._desk_view)
        self._override.setVisible(not empty)
        if not empty and self.fleet is None:
            # The plotting library is the slowest part of start-up, and an empty desk has nothing to plot.
            self.console.fetch(self, _load_overview, self._add_fleet)

    def _add_fleet(self, overview: "type[FleetOverview]") -> None:
        if self.fleet is None:
            self.fleet = overview(self.console)
            self._fleet_place.addWidget(self.fleet)

    def _show_running(self) -> None:
        events = BoardFeed.of(self.console).events
        self.running.setVisible(bool(events))
        self.running.show_events(events)

    def _open_board(self, running: "BoardEvent") -> None:
        self.console.open(Link("live", {"tab": "board", "aggregation": running.event.name}))

    def _show_tasks(self) -> None:
        self.tasks.show_tasks(self.console.tasks or ())

    def take_files(self, paths: list[Path]) -> bool:
        """With no DERs yet, a dropped file can only be the portfolio."""
        if self._pages.currentWidget() is not self._welcome:
            return False
        self.console.drop_files("portfolio", paths)
        return True


SCREEN = TodayScreen
