"""Today: what needs doing beside what the fleet is doing. A new install shows the ways in."""

from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QStackedWidget, QWidget

from derdesk.desk.status import is_empty
from derdesk.ui.console import Console
from derdesk.ui.screen import Screen
from derdesk.ui.today.task_list import TaskList
from derdesk.ui.today.welcome import welcome
from derdesk.ui.widgets.basics import Card, button, column, fill, panel, split

if TYPE_CHECKING:
    from derdesk.ui.live.overview import FleetOverview


class TodayScreen(Screen):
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
        self._welcome = welcome(console)
        self._pages = QStackedWidget()
        for page in (QWidget(), self._welcome, self._desk_view):
            self._pages.addWidget(page)
        self.body.addWidget(self._pages, 1)
        console.tasks_changed.connect(self._show_tasks)

    def reload(self) -> None:
        self.console.fetch(self, lambda: is_empty(self.desk), self._show)

    def _show(self, empty: bool) -> None:
        self._pages.setCurrentWidget(self._welcome if empty else self._desk_view)
        self._override.setVisible(not empty)
        if not empty and self.fleet is None:
            # The plotting library is the slowest part of start-up, and an empty desk has nothing to plot.
            from derdesk.ui.live.overview import FleetOverview

            self.fleet = FleetOverview(self.console)
            self._fleet_place.addWidget(self.fleet)

    def _show_tasks(self) -> None:
        self.tasks.show_tasks(self.console.tasks or ())

    def take_files(self, paths: list[Path]) -> bool:
        """With no DERs yet, a dropped file can only be the portfolio."""
        if self._pages.currentWidget() is not self._welcome:
            return False
        self.console.drop_files("portfolio", paths)
        return True


SCREEN = TodayScreen
