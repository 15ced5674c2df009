"""Importing, with a preview, and exporting."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

from derdesk.base.errors import InputError
from derdesk.base.progress import Progress
from derdesk.base.wording import counted
from derdesk.desk.portfolio.export import export_portfolio, save_template
from derdesk.desk.portfolio.importer import (
    PortfolioImportPreview,
    PortfolioImportResult,
    apply_import,
    preview_import,
    preview_lines,
)
from derdesk.desk.portfolio.pnodes import import_pnodes
from derdesk.market.alerts import Link
from derdesk.market.clock import DeliveryYear
from derdesk.market.portfolio import Der
from derdesk.market.records.der_fields import YEARLY_FIELDS
from derdesk.market.registration.inventory import InventoryDifference
from derdesk.ui.console import SHEETS, Console, describe_error
from derdesk.ui.portfolio.controls import EffectiveField, delivery_years
from derdesk.ui.widgets.basics import Notice, disable_because, fill, label, panel, row
from derdesk.ui.widgets.fields import ChoiceField
from derdesk.ui.widgets.messages import Dialog
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

SUFFIXES = (".xlsx", ".xlsm", ".xls", ".csv", ".tsv", ".txt")
_TABLES = f"Spreadsheets (*{' *'.join(SUFFIXES)})"
_MOST_WARNINGS = 5
_Previewed = tuple[PortfolioImportPreview, list[InventoryDifference]]


def difference_columns(before: str, after: str) -> list[Column[InventoryDifference]]:
    return [
        Column("Name", lambda line: line.name),
        Column("Change", lambda line: line.what),
        Column(before, lambda line: line.before),
        Column(after, lambda line: line.after, stretch=True),
    ]


def _preview(
    console: Console,
    path: Path,
    progress: Progress,
    day_first: bool | None = None,
    effective: date | None = None,
    year: DeliveryYear | None = None,
) -> _Previewed:
    preview = preview_import(
        console.desk, path, day_first=day_first, effective=effective, delivery_year=year, progress=progress
    )
    return preview, preview_lines(preview)


def open_import(console: Console, path: Path | None = None) -> None:
    if chosen := path or console.choose_file("Import a portfolio", _TABLES):
        console.act(
            f"Reading {chosen.name}",
            lambda progress: _preview(console, chosen, progress),
            lambda previewed: PortfolioImportDialog(console, chosen, previewed).open(),
        )


class PortfolioImportDialog(Dialog):
    """The dialog that previews a portfolio file and imports it."""

    def __init__(self, console: Console, path: Path, previewed: _Previewed) -> None:
        super().__init__(console.window, f"Import {path.name}", "Import", width=760)
        self._console, self._path = console, path
        self._summary, self._warnings = label(role="strong"), Notice()
        self.day_order = ChoiceField({False: "Month first, as in the US", True: "Day first"})
        asking = panel(row(label("Its dates could be read either way. They are:"), self.day_order, None))
        empty = "The portfolio already holds everything in this file."
        self.table = Table(
            console, "Import preview", difference_columns("Now", "After the import"), empty=empty
        )
        today = console.desk.today()
        self.effective = EffectiveField(today)
        self.delivery_year = ChoiceField({None: "Any year with none of its own", **delivery_years(today)})
        yearly = panel(row(label("PLC and winter peak load are for"), self.delivery_year))
        dating = row(label("Changes hold from"), self.effective, None, yearly)
        fill(self.body, self._summary, self._warnings, dating, asking, (self.table, 1))
        asking.setHidden(not previewed[0].sheet.day_order_in_doubt)
        yearly.setHidden({*YEARLY_FIELDS}.isdisjoint(previewed[0].sheet.fields))
        self._asks_day_order = previewed[0].sheet.day_order_in_doubt
        for control in (self.day_order, self.effective, self.delivery_year):
            control.edited.connect(self._read_again)
        self.resize(940, 580)
        self._show(previewed)

    def _show(self, previewed: _Previewed) -> None:
        self._preview, lines = previewed
        merge = self._preview.merge
        self._summary.setText(f"DERs: {PortfolioImportResult.of(merge)}. Nothing is saved until you import.")
        shown, more = merge.warnings[:_MOST_WARNINGS], len(merge.warnings) - _MOST_WARNINGS
        self._warnings.say("\n".join([*shown, f"And {more:,} more."] if more > 0 else shown), "warning")
        self.notice.say("")
        self.table.set_records(lines)
        disable_because(self.ok_button, "There is nothing to change." if merge.is_empty else "")

    def _has_day(self) -> bool:
        try:
            self.effective.value()
        except InputError as error:
            self._failed(error)
            return False
        return True

    def _read_again(self) -> None:
        if not self._has_day():
            return
        console, path, year = self._console, self._path, self.delivery_year.value()
        day_first = self.day_order.value() if self._asks_day_order else None
        choices = day_first, self.effective.value(), None if year is None else DeliveryYear(year)
        disable_because(self.ok_button, "The file has not been read this way yet.")
        console.fetch(
            self, lambda: _preview(console, path, Progress(), *choices), self._show, failed=self._failed
        )

    def _failed(self, error: BaseException) -> None:
        self.notice.say(describe_error(error), "error")

    def submit(self) -> None:
        if not self._has_day():
            return
        console, preview = self._console, self._preview

        def done(imported: PortfolioImportResult) -> None:
            console.notify(f"Imported {preview.sheet.name}. DERs: {imported}")
            console.open(Link("portfolio"))

        self.accept()
        console.act("Importing", lambda progress: apply_import(console.desk, preview, progress), done)


def export_file(console: Console, ders: Sequence[Der] | None = None) -> None:
    if path := console.choose_save("Export for editing", "Portfolio.xlsx", SHEETS):
        console.act(
            "Exporting",
            lambda _: export_portfolio(console.desk, path, ders),
            lambda count: console.notify(
                f"Saved {counted(count, 'DER')} to {path}. Edit it, then import it again"
            ),
        )


def open_template_export(console: Console) -> None:
    console.save_file("Save the template", "Portfolio template.xlsx", "Excel (*.xlsx)", save_template)


def import_pnode_list(console: Console) -> None:
    if path := console.choose_file("Import PJM's pnode list, exported from Data Miner", _TABLES):
        console.act(
            f"Reading {path.name}",
            lambda _: import_pnodes(console.desk, path),
            lambda count: console.notify(f"Imported {counted(count, 'pnode')}"),
        )
