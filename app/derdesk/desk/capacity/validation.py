"""Refuses numbers and text that no capacity record should hold."""

from decimal import Decimal
from math import isfinite

from derdesk.base.errors import InputError

# Far beyond any real figure: anything larger is a slip of the unit or the finger.
MOST_KW = 100_000_000
MOST_PRICE = 10_000
MOST_HOURS = 744
MOST_CHARACTERS = 4000


def check_number(value: float | Decimal | None, name: str, field: str, most: float = MOST_KW) -> None:
    if value is not None and not (isfinite(value) and 0 <= value <= most):
        raise InputError(f"The {name} must be a number from 0 to {most:,}.", field=field)


def check_text(text: str, name: str, field: str, most: int = MOST_CHARACTERS) -> None:
    if len(text) > most:
        raise InputError(f"The {name} must be at most {most:,} characters long.", field=field)
