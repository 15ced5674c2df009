"""What sort of thing a cell, or most of a column, holds."""

import re
from collections import Counter
from enum import Enum, auto
from functools import lru_cache

import numpy as np

from derdesk.files.meter.vocabulary import split_unit
from derdesk.files.tables.grid import BLANK, CellColumn
from derdesk.files.tables.numbers import is_no_value, is_number
from derdesk.files.tables.timestamps import ABSENT, parse_stamp

_SHAPE = str.maketrans("0123456789", "1" * 10)
_SAMPLE = 60


class CellKind(Enum):
    """What a cell holds: nothing, a number, text, or some form of time."""

    EMPTY = auto()
    NUMBER = auto()
    TEXT = auto()
    DATE = auto()
    CLOCK = auto()
    STAMP = auto()
    RANGE = auto()


TIMES = frozenset({CellKind.DATE, CellKind.CLOCK, CellKind.STAMP, CellKind.RANGE})


def classify_cell(text: str) -> CellKind:
    """The kind of a cell, judged by its shape, so that `13/45/2026` is a date and is later refused as one."""
    kind = _kind(text[:100].translate(_SHAPE))
    return _kind(text[:100]) if kind is CellKind.TEXT and text[:1].isdigit() else kind


@lru_cache(maxsize=4096)
def _kind(text: str) -> CellKind:
    if is_no_value(text):
        return CellKind.EMPTY
    if is_number(split_unit(text)[0]):
        return CellKind.NUMBER
    if split_range(text):
        return CellKind.RANGE
    stamp = parse_stamp(text)
    if stamp is None:
        return CellKind.TEXT
    return (
        CellKind.CLOCK if stamp.day is None else CellKind.DATE if stamp.clock_s == ABSENT else CellKind.STAMP
    )


def split_range(text: str) -> tuple[str, str] | None:
    """`00:00 - 00:15` or `2026-07-15 00:00 to 2026-07-15 00:15` as its two ends."""
    if text.count(":") < 2 and len(re.findall(r"(?i)\d ?[ap]m\b", text)) < 2:
        return None
    for gap in re.finditer(r"(?i) (?:to|thru|until|[-–/]) |(?<=[\dmz])[-–/](?=\d)", text):
        start, end = text[: gap.start()].strip(), text[gap.end() :].strip()
        first, second = parse_stamp(start), parse_stamp(end)
        if first and second and ABSENT not in (first.clock_s, second.clock_s):
            is_offset = gap[0] == "-" and first.day and not second.day and parse_stamp(text)
            return None if is_offset else (start, end)
    return None


def sample_rows(column: CellColumn, most: int = _SAMPLE) -> list[int]:
    """Some of its filled rows, spread evenly."""
    rows = np.linspace(0, len(column) - 1, min(len(column), most)).astype(np.int64)
    if (column.codes[rows] == BLANK).any():
        filled = np.flatnonzero(column.codes)
        rows = filled[np.linspace(0, len(filled) - 1, min(len(filled), most)).astype(np.int64)]
    return list(rows.tolist())


def classify_column(column: CellColumn) -> CellKind:
    kinds = Counter(classify_cell(column.text(row)) for row in sample_rows(column))
    del kinds[CellKind.EMPTY]
    if not kinds:
        kinds.update(kind for kind in map(classify_cell, column.distinct) if kind is not CellKind.EMPTY)
    if kinds[CellKind.STAMP] and kinds[CellKind.DATE]:
        return CellKind.STAMP  # a spreadsheet shows midnight as a bare date
    return kinds.most_common(1)[0][0] if kinds else CellKind.EMPTY
