"""The coverage map: a row for each location, and a strip that shows what it holds hour by hour."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QBrush, QPainter, QPaintEvent
from PySide6.QtWidgets import QStyledItemDelegate, QStyleOptionViewItem, QWidget

from derdesk.base.wording import counted, listed
from derdesk.desk.meter import coverage
from derdesk.desk.meter.coverage import LocationCoverage, MeterCoverage
from derdesk.market.clock import at_ept, days_between, operating_day, show_day
from derdesk.market.readings import Qualities
from derdesk.ui.console import Console
from derdesk.ui.theme import theme
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column, Index

_STRIP = 5
_MOST_DAY_LINES = 45
# Each state has its own height or pattern, so that colour is never the only sign.
_LOOKS = {
    coverage.MEASURED: ("Measured", "accent", 110, Qt.BrushStyle.SolidPattern, 0.6),
    coverage.BY_MINUTE: ("1-minute", "accent", 255, Qt.BrushStyle.SolidPattern, 1.0),
    coverage.ESTIMATE: ("Estimated", "warning", 255, Qt.BrushStyle.Dense4Pattern, 1.0),
    coverage.PARTIAL: ("Partial", "warning", 255, Qt.BrushStyle.SolidPattern, 0.4),
    coverage.MISSING: ("Missing", "error", 255, Qt.BrushStyle.SolidPattern, 0.14),
}


def _paint_state(painter: QPainter, box: QRectF, state: int) -> None:
    _, colour, alpha, pattern, height = _LOOKS[state]
    inset = box.height() * (1 - height) / 2
    painter.fillRect(box.adjusted(0, inset, 0, -inset), QBrush(theme.colour(colour, alpha), pattern))


def _stretches(hours: Qualities, pixels: int) -> Iterator[tuple[float, float, int]]:
    """Runs of one state, as shares of the strip. Where hours share a pixel, the worst shows."""
    if len(hours) > pixels > 0:
        worst = np.where(hours == coverage.NOT_YET, 255, hours)
        hours = np.minimum.reduceat(worst, np.arange(pixels) * len(hours) // pixels)
    firsts = np.flatnonzero(np.diff(hours.astype(int), prepend=-1)).tolist()
    for first, end in zip(firsts, [*firsts[1:], len(hours)], strict=True):
        if hours[first] in _LOOKS:
            yield first / len(hours), end / len(hours), int(hours[first])


class _CoverageStrip(QStyledItemDelegate):
    def __init__(self, table: "CoverageMap") -> None:
        super().__init__(table)
        self._table = table

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        super().paint(painter, option, index)
        box = QRectF(option.rect).adjusted(6, 5, -6, -5)
        for left, right, state in _stretches(self._table.records[index.row()].hours, int(box.width())):
            part = QRectF(
                box.left() + left * box.width(), box.top(), (right - left) * box.width(), box.height()
            )
            _paint_state(painter, part, state)
        for share in self._table.midnights:
            painter.fillRect(
                QRectF(box.left() + share * box.width(), box.top() - 5, 1, box.height() + 10),
                theme.colour("border"),
            )


class _CoverageLegend(QWidget):
    """What the strip's marks mean."""

    def __init__(self) -> None:
        super().__init__()
        self.setFixedSize(sum(self._width(look[0]) for look in _LOOKS.values()), 22)

    def _width(self, name: str) -> int:
        return self.fontMetrics().horizontalAdvance(name) + 38

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setPen(theme.colour("muted"))
            left = 0
            for state, (name, *_) in _LOOKS.items():
                _paint_state(painter, QRectF(left, 4, 16, 14), state)
                painter.drawText(
                    QRectF(left + 21, 0, self._width(name), 22), Qt.AlignmentFlag.AlignVCenter, name
                )
                left += self._width(name)


def _hours_text(location: LocationCoverage) -> str:
    counts = ((look[0].lower(), location.count(state)) for state, look in _LOOKS.items())
    return ", ".join(f"{counted(count, 'hour')} {name}" for name, count in counts if count)


def _problems_text(location: LocationCoverage) -> str:
    meters = f" (meter {listed(location.missing_meters, 2)})" if location.missing_meters else ""
    return f"{len(location.findings):,}{meters}"


def _columns(span: str) -> list[Column[LocationCoverage]]:
    return [
        Column(
            "DER",
            lambda each: each.name,
            text=lambda each: each.name or "Not in the portfolio",
            tone=lambda each: "" if each.name else "muted",
        ),
        Column("Account", lambda each: each.account),
        Column("Interval", lambda each: listed(map(str, each.minutes)) or None, unit="min"),
        Column(
            "Complete",
            lambda each: None if each.share is None else int(each.share * 1000) / 10,
            unit="%",
            decimals=1,
            tone=lambda each: "" if each.share in (None, 1) else "warning",
        ),
        Column(
            "Problems",
            lambda each: len(each.findings),
            text=_problems_text,
            decimals=0,
            tone=lambda each: "warning" if each.findings else "muted",
        ),
        Column(span, _hours_text, text=lambda _: "", tip=_hours_text, stretch=True),
    ]


class CoverageMap(Table[LocationCoverage]):
    """The map of which hours each location has readings for."""

    def __init__(self, console: Console) -> None:
        super().__init__(
            console,
            "Meter data coverage",
            _columns("Hours"),
            key=lambda each: each.account,
            empty="No location here has an account.",
            search=lambda each: f"{each.name} {each.account}",
        )
        self.midnights: list[float] = []
        self.view.setItemDelegateForColumn(_STRIP, _CoverageStrip(self))
        self.tools.addWidget(_CoverageLegend())

    def show_survey(self, found: MeterCoverage) -> None:
        first, last = operating_day(found.start), operating_day(found.end - timedelta(seconds=1))
        days = days_between(first, last)[1:]
        days = days if len(days) <= _MOST_DAY_LINES else [day for day in days if day.day == 1]
        self.midnights = [(at_ept(day) - found.start) / (found.end - found.start) for day in days]
        self.model.columns = _columns(f"{show_day(first)}  to  {show_day(last)}")
        self.set_records(found.locations)
