"""A time-series chart for PDF reports, in EPT, with open gaps."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import groupby
from math import ceil, floor, isfinite, log10

from reportlab.lib.colors import HexColor, white
from reportlab.platypus import Flowable

from derdesk.files.pdf_text import ACCENT, BOLD, INK, MUTED, REGULAR, RULE, text, text_width
from derdesk.market.clock import EPT, show_time
from derdesk.market.display import show_value

_COLOURS = (ACCENT, HexColor("#2E8B57"), HexColor("#7A4FB5"), MUTED)
_MARK, _SPAN = HexColor("#C2410C"), HexColor("#FDF0D5")
_LEFT, _RIGHT, _BOTTOM, _TOP = 46.0, 16.0, 16.0, 22.0
_SIZE = 7.5
_STEPS_S = (60, 300, 600, 900, 1800, 3600, 7200, 21600, 43200, 86400, 7 * 86400, 30 * 86400, 366 * 86400)


@dataclass(frozen=True)
class PdfLine:
    """One line of a chart. NaN is a gap."""

    name: str
    times: Sequence[datetime]
    values: Sequence[float]
    dashed: bool = False


@dataclass(frozen=True)
class PdfMark:
    """A labelled point, such as a reading that decides a verdict."""

    label: str
    time: datetime
    value: float


@dataclass(frozen=True)
class PdfSpan:
    """A shaded stretch of time, such as an event."""

    name: str
    start: datetime
    end: datetime


class PdfChart(Flowable):
    """A time-series chart in a PDF report. It needs at least one finite value."""

    def __init__(
        self,
        unit: str,
        series: Sequence[PdfLine],
        marks: Sequence[PdfMark],
        spans: Sequence[PdfSpan],
        width: float,
        height: float = 210.0,
    ) -> None:
        super().__init__()
        self._unit, self._series, self._spans = unit, series, spans
        self._marks = [mark for mark in marks if isfinite(mark.value)]
        self.width, self.height = width, height
        seconds = [time.timestamp() for line in series for time in line.times]
        seconds += [mark.time.timestamp() for mark in self._marks]
        self._first_s, self._last_s = min(seconds), max(*seconds, min(seconds) + 60)
        values = [value for line in series for value in line.values if isfinite(value)]
        self._levels = _round_levels([*values, *(mark.value for mark in self._marks)])

    def _x(self, seconds: float) -> float:
        share = (seconds - self._first_s) / (self._last_s - self._first_s)
        return _LEFT + min(max(share, 0), 1) * (self.width - _LEFT - _RIGHT)

    def _y(self, value: float) -> float:
        low, high = self._levels[0], self._levels[-1]
        return _BOTTOM + (value - low) / (high - low) * (self.height - _BOTTOM - _TOP)

    def draw(self) -> None:
        canvas = self.canv
        canvas.setFillColor(_SPAN)
        for span in self._spans:
            left, right = self._x(span.start.timestamp()), self._x(span.end.timestamp())
            canvas.rect(left, _BOTTOM, right - left, self.height - _BOTTOM - _TOP, stroke=0, fill=1)
        self._draw_axes()
        for index, line in enumerate(self._series):
            self._draw_line(line, index)
        for mark in self._marks:
            x, y = self._x(mark.time.timestamp()), self._y(mark.value)
            canvas.setFillColor(_MARK)
            canvas.circle(x, y, 2.8, stroke=0, fill=1)
            width = text_width(mark.label, _SIZE) + 1
            left = min(x + 5, self.width - width)
            canvas.setFillColor(white)  # or a line would strike the label through
            canvas.roundRect(left - 2, y + 4, width + 5, 10, 2, stroke=0, fill=1)
            self._label(mark.label, left, y + 3.5, bold=True)
        self._draw_legend()

    def _draw_axes(self) -> None:
        self.canv.setStrokeColor(RULE)
        self.canv.setLineWidth(0.3)
        for level in self._levels:
            self.canv.line(_LEFT, self._y(level), self.width - _RIGHT, self._y(level))
            self._label(show_value(level), _LEFT - 4, self._y(level) - 5, anchor=1)
        step = next((step for step in _STEPS_S if (self._last_s - self._first_s) / step <= 10), _STEPS_S[-1])
        offset_s = int(
            datetime.fromtimestamp(self._first_s, EPT).replace(tzinfo=UTC).timestamp() - self._first_s
        )
        first = ceil((self._first_s + offset_s) / min(step, 86400)) * min(step, 86400) - offset_s
        for seconds in range(first, int(self._last_s) + 1, step):
            self.canv.line(self._x(seconds), _BOTTOM, self._x(seconds), _BOTTOM - 3)
            self._label(_tick_text(seconds, step), self._x(seconds), 2, anchor=0.5)

    def _draw_line(self, line: PdfLine, index: int) -> None:
        canvas, colour = self.canv, _COLOURS[index % len(_COLOURS)]
        canvas.saveState()
        canvas.setStrokeColor(colour)
        canvas.setLineWidth(1.2)
        canvas.setLineCap(1)  # so that a lone reading between two gaps shows as a dot
        canvas.setLineJoin(1)
        canvas.setDash([3, 3] if line.dashed else [])
        path = canvas.beginPath()
        for known, run in groupby(
            zip(line.times, line.values, strict=True), lambda point: isfinite(point[1])
        ):
            if known:
                points = [(self._x(time.timestamp()), self._y(value)) for time, value in run]
                path.moveTo(*points[0])
                for point in points:
                    path.lineTo(*point)
        canvas.drawPath(path)
        canvas.restoreState()

    def _draw_legend(self) -> None:
        y = self.height - 11
        self._label(self._unit, _LEFT - 4, y, anchor=1, bold=True)
        self._label("Times are EPT", self.width - _RIGHT, y, anchor=1)
        entries = {line.name: _COLOURS[index % len(_COLOURS)] for index, line in enumerate(self._series)}
        x = _LEFT + 6
        for name, colour in {**entries, **{span.name: _SPAN for span in self._spans}}.items():
            self.canv.setFillColor(colour)
            self.canv.rect(x, y + 2, 8, 6, stroke=0, fill=1)
            self._label(name, x + 11, y)
            x += text_width(name, _SIZE) + 24

    def _label(self, words: str, x: float, y: float, *, anchor: float = 0, bold: bool = False) -> None:
        width = text_width(words, _SIZE) + 1
        left, colour = min(x - anchor * width, self.width - width), INK if bold else MUTED
        if words.isascii() and words.isprintable():  # needs no other font, and a paragraph is far slower
            self.canv.setFont(BOLD if bold else REGULAR, _SIZE)
            self.canv.setFillColor(colour)
            self.canv.drawString(left, y + 0.3 * _SIZE, words)
        else:
            paragraph = text(words, _SIZE, bold=bold, colour=colour)
            paragraph.wrap(width, self.height)
            paragraph.drawOn(self.canv, left, y)


def _round_levels(values: Sequence[float]) -> list[float]:
    """Grid lines at 1, 2 or 5 times a power of ten, spanning the values."""
    low, high = min(values), max(values)
    if high - low < 1e-6:
        low, high = low - 1, high + 1
    power = 10.0 ** floor(log10((high - low) / 6))
    step = next(power * factor for factor in (1, 2, 5, 10) if (high - low) / (power * factor) <= 6.001)
    return [step * index for index in range(floor(low / step), ceil(high / step) + 1)]


def _tick_text(seconds: int, step_s: int) -> str:
    if step_s < 86400:
        return show_time(datetime.fromtimestamp(seconds, UTC))
    # Midday, so that a clock change cannot tip a tick into the day before.
    day = datetime.fromtimestamp(seconds + 43200, EPT)
    return f"{day.day} {day:%b}"
