"""The Settlement screen: hourly data, the month's statement, DR Hub's settlements and baselines."""

from datetime import date

from PySide6.QtWidgets import QStackedWidget, QTabWidget

from derdesk.desk.queries.portfolio import portfolio
from derdesk.desk.settlement.terms import current_month
from derdesk.market.alerts import Link, LinkTarget
from derdesk.market.portfolio import Aggregation
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.settlement.months import add_months, parse_month, show_month
from derdesk.ui.screen import Screen
from derdesk.ui.settlement import setup_dialogs
from derdesk.ui.settlement.baselines_tab import BaselinesTab
from derdesk.ui.settlement.bill_tab import BillTab
from derdesk.ui.settlement.close_tab import CloseTab
from derdesk.ui.settlement.customers_tab import CustomersTab
from derdesk.ui.settlement.hourly_tab import HourlyTab
from derdesk.ui.settlement.hub_tab import HubSettlementsTab
from derdesk.ui.settlement.margins_tab import MarginsTab
from derdesk.ui.settlement.selection import SettlementSelection
from derdesk.ui.settlement.setup_dialogs import RetailHoursDialog
from derdesk.ui.settlement.statement_tab import StatementTab
from derdesk.ui.widgets.basics import EmptyState, button, fill, menu_button
from derdesk.ui.widgets.fields import ChoiceField
from derdesk.ui.widgets.tab import Steps, TabPage, add_tab

_MONTHS_LISTED = 36


class SettlementScreen(Screen):
    """The screen of one month's settlement."""

    topics = frozenset(
        {
            "settlement",
            "portfolio",
            "registration",
            "meter",
            "offers",
            "prices",
            "events",
            "compliance",
            "rules",
            "capacity",
        }
    )

    def build(self) -> Steps:
        console = self.console
        self._aggregations: list[Aggregation] = []
        self._has_months = False
        self.month: ChoiceField[date] = ChoiceField()
        self.month.setAccessibleName("Month")
        self._list_months()
        self.month.edited.connect(self._refresh)
        self.setup = menu_button(
            "Set up",
            {
                "The month's figures…": lambda: setup_dialogs.open_month_figures(
                    console, self._scope().month
                ),
                "Settlement terms…": lambda: setup_dialogs.open_terms(console, self._aggregations),
                "Hours paid by a retail program…": lambda: RetailHoursDialog(
                    console, self._aggregations
                ).open(),
            },
        )
        fill(self.toolbar, self.month, None, self.setup)
        self.tabs, self._stack = QTabWidget(), QStackedWidget()
        self._stack.addWidget(tabs := self.tabs)
        self.body.addWidget(self._stack, 1)
        self.hourly = yield from add_tab(tabs, HourlyTab(console), "Hourly data")
        self.statement = yield from add_tab(tabs, StatementTab(console), "Statement")
        self.hub = yield from add_tab(tabs, HubSettlementsTab(console), "DR Hub settlements")
        self.bill = yield from add_tab(tabs, BillTab(console), "PJM's bill")
        self.closing = yield from add_tab(tabs, CloseTab(console), "Close the month")
        self.customers = yield from add_tab(tabs, CustomersTab(console), "Customers")
        self.margins = yield from add_tab(tabs, MarginsTab(console), "Margins")
        self.baselines = yield from add_tab(tabs, BaselinesTab(console), "Baselines")
        self._pages: dict[str, TabPage[SettlementSelection]] = {
            "hourly": self.hourly,
            "statement": self.statement,
            "hub": self.hub,
            "bill": self.bill,
            "close": self.closing,
            "customers": self.customers,
            "margins": self.margins,
            "baselines": self.baselines,
        }
        for page in self._pages.values():
            page.subject = SettlementSelection(current_month(self.desk), ())
        self.tabs.currentChanged.connect(self._refresh)
        self._stack.addWidget(
            EmptyState(
                "Nothing to settle yet",
                "Import your portfolio first. Then this screen sends "
                "hourly data to PJM and works out what it should pay.",
                button("Go to Portfolio", lambda: console.open(Link("portfolio")), role="primary"),
                button("Try a baseline on a meter file…", self._try_file),
            )
        )

    def reload(self) -> None:
        self.console.fetch(self, lambda: portfolio(self.desk), self._show)

    def show_target(self, target: LinkTarget) -> None:
        if "month" in target:
            self.month.set_value(parse_month(target["month"]))
        page = self._pages.get(str(target.get("tab"))) or self._pages["statement"]
        if "aggregation" in target:
            page.target = target
            page.reload()
        self.tabs.setCurrentWidget(page)
        if target.get("open") == "figures" and not self.console.locked:
            setup_dialogs.open_month_figures(self.console, self._scope().month)

    def _list_months(self) -> None:
        months = (add_months(current_month(self.desk), -back) for back in range(_MONTHS_LISTED))
        self.month.set_choices({month: show_month(month) for month in months})

    def _show(self, held: Portfolio) -> None:
        self._aggregations = found = held.aggregations
        # A removed aggregation still has its past statements.
        self._has_months = bool(held.aggregations_by_id)
        self._list_months()
        self._stack.setCurrentIndex(0 if self._has_months or self.baselines.has_file else 1)
        self.console.allow(self.setup, "" if found else "Import a portfolio first.")
        self._refresh()

    def _scope(self) -> SettlementSelection:
        return SettlementSelection(self.month.value() or current_month(self.desk), self._aggregations)

    def _refresh(self) -> None:
        page = list(self._pages.values())[self.tabs.currentIndex()]
        self.month.setVisible(page is not self.baselines and self._has_months)
        page.show_subject(self._scope())

    def _try_file(self) -> None:
        if self.baselines.choose_file():
            self._stack.setCurrentIndex(0)
            self.tabs.setCurrentWidget(self.baselines)


SCREEN = SettlementScreen
