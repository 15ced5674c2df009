"""What sort of thing a cell, or most of a column, holds."""

import re
from collections import Counter
from enum import Enum, auto
from functools import lru_cache

import numpy as np

from derdesk.files.meter.units import split_unit
from derdesk.files.tables.grid import BLANK, Column
from derdesk.files.tables.numbers import is_no_value, is_number
from derdesk.files.tables.stamps import ABSENT, parse_stamp

_SHAPE = str.maketrans("0123456789", "1" * 10)
_SAMPLE = 60


class Kind(Enum):
    EMPTY = auto()
    NUMBER = auto()
    TEXT = auto()
    DATE = auto()
    CLOCK = auto()
    STAMP = auto()
    RANGE = auto()


TIMES = frozenset({Kind.DATE, Kind.CLOCK, Kind.STAMP, Kind.RANGE})


def kind_of(text: str) -> Kind:
    """Judged by its shape, so that `13/45/2026` is a date, and is later refused as one."""
    kind = _kind(text[:100].translate(_SHAPE))
    return _kind(text[:100]) if kind is Kind.TEXT and text[:1].isdigit() else kind


@lru_cache(maxsize=4096)
def _kind(text: str) -> Kind:
    if is_no_value(text):
        return Kind.EMPTY
    if is_number(split_unit(text)[0]):
        return Kind.NUMBER
    if split_range(text):
        return Kind.RANGE
    stamp = parse_stamp(text)
    if stamp is None:
        return Kind.TEXT
    return Kind.CLOCK if stamp.day is None else Kind.DATE if stamp.clock_s == ABSENT else Kind.STAMP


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


def sample_rows(column: Column, most: int = _SAMPLE) -> list[int]:
    """Some of its filled rows, spread evenly."""
    rows = np.linspace(0, len(column) - 1, min(len(column), most)).astype(np.int64)
    if (column.codes[rows] == BLANK).any():
        filled = np.flatnonzero(column.codes)
        rows = filled[np.linspace(0, len(filled) - 1, min(len(filled), most)).astype(np.int64)]
    return list(rows.tolist())


def usual_kind(column: Column) -> Kind:
    kinds = Counter(kind_of(column.text(row)) for row in sample_rows(column))
    del kinds[Kind.EMPTY]
    if not kinds:
        kinds.update(kind for kind in map(kind_of, column.distinct) if kind is not Kind.EMPTY)
    if kinds[Kind.STAMP] and kinds[Kind.DATE]:
        return Kind.STAMP  # a spreadsheet shows midnight as a bare date
    return kinds.most_common(1)[0][0] if kinds else Kind.EMPTY
