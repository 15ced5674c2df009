"""The live plot: it follows the present until paused or panned, and fetches only what is on show."""

import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

import numpy as np
from PySide6.QtCore import QTimer, Signal

from derdesk.desk.live.charts import LONGEST, Backdrop, Chart, Stretch
from derdesk.market.clock import DAY, HOUR, MINUTE
from derdesk.ui.console import Console
from derdesk.ui.widgets.plot import Colour, Plot

SPANS = {
    MINUTE: "Last minute",
    10 * MINUTE: "Last 10 minutes",
    HOUR: "Last hour",
    6 * HOUR: "Last 6 hours",
    DAY: "Last day",
    7 * DAY: "Last week",
    30 * DAY: "Last month",
}
ReadChart = Callable[[datetime, datetime], Chart]

# A little of the future shows what is coming: the next hour's band, an override.
_AHEAD = 0.08
_SLOWEST_REFRESH_S = 30.0
_PAN_SETTLES_MS = 120
_AWARD_COLOURS: dict[str, Colour] = {"Energy award": 2, "SR award": 3, "SECR award": 5, "Regulation award": 6}


class LiveChart(Plot):
    """Its owner calls `show_source`, and then `tick` every second."""

    paused_changed = Signal(bool)

    def __init__(self, console: Console, unit: str, *, empty: str, from_zero: bool = False) -> None:
        super().__init__(unit, empty=empty)
        self._console, self._from_zero = console, from_zero
        self._read: ReadChart | None = None
        self._held: tuple[datetime, datetime] | None = None
        self._fetched_s = 0.0
        self.length = HOUR
        self.chart: Chart | None = None
        self._pan_timer = QTimer(self, singleShot=True, interval=_PAN_SETTLES_MS)
        self._pan_timer.timeout.connect(self.refresh)
        box = self.item.getViewBox()
        box.sigRangeChangedManually.connect(self._panned)
        box.setLimits(xMin=1e9, xMax=7e9, minXRange=10, maxXRange=LONGEST.total_seconds())
        box.disableAutoRange()

    @property
    def is_paused(self) -> bool:
        return self._held is not None

    def show_source(self, read: ReadChart) -> None:
        self._read = read
        self.refresh()

    def set_span(self, span: timedelta) -> None:
        self.length = span
        self.set_paused(False)

    def set_paused(self, paused: bool) -> None:
        self._held = self._period() if paused else None
        self.paused_changed.emit(paused)
        self.refresh()

    def hold(self, start: datetime, end: datetime) -> None:
        self._held = (start, end)
        self.paused_changed.emit(True)
        self.refresh()

    def show_all(self) -> None:
        """A double click goes back to the present."""
        self.set_paused(False)

    def tick(self) -> None:
        """A long span hardly moves in a second, so it is fetched less often."""
        moves_s = self.length.total_seconds() / 2000 / max(self._console.desk.clock.setting.speed, 1)
        if not self.is_paused and time.monotonic() - self._fetched_s >= min(moves_s, _SLOWEST_REFRESH_S):
            self.refresh()

    def refresh(self) -> None:
        if read := self._read:
            self._fetched_s, period = time.monotonic(), self._period()
            self._console.fetch(self, lambda: read(*period), self.draw)

    def draw(self, chart: Chart) -> None:
        self.chart = chart
        self.clear()
        for number, trace in enumerate(each for each in chart.traces if not each.doubtful):
            self.line(trace.name, trace.times_s, trace.values, number)
        for trace in chart.traces:
            if trace.doubtful:
                self.line(trace.name, trace.times_s, trace.values, "warning", dashed=True)
        for trace in chart.basepoint:
            self.line(trace.name, trace.times_s, trace.values, 1, dashed=True)
        self._draw_backdrop(chart.backdrop)
        for event in chart.events:
            self._shade(event, "error")
        if not self._pan_timer.isActive():
            self.item.setXRange(chart.start.timestamp(), chart.end.timestamp(), padding=0)
        self._fit_height(chart)

    def _shade(self, stretch: Stretch, colour: Colour) -> None:
        self.span(stretch.name, stretch.start.timestamp(), stretch.end.timestamp(), colour)

    def _draw_backdrop(self, backdrop: Backdrop) -> None:
        self.band("Eco band", backdrop.edges_s, backdrop.eco_min_mw, backdrop.eco_max_mw, 7)
        for name, mw in backdrop.awards_mw.items():
            self.steps(name, backdrop.edges_s, mw, _AWARD_COLOURS[name], dashed=True)
        for override in backdrop.overrides:
            self._shade(override, "warning")
        for name in dict.fromkeys(level.name for level in backdrop.levels):
            own = sorted(
                (level for level in backdrop.levels if level.name == name), key=lambda level: level.start
            )
            edges = [instant.timestamp() for level in own for instant in (level.start, level.end)]
            levels = np.array([mw for level in own for mw in (level.mw, np.nan)], float)[:-1]
            self.steps(name, edges, levels, "error" if name == "EDC limit" else 4)

    def _fit_height(self, chart: Chart) -> None:
        """Set once here, because pyqtgraph's own auto-range works it out again for every item added."""
        backdrop = chart.backdrop
        shown = np.concatenate(
            [
                *(trace.values for trace in (*chart.traces, *chart.basepoint)),
                *backdrop.awards_mw.values(),
                backdrop.eco_min_mw,
                backdrop.eco_max_mw,
                [level.mw or 0.0 for level in backdrop.levels],
                [0.0] if self._from_zero else [],
            ]
        )
        shown = shown[np.isfinite(shown)]
        least, most = (shown.min(), shown.max()) if len(shown) else (0, 0)
        self.item.setYRange(least, max(most, least + 0.1), padding=0.06)

    def _period(self) -> tuple[datetime, datetime]:
        now = self._console.desk.now()
        return self._held or (now - self.length, now + _AHEAD * self.length)

    def _panned(self) -> None:
        start, end = (
            datetime.fromtimestamp(seconds, UTC) for seconds in self.item.getViewBox().viewRange()[0]
        )
        self._held = (start, end)
        self.paused_changed.emit(True)
        self._pan_timer.start()
