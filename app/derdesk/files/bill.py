"""Reads PJM's monthly billing statement, as MSRS gives it or as a spreadsheet saves it again.

The layout is an old client's [S]: title lines, then CHARGES and CREDITS, each with rows of totals.
"""

import re
from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal
from itertools import product

from derdesk.base.errors import FileError
from derdesk.files.tables.file_types import read_grids
from derdesk.files.tables.grid import CellGrid
from derdesk.files.tables.numbers import evident_mark, is_number, plain_number, quoted
from derdesk.files.tables.source import MB, InputFile
from derdesk.market.settlement.bill import BillLine
from derdesk.market.settlement.months import show_month
from derdesk.market.settlement.units import ZERO, to_cents

MOST_BYTES = 2 * MB
MOST_DOLLARS = 10**10
_SIGNS = {"charges": -1, "credits": 1}
_LINE_ID = re.compile(r"[12]\d{3}|\d{4,6}", re.ASCII)
_DATES = re.compile(
    r"\d{4}-\d\d(?:-\d\d)?|\d\d?[/-](?:\d\d?[/-])?\d{4}|"
    r"\d\d?/\d\d?/\d\d|[A-Za-z]{3,9}[ -](?:\d\d?, )?\d{2,4}"
)
_FORMS = (
    "%Y-%m-%d",
    "%Y-%m",
    "%m/%d/%Y",
    "%m-%d-%Y",
    "%m/%Y",
    "%m-%Y",
    "%m/%d/%y",
    *("".join(each) for each in product(("%B", "%b"), (" %Y", "-%Y", "-%y", " %d, %Y"))),
)
_AGAIN = "Download the monthly billing statement from MSRS as CSV, or type its lines."


def read_bill(source: InputFile, month: date) -> list[BillLine]:
    """Refuses a bill for another month, and one whose lines do not add up to its own totals."""
    source.refuse_above(MOST_BYTES)
    readers = [_BillReader(grid, source.name, month) for grid in read_grids(source)]
    lines = [line for reader in readers for line in reader.read()]
    # A bill may have no lines, if its own totals say so.
    if not lines and not any(reader.has_totals for reader in readers):
        cure = "In a list of your own, put a row CHARGES above the 1xxx lines and CREDITS above the 2xxx."
        raise FileError(source.name, "it has no lines under CHARGES or CREDITS", f"{_AGAIN} {cure}")
    return lines


def _find_month(text: str) -> date | None:
    for found, form in product(_DATES.findall(text), _FORMS):
        try:
            return datetime.strptime(f"{found} +0000", f"{form} %z").date().replace(day=1)
        except ValueError:
            continue
    return None


class _BillReader:
    """Reads one sheet, a row at a time."""

    def __init__(self, grid: CellGrid, name: str, month: date) -> None:
        self._name, self._month, self._number = name, month, 0
        self.has_totals = False
        self._rows = [[cell for cell in grid.row(index) if cell] for index in range(len(grid))]
        self._mark = evident_mark(row[-1] for row in self._rows if row) or "."

    def _refuse(self, cause: str, cure: str = _AGAIN) -> FileError:
        return FileError(self._name, cause, cure, row=self._number)

    def read(self) -> list[BillLine]:
        lines: list[BillLine] = []
        section, running = "", ZERO
        for number, cells in enumerate(self._rows, start=1):
            self._number = number
            first = cells[0].lower().rstrip(": ") if cells else ""
            if first in _SIGNS:
                section, running = first, ZERO
                continue
            if not section:
                self._check_period(cells)
            elif _LINE_ID.fullmatch(first) or (
                len(cells) > 1 and is_number(cells[-1]) and "total" not in first
            ):
                lines.append(self._line(cells, _SIGNS[section]))
                running += lines[-1].amount * _SIGNS[section]
            elif first == f"total {section}" and len(cells) > 1:
                if (stated := self._amount(cells[-1])) != running:
                    raise self._refuse(
                        f"the {section} add up to {running:,.2f}, not the {stated:,.2f} stated"
                    )
                if section == "credits":
                    section, self.has_totals = "", True
        return lines

    def _check_period(self, cells: Sequence[str]) -> None:
        text = " ".join(cells)
        if "billing period" in text.lower() and (found := _find_month(text)) and found != self._month:
            cause = f"it is the bill for {show_month(found)}, not {show_month(self._month)}"
            raise self._refuse(cause, "Choose that month, or another file.")

    def _amount(self, text: str) -> Decimal:
        number = plain_number(text, self._mark)
        if number is None or abs(Decimal(number)) >= MOST_DOLLARS:
            raise self._refuse(f"{quoted(text)} is not an amount of money", "Correct it, like 1250.00.")
        return to_cents(Decimal(number))

    def _line(self, cells: Sequence[str], sign: int) -> BillLine:
        line_id = cells[0] if _LINE_ID.fullmatch(cells[0]) else ""
        if len(cells) < 2:
            raise self._refuse(f"line {line_id} has no amount", "Fill it in.")
        amount, middle = self._amount(cells[-1]), list(cells[bool(line_id) : -1])
        is_adjustment = middle[:1] == ["A"]
        name, *periods = middle[is_adjustment:] or [""]
        if is_adjustment and not periods:
            raise self._refuse("an adjustment has no source period", "Fill it in, like 2026-06.")
        source = _find_month(periods[0]) if periods else self._month
        if source is None or source > self._month:
            cause = f"{quoted(periods[0])} is not a month up to {show_month(self._month)}"
            raise self._refuse(cause, "Write the source period like 2026-06.")
        return BillLine(line_id, name, sign * amount + ZERO, source, is_adjustment)
