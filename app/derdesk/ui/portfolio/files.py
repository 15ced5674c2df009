"""Importing, with a preview, and exporting."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path

from derdesk.base.errors import FileError, InputError
from derdesk.base.wording import counted
from derdesk.desk.portfolio.export import export_portfolio, save_template
from derdesk.desk.portfolio.importer import (
    PortfolioImportPreview,
    PortfolioImportResult,
    apply_import,
    preview_lines,
    preview_list,
    read_list,
)
from derdesk.desk.portfolio.pnodes import import_pnodes
from derdesk.market.alerts import Link
from derdesk.market.clock import DeliveryYear
from derdesk.market.portfolio import Der
from derdesk.market.records.der_fields import YEARLY_FIELDS
from derdesk.market.records.site_list import DoubtfulCell, SheetAnswers, SiteList
from derdesk.market.registration.inventory import InventoryDifference
from derdesk.ui.console import SHEETS, Console, describe_error
from derdesk.ui.portfolio.controls import EffectiveField, delivery_years
from derdesk.ui.portfolio.mapping_dialog import MappingDialog
from derdesk.ui.widgets.basics import Notice, button, disable_because, fill, label, panel, row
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
    found: SiteList,
    answers: SheetAnswers,
    effective: date | None = None,
    year: DeliveryYear | None = None,
) -> _Previewed:
    preview = preview_list(console.desk, found, answers, effective, year)
    return preview, preview_lines(preview)


def open_import(console: Console, path: Path | None = None) -> None:
    """The template, if it is clean, goes straight to the preview."""
    chosen, answers = path or console.choose_file("Import a portfolio", _TABLES), SheetAnswers()
    if chosen:
        console.act(
            f"Reading {chosen.name}",
            lambda progress: read_list(console.desk, chosen, answers, progress=progress),
            lambda found: (_open_preview if found.is_template and found.sheet else _open_mapping)(
                console, chosen, found, answers
            ),
        )


def _open_mapping(console: Console, path: Path, found: SiteList, answers: SheetAnswers) -> None:
    MappingDialog(console, path, found, answers, partial(_open_preview, console, path)).open()


def _open_preview(console: Console, path: Path, found: SiteList, answers: SheetAnswers) -> None:
    def failed(error: BaseException) -> None:
        """A row that clashes with another, or with the portfolio, can be renamed or left out."""
        heading = next((each.text for each in found.headings if each.column == "der"), "")
        if isinstance(error, FileError) and found.sheet and error.row in found.sheet.rows and heading:
            name = found.sheet.ders[found.sheet.rows.index(error.row)].name
            doubt = DoubtfulCell(error.row or 0, name, heading, name, error.cause, error.cure)
            _open_mapping(console, path, replace(found, sheet=None, doubts=[doubt]), answers)
        else:
            console.show_error(error)

    console.act(
        f"Comparing {path.name} with the portfolio",
        lambda _: _preview(console, found, answers),
        lambda previewed: PortfolioImportDialog(console, path, found, answers, previewed).open(),
        failed=failed,
    )


class PortfolioImportDialog(Dialog):
    """The dialog that previews a portfolio file and imports it."""

    def __init__(
        self, console: Console, path: Path, found: SiteList, answers: SheetAnswers, previewed: _Previewed
    ) -> None:
        super().__init__(console.window, f"Import {path.name}", "Import", width=760)
        self._console, self._path, self._found, self._answers = console, path, found, answers
        self.buttons.insertWidget(0, button("Columns…", self._correct_columns))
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

    def _correct_columns(self) -> None:
        self.reject()
        _open_mapping(self._console, self._path, self._found, self._answers)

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
        answers = self._answers
        choices = answers, self.effective.value(), None if year is None else DeliveryYear(year)
        disable_because(self.ok_button, "The file has not been read this way yet.")
        console.fetch(
            self,
            lambda: _preview(console, read_list(console.desk, path, answers, day_first=day_first), *choices),
            self._show,
            failed=self._failed,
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
