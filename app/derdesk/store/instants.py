"""Instants are stored as whole seconds since 1970 UTC."""

from datetime import UTC, datetime
from typing import overload


@overload
def to_stored(instant: datetime) -> int: ...
@overload
def to_stored(instant: datetime | None) -> int | None: ...
def to_stored(instant: datetime | None) -> int | None:
    return None if instant is None else int(instant.timestamp())


def from_stored(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def from_stored_or_none(seconds: float | None) -> datetime | None:
    return None if seconds is None else from_stored(seconds)
