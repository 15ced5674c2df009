"""The Load management tab: a delivery year's registrations, above the pages of the one chosen."""

from collections.abc import Callable

from PySide6.QtWidgets import QTabWidget

from derdesk.desk.load_management.values import RegistrationValue, registration_values
from derdesk.market.capacity.ledger import CapacityLedger
from derdesk.market.labels import label as label_of
from derdesk.market.load_management.nomination import Nomination
from derdesk.ui.capacity.forecast_pages import CapabilityPage, ExpectedPage
from derdesk.ui.capacity.nomination_pages import SitesPage, ZonesPage
from derdesk.ui.console import Console
from derdesk.ui.widgets.basics import split
from derdesk.ui.widgets.tab import Steps, TabPage
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

PAGES: dict[str, Callable[[Console], TabPage[Nomination]]] = {
    "Sites": SitesPage,
    "What sites can do": CapabilityPage,
    "By zone": ZonesPage,
    "Expected reductions": ExpectedPage,
}


def _terms(found: Nomination) -> str:
    return f"{found.zone}, {found.method.name}, {found.lead_time_min} min, {label_of(found.type).lower()}"


_COLUMNS: list[Column[RegistrationValue]] = [
    Column(
        "Registration",
        lambda row: row.nomination.aggregation.name,
        stretch=True,
        tone=lambda row: "warning" if row.notes else "",
        tip=lambda row: " ".join(row.notes),
    ),
    Column("Terms", lambda row: _terms(row.nomination)),
    Column("Summer", lambda row: row.nomination.summer_kw, unit="kW", decimals=1),
    Column("Winter", lambda row: row.nomination.winter_kw, unit="kW", decimals=1),
    Column("Annual", lambda row: row.nomination.annual_kw, unit="kW", decimals=1),
    Column("Summer", lambda row: row.summer_dollars, unit="est. $", decimals=0),
    Column("Winter", lambda row: row.winter_dollars, unit="est. $", decimals=0),
    Column("Annual", lambda row: row.annual_dollars, unit="est. $", decimals=0),
]


class LoadManagementTab(TabPage[CapacityLedger]):
    """The tab of load management registrations."""

    def build(self) -> Steps:
        console = self.console
        self.registrations = Table(
            console,
            "Load management registrations",
            _COLUMNS,
            key=lambda row: row.nomination.aggregation.id,
            compact=True,
            empty="Nothing is enrolled for this delivery year. Choose another year above, or import your "
            "sites under Portfolio and propose registrations under Register.",
        )
        self.pages = {}
        for title, make in PAGES.items():
            yield
            self.pages[title] = make(console)
        self.tabs = QTabWidget()
        for title, page in self.pages.items():
            self.tabs.addTab(page, title)
        self.body.addWidget(split((self.registrations, 1), (self.tabs, 2), vertical=True))
        self.registrations.selection_changed.connect(self._show_chosen)
        self.tabs.currentChanged.connect(self._show_chosen)

    def reload(self) -> None:
        desk, year = self.desk, self.subject.year
        self.console.fetch(self, lambda: registration_values(desk, year), self._show)

    def _show(self, rows: list[RegistrationValue]) -> None:
        if page := self.pages.get(str(self.target.get("page"))):
            self.tabs.setCurrentWidget(page)
        wanted = self.target.get("aggregation")
        self.show_rows(self.registrations, rows, wanted, lambda row: row.nomination.aggregation.name)
        self.target = {}
        self._show_chosen()

    def _show_chosen(self) -> None:
        row = self.registrations.current()
        self.tabs.setVisible(row is not None)
        if row:
            list(self.pages.values())[self.tabs.currentIndex()].show_subject(row.nomination)
