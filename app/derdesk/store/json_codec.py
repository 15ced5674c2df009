"""Nested records as JSON text, and back."""

import json
from collections.abc import Callable, Mapping
from dataclasses import is_dataclass
from datetime import date
from functools import cache
from types import NoneType, UnionType
from typing import Any, TypeVar, cast, get_args, get_origin, get_type_hints

T = TypeVar("T")


@cache
def type_adapter(kind: Any) -> Any:
    from pydantic import TypeAdapter

    return TypeAdapter(kind)


def to_json(record: object) -> str:
    return str(type_adapter(cast(Any, type(record))).dump_json(record).decode())


def from_json(kind: type[T], document: str) -> T:
    """Reads what `to_json` wrote. Not by pydantic, since loading it would slow most commands by 50 ms."""
    record: T = _reader(cast(Any, kind))(json.loads(document))
    return record


@cache
def _reader(kind: Any) -> Callable[[Any], Any]:
    """What turns a JSON value into a `kind`. A field that the record no longer has is passed over."""
    if kind is Any:
        return lambda found: found
    origin, parts = get_origin(kind), [part for part in get_args(kind) if part not in (NoneType, ...)]
    if origin is Mapping:
        read_key, read = map(_reader, parts)
        return lambda found: {read_key(key): read(value) for key, value in found.items()}
    if origin in (tuple, UnionType):
        (read,) = map(_reader, parts)
        if origin is tuple:
            return lambda found: tuple(map(read, found))
        return lambda found: None if found is None else read(found)
    if isinstance(kind, type) and is_dataclass(kind):
        fields = {name: _reader(hint) for name, hint in get_type_hints(kind).items()}
        return lambda found: kind(**{name: fields[name](found[name]) for name in fields.keys() & found})
    return cast(Callable[[Any], Any], kind.fromisoformat if issubclass(kind, date) else kind)
