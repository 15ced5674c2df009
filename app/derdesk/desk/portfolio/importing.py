"""Imports a portfolio spreadsheet: first what it would change, then the change."""

from dataclasses import dataclass, replace
from pathlib import Path

from derdesk.base.memory import without_cycle_collection
from derdesk.base.progress import Progress
from derdesk.desk.desk import Desk
from derdesk.desk.portfolio.changing import portfolio_change
from derdesk.desk.queries.portfolio import portfolio
from derdesk.market.portfolio import Der
from derdesk.market.records.catalogue import AGGREGATION
from derdesk.market.records.der_fields import DER
from derdesk.market.records.merging import Merge, PortfolioSheet, merge_sheet
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.registration.inventory import Difference, field_differences


@dataclass(frozen=True)
class ImportPreview:
    sheet: PortfolioSheet
    basis: Portfolio
    merge: Merge


@dataclass(frozen=True)
class Imported:
    """Counts of DERs."""

    added: int
    changed: int
    unchanged: int
    warnings: list[str]

    @classmethod
    def of(cls, merge: Merge) -> "Imported":
        return cls(len(merge.added), len(merge.changed), merge.unchanged, merge.warnings)

    def __str__(self) -> str:
        return f"{self.added:,} added, {self.changed:,} changed, {self.unchanged:,} unchanged"


def import_portfolio(
    desk: Desk, path: Path, *, day_first: bool | None = None, progress: Progress | None = None
) -> Imported:
    return apply_import(desk, preview_import(desk, path, day_first=day_first, progress=progress), progress)


def preview_import(
    desk: Desk, path: Path, *, day_first: bool | None = None, progress: Progress | None = None
) -> ImportPreview:
    """Stores nothing."""
    from derdesk.files.portfolio.reading import read_portfolio  # slow to import

    with without_cycle_collection():
        sheet = read_portfolio(path, day_first=day_first, progress=progress or Progress())
        basis = portfolio(desk)
        return ImportPreview(sheet, basis, merge_sheet(basis, sheet))


def apply_import(desk: Desk, preview: ImportPreview, progress: Progress | None = None) -> Imported:
    progress = progress or Progress()
    progress.report(f"Saving {preview.sheet.name}")
    with without_cycle_collection(), desk.transaction():
        held = portfolio(desk)
        merge = preview.merge if held is preview.basis else merge_sheet(held, preview.sheet)
        imported = Imported.of(merge)
        if not merge.is_empty:
            save_merge(desk, merge, "import", f"Imported {preview.sheet.name}: {imported}")
            progress.report(f"Saving {preview.sheet.name}", 1, 1)
    return imported


def preview_lines(preview: ImportPreview) -> list[Difference]:
    """What the import would change, a line for each new DER and each changed value."""
    held, merge = preview.basis, preview.merge
    new_names = {new.id: new.name for new in merge.new_aggregations}

    def home(der: Der) -> str:
        return (
            new_names.get(der.aggregation_id or 0)
            or held.aggregation_name(der.aggregation_id)
            or "Unassigned"
        )

    lines = [Difference(name, "New aggregation") for name in new_names.values()]
    for before, after in merge.changed_aggregations:
        lines += field_differences(AGGREGATION, before, after, AGGREGATION.fields)
    for old, new in merge.changed:
        if old.aggregation_id != new.aggregation_id:
            lines.append(Difference(new.name, "Moved", home(old), home(new)))
        lines += field_differences(DER, old, new, preview.sheet.fields)
    return lines + [Difference(der.name, "New DER", after=home(der)) for der in merge.added]


def save_merge(desk: Desk, merge: Merge, action: str, summary: str, *, undoable: bool = True) -> None:
    with portfolio_change(desk, action, summary, undoable=undoable) as change:
        new_ids = change.add(AGGREGATION, merge.new_aggregations)
        homes = {new.id: saved_id for new, saved_id in zip(merge.new_aggregations, new_ids, strict=True)}

        def home_of(der: Der) -> int | None:
            return homes.get(der.aggregation_id or 0, der.aggregation_id)

        change.update(AGGREGATION, merge.changed_aggregations)
        change.add(DER, merge.added, aggregation_id=[home_of(der) for der in merge.added])
        change.update(
            DER,
            (
                (old, replace(new, aggregation_id=home_of(new)) if new.aggregation_id in homes else new)
                for old, new in merge.changed
            ),
        )
