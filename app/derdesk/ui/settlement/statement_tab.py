"""The month's statement: what PJM should pay each aggregation, and each DER's part."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from functools import partial
from operator import attrgetter

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QTabWidget

from derdesk.base.wording import dollars
from derdesk.desk.settlement import terms
from derdesk.desk.settlement.closing import MonthStatements, load_month, sum_adjustments
from derdesk.desk.settlement.statements import UNKNOWN_AWARDS
from derdesk.desk.settlement.workbook import export_statements
from derdesk.market.clock import DAY, at_ept, days_between, operating_day, show_time
from derdesk.market.settlement.closing import Adjustment
from derdesk.market.settlement.lines import StatementLine, StatementProduct
from derdesk.market.settlement.months import month_end, show_month
from derdesk.market.settlement.shares import SHARING_METHOD, DerStatementShare
from derdesk.market.settlement.statement import ItemTotal, Statement, summed_items
from derdesk.market.settlement.units import ZERO
from derdesk.ui.settlement.selection import SettlementSelection
from derdesk.ui.settlement.setup_dialogs import open_month_figures
from derdesk.ui.widgets.basics import (
    HeadlineFigure,
    Notice,
    button,
    column,
    disable_because,
    label,
    panel,
    row,
    split,
)
from derdesk.ui.widgets.plot import Plot, to_epoch_seconds
from derdesk.ui.widgets.tab import Steps, TabPage
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column


@dataclass(frozen=True)
class StatementSummary:
    """One aggregation's statement, or all of them together."""

    name: str
    statements: Sequence[Statement]
    adjustments: Sequence[Adjustment]

    @property
    def total(self) -> Decimal:
        return sum((each.grand_total for each in self.statements), ZERO)

    @property
    def gaps(self) -> int:
        return sum(len(each.gaps) for each in self.statements)


@dataclass(frozen=True)
class StatementRemark:
    """A note or a gap in an aggregation's statement."""

    aggregation: str
    kind: str
    text: str

    @property
    def sentence(self) -> str:
        return self.text if self.aggregation in self.text else f"{self.aggregation}. {self.text}"


def _share_of(product: StatementProduct, share: DerStatementShare) -> Decimal:
    return share.part(product).amount


def _describe_state(month: MonthStatements) -> str:
    said = ["Closed: these figures stand." if month.closing else "Open: these figures follow the records."]
    if month.adjustments:
        said.append(f"Corrections since: {dollars(sum_adjustments(month.adjustments))}.")
    if month.carried_in:
        said.append(f"Carried in from earlier months, on top: {dollars(sum_adjustments(month.carried_in))}.")
    return " ".join(said)


def _within_month(instant: datetime) -> str:
    day = operating_day(instant)
    return f"{day.day} {day:%b} {show_time(instant)}"


_BOOKS: list[Column[StatementSummary]] = [
    Column("Aggregation", lambda summary: summary.name, stretch=True),
    Column("Total", lambda summary: summary.total, unit="$", decimals=2),
    Column(
        "Gaps",
        lambda summary: summary.gaps,
        decimals=0,
        tone=lambda summary: "warning" if summary.gaps else "muted",
    ),
]
_ITEMS: list[Column[ItemTotal]] = [
    Column("Item", lambda total: total.item.label, stretch=True),
    Column("Energy", lambda total: total.mwh, unit="MWh", decimals=3),
    Column("Amount", lambda total: total.amount, unit="$", decimals=2),
]
_DER: Column[DerStatementShare] = Column("DER", lambda share: share.der.name, stretch=True)
_DER_DOLLARS: list[Column[DerStatementShare]] = [
    _DER,
    Column("Total", lambda share: share.grand_total, unit="$", decimals=2),
    Column("Of which penalties", lambda share: share.penalties, unit="$", decimals=2),
    *(
        Column(product.label, partial(_share_of, product), unit="$", decimals=2)
        for product in StatementProduct
    ),
]
_DER_ENERGY: list[Column[DerStatementShare]] = [
    _DER,
    Column("Injected", lambda share: share.injected_mwh, unit="MWh", decimals=3),
    Column("Reduced", lambda share: share.reduced_mwh, unit="MWh", decimals=3),
    Column("Left out", lambda share: share.left_out_hours, unit="h", decimals=1),
]
_LINES: list[Column[tuple[str, StatementLine]]] = [
    Column("Aggregation", lambda pair: pair[0], stretch=True),
    Column("From", lambda pair: pair[1].start, text=lambda pair: _within_month(pair[1].start)),
    Column("Item", lambda pair: pair[1].item.label),
    Column("Amount", lambda pair: pair[1].amount, unit="$", decimals=3),
    Column("Energy", lambda pair: pair[1].mwh, unit="MWh", decimals=4),
    Column("Price", lambda pair: pair[1].price, unit="$/MWh", decimals=2),
    Column("Note", lambda pair: pair[1].note, stretch=True),
]
_REMARKS: list[Column[StatementRemark]] = [
    Column("Aggregation", lambda remark: remark.aggregation),
    Column(
        "Kind",
        lambda remark: remark.kind,
        tone=lambda remark: {"Left out": "warning", "Note": "muted"}.get(remark.kind, ""),
    ),
    Column("What", lambda remark: remark.text, stretch=True),
]


class StatementTab(TabPage[SettlementSelection]):
    """The tab of the month's statement."""

    def build(self) -> Steps:
        console = self.console
        self.summaries = Table(
            console,
            "Statements",
            _BOOKS,
            key=lambda summary: summary.name,
            compact=True,
            empty="Working it out…",
        )
        self.summaries.selection_changed.connect(self._show_selected)
        self.figures = {product: HeadlineFigure(product.label) for product in StatementProduct}
        self.notice = Notice()
        self.enter_button = button(
            "Enter the month's figures…", lambda: open_month_figures(console, self.subject.month)
        )
        self.export_button = button("Save to Excel…", self._export, icon="microsoft-excel", role="primary")
        nothing = "Nothing was earned or charged in this month."
        self.items = Table(console, "Items", _ITEMS, compact=True, empty=nothing)
        no_ders = "It had no DERs in this month."
        yield
        self.ders = Table(console, "By DER", _DER_DOLLARS, empty=no_ders)
        self.der_energy = Table(console, "Energy by DER", _DER_ENERGY, empty=no_ders)
        self.lines = Table(console, "Lines", _LINES, empty=nothing)
        self.remarks = Table(console, "Gaps and notes", _REMARKS, compact=True, empty="Nothing is left out.")
        yield
        self.plot = Plot("$", empty=nothing)
        yield
        self.details = QTabWidget()
        for title, page in (
            ("Items", self.items),
            ("By day", self.plot),
            ("By DER", self.ders),
            ("Energy by DER", self.der_energy),
            ("Lines", self.lines),
            ("Gaps and notes", self.remarks),
        ):
            method = [label(SHARING_METHOD, role="muted", wrap=True)] if page is self.ders else []
            self.details.addTab(panel(column(*method, (page, 1)), top=6), title)
        self.state = label(role="muted", wrap=True)
        left = panel(column((self.summaries, 1), self.state, self.enter_button, self.export_button))
        right = panel(
            column(row(*((figure, 1) for figure in self.figures.values())), self.notice, (self.details, 1))
        )
        self.body.addWidget(split((left, 2), (right, 5)))
        self.enter_button.hide()
        console.allow(self.enter_button)
        disable_because(self.export_button, "The statement is still being worked out.")

    def reload(self) -> None:
        desk, month = self.desk, self.subject.month
        self.console.fetch(
            self, lambda: (load_month(desk, month), terms.month_figures(desk, month)), self._show
        )

    def _show(self, loaded: tuple[MonthStatements, terms.MonthFigures]) -> None:
        month, figures = loaded
        found, adjustments = month.statements, [*month.adjustments, *month.carried_in]
        self.state.setText(_describe_state(month))
        everything = StatementSummary("All aggregations", found, adjustments)
        apart = [
            StatementSummary(
                each.aggregation.name,
                [each],
                [a for a in adjustments if a.aggregation_id == each.aggregation.id],
            )
            for each in found
        ]
        with QSignalBlocker(self.summaries):  # the selection is shown once, below
            self.show_rows(
                self.summaries, [everything, *apart], self.target.get("aggregation"), attrgetter("name")
            )
        self.target = {}
        self.enter_button.setVisible(None in (figures.threshold, figures.deviation_rate))
        self._show_selected()

    def _show_selected(self) -> None:
        summary = self.summaries.current()
        shown = summary.statements if summary else ()
        disable_because(self.export_button, "" if shown else "Select an aggregation first.")
        earned = {total.item.product for each in shown for total in each.all_items}
        for product, figure in self.figures.items():
            lacking = any(gap.product is product for each in shown for gap in each.gaps)
            figure.say(
                dollars(sum((each.amount(product) for each in shown), ZERO)), "warning" if lacking else ""
            )
            figure.setVisible(lacking or not earned or product in earned)
            figure.caption.setText(f"{product.label}, in part" if lacking else product.label)
        remarks = [
            StatementRemark(each.aggregation.name, "Left out", gap.sentence)
            for each in shown
            for gap in each.gaps
        ]
        tone = "warning" if remarks else "info"
        remarks += [
            StatementRemark(each.aggregation.name, "Not sold", why.sentence)
            for each in shown
            for why in each.unsold
        ]
        # Most desks lack some day's awards until month end, which would hide whatever else is wrong.
        remarks.sort(key=lambda remark: UNKNOWN_AWARDS in remark.text)
        more = f" {len(remarks) - 1:,} more under Gaps and notes." if len(remarks) > 1 else ""
        self.notice.say(remarks[0].sentence + more if remarks else "", tone)
        remarks += [
            StatementRemark(each.aggregation.name, "Note", note) for each in shown for note in each.notes
        ]
        remarks += [
            StatementRemark(
                each.aggregation,
                "Adjustment",
                f"{dollars(each.amount)} to {show_month(each.month)}. {each.cause}",
            )
            for each in (summary.adjustments if summary else ())
        ]
        self.remarks.set_records(remarks)
        self.items.set_records(summed_items(shown))
        shares = sorted(
            (share for each in shown for share in each.ders), key=lambda share: -share.grand_total
        )
        self.ders.set_records(shares)
        self.der_energy.set_records(shares)
        self.lines.set_records([(each.aggregation.name, line) for each in shown for line in each.all_lines])
        self._draw(shown)

    def _draw(self, shown: Sequence[Statement]) -> None:
        self.plot.clear()
        if not shown:
            return
        days = days_between(shown[0].month, min(month_end(shown[0].month), self.desk.today() - DAY))
        edges = to_epoch_seconds(at_ept(day) for day in (*days, days[-1] + DAY))
        totals = [each.by_day for each in shown]
        for colour, product in enumerate(StatementProduct):
            by_day: dict[date, Decimal] = defaultdict(Decimal)
            for each in totals:
                for day, amount in each.get(product, {}).items():
                    by_day[day] += amount
            if by_day:
                self.plot.steps(product.label, edges, [float(by_day[day]) for day in days], colour)
        self.plot.show_all()

    def _export(self) -> None:
        if summary := self.summaries.current():
            name = f"{summary.name} {show_month(self.subject.month)}.xlsx"
            save = partial(export_statements, self.desk, summary.statements, adjustments=summary.adjustments)
            self.console.save_file("Save the statement", name, "Excel (*.xlsx)", save)
