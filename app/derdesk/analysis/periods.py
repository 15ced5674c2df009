"""Reads the times, days and months that a Python caller gives. Without an offset, each is in EPT."""

from datetime import date, datetime, time

import pandas as pd

from derdesk.base.errors import InputError
from derdesk.market.clock import EPT, operating_day, parse_instant, show_instant
from derdesk.market.settlement.months import parse_month

When = str | date


def read_instant(when: When, name: str) -> datetime:
    """A date is the midnight that begins it. `name` is the argument's."""
    if not isinstance(when, str | date) or pd.isna(when):
        raise InputError(f"{name} is {when!r}. Give a date, a datetime, or text like 2026-07-15T14:20.")
    try:
        return parse_instant(when if isinstance(when, str) else when.isoformat())
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def read_period(start: When, end: When) -> tuple[datetime, datetime]:
    first, after = read_instant(start, "start"), read_instant(end, "end")
    if after <= first:
        raise InputError(
            f"The end, {show_instant(after)}, is not after the start, {show_instant(first)}."
            " The end is left out, so for one whole day give the next day as the end."
        )
    return first, after


def read_day(when: When | None) -> date | None:
    return None if when is None else operating_day(read_instant(when, "day"))


def read_month(when: When) -> date:
    """The first day of the month that `when` names or falls in."""
    if isinstance(when, str) and len(when.strip()) <= len("2026-07"):
        return parse_month(when)
    return operating_day(read_instant(when, "month")).replace(day=1)


def days_touched(start: datetime, end: datetime) -> tuple[date, date]:
    """The first and the last operating day of a period."""
    return operating_day(start), operating_day(end - time.resolution)


def interval_starts(start: datetime, end: datetime, minutes: int) -> pd.DatetimeIndex:
    """The start of each interval that starts in the period. Counted in UTC, so no hour is lost or doubled."""
    step = f"{minutes}min"
    first = pd.Timestamp(start).ceil(step)
    if first >= end:
        raise InputError(
            f"No {minutes}-minute interval starts from {show_instant(start)} to {show_instant(end)}."
            " Widen the period, or give shorter `minutes`."
        )
    return pd.date_range(first, end, freq=step, inclusive="left", unit="us", name="start").tz_convert(EPT)
