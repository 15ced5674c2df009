"""The plot that every screen uses: themed, with units, a legend, a crosshair and open gaps.

Its time axis is in EPT. pyqtgraph's own knows only one fixed offset, so it is wrong across a clock change.
"""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, time
from html import escape
from typing import Any

import numpy as np
import pyqtgraph
from numpy.typing import ArrayLike
from PySide6.QtCore import QEvent, QPointF, Qt
from PySide6.QtWidgets import QLabel, QSizePolicy, QVBoxLayout, QWidget

from derdesk.market.clock import EPT, at_ept, days_between, show_instant
from derdesk.market.display import show_value
from derdesk.market.readings import Floats
from derdesk.ui.theme import theme
from derdesk.ui.widgets.basics import fill, label

_DAY_S = 86400
_STEPS_S = (
    *(1, 2, 5, 10, 15, 30),
    *(60 * minutes for minutes in (1, 2, 5, 10, 15, 30)),
    *(3600 * hours for hours in (1, 2, 3, 6, 12)),
    *(_DAY_S * days for days in (1, 2, 7, 15, 30, 91, 183, 365)),
)
_LABEL_PIXELS = 70
_LATEST_S = 7e9

Colour = str | int


def _local(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, EPT)


def tick_times(low_s: float, high_s: float, most: int) -> tuple[int, list[float]]:
    """The step in seconds, and ticks that fall on round EPT times."""
    # Windows cannot convert a time before 1970, and an empty plot starts there.
    if not _DAY_S < low_s < high_s < _LATEST_S:
        return _DAY_S, []
    step = next((step for step in _STEPS_S if (high_s - low_s) / step <= most), _STEPS_S[-1])
    if step <= 3600:
        return step, [float(tick) for tick in range(int(-(-low_s // step) * step), int(high_s) + 1, step)]
    days = days_between(_local(low_s).date(), _local(high_s).date())
    if step < _DAY_S:
        ticks = [at_ept(day, time(hour)) for day in days for hour in range(0, 24, step // 3600)]
    elif step < 30 * _DAY_S:
        ticks = [at_ept(day) for day in days if day.toordinal() % (step // _DAY_S) == 1 % (step // _DAY_S)]
    else:
        ticks = [
            at_ept(day) for day in days if day.day == 1 and (day.month - 1) % (step // (30 * _DAY_S)) == 0
        ]
    return step, [tick.timestamp() for tick in ticks if low_s <= tick.timestamp() <= high_s]


def tick_text(seconds: float, step_s: float) -> str:
    local = _local(seconds)
    if step_s >= 30 * _DAY_S:
        return f"{local:%b %Y}"
    if local.time() == time.min:
        return f"{local.day} {local:%b}"
    return local.strftime("%H:%M" if step_s >= 60 else "%H:%M:%S")


class EptAxis(pyqtgraph.AxisItem):  # type: ignore[misc]
    """A plot's time axis in EPT.

    Values are seconds since 1970.
    """

    def tickValues(self, minVal: float, maxVal: float, size: float) -> list[tuple[int, list[float]]]:
        return [tick_times(minVal, maxVal, max(2, int(size / _LABEL_PIXELS)))]

    def tickStrings(self, values: list[float], scale: Any, spacing: float) -> list[str]:
        return [tick_text(value, spacing) for value in values]


def to_epoch_seconds(instants: Any) -> Floats:
    """Instants as a time plot's x values."""
    return np.array([instant.timestamp() for instant in instants], dtype=float)


@dataclass
class _Trace:
    name: str
    x: Floats
    y: Floats


class Plot(QWidget):
    """The themed plot that every screen uses.

    Call `clear`, then draw. A NaN is a gap. Colours are theme names or series numbers.

    Without an `x_title`, x is seconds since 1970, shown in EPT. `item` is pyqtgraph's PlotItem, and each
    drawing call returns the item it made. After `clear` the view follows the data until the user pans or
    zooms; a double click gives it back.
    """

    def __init__(self, unit: str, *, x_title: str = "", empty: str = "") -> None:
        super().__init__()
        self._unit, self._x_title = unit, x_title
        self._traces: list[_Trace] = []
        self._entries: dict[str, tuple[Colour, str]] = {}
        self._repaints: list[Callable[[], object]] = []
        axes = {} if x_title else {"bottom": EptAxis("bottom")}
        self.view = pyqtgraph.PlotWidget(axisItems=axes, enableMenu=False)
        # The view asks for whatever height it last had, which can squeeze out a table beside it.
        self.view.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self.item = self.view.getPlotItem()
        # Only before an axis has its label: later, this very call would show 0.4 MW as 400.
        for side in ("left", "bottom"):
            self.item.getAxis(side).enableAutoSIPrefix(False)
        self.item.showGrid(x=True, y=True, alpha=0.12)
        self.item.setMouseEnabled(x=True, y=False)
        self.item.getViewBox().setAutoVisible(y=True)
        self._crosshair = pyqtgraph.InfiniteLine(angle=90)
        self._crosshair.hide()
        # Our own markup, with every name escaped.
        self.legend = QLabel(textFormat=Qt.TextFormat.RichText, wordWrap=True)
        self.legend.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.readout = label(role="notice")
        self._empty = label(empty, role="muted", wrap=True)
        self._empty.setAlignment(Qt.AlignmentFlag.AlignCenter)
        fill(QVBoxLayout(self.view), self._empty).setContentsMargins(70, 0, 20, 30)
        self.readout.setParent(self.view)
        self.readout.hide()
        for overlay in (self.readout, self._empty):
            overlay.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        fill(QVBoxLayout(self), self.legend, (self.view, 1), spacing=2).setContentsMargins(0, 2, 0, 0)
        self.setMinimumHeight(130)
        self.view.scene().sigMouseMoved.connect(self._track)
        self.view.scene().sigMouseClicked.connect(self._clicked)
        theme.changed.connect(self._apply_theme)
        self.clear()
        self._apply_theme()

    def clear(self) -> None:
        self.item.clear()
        self.item.addItem(self._crosshair, ignoreBounds=True)
        self._traces, self._entries, self._repaints = [], {}, []
        self.legend.clear()
        self._empty.show()
        self._show_scales(False)

    def line(self, name: str, x: ArrayLike, y: ArrayLike, colour: Colour = 0, *, dashed: bool = False) -> Any:
        """Instantaneous values, joined."""
        xs, ys = np.asarray(x, float), np.asarray(y, float)
        self._traces.append(_Trace(name, xs, ys))
        return self._curve(name, xs, ys, colour, dashed)

    def steps(
        self, name: str, edges: ArrayLike, y: ArrayLike, colour: Colour = 0, *, dashed: bool = False
    ) -> Any:
        """Values that hold over intervals. `edges` has one more entry than `y`."""
        xs, ys = np.asarray(edges, float), np.asarray(y, float)
        self._traces.append(_Trace(name, xs, np.append(ys, np.nan)))
        return self._curve(name, np.repeat(xs, 2)[1:-1], np.repeat(ys, 2), colour, dashed, slopes=False)

    def band(self, name: str, edges: ArrayLike, low: ArrayLike, high: ArrayLike, colour: Colour = 0) -> Any:
        """A shaded range per interval, such as eco min to eco max."""
        xs, lows, highs = (np.asarray(values, float) for values in (edges, low, high))
        known = np.isfinite(lows) & np.isfinite(highs)
        if not known.any():
            return None
        item = pyqtgraph.BarGraphItem(x0=xs[:-1][known], x1=xs[1:][known], y0=lows[known], y1=highs[known])
        item.setZValue(-10)
        no_pen = pyqtgraph.mkPen(None)
        return self._add(
            item, name, colour, "■", lambda: item.setOpts(brush=theme.colour(colour, 45), pen=no_pen)
        )

    def points(self, name: str, x: ArrayLike, y: ArrayLike, colour: Colour = 1, *, symbol: str = "o") -> Any:
        """Symbols: o, s, d, t1, x."""
        item = pyqtgraph.ScatterPlotItem(np.asarray(x, float), np.asarray(y, float), symbol=symbol, size=10)
        item.setZValue(10)
        item.setPen(None)
        mark = {"o": "●", "s": "■", "d": "◆", "t1": "▲", "x": "✖"}[symbol]
        return self._add(item, name, colour, mark, lambda: item.setBrush(theme.colour(colour)))

    def span(self, name: str, start: float, end: float, colour: Colour = "warning") -> Any:
        """A shaded stretch of x, such as an event or an override."""
        item = pyqtgraph.LinearRegionItem((start, end), movable=False, pen=pyqtgraph.mkPen(None))
        item.setZValue(-20)
        return self._add(
            item, name, colour, "▒", lambda: item.setBrush(theme.colour(colour, 32)), bounds=False
        )

    def marker(self, text: str, at: float, colour: Colour = "muted", *, horizontal: bool = False) -> Any:
        """A labelled line across the plot, such as Now or a limit."""
        item = pyqtgraph.InfiniteLine(at, angle=0 if horizontal else 90)
        # The line must hold its label, or Python and Qt both free it.
        caption = item.label = pyqtgraph.InfLineLabel(
            item, position=0.95, anchors=[(1, 1), (1, 0)] if horizontal else None
        )
        caption.format = text.replace("{", "{{").replace("}", "}}")
        caption.setText(text)

        def paint() -> None:
            item.setPen(pyqtgraph.mkPen(theme.colour(colour), style=Qt.PenStyle.DashLine))
            caption.setColor(theme.colour(colour))

        return self._add(item, "", colour, "", paint, bounds=horizontal)

    def show_range(self, start: float, end: float) -> None:
        self.item.setXRange(start, end, padding=0.01)

    def show_all(self) -> None:
        self.item.enableAutoRange()

    def _curve(
        self, name: str, x: Floats, y: Floats, colour: Colour, dashed: bool, *, slopes: bool = True
    ) -> Any:
        if not np.isfinite(y).any():
            return None
        # Qt draws a pen wider than one pixel very slowly, which only shows on a long trace.
        is_long = len(x) > 3000
        # Smoothing takes most of the time to paint, and does nothing for level and upright lines.
        item = pyqtgraph.PlotDataItem(connect="finite", antialias=slopes and not is_long)
        style = Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine

        def paint() -> None:
            item.setPen(pyqtgraph.mkPen(theme.colour(colour), width=1 if is_long else 2, style=style))

        self._add(item, name, colour, "╍" if dashed else "━", paint)
        item.setDownsampling(auto=is_long, method="peak")
        item.setClipToView(is_long)
        item.setData(x, y)
        return item

    def _add(
        self,
        item: Any,
        name: str,
        colour: Colour,
        mark: str,
        paint: Callable[[], object],
        *,
        bounds: bool = True,
    ) -> Any:
        self.item.addItem(item, ignoreBounds=not bounds)
        self._repaints.append(paint)
        paint()
        if bounds:
            self._empty.hide()
            self._show_scales(True)
        if name:
            self._entries[name] = (colour, mark)
            self._write_legend()
        return item

    def _show_scales(self, has_data: bool) -> None:
        """With nothing drawn, only a time axis means anything."""
        for side in ("left", "bottom") if self._x_title else ("left",):
            self.item.getAxis(side).setStyle(showValues=has_data)

    def _write_legend(self) -> None:
        self.legend.setText(
            " &nbsp; ".join(
                f"<span style='white-space:pre'><b style='color:{theme.colour(colour).name()}'>{mark}</b> "
                f"{escape(name)}</span>"
                for name, (colour, mark) in self._entries.items()
            )
        )

    def _apply_theme(self) -> None:
        self.view.setBackground(theme.colour("panel"))
        for side, title in (("left", self._unit), ("bottom", self._x_title or "EPT")):
            axis = self.item.getAxis(side)
            axis.setPen(theme.colour("disabled"))
            axis.setTextPen(theme.colour("muted"))
            axis.setLabel(escape(title), color=theme.colour("muted").name())
        self._crosshair.setPen(pyqtgraph.mkPen(theme.colour("muted")))
        for paint in self._repaints:
            paint()
        self._write_legend()

    def _clicked(self, event: Any) -> None:
        if event.double():
            self.show_all()

    def _track(self, position: QPointF) -> None:
        x = self.item.getViewBox().mapSceneToView(position).x()
        lines = [
            f"{trace.name}: {show_value(float(trace.y[index]))} {self._unit}"
            for trace in self._traces
            if trace.name
            and (index := int(np.searchsorted(trace.x, x, "right")) - 1) >= 0
            and x <= trace.x[-1]
        ]
        self._crosshair.setVisible(bool(lines))
        self.readout.setVisible(bool(lines))
        if lines:
            self._crosshair.setPos(x)
            where = (
                f"{x:,.2f} {self._x_title}" if self._x_title else show_instant(datetime.fromtimestamp(x, UTC))
            )
            self.readout.setText("\n".join([where, *lines[:10]]))
            self.readout.adjustSize()
            on_left = position.x() > self.view.width() / 2
            self.readout.move(int(position.x()) + (-self.readout.width() - 12 if on_left else 12), 6)

    def leaveEvent(self, event: QEvent) -> None:
        self._crosshair.hide()
        self.readout.hide()
