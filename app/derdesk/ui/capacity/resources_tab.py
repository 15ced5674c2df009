"""Capacity resources: registered against committed, and how each commitment is allocated."""

from collections.abc import Callable

from PySide6.QtWidgets import QHBoxLayout, QTabWidget

from derdesk.base.wording import dollars, listed
from derdesk.desk.capacity import commitments, overview, resources
from derdesk.desk.capacity.overview import AllocatedShare, MonthAllocation, ResourceDetail
from derdesk.market.capacity.ledger import CapacityLedger
from derdesk.market.capacity.position import CapacityPosition
from derdesk.market.capacity.resources import CapacityCommitment, CapacityResource
from derdesk.market.clock import DAY, at_ept, show_day
from derdesk.ui.capacity import resource_dialogs as dialogs
from derdesk.ui.capacity.controls import show_findings, show_menu_entries
from derdesk.ui.console import Console
from derdesk.ui.widgets.basics import Card, Notice, button, label, menu_button, row, split
from derdesk.ui.widgets.plot import Plot, to_epoch_seconds
from derdesk.ui.widgets.tab import TabPage
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column


def _state(found: CapacityPosition) -> tuple[str, str]:
    """In a word or two, with its tone."""
    if found.deficiency_charge:
        return "Short", found.findings[0].severity
    if found.findings:
        return "Check", max(
            (finding.severity for finding in found.findings), key=lambda severity: severity == "error"
        )
    return ("Covered", "") if found.committed_kw else ("Not committed", "muted")


def _makeup(found: CapacityPosition) -> str:
    if found.resource.is_aggregate:
        return f"Commercial aggregate of {listed(found.made_of)}"
    made_of = listed([*found.made_of, *(["planned DERs"] if found.resource.planned else [])])
    return f"{made_of}; part of {found.aggregate}" if found.aggregate else made_of


def _origin(entry: CapacityCommitment) -> str:
    if not entry.counterparty:
        return entry.note or "Cleared in an auction"
    way = "Replaced by" if entry.ucap_kw < 0 else "Taken over from"
    return f"{way} {entry.counterparty}, {show_day(entry.first_day)} to {show_day(entry.last_day)}"


_POSITIONS: list[Column[CapacityPosition]] = [
    Column("Resource", lambda p: p.resource.name),
    Column("State", lambda p: _state(p)[0], tone=lambda p: _state(p)[1]),
    Column("LDA", lambda p: p.resource.lda),
    Column("Made of", _makeup, stretch=True),
    Column("Registered", lambda p: p.registered_kw, unit="kW", decimals=0),
    Column("Committed", lambda p: p.committed_kw, unit="kW", decimals=0),
    Column("Revenue", lambda p: p.revenue if p.resource.commitments else None, unit="$", decimals=0),
    Column("Deficiency", lambda p: p.deficiency_charge, unit="$", decimals=0),
]
_COMMITMENTS: list[Column[CapacityCommitment]] = [
    Column("What", _origin, stretch=True),
    Column("Period", lambda c: dialogs.SEASONS[c.season]),
    Column("UCAP", lambda c: c.ucap_kw, unit="kW", decimals=1),
    Column("Price", lambda c: None if c.counterparty else c.price, unit="$/MW-day", decimals=2),
]
_ALLOCATED: list[Column[AllocatedShare]] = [
    Column(
        "Aggregation or DER",
        lambda a: a.der or a.aggregation,
        text=lambda a: f"    {a.der}" if a.der else a.aggregation,
        stretch=True,
    ),
    Column("UCAP", lambda a: a.ucap_kw, unit="kW", decimals=1),
    Column("Committed", lambda a: a.committed_kw, unit="kW", decimals=1),
    Column("Must offer", lambda a: a.icap_kw, unit="kW", decimals=1),
]
_ALLOCATE, _REPLACE, _UNCOMMIT = (
    "Allocate by month…",
    "Record a replacement…",
    "Remove the selected commitment…",
)


def _month_columns(parts: list[str]) -> list[Column[MonthAllocation]]:
    def share(part: str) -> Column[MonthAllocation]:
        return Column(part, lambda month: month.kw_by_part[part], unit="kW", decimals=1)

    return [
        Column("Month", lambda m: m.month, text=lambda m: f"{m.month:%b %Y}"),
        *map(share, parts),
        Column(
            "State",
            lambda m: "Recorded" if m.is_recorded else "Assumed",
            tone=lambda m: "" if m.is_recorded else "warning",
        ),
    ]


class ResourcesTab(TabPage[CapacityLedger]):
    """The tab of capacity resources and their commitments."""

    def __init__(self, console: Console) -> None:
        super().__init__(console)
        empty = "This delivery year has no capacity resource. Choose New to form one from aggregations."
        self.table = Table(
            console, "Capacity resources", _POSITIONS, key=lambda p: p.resource.id, empty=empty, compact=True
        )
        self.commitments = Table(
            console,
            "Commitments",
            _COMMITMENTS,
            key=lambda c: c.id,
            compact=True,
            empty="No commitment is recorded.",
        )
        self.allocated = Table(
            console, "Allocation", _ALLOCATED, compact=True, empty="No DER counts toward it."
        )
        self.months: Table[MonthAllocation] = Table(
            console, "Monthly allocation", _month_columns([]), compact=True
        )
        self.plot, self.notice, self.total = (
            Plot("kW", empty="Select a resource."),
            Notice(),
            label(role="strong"),
        )
        self.details = QTabWidget()
        for title, page in (
            ("Commitments", self.commitments),
            ("Allocation", self.allocated),
            ("By month", self.months),
        ):
            self.details.addTab(page, title)
        lower = split((Card("", self.plot), 4), (self.details, 5))
        self.body.addLayout(self._buttons())
        self.body.addWidget(self.notice)
        self.body.addWidget(split((self.table, 4), (lower, 5), vertical=True), 1)
        self.table.selection_changed.connect(self._select)
        self.commitments.selection_changed.connect(self._enable)

    def _buttons(self) -> QHBoxLayout:
        self._commit = button("Record a commitment…", lambda: self._open(dialogs.open_commit), role="primary")
        new = menu_button(
            "New",
            {
                "Capacity resource…": lambda: dialogs.open_resource(self.console, self.subject, None),
                "Commercial aggregate…": lambda: dialogs.open_aggregate(self.console, self.subject, None),
            },
        )
        self._more = menu_button(
            "More",
            {
                "Edit…": lambda: self._open(dialogs.open_edit),
                _REPLACE: lambda: self._open(dialogs.open_replacement),
                _ALLOCATE: lambda: self._open(dialogs.open_allocation),
                _UNCOMMIT: self._remove_commitment,
                "Remove the resource…": self._remove,
            },
        )
        self.console.allow(new)
        return row(self.total, None, self._more, new, self._commit)

    def reload(self) -> None:
        ledger = self.subject
        self.console.fetch(self, lambda: overview.resource_positions(ledger), self._show_positions)

    def _show_positions(self, positions: list[CapacityPosition]) -> None:
        self.show_rows(self.table, positions, self.target.get("resource"), lambda found: found.resource.name)
        revenue = sum(found.revenue for found in positions)
        self.total.setText(f"Auction revenue {dollars(revenue)}" if revenue else "")
        self._select()

    def _resource(self) -> CapacityResource | None:
        found = self.table.current()
        return found.resource if found and found.resource in self.subject.resources else None

    def _select(self) -> None:
        ledger, resource = self.subject, self._resource()
        self._enable()
        self.console.fetch(
            self,
            lambda: overview.resource_detail(self.desk, ledger, resource) if resource else None,
            self._show_detail,
        )

    def _enable(self) -> None:
        resource = self._resource()
        for control in (self._commit, self._more):
            self.console.allow(control, "" if resource else "Select a resource first.")
        committed = bool(resource and resource.commitments)
        is_aggregate = bool(resource and resource.is_aggregate)
        show_menu_entries(
            self._more,
            {
                _REPLACE: committed,
                _ALLOCATE: committed and is_aggregate,
                _UNCOMMIT: bool(self.commitments.current()),
            },
        )

    def _show_detail(self, found: ResourceDetail | None) -> None:
        show_findings(self.notice, found.position.findings if found else [])
        self.commitments.set_records(found.position.resource.commitments if found else ())
        self.allocated.set_records(found.allocated if found else ())
        months = found.months if found else []
        self.months.set_columns(_month_columns(list(months[0].kw_by_part) if months else []), months)
        self.details.setTabVisible(2, bool(months))
        self.details.setTabText(1, f"Allocation on {found.day.day} {found.day:%b}" if found else "Allocation")
        self.plot.clear()
        if found:
            year = found.position.resource.year
            edges = to_epoch_seconds(at_ept(year.first_day + offset * DAY) for offset in range(year.days + 1))
            self.plot.band("Committed", edges, [0.0] * year.days, found.committed_kw_by_day, 1)
            if found.position.registered_kw is not None:
                self.plot.steps("Registered UCAP", edges, found.registered_kw_by_day)

    def _open(self, opener: Callable[[Console, CapacityLedger, CapacityResource], None]) -> None:
        if resource := self._resource():
            opener(self.console, self.subject, resource)

    def _remove(self) -> None:
        if resource := self._resource():
            text = f"{resource.name} leaves {resource.year}. Its aggregations stay in the portfolio."
            self.confirm_action(
                "Remove the resource",
                text,
                "Remove",
                lambda: resources.remove_resource(self.desk, resource.year, resource.name),
            )

    def _remove_commitment(self) -> None:
        resource, entry = self._resource(), self.commitments.current()
        if resource and entry:
            self.confirm_action(
                "Remove the commitment",
                f"{entry.ucap_kw:,.1f} kW comes off {resource.name}. Do this only if it was a mistake.",
                "Remove",
                lambda: commitments.remove_commitment(self.desk, resource.year, resource.name, entry.id),
            )
