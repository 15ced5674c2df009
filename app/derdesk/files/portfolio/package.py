"""The contents of a registration package, and its workbook."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from derdesk.base.wording import counted, listed
from derdesk.files.portfolio.writer import portfolio_sheet
from derdesk.files.spreadsheets import Sheet
from derdesk.market.labels import label, market_labels
from derdesk.market.load_management.nomination import Nomination
from derdesk.market.pnodes import Pnode
from derdesk.market.portfolio import Aggregation
from derdesk.market.records.columns import COLUMNS, RELEASED_HEADERS
from derdesk.market.records.der_fields import DER
from derdesk.market.records.documents import AttachedDocument
from derdesk.market.records.fields import FieldKind, RecordField, RecordType
from derdesk.market.records.formatting import format_value
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.records.record_types import AGGREGATION, EDC
from derdesk.market.registration.factors import AggregationFactors
from derdesk.market.registration.findings import format_kw
from derdesk.market.registration.hub_values import sites_of
from derdesk.market.registration.inventory import InventoryDifference
from derdesk.market.registration.review import RegistrationRevision, ReviewStage, ReviewStep

# The package goes to the EDC and PJM, who have no need of what a DER costs, our terms, contacts or notes.
_PRIVATE_COLUMNS = (
    *("cost_per_mwh", "shutdown_cost", "revenue_share", "notes"),
    *("contact_name", "contact_email", "contact_phone"),
)
_FIXED_COLUMNS = tuple(header for header in RELEASED_HEADERS if header not in _PRIVATE_COLUMNS)


@dataclass(frozen=True, kw_only=True)
class PackageContents:
    """The contents of a registration package.

    Only what the EDC and PJM may see.

    Each attachment is its name in the package, its owner's name and the document.
    """

    aggregation: Aggregation
    nomination: Nomination | None
    portfolio: Portfolio
    made_at: datetime
    stage: ReviewStage
    approved: RegistrationRevision | None
    steps: Sequence[ReviewStep]
    changes: Sequence[InventoryDifference]
    factors: AggregationFactors | None
    pnodes: Mapping[int, Pnode]
    attachments: Sequence[tuple[str, str, AttachedDocument]]

    def facts(self) -> dict[str, object]:
        aggregation = self.aggregation
        first = min((der.start_date for der in aggregation.ders if der.start_date), default=None)
        last = max((der.end_date for der in aggregation.ders if der.end_date), default=None)
        names = {der.id: der.name for der in aggregation.ders}
        limits = (
            (
                f"{names.get(each.der_id or 0, 'In all')} {format_kw(each.max_kw)}"
                for each in self.approved.limits
            )
            if self.approved
            else ()
        )
        facts = {
            "Aggregator": self.portfolio.company.name,
            "Status": self.stage.words,
            "EDC": listed(sorted({der.edc for der in aggregation.ders} - {""})),
            "Zone": listed(sorted({der.zone for der in aggregation.ders} - {""})),
            "Markets": market_labels(aggregation.markets),
            "Term starts": first,
            "Term ends": last,
            "Inventory": (
                f"{counted(len(aggregation.ders), 'DER')} at "
                f"{counted(len(sites_of(aggregation.ders)), 'site')}"
            ),
            "Max offer": format_kw(aggregation.max_offer_kw),
            **(_nominated(self.nomination) if self.nomination else {}),
            "Limits set by the EDC": "; ".join(limits),
        }
        return {name: value for name, value in facts.items() if value} | _recorded(AGGREGATION, aggregation)

    def edc_facts(self) -> dict[str, object]:
        return _recorded(EDC, self.portfolio.edc(self.aggregation.ders[0].edc))

    def nominations_sheet(self) -> Sheet:
        method = self.nomination.method.name if self.nomination else "level"
        headers = ["Site", "Account", "PLC (kW)", "Winter peak load (kW)", "Loss factor"]
        for figure in (method, "value"):
            headers += [f"Summer {figure} (kW)", f"Winter {figure} (kW)"]
        rows = [
            (
                *(site.der.name, site.account, site.der.plc_kw, site.der.winter_peak_load_kw),
                *(site.loss_factor, site.level_kw(True), site.level_kw(False)),
                *(None if kw is None else round(kw, 3) for kw in (site.summer_kw, site.winter_kw)),
            )
            for site in (self.nomination.sites if self.nomination else ())
        ]
        return Sheet("Nominations", headers, rows)

    def impact_sheet(self) -> Sheet:
        shares = self.factors.modeling_impact if self.factors else {}
        rows = [
            (str(node), self.pnodes[node].name if node in self.pnodes else "", share)
            for node, share in shares.items()
        ]
        return Sheet("Modeling impact", ["Pnode", "Name", "Modeling impact factor"], rows)

    def changes_sheet(self) -> Sheet:
        rows = [(each.name, each.what, each.before, each.after) for each in self.changes]
        return Sheet("Changes", ["DER", "Change", "Approved", "Now"], rows)

    def attachments_sheet(self) -> Sheet:
        rows = [
            (name, owner, label(each.purpose), each.description) for name, owner, each in self.attachments
        ]
        return Sheet("Attachments", ["File", "Belongs to", "Purpose", "Description"], rows)


def _nominated(nomination: Nomination) -> dict[str, object]:
    values = {"Summer": nomination.summer_kw, "Winter": nomination.winter_kw, "Annual": nomination.annual_kw}
    return {
        "Delivery year": str(nomination.year),
        "Measurement method": label(nomination.method),
        "Lead time": f"{nomination.lead_time_min} minutes",
        "Type": label(nomination.type),
        "Winter weather factor": listed(
            sorted({f"{site.weather_factor:g}" for site in nomination.sites if site.weather_factor})
        ),
        **{f"{name} nominated value": format_kw(kw) for name, kw in values.items() if kw is not None},
        "Incomplete": " ".join(nomination.notes),
    }


def _recorded(kind: RecordType, record: Any) -> dict[str, object]:
    values = (
        (field, getattr(record, name)) for name, field in kind.fields.items() if name not in ("name", "notes")
    )
    return {field.label: format_value(field, value) for field, value in values if format_value(field, value)}


def _cell(field: RecordField, value: Any) -> Any:
    is_figure = field.kind in (FieldKind.NUMBER, FieldKind.WHOLE, FieldKind.MONEY, FieldKind.DAY)
    return value if is_figure else format_value(field, value) or None


def _fixed_sheet(contents: PackageContents) -> Sheet:
    whole = portfolio_sheet(contents.portfolio, contents.aggregation.ders)
    kept = [whole.headers.index(header) for header in _FIXED_COLUMNS]
    return Sheet("DERs", _FIXED_COLUMNS, ([row[index] for index in kept] for row in whole.rows))


def package_sheets(contents: PackageContents) -> list[Sheet]:
    aggregation, factors = contents.aggregation, contents.factors
    cells = {
        column.field.heading: [
            _cell(column.field, getattr(der, column.field.name)) for der in aggregation.ders
        ]
        for header, column in COLUMNS.items()
        if column.kind is DER and header not in _PRIVATE_COLUMNS
    }
    filled = {
        heading: values for heading, values in cells.items() if any(each is not None for each in values)
    }
    summary = {"Aggregation": aggregation.name, **contents.facts(), **contents.edc_facts()}
    return [
        Sheet("Inventory", list(filled), zip(*filled.values(), strict=True)),
        Sheet("Registration", ["Item", "Value"], summary.items()),
        _fixed_sheet(contents),
        Sheet("Capability", ["DER", "Capability factor"], factors.capability.items() if factors else ()),
        contents.impact_sheet(),
        contents.changes_sheet(),
        contents.attachments_sheet(),
        *([contents.nominations_sheet()] if contents.nomination else []),
    ]
