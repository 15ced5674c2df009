"""Converts values to and from what a column holds.

Instants are whole seconds since 1970 UTC. Days are ISO text, and money is decimal text so that it stays
exact. NULL is not known.
"""

from datetime import UTC, date, datetime
from decimal import Decimal
from functools import lru_cache
from typing import overload


@overload
def to_stored(instant: datetime) -> int: ...
@overload
def to_stored(instant: datetime | None) -> int | None: ...
def to_stored(instant: datetime | None) -> int | None:
    return None if instant is None else int(instant.timestamp())


def from_stored(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


@lru_cache(maxsize=10_000)
def interval_from_stored(seconds: int) -> datetime:
    """For the starts of prices and awards, which every pnode and aggregation has alike."""
    return from_stored(seconds)


def from_stored_or_none(seconds: float | None) -> datetime | None:
    return None if seconds is None else from_stored(seconds)


def day_or_none(text: str | None) -> date | None:
    return None if text is None else date.fromisoformat(text)


def decimal_or_none(text: str | None) -> Decimal | None:
    return None if text is None else Decimal(text)


def text_or_none(value: date | Decimal | None) -> str | None:
    return None if value is None else str(value)
