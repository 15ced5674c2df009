"""Makes many records at once, a column at a time."""

import dataclasses
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from itertools import repeat
from operator import attrgetter
from typing import Any, TypeVar, cast

from derdesk.market.records.fields import RecordType

R = TypeVar("R")


def build_records(kind: RecordType, count: int, columns: Mapping[str, Sequence[Any]]) -> list[Any]:
    """Build records from columns of values. A field with no column is blank."""
    names = tuple(field.name for field in dataclasses.fields(kind.cls))
    values = (
        columns[name] if name in columns else repeat(getattr(kind.blank, name), count) for name in names
    )
    records = list(map(_unfrozen(names), *values))
    for record in records:
        record.__class__ = kind.cls
    return records


def copy_record(record: R, values: Mapping[str, Any]) -> R:
    """`dataclasses.replace`, several times faster."""
    cls: Any = record.__class__
    unfrozen, values_of = _copier(cls)
    copy = unfrozen(*values_of(record))
    for name, value in values.items():
        setattr(copy, name, value)
    copy.__class__ = cls
    return cast(R, copy)


def fill_column(kind: RecordType, records: Sequence[Any], name: str, values: Iterable[Any]) -> None:
    """Sets a field of frozen records. Only for those that nobody else has seen yet."""
    deque(map(getattr(kind.cls, name).__set__, records, values), maxlen=0)


@cache
def _copier(cls: type[Any]) -> tuple[type, Callable[[Any], tuple[Any, ...]]]:
    names = tuple(field.name for field in dataclasses.fields(cls))
    return _unfrozen(names), attrgetter(*names)


@cache
def _unfrozen(names: tuple[str, ...]) -> type:
    """A class with a record's slots, which fills them ten times faster than a frozen one's `__init__`."""
    return dataclasses.make_dataclass("Unfrozen", names, slots=True, eq=False, repr=False)


def convert_distinct(values: Sequence[Any], convert: Callable[[Any], Any]) -> list[Any]:
    """Converts each distinct value once, in the order met: a column repeats a few values many times."""
    converted = {value: convert(value) for value in dict.fromkeys(values)}
    return list(map(converted.__getitem__, values))
