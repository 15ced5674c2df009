"""The operator's view: the aggregations, one of them plotted, its event, its sites and its dispatch."""

from collections.abc import Sequence
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtGui import QShortcut
from PySide6.QtWidgets import QStackedWidget, QTabWidget, QVBoxLayout, QWidget

from derdesk.desk.desk import Desk
from derdesk.desk.live.calls import calls_on
from derdesk.desk.live.charts import site_chart, supply_chart
from derdesk.desk.live.event_progress import event_progress
from derdesk.desk.live.overview import LiveAggregationRow, aggregation_rows
from derdesk.market.clock import HOUR
from derdesk.market.sellable import LeftOut
from derdesk.market.telemetry.response import EventProgress, LaggingSite
from derdesk.ui.console import Console
from derdesk.ui.live import columns
from derdesk.ui.live.chart import SPANS, THIS_EVENT, LiveChart
from derdesk.ui.live.dispatch import DispatchPanel
from derdesk.ui.live.event_strip import EventStrip
from derdesk.ui.live.history_export import ask_history_export
from derdesk.ui.live.overview import fleet_total
from derdesk.ui.live.panel import LivePanel
from derdesk.ui.live.sites import SitesPanel
from derdesk.ui.overrides.actions import ADD_OVERRIDE
from derdesk.ui.theme import theme
from derdesk.ui.widgets.basics import Badge, button, column, escape_tooltip, fill, label, panel, row, split
from derdesk.ui.widgets.fields import ChoiceField
from derdesk.ui.widgets.tab import Steps
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

MOST_SITES_PLOTTED = 8
_STRAGGLERS: Sequence[Column[LaggingSite]] = (
    Column("Site", lambda each: each.name, stretch=True),
    Column("Account", lambda each: each.account),
    Column("Problem", lambda each: each.problem, tone=lambda _: "warning"),
    Column("Delivered", lambda each: each.delivered_kw, "kW", 1),
    Column("Its share", lambda each: each.share_kw, "kW", 1),
)
_LEFT_OUT: Sequence[Column[LeftOut]] = (
    Column("DER", lambda each: each.der.name, tip=lambda each: f"Account {each.der.account}"),
    Column("Sold", lambda each: "In part" if each.partly else "No"),
    Column("Why", lambda each: each.why[0].upper() + each.why[1:], tip=lambda each: each.why, stretch=True),
)
Reading = tuple[list[LiveAggregationRow], str | None, EventProgress | None]


def _read(desk: Desk, name: str | None) -> Reading:
    rows = aggregation_rows(desk)
    shown = next((each.aggregation for each in rows if each.aggregation.name == name), None)
    running = event_progress(desk, shown, calls_on(desk, shown.id)) if shown else []
    return rows, name, running[-1] if running else None


class WatchPanel(LivePanel):
    """The operator's panel: the aggregations, with one of them plotted.

    With no aggregation chosen it shows the whole fleet.
    """

    def __init__(self, console: Console, *, detachable: bool = True) -> None:
        super().__init__(console)
        self.name: str | None = None
        self._row: LiveAggregationRow | None = None
        self._plotted: object = ()
        self._left_out_shown: tuple[LeftOut, ...] = ()
        self._is_detachable = detachable

    def build(self) -> Steps:
        console = self.console
        self.table = Table(
            console,
            "Aggregations",
            [columns.NAME, columns.MW, columns.QUALITY, columns.PRICE],
            key=lambda each: each.aggregation.id,
            empty="No aggregations yet. Import a portfolio first.",
            compact=True,
        )
        self.table.selection_changed.connect(self._picked)
        self.table.add_menu_entry("Export the history…", self._export_history)
        self._fleet = button("Whole fleet", lambda: self.show_aggregation(None))
        self.strip = EventStrip()
        yield
        self.supply_plot = LiveChart(console, "MW", empty="No telemetry in this period.", from_zero=True)
        yield
        self.site_plot = LiveChart(console, "kW", empty="No samples from these sites in this period.")
        self._plots = QStackedWidget()
        for plot in (self.supply_plot, self.site_plot):
            self._plots.addWidget(plot)
            plot.paused_changed.connect(self._show_paused)
        yield
        self.details = self._make_details()
        yield
        heading = self._make_heading(self._is_detachable)
        right = column(
            heading, self.strip, (split((self._plots, 5), (self.details, 4), vertical=True), 1), spacing=6
        )
        left = panel(column(self._fleet, self.table, spacing=6))
        fill(QVBoxLayout(self), split((left, 3), (panel(right), 7))).setContentsMargins(0, 8, 0, 0)
        self._show_choice()

    def _make_heading(self, detachable: bool) -> QWidget:
        self.title, self.figure, self.quality = label(role="heading"), label(role="strong"), Badge()
        self.title.setMinimumWidth(60)
        self.span = ChoiceField(SPANS)
        self.span.set_value(HOUR)
        self.span.setAccessibleName("Period")
        self.span.activated.connect(self._span_chosen)
        self.span.edited.connect(self._span_chosen)
        self._back = button(
            "Back", lambda: self.sites.table.view.clearSelection(), icon="arrow-left", role="quiet"
        )
        self._pause = button("Pause", lambda: self.plot.set_paused(not self.plot.is_paused), icon="pause")
        self._pause.setToolTip(
            escape_tooltip("Drag the plot to pan, and scroll to zoom. A double click resumes.")
        )
        more = [button("Detach", self.detach, icon="open-in-new", role="quiet")] if detachable else []
        return panel(
            row(self._back, self.title, self.figure, self.quality, None, self.span, self._pause, *more)
        )

    def _make_details(self) -> QTabWidget:
        self.sites, self.dispatch = SitesPanel(self.console), DispatchPanel(self.console)
        self.sites.table.selection_changed.connect(self._choose_plot)
        empty = "No site with telemetry is lagging or silent."
        self.stragglers = Table(
            self.console, "Behind", _STRAGGLERS, key=lambda each: each.account, empty=empty, compact=True
        )
        self.stragglers.activated.connect(self._show_site)
        self.left_out = Table(
            self.console,
            "Left out",
            _LEFT_OUT,
            key=lambda each: (each.der.id, each.reason),
            empty="",
            compact=True,
        )
        details = QTabWidget()
        details.addTab(self.sites, "Sites")
        details.addTab(self.dispatch, "Dispatch")
        details.addTab(self.stragglers, "Lagging or silent")
        details.addTab(self.left_out, "Left out")
        details.setTabVisible(2, False)
        details.setTabVisible(3, False)
        return details

    @property
    def plot(self) -> LiveChart:
        return self.site_plot if self._plots.currentIndex() else self.supply_plot

    def show_aggregation(self, name: str | None) -> None:
        self.name = name
        self._show_event(None)
        self._show_choice()
        self._fetch()

    def reload(self) -> None:
        self.plot.refresh()
        self._fetch()

    def tick(self) -> None:
        self.plot.tick()
        self._fetch()

    def detach(self) -> QWidget:
        """A window of its own, for a second monitor."""
        window = QWidget(self.console.window, Qt.WindowType.Window)
        window.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        window.setWindowTitle(f"Live – {self.console.window.windowTitle()}")
        twin = WatchPanel(self.console, detachable=False)
        list(twin.build())
        twin.span.set_value(self.span.value())
        twin.show_aggregation(self.name)
        fill(QVBoxLayout(window), twin).setContentsMargins(14, 2, 14, 10)
        # The menus' shortcuts reach only the main window.
        shortcut = QShortcut(ADD_OVERRIDE.shortcut, window)
        shortcut.activated.connect(partial(self.console.run_action, ADD_OVERRIDE.id))
        window.resize(1200, 660)
        if others := [each for each in self.screen().virtualSiblings() if each is not self.screen()]:
            window.move(others[0].availableGeometry().topLeft())
        window.show()
        return window

    def _fetch(self) -> None:
        name = self.name
        self.console.fetch(self, lambda: _read(self.desk, name), self._show)

    def _show(self, reading: Reading) -> None:
        rows, name, progress = reading
        self.table.set_records(rows)
        if name != self.name:
            return
        self._show_choice()
        self._show_event(progress)

    def _show_event(self, progress: EventProgress | None) -> None:
        """A new one takes over the plot and the tabs, unless the operator is using them."""
        running = progress is not None
        self.strip.show_progress(progress)
        if progress:
            self.stragglers.set_records(progress.stragglers)
            for plot in (self.supply_plot, self.site_plot):
                plot.event_period = (progress.event.measured_from, progress.deadline)
        # Qt repaints all the tabs even when this changes nothing.
        if self.details.isTabVisible(2) == running:
            return
        self.details.setTabVisible(2, running)
        if running and self.details.currentWidget() is self.sites and not self.sites.table.selected():
            self.details.setCurrentWidget(self.stragglers)
        if not running and self.span.value() == THIS_EVENT:
            self.span.set_value(HOUR)
        self.span.set_choices({**SPANS, THIS_EVENT: "This event"} if running else SPANS)
        if running and self.span.value() == HOUR and not self.plot.is_paused:
            self.span.set_value(THIS_EVENT)

    def _show_choice(self) -> None:
        rows = list(self.table.model.records)
        self._row = shown = next((each for each in rows if each.aggregation.name == self.name), None)
        if self.table.current() is not shown:
            self.table.blockSignals(True)
            if shown is None or not self.table.select(lambda each: each is shown):
                self.table.view.clearSelection()
            self.table.blockSignals(False)
        self.details.setVisible(shown is not None)
        self.sites.show_aggregation(shown.aggregation if shown else None)
        self.dispatch.show_row(shown)
        self._show_left_out(shown.sold.left_out if shown else ())
        self._choose_plot()

    def _show_left_out(self, left_out: tuple[LeftOut, ...]) -> None:
        if left_out != self._left_out_shown:
            self._left_out_shown = left_out
            self.left_out.set_records(left_out)
            self.details.setTabText(3, f"Left out ({len({each.der.id for each in left_out}):,})")
            self.details.setTabVisible(3, bool(left_out))

    def _choose_plot(self) -> None:
        """Selected sites take the aggregation's place on the plot."""
        shown = self._row
        sites = [each.site for each in self.sites.table.selected()[:MOST_SITES_PLOTTED]] if shown else []
        self._back.setVisible(bool(sites))
        self._write_heading([site.name for site in sites])
        wanted = (shown and shown.aggregation.id, [site.account for site in sites])
        if wanted != self._plotted:
            self._plotted = wanted
            self._plots.setCurrentIndex(bool(sites))
            self._show_paused(self.plot.is_paused)
            key = shown.aggregation.id if shown else None
            self.plot.show_source(
                partial(site_chart, self.desk, sites) if sites else partial(supply_chart, self.desk, key)
            )

    def _write_heading(self, sites: list[str]) -> None:
        shown = self._row
        if sites or shown is None:
            self.title.setText(
                f"Net load of {sites[0] if len(sites) == 1 else f'{len(sites)} sites'}"
                if sites
                else "Whole fleet"
            )
            self.figure.setText("" if sites else fleet_total(list(self.table.model.records)))
            self.quality.say("")
            return
        value = shown.value
        self.title.setText(shown.aggregation.name)
        figures = [] if shown.mw is None else [f"{shown.mw:z,.2f} MW"]
        figures += [f"{value.soc_percent:.0f}% charged"] if value and value.soc_percent is not None else []
        self.figure.setText(", ".join([*figures, *["armed"] * shown.armed]))
        counts = f" {value.reporting:,}/{value.expected:,}" if value and shown.has_telemetry else ""
        self.quality.say(f"{shown.state}{counts}", columns.quality_tone(shown) or "ok")
        self.quality.setToolTip(escape_tooltip(shown.reason))

    def _export_history(self) -> None:
        ask_history_export(self.console, self.name or "the whole fleet", name=self.name)

    def _picked(self) -> None:
        chosen = self.table.current()
        self.show_aggregation(chosen.aggregation.name if chosen else None)

    def _show_site(self, straggler: LaggingSite) -> None:
        self.details.setCurrentWidget(self.sites)
        self.sites.table.select(lambda each: each.account == straggler.account)

    def _span_chosen(self) -> None:
        span = self.span.value()
        for plot in (self.supply_plot, self.site_plot):
            plot.set_span(HOUR if span is None else span)

    def _show_paused(self, paused: bool) -> None:
        self._pause.setText("Resume" if paused else "Pause")
        self._pause.setIcon(theme.icon("play" if paused else "pause"))
