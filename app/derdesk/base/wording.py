"""Numbers and lists as a person would write them."""

from collections.abc import Iterable
from datetime import timedelta
from decimal import Decimal


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """A count with its noun: `1 DER`, `1,200 DERs`."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(names: Iterable[str], most: int = 5) -> str:
    """Names as a phrase: `A, B and C`, or `A, B and 7 more` past `most`."""
    items = list(names)
    if len(items) > most:
        items = [*items[:most], f"{len(items) - most:,} more"]
    return " and ".join([", ".join(items[:-1]), items[-1]]) if len(items) > 1 else "".join(items)


def dollars(amount: Decimal | float) -> str:
    return f"{'-' if amount <= -0.005 else ''}${abs(amount):,.2f}"


def duration(span: timedelta) -> str:
    """A length of time in words: `40 s`, `12 min`, `3 h 05 min`, `12 days`.

    It is rounded down, so that a countdown never flatters.
    """
    seconds = int(abs(span.total_seconds()))
    if seconds < 60:
        return f"{seconds} s"
    if seconds < 3600:
        return f"{seconds // 60} min"
    if seconds < 2 * 86400:
        return f"{seconds // 3600} h {seconds % 3600 // 60:02} min"
    return f"{seconds // 86400} days"
