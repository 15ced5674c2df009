"""The Auction tab: what can be offered, the price flags, planned DERs and what is due."""

from collections.abc import Callable
from datetime import date
from functools import partial

from derdesk.desk.capacity import auction, overview
from derdesk.desk.capacity.documents import DOCUMENT_TITLES, documents_for
from derdesk.desk.capacity.overview import AuctionEntry
from derdesk.market.capacity.accreditation import DerCapacityValue
from derdesk.market.capacity.auction import AuctionMilestone
from derdesk.market.capacity.ledger import CapacityLedger
from derdesk.market.capacity.resources import CapacityResource, PlannedDers, Season
from derdesk.market.clock import show_day
from derdesk.market.labels import label as label_of
from derdesk.ui.capacity import auction_dialogs as dialogs
from derdesk.ui.capacity.controls import show_findings, show_menu_entries
from derdesk.ui.console import Console
from derdesk.ui.widgets.basics import Card, Notice, button, disable_because, label, menu_button, row, split
from derdesk.ui.widgets.tab import TabPage
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

Planned = tuple[PlannedDers, DerCapacityValue]


def _offer_text(entry: AuctionEntry) -> str:
    offer = entry.position.resource.offer
    if offer is None:
        return "Cleared" if entry.position.committed_kw else ""
    parts = {"": offer.annual_kw, " in summer": offer.summer_kw, " in winter": offer.winter_kw}
    return " + ".join(f"{kw:,.0f} kW{when}" for when, kw in parts.items() if kw) + f" at ${offer.price:,.2f}"


def _flagged(entry: AuctionEntry) -> str:
    return "error" if any(finding.severity == "error" for finding in entry.position.findings) else ""


_ENTRIES: list[Column[AuctionEntry]] = [
    Column("Resource", lambda e: e.position.resource.name),
    Column("Sell offer", _offer_text, stretch=True, tone=_flagged),
    Column(
        "Floor and cap",
        lambda e: "Apply" if e.limits.front_kw else "Do not apply",
        tip=lambda e: f"{e.limits.front_kw:,.0f} kW is in front of the meter.",
    ),
    Column(
        "Floor", lambda e: e.limits.floor_price if e.limits.front_kw else None, unit="$/MW-day", decimals=2
    ),
    Column("Most all year", lambda e: e.offerable_kw.get(Season.ANNUAL), unit="kW", decimals=0),
    Column("In summer", lambda e: e.offerable_kw.get(Season.SUMMER), unit="kW", decimals=0),
    Column("In winter", lambda e: e.offerable_kw.get(Season.WINTER), unit="kW", decimals=0),
]
_STEPS: list[Column[AuctionMilestone]] = [
    Column("Step", lambda m: m.title, stretch=True),
    Column("Due", lambda m: m.due),
    Column("Done", lambda m: m.done, tone=lambda m: "ok" if m.done else "muted"),
]
_PLANNED: list[Column[Planned]] = [
    Column("What", lambda p: f"{label_of(p[0].technology)} in {p[0].zone}", stretch=True),
    Column("In service", lambda p: p[0].in_service),
    Column("Sites", lambda p: p[0].sites, decimals=0),
    Column("UCAP", lambda p: p[1].known_ucap_kw, unit="kW", decimals=1, tip=lambda p: p[1].basis),
]


class AuctionTab(TabPage[CapacityLedger]):
    """The tab that prepares a delivery year's auction."""

    def __init__(self, console: Console) -> None:
        super().__init__(console)
        self._opens: date | None = None
        empty = "Form this year's capacity resources under Resources, and see here what each can offer."
        self.table = Table(
            console, "Sell offers", _ENTRIES, key=lambda e: e.position.resource.id, empty=empty, compact=True
        )
        self.steps = Table(
            console, "Steps", _STEPS, key=lambda m: m.step, compact=True, empty="Select a resource."
        )
        self.planned = Table(
            console,
            "Planned DERs",
            _PLANNED,
            compact=True,
            empty="Add DERs that are still to be built or signed up.",
        )
        self.notice, self.opens = Notice(), label(role="strong")
        self._offer = button("Sell offer…", lambda: self._open(dialogs.open_offer), role="primary")
        self._documents = menu_button(
            "Documents",
            {
                f"{title}…": partial(self._open, partial(dialogs.open_document, document=kind))
                for kind, title in DOCUMENT_TITLES.items()
            },
        )
        set_date = button("Set date…", lambda: dialogs.open_date(console, self.subject.year, self._opens))
        self.console.allow(set_date)
        self._done = button("Mark done", self._toggle_step, role="quiet")
        self._add = button("Add…", lambda: self._open(dialogs.open_planned), role="quiet")
        self._drop = button("Remove", self._remove_planned, role="quiet")
        steps, planned = Card("Before the auction", self.steps), Card("Planned DERs", self.planned)
        steps.header.addWidget(self._done)
        planned.header.addLayout(row(self._add, self._drop))
        self.body.addLayout(row(self.opens, set_date, None, self._documents, self._offer))
        self.body.addWidget(self.notice)
        self.body.addWidget(split((self.table, 4), (split((steps, 1), (planned, 1)), 5), vertical=True), 1)
        self.table.selection_changed.connect(self._select)
        for table in (self.steps, self.planned):
            table.selection_changed.connect(self._enable)

    def reload(self) -> None:
        ledger = self.subject
        desk = self.desk
        self.console.fetch(
            self,
            lambda: (auction.auction_opens(desk, ledger.year), overview.auction_entries(desk, ledger)),
            lambda found: self._show(*found),
        )

    def _show(self, opens: date | None, entries: list[AuctionEntry]) -> None:
        self._opens = opens
        self.opens.setText(
            f"The auction opens on {show_day(opens)}" if opens else "The auction's date is not entered"
        )
        self.show_rows(
            self.table, entries, self.target.get("resource"), lambda entry: entry.position.resource.name
        )
        self._select()

    def _resource(self) -> CapacityResource | None:
        entry = self.table.current()
        return (
            entry.position.resource if entry and entry.position.resource in self.subject.resources else None
        )

    def _select(self) -> None:
        entry = self.table.current()
        show_findings(self.notice, entry.position.findings if entry else [])
        self.steps.set_records(entry.milestones if entry else ())
        if not self.steps.current():
            self.steps.select(lambda step: not step.done)
        self.planned.set_records(entry.planned if entry else ())
        self._enable()

    def _enable(self) -> None:
        resource, step = self._resource(), self.steps.current()
        no_resource = "" if resource else "Select a resource first."
        self.console.allow(self._offer, no_resource)
        disable_because(self._documents, no_resource)
        self.console.allow(
            self._add, "Add them to one of its parts." if resource and resource.is_aggregate else no_resource
        )
        self.console.allow(self._drop, "" if self.planned.current() else "Select a line first.")
        self.console.allow(self._done, "" if step else "Select a step first.")
        self._done.setText("Mark not done" if step and step.done else "Mark done")
        if resource:
            show_menu_entries(
                self._documents,
                {f"{title}…": kind in documents_for(resource) for kind, title in DOCUMENT_TITLES.items()},
            )

    def _open(self, opener: Callable[[Console, CapacityLedger, CapacityResource], None]) -> None:
        if resource := self._resource():
            opener(self.console, self.subject, resource)

    def _toggle_step(self) -> None:
        resource, step = self._resource(), self.steps.current()
        if resource and step:
            self.console.act(
                "Saving",
                lambda _: auction.mark_auction_step(
                    self.desk, resource.year, resource.name, step.step, done=not step.done
                ),
            )

    def _remove_planned(self) -> None:
        resource, chosen = self._resource(), self.planned.current()
        if resource and chosen:
            number = resource.planned.index(chosen[0]) + 1
            text = f"{resource.name} loses {chosen[0].nominated_kw:,.0f} kW of planned DERs."
            self.confirm_action(
                "Remove planned DERs",
                text,
                "Remove",
                lambda: auction.remove_planned_ders(self.desk, resource.year, resource.name, number),
            )
