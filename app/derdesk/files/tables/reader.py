"""Finds a table by its headers in a CSV, TSV or Excel file, and reads its columns by type."""

import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, date, datetime, tzinfo
from decimal import Decimal
from math import isnan
from pathlib import Path
from typing import TypeVar

import numpy as np

from derdesk.base.errors import FileError
from derdesk.base.wording import listed
from derdesk.files.tables.file_types import read_grids
from derdesk.files.tables.grid import BLANK, CellColumn, CellGrid, column_of
from derdesk.files.tables.numbers import (
    CellError,
    infer_decimal_mark,
    is_no_value,
    plain_number,
    quoted,
    read_account,
    read_numbers,
)
from derdesk.files.tables.source import InputFile
from derdesk.files.tables.timestamps import (
    ABSENT,
    DAY_S,
    EPOCH_DAY,
    ParsedStamps,
    evident_order,
    order_warning,
    read_stamps,
)
from derdesk.files.tables.wall_clock import utc_candidates
from derdesk.market.clock import EPT, YEARS
from derdesk.market.readings import Floats, Integers

Value = TypeVar("Value")
Headers = Sequence[str] | Mapping[str, Sequence[str]]

_HEADER_SEARCH_ROWS = 200
_FLAGS = dict.fromkeys(("yes", "y", "true", "t", "1", "x"), True) | dict.fromkeys(
    ("no", "n", "false", "f", "0"), False
)
_FOOTER = re.compile(
    r"(grand |sub ?)?totals?:?$|(end of|generated|exported|printed|report(ed)? (run|generated|date))\b|"
    r"(source|notes?|total( \w+)?|rows?|count|page \d+.*) ?:|page \d|\(?\d+ (rows?|records?)\b|[#*©]|"
    r"[-=_]{3,}",
    re.IGNORECASE,
)


def header_key(header: str) -> str:
    """A header reduced to its letters and digits.

    `Max load (kW)`, `max_load_kw` and `MaxLoadKW` are one header.
    """
    return re.sub(r"[\W_]", "", header.casefold())


def read_table(
    path: Path, expected_headers: Headers, *, required: Sequence[str] = (), day_first: bool | None = None
) -> "InputTable":
    """The table under the row that holds the most of `expected_headers`, on whichever sheet that is.

    A mapping gives each header's other names. Titles, blank rows, repeated headers and footers are left out.
    """
    aliases = expected_headers if isinstance(expected_headers, Mapping) else {}
    names = {header_key(alias): name for name in aliases for alias in aliases[name]}
    names |= {header_key(name): name for name in expected_headers}
    candidates = [
        (len({names[key] for key in map(header_key, grid.row(row)) if key in names}), grid, row)
        for grid in read_grids(InputFile.of_path(path))
        for row in np.flatnonzero(grid.filled_counts())[:_HEADER_SEARCH_ROWS].tolist()
    ]
    found, grid, header_row = max(candidates, key=lambda candidate: candidate[0])
    if not found:
        cure = f"It needs a row of headers such as {listed(required or list(expected_headers))}."
        raise FileError(path.name, "no header row was found", cure)
    table = InputTable(grid, header_row, names, day_first)
    if missing := [name for name in required if not table.has(name)]:
        cause = f"there is no column named {listed(missing)}"
        raise FileError(table.name, cause, "Add it, or correct its header.", row=header_row + 1)
    for count, other, _ in candidates:
        if count == found and other is not grid:
            table.warnings.append(f"Only the sheet {grid.sheet!r} was read, not {other.sheet!r}.")
    return table


class InputTable:
    """A table found in a user's file, with a typed reader for each kind of column.

    Each reader gives one value a row: None (or "") for an empty cell or a column that the file lacks.

    `rows` are the file's row numbers. Show `warnings` after reading the columns, since reading adds to them.
    `notes` are the lines above the header, and the footers.
    """

    def __init__(
        self, grid: CellGrid, header_row: int, names: Mapping[str, str], day_first: bool | None
    ) -> None:
        self.name, self.sheet, self.warnings = grid.name, grid.sheet, list(grid.warnings)
        self.day_order_in_doubt = False
        self._delimiter, self._day_first = grid.delimiter, day_first
        written = grid.row(header_row)
        self.notes = [", ".join(filter(None, grid.row(row))) for row in range(header_row)]
        body = self._body(grid, header_row)
        self.rows: list[int] = (body + 1).tolist()
        self.unknown_headers: list[str] = []
        self._columns: dict[str, CellColumn] = {}
        self._written: dict[str, str] = {}
        for header, column in zip(written, grid.columns, strict=True):
            name = names.get(header_key(header))
            if name in self._columns:
                cause = f"{self._written[name]!r} and {header!r} are the same column"
                raise FileError(self.name, cause, "Remove or rename one.", row=header_row + 1)
            if name:
                self._columns[name], self._written[name] = column.take(body), header
            elif header:
                self.unknown_headers.append(header)
        self._refuse_overflow(grid, written, body)

    def _body(self, grid: CellGrid, header_row: int) -> Integers:
        filled = grid.filled_counts()
        is_header = np.ones(len(grid), np.bool_)
        for column in grid.columns:
            is_header &= column.codes == column.codes[header_row]
        body = np.flatnonzero((filled > 0) & ~is_header)
        body = body[body > header_row]
        while len(body):
            row = int(body[-1])
            first = next(cell for cell in grid.row(row) if cell)
            set_apart = filled[row] == 1 and filled[row - 1] == 0 and " " in first and len(body) > 1
            if not (_FOOTER.match(first) or set_apart) or filled[row] >= filled[body[0]] > 2:
                break
            self.warnings.append(f"Row {row + 1} ({quoted(first)}) was left out as a footer.")
            self.notes.append(", ".join(filter(None, grid.row(row))))
            body = body[:-1]
        return body

    def _refuse_overflow(self, grid: CellGrid, written: Sequence[str], body: Integers) -> None:
        """In a text file, a cell past the last header means that a separator split a value."""
        width = max(index for index, header in enumerate(written) if header) + 1
        for column in grid.columns[width:] if grid.delimiter else ():
            if len(extra := np.flatnonzero(column.codes[body] != BLANK)):
                cure = f"Put quotation marks around any value that holds {grid.delimiter!r}."
                raise FileError(
                    self.name, "it has more cells than there are headers", cure, row=self.rows[extra[0]]
                )

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def headers(self) -> list[str]:
        """The expected headers that the file has, in its order."""
        return list(self._columns)

    def has(self, header: str) -> bool:
        return header in self._columns

    def written_header(self, header: str) -> str:
        return self._written.get(header, "")

    def error(self, index: int, header: str, cause: str, cure: str) -> FileError:
        """For the caller to raise about the value at `index` of a column."""
        return FileError(
            self.name, f"under {self._written.get(header, header)}, {cause}", cure, row=self.rows[index]
        )

    def texts(self, header: str) -> list[str]:
        return self._column(header).to_list()

    def accounts(self, header: str) -> list[str]:
        return self._each(header, read_account)

    def flags(self, header: str) -> list[bool | None]:
        def read(text: str) -> bool | None:
            if text.lower() not in _FLAGS and not is_no_value(text):
                raise CellError(text, f"{quoted(text)} is not yes or no", "Write yes or no.")
            return _FLAGS.get(text.lower())

        return self._each(header, read)

    def number_array(self, header: str) -> Floats:
        """NaN for an empty cell."""
        column = self._column(header)
        with self._naming_the_row(header):
            return read_numbers(column, self._mark(column))

    def numbers(self, header: str) -> list[float | None]:
        return [None if isnan(number) else number for number in self.number_array(header).tolist()]

    def decimals(self, header: str) -> list[Decimal | None]:
        return [
            None if number is None else Decimal(repr(number).removesuffix(".0"))
            for number in self.numbers(header)
        ]

    def integers(self, header: str) -> list[int | None]:
        self.accounts(header)  # an id that a spreadsheet has rounded is refused alike
        numbers = self.numbers(header)
        for index, number in enumerate(numbers):
            if number is not None and not number.is_integer():
                raise self.error(index, header, f"{number:g} is not a whole number", "Correct it.")
        return [None if number is None else int(number) for number in numbers]

    def fractions(self, header: str) -> list[float | None]:
        """`5%` and `0.05` are the same."""
        bare = column_of([text.removesuffix("%") for text in self.texts(header)])
        with self._naming_the_row(header):
            mark = self._mark(bare)

        def read(text: str) -> float | None:
            plain = plain_number(text.removesuffix("%").strip(), mark)
            if plain is None and not is_no_value(text):
                raise CellError(text, f"{quoted(text)} is not a fraction", "Write it like 0.05 or 5%.")
            return None if plain is None else float(Decimal(plain) / (100 if text.endswith("%") else 1))

        return self._each(header, read)

    def dates(self, header: str) -> list[date | None]:
        """Any year is let through, since 31 December 9999 is a usual way to write "no end"."""
        column, stamps = self._stamps(header)
        days = [None if day == ABSENT else date.fromordinal(day + EPOCH_DAY) for day in stamps.days.tolist()]
        return [days[code] for code in column.codes.tolist()]

    def instants(
        self, header: str, zone: tzinfo = EPT, *, within: Sequence[Hashable] | None = None
    ) -> list[datetime | None]:
        """In UTC. A time without an offset is in `zone`.

        Row order tells the two passes through a repeated hour apart, among rows with the same `within` value.
        """
        column, stamps = self._stamps(header)
        known = stamps.days != ABSENT
        years = stamps.days.clip(-700_000).astype("datetime64[D]").astype("datetime64[Y]").astype(int) + 1970
        if (absurd := (known & ((years < YEARS[0]) | (years > YEARS[-1])))[column.codes]).any():
            cause = f"the year is not between {YEARS[0]} and {YEARS[-1]}"
            raise self.error(int(absurd.argmax()), header, cause, "Correct it.")
        # An empty cell borrows a real day, so that it cannot widen the search for clock changes.
        days = np.where(known, stamps.days, stamps.days.max(initial=10_000))
        wall_s = days * DAY_S + stamps.clock_s.clip(0)
        early, late = (
            np.where(stamps.offset_s == ABSENT, utc_s, wall_s - stamps.offset_s)[column.codes]
            for utc_s in utc_candidates(wall_s, zone)
        )
        if (skipped := early > late).any():
            cause = f"{quoted(column.text(int(skipped.argmax())))} does not exist: the clocks skip that hour"
            raise self.error(int(skipped.argmax()), header, cause, "Check the time zone.")
        present = known[column.codes]
        seconds = self._choose_passes(early, late, within, newest_first=_falls(early[present]))
        instants = {value: datetime.fromtimestamp(value, UTC) for value in set(seconds)}
        return [
            instants[value] if there else None for value, there in zip(seconds, present.tolist(), strict=True)
        ]

    def _choose_passes(
        self, early: Integers, late: Integers, within: Sequence[Hashable] | None, *, newest_first: bool
    ) -> list[int]:
        seconds: list[int] = early.tolist()
        seen: Counter[Hashable] = Counter()
        for index in np.flatnonzero(early < late).tolist()[:: -1 if newest_first else 1]:
            key = (seconds[index], within[index] if within else None)
            if seen[key]:
                seconds[index] = int(late[index])
            seen[key] += 1
        if 1 in seen.values():
            self.warnings.append(
                "A time in the hour that repeats occurs only once. It was taken as the first."
            )
        return seconds

    def _column(self, header: str) -> CellColumn:
        return self._columns.get(header) or CellColumn(np.zeros(len(self), np.int32), column_of([]).texts)

    def _each(self, header: str, read: Callable[[str], Value]) -> list[Value]:
        texts = self.texts(header)
        with self._naming_the_row(header):
            values = {text: read(text) for text in dict.fromkeys(texts)}
        return [values[text] for text in texts]

    def _mark(self, column: CellColumn) -> str:
        mark, doubtful = infer_decimal_mark(column, self._columns.values(), self._delimiter)
        if doubtful and self._delimiter == ";":
            cause = f"{quoted(doubtful)} could have a decimal mark or a thousands mark"
            raise CellError(doubtful, cause, "Save the file as XLSX, or without thousands marks.")
        return mark

    def _stamps(self, header: str) -> tuple[CellColumn, ParsedStamps]:
        column = self._column(header).as_text()
        texts = column.texts
        with self._naming_the_row(header):
            stamps = read_stamps(texts, self._day_first)
            if stamps.doubtful and (shown := evident_order(self._every_text())) is not None:
                stamps = read_stamps(texts, shown)
            for text, day, clock_s in zip(texts, stamps.days.tolist(), stamps.clock_s.tolist(), strict=True):
                if day == ABSENT and clock_s != ABSENT:
                    raise CellError(text, f"{quoted(text)} has no date", "Write it like 2026-07-15 14:20.")
        if stamps.doubtful:
            self.day_order_in_doubt = True
            self.warnings.append(
                f"Under {self._written[header]}: {order_warning(stamps.doubtful, stamps.day_first)}"
            )
        return column, stamps

    def _every_text(self) -> Iterable[str]:
        return (text for column in self._columns.values() for text in column.distinct)

    @contextmanager
    def _naming_the_row(self, header: str) -> Iterator[None]:
        try:
            yield
        except CellError as error:
            index = self._column(header).first_row(error.text)
            raise self.error(index, header, error.cause, error.cure) from error


def _falls(seconds: Integers) -> bool:
    steps = np.diff(seconds)
    return bool((steps < 0).sum() > (steps > 0).sum())
