"""Reads a site list's columns as people fill them in, and gathers every cell that is in doubt."""

import re
from collections.abc import Callable, Container, Sequence
from datetime import date
from decimal import Decimal
from typing import Any

from derdesk.base.errors import FileError, InputError
from derdesk.files.portfolio.headings import heading_words
from derdesk.files.tables.grid import column_of
from derdesk.files.tables.numbers import CellError, is_no_value, is_number, quoted, read_account
from derdesk.files.tables.reader import InputTable
from derdesk.files.tables.timestamps import read_stamps
from derdesk.market.records.batches import convert_distinct
from derdesk.market.records.columns import SheetColumn
from derdesk.market.records.fields import FieldKind, RecordField
from derdesk.market.records.parsing import check_value, file_error, parse_value
from derdesk.market.records.record_types import AGGREGATION
from derdesk.market.records.units import UNIT_SCALES, split_unit
from derdesk.market.utilities import find_utility

_NO_END = date(9999, 1, 1)
_MOST_RETRIES = 50
_TYPED_READERS: dict[FieldKind, Callable[[InputTable, str], Sequence[Any]]] = {
    FieldKind.WHOLE: InputTable.integers,
    FieldKind.NUMBER: InputTable.numbers,
    FieldKind.FRACTION: InputTable.fractions,
    FieldKind.MONEY: InputTable.decimals,
    FieldKind.DAY: InputTable.dates,
    FieldKind.FLAG: InputTable.flags,
    FieldKind.ACCOUNT: InputTable.accounts,
}
_PLACEHOLDER = re.compile(r"tb[acd]|pending|unknown|\?+|#(ref|value|name|div/0)[!?]", re.IGNORECASE)
_STATES = {
    "delaware": "DE",
    "illinois": "IL",
    "indiana": "IN",
    "kentucky": "KY",
    "maryland": "MD",
    "michigan": "MI",
    "new jersey": "NJ",
    "north carolina": "NC",
    "ohio": "OH",
    "pennsylvania": "PA",
    "tennessee": "TN",
    "virginia": "VA",
    "west virginia": "WV",
    "district of columbia": "DC",
}


class SiteTable(InputTable):
    """A site list's table. `doubts` holds the cause and cure for each (index, column) that was not read.

    The template is taken at its word. A list in other words is tidied, and asked about more.
    `need_units` are the columns whose heading, like Size, does not imply kW.
    """

    is_template = True
    need_units: Container[str] = ()
    doubts: dict[tuple[int, str], tuple[str, str]]

    def read(self, column: SheetColumn) -> Sequence[Any]:
        header, field = column.header, column.field
        scales = UNIT_SCALES.get(field.unit, {})
        named = (scales[word] for word in heading_words(self.written_header(header)) if word in scales)
        heading_scale = None if self.is_template else next(named, None)
        if self.is_template and header != "zip_code":
            try:  # a clean column, which may be very long
                cells = _TYPED_READERS.get(field.kind, InputTable.texts)(self, header)
                return convert_distinct(cells, lambda cell: _value(column, cell))
            except InputError:
                pass
        as_written, texts = self._columns[header], self.texts(header)
        tidied = self._each_or_doubt(header, texts, lambda text: self._tidy(field, text, heading_scale))
        cells = self._typed(column, [each[0] if each else "" for each in tidied])
        self._columns[header] = as_written
        pairs = [(cell, each[1] if each else 1) for cell, each in zip(cells, tidied, strict=True)]
        return self._each_or_doubt(header, pairs, lambda pair: _value(column, self._scaled(field, *pair)))

    def _each_or_doubt(self, header: str, cells: Sequence[Any], read: Callable[[Any], Any]) -> list[Any]:
        values, failed = {}, {}
        for cell in dict.fromkeys(cells):
            try:
                values[cell] = read(cell)
            except CellError as error:
                failed[cell] = error.cause, error.cure
            except InputError as error:
                placed = file_error(self.name, 0, error)
                failed[cell] = placed.cause, placed.cure
        if failed:
            self.doubts |= {(at, header): failed[cell] for at, cell in enumerate(cells) if cell in failed}
        return list(map(values.get, cells))

    def _typed(self, column: SheetColumn, texts: list[str]) -> Sequence[Any]:
        """What only the whole column shows, such as a second decimal mark, is found a text at a time."""
        header, field = column.header, column.field
        read = InputTable.numbers if field.unit == "min" else _TYPED_READERS.get(field.kind, InputTable.texts)
        for _ in range(_MOST_RETRIES):
            self._columns[header] = column_of(texts)
            try:
                return read(self, header)
            except FileError as error:
                bad = texts[self.rows.index(error.row or 0)]
                cause = error.cause.removeprefix(f"under {self.written_header(header)}, ")
                self.doubts |= {(at, header): (cause, error.cure) for at, t in enumerate(texts) if t == bad}
                texts = ["" if text == bad else text for text in texts]
        self._columns[header] = column_of([""] * len(texts))
        return read(self, header)

    def _tidy(self, field: RecordField, text: str, heading_scale: int | None) -> tuple[str, int]:
        """The text for the typed reader, and what its number is to be multiplied by."""
        if not text:
            return text, 1
        if field.kind in (FieldKind.NUMBER, FieldKind.WHOLE, FieldKind.MONEY, FieldKind.FRACTION):
            number, scale = split_unit(field, text)
            bare = number.removesuffix("%").strip() if field.kind is FieldKind.FRACTION else number
            is_unsure = text == "?" and not self.is_template
            if is_unsure or not (is_number(bare) or is_no_value(bare)):
                cure = "Correct it, or leave the cell empty."
                raise CellError(text, f"{quoted(text)} is not a usable number", cure)
            if field.name in self.need_units and is_number(bare) and not (scale or heading_scale):
                cure = f"Add kW or MW to it or to the heading. If all are kW, map the column to {field.name}."
                raise CellError(text, f"{quoted(text)} could be kW or MW", cure)
            if not self.is_template:
                _refuse_two_readings(field, text, scale or heading_scale)
            is_percentage = field.name == "revenue_share" and re.fullmatch(r"[1-9]\d*([.,]\d+)?", text)
            if is_percentage and float(text.replace(",", ".")) > 1:
                return f"{text}%", 1
            return number, scale or heading_scale or 1
        if field.kind is FieldKind.DAY:
            read_stamps([text], self._day_first)
        if field.kind is FieldKind.ACCOUNT:
            text = read_account(text)
        if field.name == "zip_code" and re.fullmatch(r"\d{4}(-?\d{4})?", text):
            return f"0{text}", 1
        return (text if self.is_template else _tidy_words(field, text)), 1

    @staticmethod
    def _scaled(field: RecordField, cell: Any, scale: int) -> Any:
        if not isinstance(cell, float):
            return cell
        number = float(Decimal(repr(cell)) * scale)
        if field.kind is not FieldKind.WHOLE:
            return number
        if not number.is_integer():
            raise CellError("", f"{number:g} is not a whole number", "Correct it.")
        return int(number)


def _refuse_two_readings(field: RecordField, text: str, scale: int | None) -> None:
    if field.unit == "min" and not scale and re.fullmatch(r"[0-4]?\.\d+|[1-4]", text):
        raise CellError(text, f"{quoted(text)} could be hours or minutes", "Write it like 2 hr or 30 min.")
    if field.name == "revenue_share" and text == "1":
        raise CellError(text, "'1' could be 1% or 100%", "Write it with a percent sign.")


def _tidy_words(field: RecordField, text: str) -> str:
    if field.name in ("notes", "name"):
        return text
    if _PLACEHOLDER.fullmatch(text):
        raise CellError(text, f"{quoted(text)} is not a value", "Fill it in, or leave the cell empty.")
    if is_no_value(text) and not field.choices:
        return ""
    if field.name == "edc" and (utility := find_utility(text)):
        return utility.name
    if field.name == "state":
        return _STATES.get(text.casefold(), text.upper() if len(text) == 2 else text)
    if field.name == "contact_email":
        addresses = [part.strip("<>") for part in re.split(r"[\s;,/]+", text) if "@" in part]
        if not addresses or not all(re.fullmatch(r"[^@]+@[^@.]+(\.[^@.]+)+", each) for each in addresses):
            raise CellError(text, f"{quoted(text)} is not an email address", "Correct it, or leave it empty.")
        return "; ".join(addresses)
    return text


def _value(column: SheetColumn, cell: Any) -> Any:
    if isinstance(cell, str):
        is_unsaid = cell == "" and column.kind is AGGREGATION
        return None if is_unsaid else parse_value(column.kind, column.field, cell)
    if isinstance(cell, date) and cell >= _NO_END:
        return None
    check_value(column.field, cell)
    return cell
