"""Imports a portfolio spreadsheet: first what it would change, then the change."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

from derdesk.base.memory import without_cycle_collection
from derdesk.base.progress import Progress
from derdesk.desk.desk import Desk
from derdesk.desk.portfolio.transaction import portfolio_change
from derdesk.desk.queries.portfolio import portfolio
from derdesk.market.clock import DeliveryYear
from derdesk.market.portfolio import Der
from derdesk.market.records.der_fields import DER, YEARLY_FIELDS
from derdesk.market.records.formatting import format_value
from derdesk.market.records.normalization import SplitOptions, split_rows
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.records.record_types import AGGREGATION
from derdesk.market.records.sheet_merge import PortfolioMerge, PortfolioSheet, merge_sheet
from derdesk.market.records.site_list import SheetAnswers, SiteList
from derdesk.market.registration.inventory import InventoryDifference, field_differences
from derdesk.store.settings import get_setting, set_setting

_LAYOUTS = "portfolio.layouts"


@dataclass(frozen=True)
class PortfolioImportPreview:
    """What importing a portfolio spreadsheet would change."""

    sheet: PortfolioSheet
    basis: Portfolio
    merge: PortfolioMerge
    effective: date
    delivery_year: DeliveryYear | None
    layouts: Mapping[str, Mapping[str, str]] = field(default_factory=dict)


@dataclass(frozen=True)
class PortfolioImportResult:
    """How many DERs an import added, changed and left as they were."""

    added: int
    changed: int
    unchanged: int
    warnings: list[str]

    @classmethod
    def of(cls, merge: PortfolioMerge) -> "PortfolioImportResult":
        return cls(len(merge.added), len(merge.changed), merge.unchanged, merge.warnings)

    def __str__(self) -> str:
        return f"{self.added:,} added, {self.changed:,} changed, {self.unchanged:,} unchanged"


def import_portfolio(
    desk: Desk,
    path: Path,
    *,
    day_first: bool | None = None,
    effective: date | None = None,
    delivery_year: DeliveryYear | None = None,
    progress: Progress | None = None,
) -> PortfolioImportResult:
    preview = preview_import(
        desk, path, day_first=day_first, effective=effective, delivery_year=delivery_year, progress=progress
    )
    return apply_import(desk, preview, progress)


def preview_import(
    desk: Desk,
    path: Path,
    *,
    day_first: bool | None = None,
    effective: date | None = None,
    delivery_year: DeliveryYear | None = None,
    progress: Progress | None = None,
    answers: SheetAnswers | None = None,
) -> PortfolioImportPreview:
    """Read a portfolio file and work out what it would change.

    Stores nothing. Changes would hold from `effective`, or today; PLC and WPL for `delivery_year`.
    """
    answers = answers or SheetAnswers()
    found = read_list(desk, path, answers, day_first=day_first, progress=progress)
    return preview_list(desk, found, answers, effective, delivery_year)


def read_list(
    desk: Desk,
    path: Path,
    answers: SheetAnswers,
    *,
    day_first: bool | None = None,
    progress: Progress | None = None,
) -> SiteList:
    """Read a file's headings and cells, with the user's corrections and the mappings remembered."""
    from derdesk.files.portfolio.reader import read_site_list  # slow to import

    remembered = get_setting(desk.db, _LAYOUTS, {})
    with without_cycle_collection():
        return read_site_list(path, answers, remembered, day_first=day_first, progress=progress or Progress())


def preview_list(
    desk: Desk,
    found: SiteList,
    answers: SheetAnswers,
    effective: date | None = None,
    delivery_year: DeliveryYear | None = None,
) -> PortfolioImportPreview:
    """The preview of a list that has no doubts left. Importing it remembers the corrected headings."""
    from derdesk.files.portfolio.layout import layout_key
    from derdesk.files.tables.reader import header_key

    with without_cycle_collection():
        preview = preview_sheet(desk, found.require_sheet(), effective, delivery_year)
    keys = set(map(header_key, answers.columns))
    told = {key: each.column for each in found.headings if (key := header_key(each.text)) in keys}
    return replace(preview, layouts={layout_key(each.text for each in found.headings): told} if told else {})


def preview_sheet(
    desk: Desk, sheet: PortfolioSheet, effective: date | None, delivery_year: DeliveryYear | None
) -> PortfolioImportPreview:
    """The preview of a file that has been read."""
    day = effective or desk.today()
    basis = portfolio(desk, day)
    return PortfolioImportPreview(
        sheet, basis, merge_sheet(basis, sheet, day, delivery_year), day, delivery_year
    )


def apply_import(
    desk: Desk, preview: PortfolioImportPreview, progress: Progress | None = None
) -> PortfolioImportResult:
    progress = progress or Progress()
    progress.report(f"Saving {preview.sheet.name}")
    with without_cycle_collection(), desk.transaction():
        if preview.layouts:
            known = get_setting(desk.db, _LAYOUTS, {})
            newer = {key: known.pop(key, {}) | dict(told) for key, told in preview.layouts.items()}
            set_setting(desk.db, _LAYOUTS, known | newer)
        if portfolio(desk, preview.effective) is not preview.basis:
            preview = preview_sheet(desk, preview.sheet, preview.effective, preview.delivery_year)
        imported = PortfolioImportResult.of(preview.merge)
        if not preview.merge.is_empty:
            year = f" for {preview.delivery_year}" if preview.delivery_year else ""
            summary = f"Imported {preview.sheet.name}{year}: {imported}"
            save_merge(desk, preview.merge, "import", summary, effective=preview.effective)
            progress.report(f"Saving {preview.sheet.name}", 1, 1)
    return imported


def preview_lines(preview: PortfolioImportPreview) -> list[InventoryDifference]:
    """What the import would change, a line for each new DER and each changed value."""
    held, merge = preview.basis, preview.merge
    new_names = {new.id: new.name for new in merge.new_aggregations}

    def home(der: Der) -> str:
        return (
            new_names.get(der.aggregation_id or 0)
            or held.aggregation_name(der.aggregation_id)
            or "Unassigned"
        )

    lines = [InventoryDifference(name, "New aggregation") for name in new_names.values()]
    for before, after in merge.changed_aggregations:
        lines += field_differences(AGGREGATION, before, after, AGGREGATION.fields)
    own_fields = [name for name in preview.sheet.fields if name not in DER.joined or name == "account"]
    for old, new in merge.changed:
        if old.aggregation_id != new.aggregation_id:
            lines.append(InventoryDifference(new.name, "Moved", home(old), home(new)))
        lines += field_differences(DER, old, new, own_fields)
    for each in merge.split.shared_changes if merge.split else ():
        changed = DER.fields[each.name]
        year = f" {preview.delivery_year}" if preview.delivery_year and each.name in YEARLY_FIELDS else ""
        if each.name != "account":
            lines.append(
                InventoryDifference(
                    each.der.name,
                    changed.label + year,
                    format_value(changed, each.before),
                    format_value(changed, each.after),
                )
            )
    return lines + [InventoryDifference(der.name, "New DER", after=home(der)) for der in merge.added]


def save_merge(
    desk: Desk,
    merge: PortfolioMerge,
    action: str,
    summary: str,
    *,
    effective: date | None = None,
    undoable: bool = True,
) -> None:
    with desk.transaction():
        day = effective or desk.today()
        rows = [*merge.changed, *((None, der) for der in merge.added)] if merge.split is None else []
        split = merge.split or split_rows(portfolio(desk, day), rows, SplitOptions(day))
        with portfolio_change(desk, action, summary, effective=day, undoable=undoable) as change:
            new_ids = change.add(AGGREGATION, merge.new_aggregations)
            change.update(AGGREGATION, merge.changed_aggregations)
            change.save_split(
                split, dict(zip((new.id for new in merge.new_aggregations), new_ids, strict=True))
            )
