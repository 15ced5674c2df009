"""Nested records as JSON text, and back."""

from functools import cache
from typing import Any, TypeVar, cast

T = TypeVar("T")


@cache
def _adapter(kind: Any) -> Any:
    from pydantic import TypeAdapter

    return TypeAdapter(kind)


def to_json(record: object) -> str:
    return str(_adapter(cast(Any, type(record))).dump_json(record).decode())


def from_json(kind: type[T], document: str) -> T:
    record: T = _adapter(cast(Any, kind)).validate_json(document)
    return record
