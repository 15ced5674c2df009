"""The live plot: it follows the present until paused or panned, and fetches only what is on show."""

import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
from PySide6.QtCore import QTimer, Signal

from derdesk.desk.live.charts import LONGEST, ChartBackdrop, ChartSpan, ChartTrace, LiveChartData
from derdesk.market.clock import DAY, HOUR, MINUTE
from derdesk.market.offers.awards import PRODUCT_TITLES, AwardProduct
from derdesk.market.readings import Floats
from derdesk.ui.console import Console
from derdesk.ui.theme import theme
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
# In place of a span: from just before the event that is running, to its deadline or the present.
THIS_EVENT = timedelta(0)
ReadChart = Callable[[datetime, datetime], LiveChartData]

# A little of the future shows what is coming: the next hour's band, an override.
_AHEAD = 0.08
_BEFORE_EVENT = 3 * MINUTE
_SLOWEST_REFRESH_S = 30.0
_PAN_SETTLES_MS = 120
# Qt is very slow over a smoothed line that is long or jagged, and slow over a wide one.
_MOST_SMOOTH_POINTS = 400
_MOST_SMOOTH_TRAVEL, _MOST_WIDE_TRAVEL = 15, 120
_MOST_WIDE_LINES = 3
_AWARD_COLOURS = {AwardProduct.ENERGY: 2, AwardProduct.SR: 3, AwardProduct.SECR: 5}


def _lines(chart: LiveChartData) -> list[tuple[ChartTrace, Colour, bool]]:
    """Each trace that has a value, with its colour and whether it is dashed."""
    good = [trace for trace in chart.traces if not trace.doubtful]
    lines: list[tuple[ChartTrace, Colour, bool]] = [
        (trace, number, False) for number, trace in enumerate(good)
    ]
    lines += [(trace, "warning", True) for trace in chart.traces if trace.doubtful]
    lines += [(trace, 1, True) for trace in chart.asked]
    return [line for line in lines if np.isfinite(line[0].values).any()]


class LineStyle(NamedTuple):
    """How a line is painted: its smoothing and its width."""

    is_smooth: bool
    width: int


def choose_line_style(values: Floats, *, dashed: bool = False, is_crowded: bool = False) -> LineStyle:
    """The finest that Qt can paint quickly. Travel is how many times the line covers its own height."""
    known = values[np.isfinite(values)]
    travel = np.abs(np.diff(known)).sum() / (np.ptp(known) or 1)
    if len(values) <= _MOST_SMOOTH_POINTS and travel <= _MOST_SMOOTH_TRAVEL:
        return LineStyle(True, 2)
    return LineStyle(False, 1 if dashed or is_crowded or travel > _MOST_WIDE_TRAVEL else 2)


class LiveChart(Plot):
    """The plot of live telemetry.

    Its owner calls `show_source`, and then `tick` every second.
    """

    paused_changed = Signal(bool)

    def __init__(self, console: Console, unit: str, *, empty: str, from_zero: bool = False) -> None:
        super().__init__(unit, empty=empty)
        self._console, self._from_zero = console, from_zero
        self._read: ReadChart | None = None
        self._paused_period: tuple[datetime, datetime] | None = None
        self._fetched_s = 0.0
        self.length = HOUR
        self.event_period: tuple[datetime, datetime] | None = None
        self.chart: LiveChartData | None = None
        self._layout: object = None
        self._curves: list[Any] = []
        self._pan_timer = QTimer(self, singleShot=True, interval=_PAN_SETTLES_MS)
        self._pan_timer.timeout.connect(self.refresh)
        box = self.item.getViewBox()
        box.sigRangeChangedManually.connect(self._panned)
        box.setLimits(xMin=1e9, xMax=7e9, minXRange=10, maxXRange=LONGEST.total_seconds())
        box.disableAutoRange()

    @property
    def is_paused(self) -> bool:
        return self._paused_period is not None

    def show_source(self, read: ReadChart) -> None:
        self._read = read
        self.refresh()

    def set_span(self, span: timedelta) -> None:
        self.length = span
        self.set_paused(False)

    def set_paused(self, paused: bool) -> None:
        self._paused_period = self._period() if paused else None
        self.paused_changed.emit(paused)
        self.refresh()

    def hold(self, start: datetime, end: datetime) -> None:
        self._paused_period = (start, end)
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

    def draw(self, chart: LiveChartData) -> None:
        """Making pyqtgraph's items is slow, so they are kept while only the traces' values change."""
        lines = _lines(chart)
        is_crowded = len(lines) > _MOST_WIDE_LINES
        strokes = [
            choose_line_style(trace.values, dashed=dashed, is_crowded=is_crowded)
            for trace, _, dashed in lines
        ]
        layout = ([(trace.name, colour) for trace, colour, _ in lines], strokes, chart.events)
        if self.chart is None or layout != self._layout or chart.backdrop is not self.chart.backdrop:
            self._layout = layout
            self.clear()
            self._curves = [
                self._add_line(*line, stroke) for line, stroke in zip(lines, strokes, strict=True)
            ]
            self._draw_backdrop(chart.backdrop)
            for event in chart.events:
                self._shade(event, "error")
        for (trace, _, _), stroke, curve, readout in zip(
            lines, strokes, self._curves, self._traces, strict=False
        ):
            readout.x, readout.y = trace.times_s, trace.values
            curve.setData(trace.times_s, trace.values, antialias=stroke.is_smooth)
        self.chart = chart
        if not self._pan_timer.isActive():
            self.item.setXRange(chart.start.timestamp(), chart.end.timestamp(), padding=0)
        self._fit_height(chart)

    def _add_line(self, trace: ChartTrace, colour: Colour, dashed: bool, stroke: LineStyle) -> Any:
        """`draw` gives it its values."""
        curve = self.line(trace.name, [0], [0], colour, dashed=dashed)
        if stroke.width == 1:
            self._repaints.append(
                lambda: curve.setPen(theme.colour(colour), width=1, style=curve.opts["pen"].style())
            )
            self._repaints[-1]()
        return curve

    def _shade(self, stretch: ChartSpan, colour: Colour) -> None:
        self.span(stretch.name, stretch.start.timestamp(), stretch.end.timestamp(), colour)

    def _draw_backdrop(self, backdrop: ChartBackdrop) -> None:
        self.band("Eco band", backdrop.edges_s, backdrop.eco_min_mw, backdrop.eco_max_mw, 7)
        self.band("Regulation award", backdrop.edges_s, *backdrop.regulation_range_mw, 6)
        for product, colour in _AWARD_COLOURS.items():
            if product in backdrop.awards_mw:
                name = f"{PRODUCT_TITLES[product]} award"
                self.steps(name, backdrop.edges_s, backdrop.awards_mw[product], colour, dashed=True)
        for override in backdrop.overrides:
            self._shade(override, "warning")
        for name in dict.fromkeys(level.name for level in backdrop.levels):
            own = sorted(
                (level for level in backdrop.levels if level.name == name), key=lambda level: level.start
            )
            edges = [instant.timestamp() for level in own for instant in (level.start, level.end)]
            levels = np.array([mw for level in own for mw in (level.mw, np.nan)], float)[:-1]
            self.steps(name, edges, levels, "error" if name == "EDC limit" else 4)

    def _fit_height(self, chart: LiveChartData) -> None:
        """Set once here, because pyqtgraph's own auto-range works it out again for every item added."""
        backdrop = chart.backdrop
        shown = np.concatenate(
            [
                *(trace.values for trace in (*chart.traces, *chart.asked)),
                *backdrop.awards_mw.values(),
                *backdrop.regulation_range_mw,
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
        start, end = now - self.length, now
        if self.length == THIS_EVENT and self.event_period:
            began, deadline = self.event_period
            start, end = min(began, now) - _BEFORE_EVENT, max(deadline, now)
        return self._paused_period or (start, end + _AHEAD * (end - start))

    def _panned(self) -> None:
        start, end = (
            datetime.fromtimestamp(seconds, UTC) for seconds in self.item.getViewBox().viewRange()[0]
        )
        self._paused_period = (start, end)
        self.paused_changed.emit(True)
        self._pan_timer.start()
