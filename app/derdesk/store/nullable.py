"""Days are stored as ISO text and money as decimal text, so that it stays exact. NULL is not known."""

from datetime import date
from decimal import Decimal


def day_or_none(text: str | None) -> date | None:
    return None if text is None else date.fromisoformat(text)


def decimal_or_none(text: str | None) -> Decimal | None:
    return None if text is None else Decimal(text)


def text_or_none(value: date | Decimal | None) -> str | None:
    return None if value is None else str(value)
