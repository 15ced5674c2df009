"""Makes many records at once, a column at a time."""

import dataclasses
import gc
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import repeat
from typing import Any

from derdesk.market.records.fields import RecordType

_MANY_OBJECTS = 50_000
_BATCH = 500  # records that stay in the processor's cache while their slots are filled


@contextmanager
def without_cycle_collection() -> Iterator[None]:
    """Records hold no cycles, yet the collector would walk all of them again and again as they are made."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if gc.get_count()[0] > _MANY_OBJECTS:  # file them as old, which spares them two more walks
            gc.freeze()
            gc.unfreeze()
        if was_on:
            gc.enable()


def build_records(kind: RecordType, count: int, columns: Mapping[str, Sequence[Any]]) -> list[Any]:
    """A field with no column is blank.

    Filling the slots directly is several times faster than a frozen dataclass's `__init__`.
    """
    setters = {field.name: getattr(kind.cls, field.name).__set__ for field in dataclasses.fields(kind.cls)}
    records = []
    for start in range(0, count, _BATCH):
        stop = min(start + _BATCH, count)
        batch = list(map(object.__new__, repeat(kind.cls, stop - start)))
        for name, set_slot in setters.items():
            values = columns[name][start:stop] if name in columns else repeat(getattr(kind.blank, name))
            deque(map(set_slot, batch, values), maxlen=0)
        records += batch
    return records


def convert_distinct(values: Sequence[Any], convert: Callable[[Any], Any]) -> list[Any]:
    """Converts each distinct value once, in the order met: a column repeats a few values many times."""
    converted = {value: convert(value) for value in dict.fromkeys(values)}
    return list(map(converted.__getitem__, values))
