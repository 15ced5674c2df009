"""Makes many records at once, a column at a time."""

import dataclasses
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


def fill_fields(
    kind: RecordType, records: Iterable[Any], names: tuple[str, ...], rows: Iterable[Iterable[Any]]
) -> None:
    """Sets fields of frozen records, each from its row. Only for those that nobody else has seen yet."""
    cls: Any = kind.cls
    unfrozen, set_fields = _copier(cls)[0], vars(_unfrozen(names))["__init__"]
    for record, row in zip(records, rows, strict=True):
        object.__setattr__(record, "__class__", unfrozen)
        set_fields(record, *row)
        record.__class__ = cls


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
