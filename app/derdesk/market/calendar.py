"""Holidays and business days."""

from collections.abc import Iterable, Mapping
from datetime import date, datetime, timedelta
from functools import cache

from derdesk.market.clock import DAY, at_ept
from derdesk.market.rules import Rules

MONDAY, THURSDAY, SATURDAY, SUNDAY = 0, 3, 5, 6
NERC_HOLIDAYS = "calendar.nerc_holidays"


def _weekday_on_or_after(day: date, weekday: int) -> date:
    return day + timedelta(days=(weekday - day.weekday()) % 7)


def _observed(day: date) -> date:
    """A holiday on a Sunday moves to Monday; one on a Saturday stays."""
    return day + DAY if day.weekday() == SUNDAY else day


@cache
def holidays(year: int) -> Mapping[str, date]:
    """Every holiday that the rule table can name."""
    thanksgiving = _weekday_on_or_after(date(year, 11, 22), THURSDAY)
    return {
        "New Year's Day": _observed(date(year, 1, 1)),
        "Martin Luther King Day": _weekday_on_or_after(date(year, 1, 15), MONDAY),
        "Presidents' Day": _weekday_on_or_after(date(year, 2, 15), MONDAY),
        "Memorial Day": _weekday_on_or_after(date(year, 5, 25), MONDAY),
        "Independence Day": _observed(date(year, 7, 4)),
        "Labor Day": _weekday_on_or_after(date(year, 9, 1), MONDAY),
        "Thanksgiving": thanksgiving,
        "Friday after Thanksgiving": thanksgiving + DAY,
        "Christmas": _observed(date(year, 12, 25)),
    }


def _is_listed(day: date, entries: Iterable[str]) -> bool:
    """An entry is a holiday's name or an ISO date."""
    named = holidays(day.year)
    return any(named.get(entry) == day or entry == day.isoformat() for entry in entries)


def is_nerc_holiday(day: date, rules: Rules) -> bool:
    return _is_listed(day, rules.texts(NERC_HOLIDAYS))


def weekday_of(day: date, rules: Rules) -> int:
    """The day of the week as load behaves: a NERC holiday is a Sunday [S]."""
    return weekday_among(day, rules.texts(NERC_HOLIDAYS))


def weekday_among(day: date, nerc_holidays: Iterable[str]) -> int:
    return SUNDAY if _is_listed(day, nerc_holidays) else day.weekday()


def is_business_day(day: date, rules: Rules) -> bool:
    return day.weekday() < SATURDAY and not _is_listed(day, rules.texts("calendar.business_holidays"))


def add_business_days(day: date, count: int, rules: Rules) -> date:
    """The `count`th business day after `day`."""
    while count > 0:
        day += DAY
        count -= is_business_day(day, rules)
    return day


def deadline(day: date) -> datetime:
    """The instant of a deadline on `day`: the day's last second, EPT [D]."""
    return at_ept(day + DAY) - timedelta(seconds=1)
