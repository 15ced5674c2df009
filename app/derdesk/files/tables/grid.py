"""A sheet's cells, column by column. Each distinct text is held, and later parsed, only once."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import filterfalse, zip_longest
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from derdesk.market.readings import Floats, Integers, Mask

T = TypeVar("T", bound=np.generic)
Codes = NDArray[np.signedinteger[Any]]
RowNumbers = NDArray[np.int32]
Rows = slice | Integers | RowNumbers | Mask

BLANK = 0
PARSED = 1
_RESERVED = ("", "0.0")
_FEW_TEXTS = 6
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x00\x1a"))
_TEXT_FORMULA = re.compile(r'="(.*)"')


def clean_cell(text: str) -> str:
    """A cell's text without padding, invisible marks, or the wrappers that keep a spreadsheet from changing
    it.
    """
    if not (text.isascii() and text.isprintable()):
        text = re.sub("[\xa0\u2009\u202f]", " ", unicodedata.normalize("NFC", text.translate(_INVISIBLE)))
    text = text.strip()
    if text.startswith("=") and (wrapped := _TEXT_FORMULA.fullmatch(text)):
        return wrapped[1].strip()
    if text.startswith("'") and re.match(r"'[\d=+@-]", text):
        return text[1:].removesuffix("'")
    return text


@dataclass(frozen=True)
class CellColumn:
    """One column of cells, dictionary-encoded.

    Row `i` holds `texts[codes[i]]`.

    In a large file, decimal numbers skip the text stage: their code is `PARSED` and `parsed` holds them.
    """

    codes: Codes
    texts: Sequence[str]
    parsed: Floats | None = None

    def __len__(self) -> int:
        return len(self.codes)

    def text(self, row: int) -> str:
        code = int(self.codes[row])
        if code == PARSED and self.parsed is not None:
            return number_text(float(self.parsed[row]))
        return self.texts[code]

    def take(self, rows: Rows) -> "CellColumn":
        """Those rows, without the texts that they do not use, so that nothing tries to parse them."""
        codes = self.codes[rows]
        parsed = self.parsed[rows] if self.parsed is not None and (codes == PARSED).any() else None
        if len(codes) < len(self.texts):
            kept = np.array(sorted({BLANK, PARSED, *codes.tolist()}))
            texts = [self.texts[code] for code in kept.tolist()]
            return CellColumn(np.searchsorted(kept, codes).astype(np.int32), texts, parsed)
        # Blanking the texts, where renumbering them would copy every code.
        used = np.zeros(len(self.texts), np.bool_)
        used[_run_heads(codes)] = True
        texts = [text if is_used else "" for text, is_used in zip(self.texts, used.tolist(), strict=True)]
        return CellColumn(codes, texts, parsed)

    def as_text(self) -> "CellColumn":
        """The column with every cell as text."""
        if self.parsed is None:
            return CellColumn(self.codes, ["", "", *self.texts[len(_RESERVED) :]])
        rows = self.codes == PARSED
        numbers, places = np.unique(self.parsed[rows], return_inverse=True)
        builder = ColumnBuilder()
        codes = builder.encode(self.texts)[self.codes]
        codes[rows] = builder.encode([number_text(number) for number in numbers.tolist()])[places]
        return CellColumn(codes, builder.texts).take(slice(None)).as_text()

    def map_texts(self, change: Callable[[str], str]) -> "CellColumn":
        """The column with each text changed. Texts that become the same share a code."""
        column = self.as_text()
        changed = column_of([change(text) if text else "" for text in column.texts])
        return CellColumn(
            look_up(changed.codes.astype(column.codes.dtype), column.codes), changed.texts
        ).as_text()

    @property
    def distinct(self) -> Sequence[str]:
        """Its texts, less the blank and any parsed numbers."""
        return [text for text in self.texts[len(_RESERVED) :] if text]

    def where(self, test: Callable[[str], object]) -> Mask:
        """The rows whose text passes `test`."""
        return self.among(np.array([bool(test(text)) for text in self.texts]))

    def among(self, passes: Mask) -> Mask:
        """The rows whose text is marked in `passes`, which has a place for each of `texts`."""
        others = np.flatnonzero(passes != passes[-1])
        if len(others) > _FEW_TEXTS:
            return look_up(passes, self.codes)
        # Mostly all but a header or two agree, and comparing codes is far quicker than indexing by them.
        rows = np.full(len(self), passes[-1])
        for code in others.tolist():
            rows ^= self.codes == code
        return rows

    def first_row(self, text: str) -> int:
        return int(np.argmax(self.where(lambda other: other == text)))

    def to_list(self) -> list[str]:
        column = self.as_text()
        return [column.texts[code] for code in column.codes.tolist()]


def _is_constant(codes: Codes) -> bool:
    """Most columns of a long file are, and finding that out is ten times quicker than indexing by them."""
    return bool(len(codes)) and codes.min() == codes.max()


def _run_heads(codes: Codes) -> Codes:
    """The same codes with fewer repeats, where they stand in runs as a long file's accounts do."""
    changes = codes[1:] != codes[:-1]
    return np.append(codes[:1], codes[1:][changes]) if np.count_nonzero(changes) < len(codes) / 8 else codes


def look_up(table: NDArray[T], codes: Codes) -> NDArray[T]:
    """`table[codes]`."""
    return np.full(len(codes), table[codes[0]]) if _is_constant(codes) else table[codes]


def number_text(number: float) -> str:
    return str(int(number)) if number.is_integer() and abs(number) < 1e15 else f"{number:.15g}"


class ColumnBuilder:
    """Gathers one column from pieces of a file."""

    def __init__(self) -> None:
        self.texts = list(_RESERVED)
        # How long the column is likely to get, which spares copying it as it grows.
        self.expected_rows = 0
        self._codes = {"": BLANK}
        self._cells: Codes = np.zeros(0, np.int8)
        self._parsed: Floats | None = None

    def encode(self, texts: Sequence[str]) -> Codes:
        known = self._codes
        for raw in filterfalse(known.__contains__, texts):
            text = clean_cell(raw)
            if text not in known:
                known[text] = len(self.texts)
                self.texts.append(text)
            known[raw] = known[text]
        return np.fromiter(map(known.__getitem__, texts), np.int32, len(texts))

    def add(self, first_row: int, codes: Codes, numbers: Floats | None = None) -> None:
        """Codes from `encode`. Where one is `PARSED`, `numbers` has the cell."""
        span = slice(first_row, first_row + len(codes))
        self._make_room(span.stop)
        self._cells[span] = codes
        if numbers is not None:
            self._parsed = np.zeros(len(self._cells)) if self._parsed is None else self._parsed
            self._parsed[span] = numbers

    def build(self, rows: int) -> CellColumn:
        self._make_room(rows)
        return CellColumn(
            self._cells[:rows], self.texts, None if self._parsed is None else self._parsed[:rows]
        )

    def _make_room(self, rows: int) -> None:
        held = len(self._cells)
        room = max(rows, self.expected_rows, held * 3 // 2) if rows > held else held
        # As narrow as will do: most of a large file's columns hold few texts.
        self._cells = _resized(self._cells, room, np.min_scalar_type(-len(self.texts)))
        if self._parsed is not None:
            self._parsed = _resized(self._parsed, room, self._parsed.dtype)


def _resized(array: NDArray[T], length: int, dtype: np.dtype[T]) -> NDArray[T]:
    if (len(array), array.dtype) == (length, dtype):
        return array
    resized = np.zeros(length, dtype)
    resized[: len(array)] = array
    return resized


def column_of(texts: Sequence[str]) -> CellColumn:
    builder = ColumnBuilder()
    return CellColumn(builder.encode(texts), builder.texts)


@dataclass(frozen=True)
class CellGrid:
    """The cells of one sheet or text file.

    Row index 0 is row 1 of the file. `delimiter` is empty for a workbook's sheet.
    """

    name: str
    columns: Sequence[CellColumn]
    delimiter: str = ""
    sheet: str = ""
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def of_rows(cls, name: str, rows: Iterable[Sequence[str]], sheet: str = "") -> "CellGrid":
        return cls(name, [column_of(cells) for cells in zip_longest(*rows, fillvalue="")], sheet=sheet)

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def row(self, index: int) -> list[str]:
        return [column.text(index) for column in self.columns]

    def filled_counts(self) -> NDArray[np.int16]:
        """How many cells of each row hold something."""
        counts = np.zeros(len(self), np.int16)
        for column in self.columns:
            counts += column.codes != BLANK
        return counts
