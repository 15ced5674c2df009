"""Portfolio: a tree of aggregations beside a table of their DERs, and the selected one's site."""

from collections.abc import Callable, Mapping
from datetime import date
from functools import partial
from math import fsum
from operator import attrgetter
from pathlib import Path

from PySide6.QtCore import QTimer
from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import QHBoxLayout, QSizePolicy, QStackedWidget

from derdesk.base.wording import counted
from derdesk.desk.portfolio.history import coming_changes
from derdesk.desk.portfolio.tree import ResourceBranch, portfolio_tree, repeated_ders
from derdesk.desk.queries.findings import errors_by_der
from derdesk.desk.queries.portfolio import portfolio
from derdesk.market.alerts import Link, LinkTarget
from derdesk.market.clock import show_day
from derdesk.market.labels import label, market_labels
from derdesk.market.portfolio import Aggregation, Der
from derdesk.market.records.der_fields import DER
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.registration.findings import RegistrationFinding, format_kw
from derdesk.ui.portfolio import bulk_dialogs, files, lists
from derdesk.ui.portfolio.editor import open_editor
from derdesk.ui.portfolio.sheet import DerSheet
from derdesk.ui.portfolio.site_panel import SitePanel
from derdesk.ui.portfolio.tree import ALL, PortfolioTree
from derdesk.ui.screen import Screen
from derdesk.ui.widgets import basics
from derdesk.ui.widgets.basics import (
    EmptyState,
    button,
    column,
    disable_because,
    fill,
    menu_button,
    panel,
    row,
    split,
)
from derdesk.ui.widgets.fields import DayField
from derdesk.ui.widgets.messages import show_message
from derdesk.ui.widgets.tab import Steps
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_LARGE = 5000
_PAINT_MS = 200


class PortfolioScreen(Screen):
    """The screen of aggregations, DERs and sites."""

    topics = frozenset({"portfolio", "registration", "capacity", "rules"})

    def build(self) -> Steps:
        console = self.console
        self._portfolio: Portfolio | None = None
        self._indexed: Portfolio | None = None
        self._errors: Mapping[int, RegistrationFinding] = {}
        self._target: LinkTarget = {}
        self._coming: Mapping[int, date] = {}
        self._repeated: set[int] = set()
        self._day: date | None = None  # None follows today
        self._fill_toolbar()
        self.tree = PortfolioTree()
        self.tree.chosen.connect(self._show_node)
        self._pages = QStackedWidget()
        self._pages.addWidget(basics.label("Reading the portfolio…", role="muted"))
        self._pages.addWidget(self._empty_state())
        yield
        self.sheet = DerSheet(console)
        self.sheet.hide()
        ders = panel(column(self._heading(), self._make_table(), self.sheet))
        yield
        self.site = SitePanel(console)
        self._pages.addWidget(split((self.tree, 21), (split((ders, 60), (self.site, 40), vertical=True), 79)))
        yield
        self.body.addWidget(self._pages, 1)

    def _fill_toolbar(self) -> None:
        console = self.console
        undo = button("Undo…", lambda: lists.undo_last_change(console), icon="undo")
        undo.setShortcut(QKeySequence.StandardKey.Undo)
        add = menu_button(
            "Add", {"DER…": self._add_der, "Aggregation…": lambda: open_editor(console, Aggregation(name=""))}
        )
        more = menu_button(
            "More",
            {
                "Export for editing…": lambda: files.export_file(console),
                "Save the template…": lambda: files.open_template_export(console),
                "Import PJM's pnode list…": lambda: files.import_pnode_list(console),
                "Customers…": lambda: lists.CustomersDialog(console).open(),
                "EDCs…": lambda: lists.open_edcs(console),
                "Dispatchers…": lambda: lists.open_dispatchers(console),
                "Your company…": lambda: open_editor(console, self.held.company),
                "History…": lambda: lists.open_history(console),
            },
        )
        primary = button("Import…", lambda: files.open_import(console), icon="tray-arrow-up", role="primary")
        self.day = DayField(self.desk.today())
        self.day.setAccessibleName("As of")
        self.day.edited.connect(self._choose_day)
        self._today = button("Back to today", lambda: self.day.set_value(self.desk.today()))
        fill(self.toolbar, basics.label("As of"), self.day, self._today, None, undo, add, more, primary)
        console.allow_entries(more, "Import PJM's pnode list…")
        for each in (undo, add, primary):
            self.console.allow(each)

    def _choose_day(self) -> None:
        self._day = None if self.day.value() == self.desk.today() else self.day.value()
        self.reload()

    def _empty_state(self) -> EmptyState:
        return EmptyState(
            "Start with your list of sites",
            "Import your own spreadsheet, or fill in the template. No connection to PJM is needed. "
            "If you already have registrations in DR Hub, download them instead.",
            button("Save the template…", lambda: files.open_template_export(self.console)),
            button("Import a spreadsheet…", lambda: files.open_import(self.console)),
            button("Download from DR Hub", lambda: self.console.run_action("registration.download")),
        )

    def _heading(self) -> QHBoxLayout:
        self._title, self._summary = basics.label(role="heading"), basics.label(role="muted")
        self._summary.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self._title.setMaximumWidth(420)
        steps: dict[str, Callable[[Aggregation], object]] = {
            "Edit…": lambda each: open_editor(self.console, each),
            "Check its registration": lambda each: self.console.open(
                Link("register", {"aggregation": each.name})
            ),
            "Export for editing…": lambda each: files.export_file(self.console, each.ders),
            "Remove…": lambda each: lists.remove_record(self.console, each),
        }
        self._of_aggregation = menu_button(
            "This aggregation", {title: partial(self._on_aggregation, step) for title, step in steps.items()}
        )
        self._as_sheet = button("Edit as a sheet", self._switch_view)
        return row(self._title, (self._summary, 1), self._as_sheet, self._of_aggregation)

    def _switch_view(self) -> None:
        """The sheet holds the rows of the list, as they are filtered and sorted."""
        to_sheet = self.sheet.isHidden()
        self.table.setHidden(to_sheet)
        self.site.setHidden(to_sheet)
        self.sheet.setHidden(not to_sheet)
        self._as_sheet.setText("Back to the list" if to_sheet else "Edit as a sheet")
        self._show_node()

    def _make_table(self) -> Table[Der]:
        console = self.console
        empty = "No DERs here. Add one, or move some in."
        table = self.table = Table(
            console,
            "DERs",
            self._columns(),
            key=attrgetter("id"),
            empty=empty,
            search=self._search_text,
        )
        steps = {
            "Edit…": lambda: bulk_dialogs.edit_ders(console, table.selected()),
            "Move…": lambda: bulk_dialogs.move_ders(console, table.selected(), self.held),
            "Remove…": lambda: bulk_dialogs.remove_ders(console, table.selected()),
        }
        self._on_selection = [button(title, step) for title, step in steps.items()]
        fill(table.tools, *self._on_selection)
        table.activated.connect(
            lambda der: open_editor(
                console, der, self._errors[der.id].field if der.id in self._errors else ""
            )
        )
        table.selection_changed.connect(self._enable)
        table.filter.textChanged.connect(self._enable)
        return table

    def _columns(self) -> list[Column[Der]]:
        return [
            Column(
                "DER",
                attrgetter("name"),
                text=self._marked_name,
                tone=lambda der: "error" if der.id in self._errors else "",
                tip=lambda der: self._errors[der.id].message if der.id in self._errors else der.name,
                stretch=True,
            ),
            Column("Aggregation", lambda der: self.held.aggregation_name(der.aggregation_id), stretch=True),
            Column("Account", attrgetter("account")),
            Column("Pnode", attrgetter("pnode")),
            Column("Technology", attrgetter("technology"), text=lambda der: label(der.technology)),
            Column("Max offer", attrgetter("max_offer_kw"), "kW", 1),
            Column("Markets", lambda der: market_labels(der.markets), stretch=True),
        ]

    def _marked_name(self, der: Der) -> str:
        name = f"{der.name} (error)" if der.id in self._errors else der.name
        return f"{name} (changes {show_day(self._coming[der.id])})" if der.id in self._coming else name

    def _search_text(self, der: Der) -> str:
        text = self.held.search_texts[der.id] + (" changes" if der.id in self._coming else "")
        return f"{text} error" if der.id in self._errors else text

    @property
    def held(self) -> Portfolio:
        return self._portfolio or Portfolio()

    def reload(self) -> None:
        desk, day = self.desk, self._day
        if day is None and not self.day.isModified():
            self.day.set_value(desk.today())
        self._today.setVisible(day is not None)
        self.console.fetch(
            self,
            lambda: (
                portfolio(desk, day),
                portfolio_tree(desk, day),
                coming_changes(desk, day),
                repeated_ders(desk, day),
            ),
            self._show,
        )

    def _show(self, fetched: tuple[Portfolio, list[ResourceBranch], dict[int, date], set[int]]) -> None:
        self._portfolio, branches, self._coming, self._repeated = fetched
        self.tree.show_portfolio(self._portfolio, branches, len(self._repeated))
        self._pages.setCurrentIndex(2 if self._portfolio.ders or self._portfolio.aggregations else 1)
        self._show_node()
        self._go_to_target()
        if len(self._portfolio.ders) > _LARGE:  # let the table paint before a long check competes with it
            QTimer.singleShot(_PAINT_MS, self, self._index_and_check)
        else:
            self._index_and_check()

    def _index_and_check(self) -> None:
        desk, portfolio = self.desk, self.held
        self.console.fetch(self, lambda: _indexed(portfolio), self._show_site)
        self.console.fetch(self, lambda: (portfolio.search_texts, errors_by_der(desk))[1], self._show_errors)

    def _show_errors(self, errors: Mapping[int, RegistrationFinding]) -> None:
        errors = {} if self._day else errors  # the check is of today's records
        if errors or self._errors:
            self._errors = errors
            self.table.set_records(self.table.model.records)

    def _show_node(self) -> None:
        node = self.tree.node
        if node is None:
            return
        self.table.set_records(node.ders)
        if not self.sheet.isHidden():
            self.sheet.show_ders(self.table.records, locked=bool(self._day or self.console.locked))
        if chosen := node.der:
            self.table.select(lambda der: der.id == chosen.id)
        aggregation, repeated = node.aggregation, self._repeated if node.key == ALL else ()
        ders = [der for der in node.ders if der.id not in repeated] if repeated else node.ders
        parts = [
            counted(len(ders), "DER"),
            format_kw(fsum(filter(None, map(attrgetter("max_offer_kw"), ders)))),
            *([f"not counting {counted(len(repeated), 'row')} for other years"] if repeated else []),
            *(_facts(aggregation) if aggregation else []),
        ]
        self._title.setText(aggregation.name if aggregation else node.text(0))
        self._summary.setText(" · ".join(parts))
        disable_because(
            self._of_aggregation, "" if aggregation else "Choose an aggregation on the left first."
        )
        self._enable()

    def _enable(self) -> None:
        reason = "" if self.table.view.selectionModel().hasSelection() else "Select one or more DERs first."
        if self._day:
            reason = "Go back to today first. The change then asks from when it holds."
        for each in self._on_selection:
            self.console.allow(each, reason)
        self._show_site(self._indexed)

    def _show_site(self, indexed: Portfolio | None) -> None:
        self._indexed = indexed
        if indexed is not self._portfolio:
            return
        ranges = self.table.view.selectionModel().selection()
        first = ranges.at(0).top() if ranges.count() else 0
        shown = self.table.records[first : first + 1]
        self.site.show_site(self.held, shown[0].site_id if shown else None)

    def _on_aggregation(self, step: Callable[[Aggregation], object]) -> None:
        if self.tree.node and self.tree.node.aggregation:
            step(self.tree.node.aggregation)

    def _add_der(self) -> None:
        """It starts with what its neighbours have in common."""
        aggregation = self.tree.node.aggregation if self.tree.node else None
        shared = ("edc", "zone", "pnode", "markets", "start_date", "end_date")
        values = (
            {name: getattr(aggregation.ders[-1], name) for name in shared}
            if aggregation and aggregation.ders
            else {}
        )
        open_editor(
            self.console, Der(name="", aggregation_id=aggregation.id if aggregation else None, **values)
        )

    def show_target(self, target: LinkTarget) -> None:
        self._target = target
        if target:
            self._day = None
        self.reload()

    def _go_to_target(self) -> None:
        target, self._target = self._target, {}
        der = self.held.records[DER.table].get(target["der"]) if "der" in target else None
        aggregation = self.held.aggregations_by_name.get(target.get("aggregation", "").casefold())
        if der:
            self.tree.choose(der.aggregation_id or ALL)
            self.table.select(lambda each: each.id == der.id)
            if "field" in target:
                open_editor(self.console, der, target["field"])
        elif aggregation:
            self.tree.choose(aggregation.id)

    def take_files(self, paths: list[Path]) -> bool:
        """A folder, a ZIP or XML can only be meter data."""
        if not paths or any(path.suffix.lower() not in files.SUFFIXES for path in paths):
            return False
        if len(paths) > 1:
            text = "Drop one portfolio at a time. For meter data, go to Meter data first."
            show_message(self.window(), "Nothing was imported", text)
        else:
            files.open_import(self.console, paths[0])
        return True


def _indexed(portfolio: Portfolio) -> Portfolio:
    """Has it build its look-ups by site here, off the GUI thread."""
    portfolio.ders_at(0)
    portfolio.site_contacts(0)
    return portfolio


def _facts(aggregation: Aggregation) -> list[str]:
    return [label(aggregation.model), *sorted({der.edc for der in aggregation.ders} - {""})]


SCREEN = PortfolioScreen
