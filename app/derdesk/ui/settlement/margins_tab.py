"""Charts of revenue and margin by month, product, zone and customer."""

import textwrap
from collections.abc import Sequence
from datetime import date

import numpy as np
import pyqtgraph
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QGridLayout

from derdesk.base.wording import counted, dollars
from derdesk.desk.settlement.margins import MarginGrouping, MarginRow, months_covered, sum_margins
from derdesk.desk.settlement.payouts import load_payouts
from derdesk.market.settlement.months import parse_month, show_month
from derdesk.market.settlement.units import ZERO
from derdesk.ui.console import Console
from derdesk.ui.settlement.selection import SettlementSelection
from derdesk.ui.theme import theme
from derdesk.ui.widgets.basics import Card, Notice, button
from derdesk.ui.widgets.messages import Dialog
from derdesk.ui.widgets.plot import Plot
from derdesk.ui.widgets.tab import TabPage
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_MOST_BARS = 6
_CHART_EVERY_MS = 30
_LETTERS_ACROSS = 72
_COLUMNS: list[Column[MarginRow]] = [
    Column("Revenue", lambda each: each.revenue, unit="$", decimals=2),
    Column("Customers' part", lambda each: each.customers, unit="$", decimals=2),
    Column("Margin", lambda each: each.margin, unit="$", decimals=2),
    Column("Margin", lambda each: each.margin_percent, unit="%", decimals=1),
]
Loaded = tuple[dict[MarginGrouping, list[MarginRow]], list[date], list[str]]


class MarginChart(Plot):
    """A pair of bars for each group: its revenue and its margin."""

    def __init__(self) -> None:
        super().__init__("$", x_title=" ", empty="Nothing was earned.")
        self.item.setMouseEnabled(x=False, y=False)
        self.item.showGrid(x=False, y=True)
        self.item.getAxis("bottom").setHeight(40)
        self.item.getAxis("left").tickStrings = lambda values, *_: [f"{value:,.10g}" for value in values]

    def _apply_theme(self) -> None:
        super()._apply_theme()
        self.item.getAxis("bottom").showLabel(False)

    def show_rows(self, names: Sequence[str], rows: Sequence[MarginRow]) -> None:
        self.clear()
        room = _LETTERS_ACROSS // max(len(rows), 3)
        short = [textwrap.fill(name, room, max_lines=2, placeholder="…") for name in names]
        self.item.getAxis("bottom").setTicks([list(enumerate(short))])
        if rows:
            self._bars("Revenue", -0.18, [float(each.revenue) for each in rows], 0)
            self._bars("Margin", 0.18, [float(each.margin) for each in rows], 1)
            self.show_range(-0.6, max(len(rows), 3) - 0.4)

    def _bars(self, name: str, offset: float, heights: Sequence[float], colour: int) -> None:
        item = pyqtgraph.BarGraphItem(x=np.arange(len(heights)) + offset, height=heights, width=0.34)
        no_pen = pyqtgraph.mkPen(None)
        self._add(item, name, colour, "■", lambda: item.setOpts(brush=theme.colour(colour), pen=no_pen))


class MarginsTab(TabPage[SettlementSelection]):
    """The tab of the business at a glance."""

    def __init__(self, console: Console) -> None:
        super().__init__(console)
        self._rows: dict[MarginGrouping, list[MarginRow]] = {}
        self.notice = Notice()
        self.charts: dict[MarginGrouping, MarginChart] = {}
        self._grid = QGridLayout()
        for index in (0, 1):
            self._grid.setColumnStretch(index, 1)
            self._grid.setRowStretch(index, 1)
        self.body.addWidget(self.notice)
        self.body.addLayout(self._grid, 1)
        self._undrawn: list[MarginGrouping] = []
        self._stepper = QTimer(self, singleShot=True, interval=_CHART_EVERY_MS)
        self._stepper.timeout.connect(self._take_step)

    def _add_chart(self, by: MarginGrouping) -> None:
        self.charts[by] = MarginChart()
        card = Card(f"By {by}", (self.charts[by], 1))
        card.header.addWidget(button("Figures…", lambda: self._show_figures(by), role="quiet"))
        self._grid.addWidget(card, *divmod(len(self.charts) - 1, 2))

    def reload(self) -> None:
        desk, month = self.desk, self.subject.month

        def load() -> Loaded:
            book = load_payouts(desk, month)
            return sum_margins(desk, book), months_covered(book), book.warnings

        self.console.fetch(self, load, self._show)
        self._stepper.start()

    def _take_step(self) -> None:
        """Make or draw one chart, since four at once would freeze the window."""
        if by := next((each for each in MarginGrouping if each not in self.charts), None):
            self._add_chart(by)
        elif self._undrawn:
            self._draw(self._undrawn.pop(0))
        else:
            return
        self._stepper.start()

    def _show(self, loaded: Loaded) -> None:
        self._rows, months, warnings = loaded
        whole = _add_up("", self._rows[MarginGrouping.MONTH])
        earlier = f" and {counted(len(months) - 1, 'closed month')} before it" if len(months) > 1 else ""
        said = f"{show_month(months[-1])}{earlier}: revenue {dollars(whole.revenue)}, "
        self.notice.say(" ".join([f"{said}margin {dollars(whole.margin)}.", *warnings]), "info")
        self._undrawn = list(self._rows)
        self._stepper.start()

    def _draw(self, by: MarginGrouping) -> None:
        rows = self._rows[by]
        if by is MarginGrouping.MONTH:
            self.charts[by].show_rows([f"{parse_month(each.name):%b}" for each in rows], rows)
            return
        rest = rows[_MOST_BARS - 1 :]
        drawn = rows if len(rest) < 2 else [*rows[: -len(rest)], _add_up(f"{len(rest):,} others", rest)]
        self.charts[by].show_rows([each.name for each in drawn], drawn)

    def _show_figures(self, by: MarginGrouping) -> None:
        dialog = Dialog(self.console.window, f"Revenue and margin by {by}", "Close", cancel="", width=720)
        name: Column[MarginRow] = Column(by.capitalize(), lambda each: each.name, stretch=True)
        table = Table(self.console, f"Margin by {by}", [name, *_COLUMNS])
        table.setMinimumHeight(320)
        table.set_records(self._rows[by])
        dialog.body.addWidget(table)
        dialog.open()


def _add_up(name: str, rows: Sequence[MarginRow]) -> MarginRow:
    return MarginRow(
        name, sum((each.revenue for each in rows), ZERO), sum((each.customers for each in rows), ZERO)
    )
