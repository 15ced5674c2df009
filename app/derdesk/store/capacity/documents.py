"""Nested records as JSON text, and back."""

from functools import cache
from typing import Any, TypeVar

T = TypeVar("T")


@cache
def _adapter(kind: type) -> Any:
    from pydantic import TypeAdapter

    return TypeAdapter(kind)


def to_document(record: object) -> str:
    return str(_adapter(type(record)).dump_json(record).decode())


def from_document(kind: type[T], document: str) -> T:
    record: T = _adapter(kind).validate_json(document)
    return record
