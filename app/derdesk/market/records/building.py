"""Makes many records at once, a column at a time."""

import dataclasses
import gc
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import repeat
from typing import Any

from derdesk.market.records.fields import RecordType


@contextmanager
def without_cycle_collection() -> Iterator[None]:
    """Records hold no cycles, yet the collector would walk all of them again and again as they are made."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def build_records(kind: RecordType, count: int, columns: Mapping[str, Sequence[Any]]) -> list[Any]:
    """A field with no column is blank.

    Filling the slots directly is several times faster than a frozen dataclass's `__init__`.
    """
    records = [object.__new__(kind.cls) for _ in range(count)]
    for field in dataclasses.fields(kind.cls):
        values = columns[field.name] if field.name in columns else repeat(getattr(kind.blank, field.name))
        deque(map(getattr(kind.cls, field.name).__set__, records, values), maxlen=0)
    return records


def convert_distinct(values: Sequence[Any], convert: Callable[[Any], Any]) -> list[Any]:
    """Converts each distinct value once, in the order met: a column repeats a few values many times."""
    converted = {value: convert(value) for value in dict.fromkeys(values)}
    return list(map(converted.__getitem__, values))
