"""Live: what is running, the fleet now, its regulation, the telemetry reports, and the links in and out."""

from PySide6.QtCore import QTimer
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QTabWidget

from derdesk.desk.live.status import is_collecting
from derdesk.desk.queries.telemetry import sources
from derdesk.market.alerts import LinkTarget
from derdesk.ui.live.board import BoardPanel
from derdesk.ui.live.board_feed import BoardFeed
from derdesk.ui.live.link import LinkPanel
from derdesk.ui.live.panel import LivePanel
from derdesk.ui.live.regulation import RegulationPanel
from derdesk.ui.live.reports import TelemetryReportsTab
from derdesk.ui.live.shift import ShiftPanel
from derdesk.ui.live.sources import SourcesPanel
from derdesk.ui.live.watch import WatchPanel
from derdesk.ui.screen import Screen
from derdesk.ui.widgets.basics import button, label
from derdesk.ui.widgets.tab import Steps, add_tab


class LiveScreen(Screen):
    """The screen of live telemetry and dispatch.

    Targets: `aggregation`, and `tab`, which is board, dispatch, regulation, reports, sources or link.
    """

    topics = frozenset({"live", "portfolio", "events", "offers", "overrides"})

    def build(self) -> Steps:
        console = self.console
        self.tabs = tabs = QTabWidget()
        self.body.addWidget(tabs, 1)
        self.board = yield from add_tab(tabs, BoardPanel(console), "Board")
        yield from add_tab(tabs, ShiftPanel(console), "Shift")
        self.watch = yield from add_tab(tabs, WatchPanel(console), "Watch")
        self.regulation = yield from add_tab(tabs, RegulationPanel(console), "Regulation")
        self.reports = yield from add_tab(tabs, TelemetryReportsTab(console), "Reports")
        self.sources = yield from add_tab(tabs, SourcesPanel(console), "Sources")
        self.link = yield from add_tab(tabs, LinkPanel(console), "PJM link")
        self.tabs.setCurrentWidget(self.watch)
        self.advice = label(tone="warning")
        self._add_source = button(
            "Add a source", lambda: self.tabs.setCurrentWidget(self.sources), role="primary"
        )
        self._add_source.hide()
        self.toolbar.addWidget(self.advice)
        self.toolbar.addStretch(1)
        self.toolbar.addWidget(self._add_source)
        self.toolbar.addWidget(self.board.tools)
        self.board.tools.hide()
        self.body.setSpacing(2)
        self.body.setContentsMargins(14, 10, 14, 4)
        self.tabs.currentChanged.connect(self._check_collection)
        self._check = QTimer(self, interval=3000)
        self._check.timeout.connect(self._check_collection)
        self._check.start()

    def showEvent(self, event: QShowEvent) -> None:
        if not event.spontaneous() and BoardFeed.of(self.console).events:
            self.tabs.setCurrentWidget(self.board)

    def reload(self) -> None:
        self._check_collection()
        if isinstance(page := self.tabs.currentWidget(), LivePanel):
            page.reload()

    def show_target(self, target: LinkTarget) -> None:
        tab = target.get("tab", "")
        pages = {
            "board": self.board,
            "regulation": self.regulation,
            "reports": self.reports,
            "sources": self.sources,
            "link": self.link,
        }
        self.tabs.setCurrentWidget(pages.get(tab, self.watch))
        if tab == "board":
            self.board.show_aggregation(target.get("aggregation"))
        elif name := target.get("aggregation", ""):
            self.watch.show_aggregation(name)
            self.regulation.show_aggregation(name)
        if tab == "dispatch":
            self.watch.details.setCurrentWidget(self.watch.dispatch)

    def _check_collection(self) -> None:
        self.board.tools.setVisible(self.tabs.currentWidget() is self.board)
        if self.isVisible():
            self.console.fetch(
                self, lambda: (bool(sources(self.desk)), is_collecting(self.desk)), self._advise
            )

    def _advise(self, state: tuple[bool, bool]) -> None:
        has_source, collecting = state
        is_first_step = not has_source and self.tabs.currentWidget() is self.watch
        self._add_source.setVisible(is_first_step)
        stopped = (
            "Nothing is collecting telemetry, so there are no live values."
            if has_source and not collecting
            else ""
        )
        self.advice.setText("No telemetry is set up yet." if is_first_step else stopped)


SCREEN = LiveScreen
