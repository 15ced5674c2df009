"""Checks on typed figures and spans, which refuse what cannot have been meant."""

from datetime import datetime

from derdesk.base.errors import InputError
from derdesk.market.clock import show_instant

# Far above any DER or feeder: a larger figure is a slip, such as watts typed for kW.
LARGEST_KW = 10_000_000.0


def check_span(start: datetime, end: datetime | None) -> None:
    if end is not None and end <= start:
        raise InputError(
            f"The end, {show_instant(end)}, is not after the start, {show_instant(start)}.", field="end"
        )


def check_kw(kw: float, what: str, field: str) -> None:
    """Refuse a typed kW figure that cannot be right.

    `what` begins the message, as in `The target`. NaN fails every comparison, so it is refused too.
    """
    if not 0 <= kw <= LARGEST_KW:
        raise InputError(f"{what} must be from 0 to {LARGEST_KW:,.0f} kW, not {kw:g}.", field=field)
