"""The offer editor: the hourly grid, its problems, and the selected hour drawn and explained."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from PySide6.QtCore import QModelIndex, QRect, QSize, Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QListWidget, QListWidgetItem, QStackedWidget, QTabWidget

from derdesk.base.errors import InputError
from derdesk.base.wording import counted, listed
from derdesk.desk.offers.views import OfferView
from derdesk.market.alerts import Severity
from derdesk.market.clock import show_day
from derdesk.market.offers.curves import show_curve
from derdesk.market.offers.edits import edit_to_match, with_edit, with_text
from derdesk.market.offers.explanation import DerContribution
from derdesk.market.offers.offer import COMMITMENT_TITLES, Curve, Edits, HourEdit, OfferHour, OfferStatus
from derdesk.market.offers.state_of_charge import charge_path
from derdesk.market.offers.transmission import equal_runs, span_label
from derdesk.market.offers.validation import OfferProblem
from derdesk.ui.console import Console
from derdesk.ui.offers.curve_dialog import CurveDialog
from derdesk.ui.offers.edit_history import EditHistory
from derdesk.ui.offers.plots import CurvePlot, draw_charge, draw_day, draw_prices
from derdesk.ui.offers.selection import OfferSelection
from derdesk.ui.theme import theme
from derdesk.ui.widgets.basics import (
    EmptyState,
    Notice,
    button,
    column,
    escape_tooltip,
    label,
    panel,
    row,
    split,
)
from derdesk.ui.widgets.grid import Grid, GridCell, GridColumn, Place
from derdesk.ui.widgets.plot import Plot
from derdesk.ui.widgets.tab import Steps, TabPage
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

COLUMNS = {
    "commitment": GridColumn("Energy", 124, is_number=False, choices=tuple(COMMITMENT_TITLES.values())),
    "eco_min_mw": GridColumn("Eco min\nMW", 60),
    "eco_max_mw": GridColumn("Eco max\nMW", 60),
    "emergency_min_mw": GridColumn("Emerg.\nmin", 60),
    "emergency_max_mw": GridColumn("Emerg.\nmax", 60),
    "ramp_mw_per_min": GridColumn("Ramp\nMW/min", 66),
    "sr_mw": GridColumn("SR\nMW", 50),
    "secr_mw": GridColumn("SECR\nMW", 50),
    "regulation_mw": GridColumn("Reg.\n:00", 50),
    "late_regulation_mw": GridColumn("Reg.\n:30", 50),
    "charge_mw": GridColumn("Charge\nMW", 56),
    "charge_price": GridColumn("Charge\n$/MWh", 60),
    "curve": GridColumn("Curve\nMW/price", 110, is_number=False),
}

_SHARES: list[Column[DerContribution]] = [
    Column("DER", lambda share: share.der, stretch=True),
    Column("kW", lambda share: share.offered_kw, decimals=0),
    Column("$/MWh", lambda share: share.price, decimals=2),
    Column("Bound by", lambda share: share.bound_by, stretch=True),
]
_ICONS = {Severity.ERROR: "close-circle", Severity.WARNING: "alert"}
_PROBLEMS_HEIGHT = 180
_CHARGE_HEIGHT = 130


class _ProblemList(QListWidget):
    """As tall as its wrapped lines need. When it must scroll, `more` says so."""

    def __init__(self) -> None:
        super().__init__()
        self.more = label(role="muted")
        self.setWordWrap(True)
        self.setIconSize(QSize(16, 16))
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)

    def fit(self) -> None:
        self.doItemsLayout()
        last = self.visualItemRect(self.item(self.count() - 1)) if self.count() else QRect()
        first = self.visualItemRect(self.item(0)) if self.count() else QRect()
        needed = last.bottom() - first.top() + 2 * self.frameWidth() + 4
        self.setFixedHeight(min(needed, _PROBLEMS_HEIGHT))
        self.more.setText(f"{counted(self.count(), 'finding')} in all. Scroll for the rest.")
        self.more.setVisible(needed > _PROBLEMS_HEIGHT)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if event.size().width() != event.oldSize().width():
            self.fit()


def fields_of(view: OfferView) -> list[str]:
    return ["commitment", *view.quantities, "curve"]


def _text(hour: OfferHour, field: str) -> str:
    if field == "commitment":
        return COMMITMENT_TITLES[hour.commitment]
    if field == "charge_price":
        return f"{hour.charge_price:.2f}" if hour.charge_mw else ""
    return show_curve(hour.curve) if field == "curve" else str(hour.value_of(field))


def cells_of(
    view: OfferView,
    edits: Edits,
    hours: Sequence[OfferHour],
    problems: Sequence[OfferProblem],
    read_only: bool,
) -> list[list[GridCell]]:
    at = {(index, problem.field): problem for problem in reversed(problems) for index in problem.hours}

    def cell(index: int, field: str) -> GridCell:
        text, is_typed = _text(hours[index], field), index in edits and field in edits[index].fields
        tone, tips = "", [text] if field == "curve" else []
        if problem := at.get((index, field)):
            tone, tips = problem.severity, [problem.text]
        elif field == "eco_max_mw" and view.shaper.totals[index].is_cut:
            tone, tips = "warning", ["Cut by an EDC limit or an outage: see Why this hour."]
        if is_typed:
            tips.append("Set by hand. Delete gives it back to the build.")
        return GridCell(text, tone, is_typed, "\n".join(tips), locked=read_only or view.is_history(index))

    fields = fields_of(view)
    return [[cell(index, field) for field in fields] for index in range(len(hours))]


def _standing_text(view: OfferView) -> str:
    offer, sent = view.offer, view.sent
    parts = [f"Version {offer.version}: {offer.cause[0].lower()}{offer.cause[1:]}."]
    if offer.transaction_id:
        parts.append(f"Transaction {offer.transaction_id}.")
    if sent and sent.id != offer.id:
        parts.append(
            f"PJM {'holds' if sent.status is OfferStatus.ACCEPTED else 'will get'} version {sent.version}."
        )
    return " ".join([*parts, offer.detail])


class OfferEditor(TabPage[OfferSelection]):
    """The tab that edits an offer hour by hour."""

    def __init__(self, console: Console, build: Callable[[], object]) -> None:
        super().__init__(console)
        self.view: OfferView | None = None
        self._hours: Sequence[OfferHour] = ()
        self._problems: Sequence[OfferProblem] = ()
        self.history = EditHistory(console, self)
        self._build_offer = build

    def build(self) -> Steps:
        self._undo = button("Undo", self.history.undo, icon="undo", role="quiet")
        self._redo = button("Redo", self.history.redo, icon="redo", role="quiet")
        self.standing, self.notice, self.problems = label(role="muted", wrap=True), Notice(), _ProblemList()
        self.grid = self._make_grid()
        yield
        self.curve = CurvePlot()
        yield
        self._edit_curve = button("Edit curve…", self._open_curve, role="quiet")
        self.charge_plot = Plot("MWh")
        self.charge_plot.setFixedHeight(_CHARGE_HEIGHT)
        left = column(
            (self.grid, 1),
            self.charge_plot,
            self.notice,
            self.problems,
            self.problems.more,
            row((self.standing, 1), self._edit_curve, self._undo, self._redo),
            spacing=4,
        )
        yield
        self.day_plot = Plot("MW")
        yield
        self.price_plot = Plot("$/MWh", empty="No offer prices and no LMPs.")
        yield
        right = split((self.curve, 1), (self._make_details(), 1), vertical=True)
        self._start = start = button("Build the offer", self._build_offer, role="primary")
        self.console.allow(start)
        self.empty = EmptyState("No offer yet", "", start)
        self._pages = QStackedWidget()
        self._sides, self._is_wide = split((panel(left), 7), (right, 4)), False
        for page in (self.empty, self._sides):
            self._pages.addWidget(page)
        self.body.addWidget(self._pages)
        self.history.changed.connect(self._refresh)
        self.curve.dragged.connect(self._set_curve)
        self.problems.itemClicked.connect(self._go_to_problem)

    def _make_grid(self) -> Grid:
        grid = Grid("Offer by hour")
        grid.add_menu_entry("Edit the curve, pair by pair…", self._open_curve, "Ctrl+E")
        grid.add_menu_entry("Copy the first selected hour to the others", self._copy_first_hour)
        grid.add_menu_entry("Copy this hour to the whole day", lambda: self._copy_first_hour(to_all=True))
        grid.add_menu_entry("Undo", self.history.undo, "Ctrl+Z")
        grid.add_menu_entry("Redo", self.history.redo, "Ctrl+Y")
        grid.typed.connect(self._typed)
        grid.typing.connect(self._typing)
        grid.refused.connect(lambda text: self.notice.say(text, "error"))
        grid.moved.connect(self._show_hour)
        # A double click would put a whole curve in one narrow cell. Typing there still does.
        grid.setEditTriggers(grid.editTriggers() & ~Grid.EditTrigger.DoubleClicked)
        grid.doubleClicked.connect(self._double_clicked)
        return grid

    def _make_details(self) -> QTabWidget:
        self.why = label(wrap=True)
        self.shares = Table(
            self.console, "DERs in the hour", _SHARES, empty="No DER is offered.", compact=True
        )
        self.details = QTabWidget()
        self.details.addTab(self.day_plot, "The day")
        self.details.addTab(self.price_plot, "Against LMPs")
        self.details.addTab(panel(column(self.why, (self.shares, 1), spacing=4), top=4), "Why this hour")
        self.details.currentChanged.connect(self._show_hour)
        return self.details

    def reload(self) -> None:
        """The screen fetches the offer, since its own controls need it too."""

    def show_view(self, choice: OfferSelection, view: OfferView | None, left_out: str) -> None:
        """`left_out` says why nothing may be offered, if nothing may."""
        self.view = view
        self._pages.setCurrentIndex(view is not None)
        if view is None:
            self._start.setVisible(not left_out)
            self.empty.text.setText(
                left_out
                or f"Build one for {choice.name} on {show_day(choice.day)}, from its DERs' availability, "
                "outages and EDC limits. Nothing goes to PJM until you submit."
            )
            return
        self.history.loaded(choice, view.offer)
        if (is_wide := "charge_mw" in view.quantities) != self._is_wide:
            self._is_wide = is_wide
            self._sides.setSizes([8700, 3300] if is_wide else [7000, 4000])
        self.standing.setText(_standing_text(view))
        self._refresh()
        if not self.grid.places():
            ranks = [(not view.is_history(index), hour.eco_max_mw) for index, hour in enumerate(self._hours)]
            self.grid.go_to(ranks.index(max(ranks)), fields_of(view).index("eco_max_mw"))

    def _refresh(self) -> None:
        if not (view := self.view):
            return
        edits = self.history.edits
        self._hours, problems = view.hours_with(edits), view.problems(edits)
        self.grid.show_cells(
            [COLUMNS[field] for field in fields_of(view)],
            [hour.label for hour in self._hours],
            cells_of(view, edits, self._hours, problems, self.desk.read_only),
        )
        self._show_problems(problems)
        draw_day(self.day_plot, view, self._hours)
        path = charge_path(view.shaper, self._hours)
        self.charge_plot.setVisible(path is not None)
        if path:
            draw_charge(self.charge_plot, path, self._hours)
        draw_prices(self.price_plot, view, self._hours)
        self._show_hour()
        self.console.allow(self._undo, "" if self.history.past else "There is no edit to undo.")
        self.console.allow(self._redo, "" if self.history.future else "There is no edit to redo.")

    def _show_hour(self) -> None:
        if not (view := self.view) or not self._hours:
            return
        index = next(iter(self.grid.selected_rows()), 0)
        is_open = not (self.desk.read_only or view.is_history(index))
        self.curve.show_hour(view, index, self._hours[index], movable=is_open)
        self.console.allow(
            self._edit_curve, "" if self._priced_rows() else "Select an hour that offers energy."
        )
        if self.shares.isVisibleTo(self.details):
            found = view.explain(index, self.history.edits)
            self.why.setText(f"{self._hours[index].label}: {found.summary}")
            self.shares.set_records(found.ders)

    def _show_problems(self, problems: Sequence[OfferProblem]) -> None:
        self._problems = problems
        self.problems.clear()
        for problem in problems:
            icon = theme.icon(_ICONS[problem.severity], problem.severity)
            QListWidgetItem(icon, str(problem), self.problems).setToolTip(escape_tooltip(str(problem)))
        self.problems.fit()
        self.problems.setVisible(bool(problems))

    def _go_to_problem(self, item: QListWidgetItem) -> None:
        problem = self._problems[self.problems.row(item)]
        if self.view and problem.hours:
            fields = fields_of(self.view)
            self.grid.go_to(
                problem.hours[0], fields.index(problem.field if problem.field in fields else "eco_max_mw")
            )

    def _read(self, view: OfferView, texts: Mapping[Place, str]) -> Edits | None:
        """All or nothing. A pasted value that the cell already shows is not an edit."""
        edits, fields = self.history.edits, fields_of(view)
        self.notice.say("")
        for (index, place), text in texts.items():
            try:
                if not text or text != self.grid.cell(index, place).text:
                    edits = with_text(edits, index, fields[place], text, view.shaper.precision)
            except InputError as error:
                self.notice.say(f"{self._hours[index].label}: {error}", "error")
                return None
        return edits

    def _typed(self, texts: Mapping[Place, str]) -> None:
        if self.view and (edits := self._read(self.view, texts)) is not None:
            self.history.make(edits)

    def _typing(self, texts: Mapping[Place, str]) -> None:
        if self.view and (edits := self._read(self.view, texts) if texts else self.history.edits) is not None:
            self._show_problems(self.view.problems(edits))

    def _change_hours(self, places: Sequence[int], change: Callable[[int, HourEdit], HourEdit]) -> None:
        edits = self.history.edits
        for index in places:
            if self.view and not (self.desk.read_only or self.view.is_history(index)):
                edits = with_edit(edits, index, change(index, edits.get(index, HourEdit())))
        self.history.make(edits)
        self._show_hour()

    def _priced_rows(self) -> list[int]:
        """The selected hours whose curves can be edited."""
        if not (view := self.view) or self.desk.read_only:
            return []
        return [at for at in self.grid.selected_rows() if self._hours[at].curve and not view.is_history(at)]

    def _double_clicked(self, index: QModelIndex) -> None:
        if self.view and fields_of(self.view)[index.column()] == "curve" and self._priced_rows():
            self._open_curve()
        elif not self.grid.cell(index.row(), index.column()).locked:
            self.grid.edit(index)

    def _open_curve(self) -> None:
        if not (view := self.view) or not (rows := self._priced_rows()):
            return
        hours, first = self._hours, self._hours[rows[0]]
        runs = equal_runs([index in rows for index in range(len(hours))])
        CurveDialog(
            self.console,
            listed((span_label(hours[start], hours[end]) for start, end in runs), 4),
            first.curve,
            view.shaper.merit_order(rows[0], first.eco_max_mw),
            view.shaper.precision,
            lambda curve: self._change_hours(rows, lambda _, edit: replace(edit, curve=curve)),
        ).open()

    def _set_curve(self, curve: Curve) -> None:
        self._change_hours(self.grid.selected_rows() or [0], lambda _, edit: replace(edit, curve=curve))

    def _copy_first_hour(self, *, to_all: bool = False) -> None:
        if (view := self.view) and (rows := self.grid.selected_rows()):
            wanted = self._hours[rows[0]]
            places = [index for index in (range(len(self._hours)) if to_all else rows) if index != rows[0]]
            self._change_hours(
                places, lambda index, _: edit_to_match(view.shaper, index, wanted, view.offer.terms)
            )
