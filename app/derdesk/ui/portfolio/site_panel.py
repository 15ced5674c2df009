"""The site of the selected DER, or the first: its DERs, meters, contacts, contracts and history."""

from collections.abc import Callable
from typing import Any

from PySide6.QtWidgets import QSizePolicy, QTabWidget, QVBoxLayout, QWidget

from derdesk.desk.portfolio.history import record_history
from derdesk.market.clock import DeliveryYear
from derdesk.market.records.der_fields import DER
from derdesk.market.records.fields import RecordType
from derdesk.market.records.formatting import format_value
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.records.record_types import CONTACT, CONTRACT, METER, SITE, SITE_YEAR
from derdesk.market.sites import Site
from derdesk.ui.console import Console
from derdesk.ui.portfolio.editor import open_editor
from derdesk.ui.portfolio.lists import RecordsTable
from derdesk.ui.portfolio.record_tabs import HISTORY_COLUMNS
from derdesk.ui.widgets.basics import Notice, button, column, fill, label, panel, row
from derdesk.ui.widgets.table import Table

# Each tab's kind, title, columns, and what it says while empty.
_TABS = (
    (DER, "DERs", ("name", "aggregation_id", "resource_type", "technology", "max_offer_kw", "submeter"), ""),
    (
        METER,
        "Meters",
        ("number", "der_id", "owner", "start_date", "end_date"),
        "No meter is recorded. Add one if the site has several, or a DER has a submeter.",
    ),
    (
        CONTACT,
        "Contacts",
        ("escalation", "name", "email", "phone", "customer_id"),
        "No contacts. Add whom to tell of an event.",
    ),
    (
        CONTRACT,
        "Contracts",
        ("customer_id", "start_date", "end_date", "revenue_share", "consent_date"),
        "No contract is recorded. Add one to say who the customer is.",
    ),
    (
        SITE_YEAR,
        "Delivery years",
        ("first_year", *SITE_YEAR.fields),
        "No year has figures of its own, so the site's PLC and winter peak load stand for all.",
    ),
)
_FIGURES = ("max_load_kw", "plc_kw", "winter_peak_load_kw")


class SitePanel(QWidget):
    """The panel of one site's DERs, meters, contacts, contracts and history."""

    def __init__(self, console: Console) -> None:
        super().__init__()
        self._console = console
        self._portfolio, self._site = Portfolio(), Site()
        self._title, self._facts = label(role="heading"), label(role="muted")
        self._title.setMaximumWidth(320)
        self._facts.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self._conflicts = Notice()
        self.tabs = QTabWidget()
        self.tables = {
            kind: RecordsTable(console, title, kind, names, self._new(kind), empty=empty, beside=True)
            for kind, title, names, empty in _TABS
        }
        for (_, title, _, _), table in zip(_TABS, self.tables.values(), strict=True):
            self.tabs.addTab(panel(column(table), top=6), title)
        self.history = Table(console, "Site history", HISTORY_COLUMNS, compact=True)
        self._history_page = panel(column(self.history), top=6)
        self.tabs.addTab(self._history_page, "History")
        self.tabs.currentChanged.connect(self._load_history)
        edit = button(
            "Edit site…", lambda: open_editor(console, self._site, next(iter(self._site.conflicts), ""))
        )
        heading = row(self._title, (self._facts, 1), edit)
        self._details = panel(column(heading, self._conflicts, (self.tabs, 1), spacing=4), top=4)
        self._hint = label("A DER's site shows here, with its meters, contacts and contract.", role="muted")
        fill(QVBoxLayout(self), self._hint, (self._details, 1)).setContentsMargins(0, 0, 0, 0)
        self._details.hide()

    def _new(self, kind: RecordType) -> Callable[[], Any]:
        def make() -> Any:
            if kind is DER:
                like = self._portfolio.ders_at(self._site.id)[0]
                names = (*DER.joined - {"submeter"}, "aggregation_id", "pnode", "start_date", "end_date")
                return kind.cls(name="", **{name: getattr(like, name) for name in names})
            values = {"site_id": self._site.id}
            if kind is SITE_YEAR:
                values["first_year"] = DeliveryYear.of(self._console.desk.today()).first_year + 1
            if kind is CONTACT:
                values["escalation"] = len(self._portfolio.site_contacts(self._site.id)) + 1
            return kind.cls(**values)

        return make

    def show_site(self, portfolio: Portfolio, site_id: int | None) -> None:
        self._hint.setVisible(site_id is None)
        self._details.setVisible(site_id is not None)
        if site_id is None or (portfolio is self._portfolio and site_id == self._site.id):
            return
        self._portfolio, self._site = portfolio, portfolio.site(site_id)
        site, ders = self._site, portfolio.ders_at(site_id)
        figures = [(SITE.fields[name], getattr(ders[0], name)) for name in _FIGURES]
        facts = [
            site.account,
            site.edc,
            *(f"{each.label} {format_value(each, kw)}" for each, kw in figures if kw is not None),
        ]
        self._title.setText(f"Site: {portfolio.site_title(site_id)}")
        self._facts.setText(" · ".join(fact for fact in (*facts, ders[0].customer) if fact))
        said = "; ".join(f"“{DER.fields[name].label}”: {words}" for name, words in site.conflicts.items())
        self._conflicts.say(
            said and f"Its rows disagreed about {said}. Edit the site to settle it.", "warning"
        )
        for index, (kind, title, _, _) in enumerate(_TABS):
            records = (
                ders
                if kind is DER
                else portfolio.contacts_of(site_id)
                if kind is CONTACT
                else portfolio.of_site(kind, site_id)
            )
            self.tables[kind].show_records(portfolio, records)
            self.tabs.setTabText(index, f"{title} ({len(records)})" if records else title)
        self.history.set_records([])
        self._load_history()

    def _load_history(self) -> None:
        """Only when it is looked at, since it takes the database and the rest is in memory."""
        desk, site = self._console.desk, self._site
        if self.tabs.currentWidget() is self._history_page:
            self._console.fetch(self, lambda: record_history(desk, site), self.history.set_records)
