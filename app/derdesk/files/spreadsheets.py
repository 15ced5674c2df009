"""Writes tables as Excel or CSV. Text stays text: a name such as `=1+1` never becomes a formula."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from math import isfinite
from numbers import Real
from pathlib import Path
from typing import Any

from derdesk.base.errors import FileError
from derdesk.base.serialization import plain
from derdesk.files.atomic_write import save_bytes
from derdesk.market.clock import EPT

EXCEL_MAX_ROWS = 1_048_576


@dataclass(frozen=True)
class Sheet:
    """A table to be saved: its name, headers and rows.

    Cells are text, numbers, dates, instants (shown in EPT) or None, which stays blank.
    """

    name: str
    headers: Sequence[str]
    rows: Iterable[Sequence[object]]


def save_table(path: Path, sheet: Sheet) -> None:
    """Save a sheet: as Excel if the name ends in `.xlsx`, otherwise as CSV."""
    if path.suffix.lower() == ".xlsx":
        save_workbook(path, [sheet])
    else:
        save_bytes(path, delimited_text([sheet.headers, *sheet.rows]).encode("utf-8-sig"))


def delimited_text(rows: Iterable[Sequence[object]], delimiter: str = ",") -> str:
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([_escape_formula(cell) for cell in row] for row in rows)
    return text.getvalue()


def _escape_formula(cell: object) -> object:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe leads it."""
    if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")):
        return "'" + cell
    return cell if isinstance(cell, Decimal) else plain(cell)


def save_workbook(path: Path, sheets: Sequence[Sheet]) -> None:
    import xlsxwriter

    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"in_memory": True}) as workbook:
        for sheet in sheets:
            write_sheet(workbook, sheet, path)
    save_bytes(path, data.getvalue())


def write_sheet(workbook: Any, sheet: Sheet, path: Path) -> Any:
    """Add `sheet` to an XlsxWriter workbook bound for `path`, and return the worksheet."""
    worksheet = workbook.add_worksheet(re.sub(r"[\[\]:*?/\\']", " ", sheet.name)[:31].strip() or None)
    heading = workbook.add_format({"bold": True, "bg_color": "#E8EDF2", "bottom": 1})
    formats: dict[type, Any] = {
        kind: workbook.add_format({"num_format": pattern})
        for kind, pattern in (
            (datetime, "yyyy-mm-dd hh:mm"),
            (date, "yyyy-mm-dd"),
            (Decimal, "#,##0.00##"),
            (str, "@"),
        )
    }
    widths = [len(header) + 4 for header in sheet.headers]
    for column, header in enumerate(sheet.headers):
        worksheet.write_string(0, column, header, heading)
    row_number = 0
    for row_number, row in enumerate(sheet.rows, start=1):
        if row_number >= EXCEL_MAX_ROWS:
            raise FileError(path, f"Excel holds only {EXCEL_MAX_ROWS:,} rows", "Save it as CSV instead.")
        for column, cell in enumerate(row):
            widths[column] = max(
                widths[column], _write_cell(worksheet, row_number, column, cell, formats) + 2
            )
    for column, width in enumerate(widths):
        worksheet.set_column(column, column, min(width, 70))
    worksheet.freeze_panes(1, 0)
    if sheet.headers:
        worksheet.autofilter(0, 0, row_number, len(sheet.headers) - 1)
    return worksheet


def _write_cell(worksheet: Any, row: int, column: int, cell: object, formats: dict[type, Any]) -> int:
    """Returns about how many characters wide the cell shows."""
    if cell is None or cell == "":
        return 0
    if isinstance(cell, datetime):
        worksheet.write_datetime(row, column, cell.astimezone(EPT).replace(tzinfo=None), formats[datetime])
        return 16
    if isinstance(cell, date):
        worksheet.write_datetime(row, column, cell, formats[date])
        return 10
    if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        if isfinite(cell):
            worksheet.write_number(row, column, float(cell), formats.get(type(cell)))
        return 12
    text = ("Yes" if cell else "No") if isinstance(cell, bool) else str(cell)
    worksheet.write_string(row, column, text, formats[str])
    return len(text)
