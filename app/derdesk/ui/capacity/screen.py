"""Capacity: one delivery year's values, commitments, auction, tests and emergencies."""

from PySide6.QtWidgets import QTabWidget

from derdesk.base.wording import listed
from derdesk.desk.capacity.accreditation import missing_figures
from derdesk.desk.queries.capacity import capacity_ledger, current_year, year_to_show, years_with_resources
from derdesk.market.alerts import LinkTarget
from derdesk.market.capacity.ledger import CapacityLedger
from derdesk.market.clock import DeliveryYear
from derdesk.market.rules import Rule
from derdesk.ui.capacity.auction_tab import AuctionTab
from derdesk.ui.capacity.emergencies_tab import EmergenciesTab
from derdesk.ui.capacity.load_management_tab import LoadManagementTab
from derdesk.ui.capacity.resources_tab import ResourcesTab
from derdesk.ui.capacity.tests_tab import TestsTab
from derdesk.ui.capacity.value_dialogs import open_figures
from derdesk.ui.capacity.value_tab import ValueTab
from derdesk.ui.screen import Screen
from derdesk.ui.widgets.basics import Badge, button, escape_tooltip, label
from derdesk.ui.widgets.fields import ChoiceField
from derdesk.ui.widgets.tab import Steps, TabPage, add_tab

_YEARS_BACK, _YEARS_AHEAD = 2, 4


class CapacityScreen(Screen):
    """The screen of one delivery year's capacity."""

    topics = frozenset({"capacity", "portfolio", "registration", "rules", "meter", "offers", "connection"})

    def build(self) -> Steps:
        console = self.console
        self._missing: list[Rule] = []
        self.year: ChoiceField[DeliveryYear] = ChoiceField()
        self.year.setAccessibleName("Delivery year")
        self._offer_years([])
        self.year.set_value(current_year(self.desk))
        self.regime, self.missing = label(role="muted"), Badge()
        self.figures_button = button(
            "Enter figures…", lambda: open_figures(console, self._year(), self._missing)
        )
        for part in (label("Delivery year"), self.year, self.regime):
            self.toolbar.addWidget(part)
        self.toolbar.addStretch(1)
        self.toolbar.addWidget(self.missing)
        self.toolbar.addWidget(self.figures_button)
        self.figures_button.hide()
        self.tabs = tabs = QTabWidget()
        self.body.addWidget(tabs, 1)
        self.resources = yield from add_tab(tabs, ResourcesTab(console), "Resources")
        self.value = yield from add_tab(tabs, ValueTab(console), "Value")
        self.load_management = yield from add_tab(tabs, LoadManagementTab(console), "Load management")
        self.auction = yield from add_tab(tabs, AuctionTab(console), "Auction")
        self.tests = yield from add_tab(tabs, TestsTab(console), "Tests")
        self.emergencies = yield from add_tab(tabs, EmergenciesTab(console), "Emergencies")
        self._pages: dict[str, TabPage[CapacityLedger]] = {
            "resources": self.resources,
            "value": self.value,
            "load_management": self.load_management,
            "auction": self.auction,
            "tests": self.tests,
            "emergencies": self.emergencies,
        }
        for page in self._pages.values():
            page.setEnabled(False)  # until it has a book
        self.tabs.currentChanged.connect(self.reload)
        self._has_year = False  # until the first load, a link or the user chooses one
        self.year.edited.connect(self._choose_year)

    def _choose_year(self) -> None:
        self._has_year = True
        self.reload()

    def _year(self) -> DeliveryYear:
        return self.year.value() or current_year(self.desk)

    def _offer_years(self, others: list[DeliveryYear]) -> None:
        now = current_year(self.desk).first_year
        self.year.set_choices(
            sorted({*map(DeliveryYear, range(now - _YEARS_BACK, now + _YEARS_AHEAD + 1)), *others})
        )

    def reload(self) -> None:
        year = self._year() if self._has_year else None

        def load() -> tuple[CapacityLedger, list[Rule], list[DeliveryYear]]:
            ledger = capacity_ledger(self.desk, year or year_to_show(self.desk))
            return ledger, missing_figures(ledger), years_with_resources(self.desk)

        self.console.fetch(self, load, lambda found: self._show(*found))

    def _show(self, ledger: CapacityLedger, missing: list[Rule], years: list[DeliveryYear]) -> None:
        if not self._has_year:
            self._has_year = True
            self.year.set_value(ledger.year)
        if ledger.year != self._year():
            return
        self._missing = missing
        self._offer_years([*years, ledger.year])
        self.regime.setText(f"accredited by {ledger.regime.label}")
        self.missing.say(f"Figures missing for {ledger.year}: {len(missing)}" if missing else "", "warning")
        self.missing.setToolTip(escape_tooltip(listed((rule.title for rule in missing), 20)))
        self.figures_button.setVisible(bool(missing) and not self.desk.read_only)
        page = list(self._pages.values())[self.tabs.currentIndex()]
        page.setEnabled(True)
        page.show_subject(ledger)

    def show_target(self, target: LinkTarget) -> None:
        usual = (
            "emergencies" if "emergency" in target else "value" if "aggregation" in target else "resources"
        )
        page = self._pages.get(str(target.get("tab")), self._pages[usual])
        page.target = target
        if "year" in target:
            year, self._has_year = DeliveryYear(target["year"]), True
            self._offer_years([year])
            self.year.set_value(year)
        self.tabs.setCurrentWidget(page)
        self.reload()


SCREEN = CapacityScreen
