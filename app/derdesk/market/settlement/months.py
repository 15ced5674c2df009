"""Calendar months, each held as its first day."""

import re
from calendar import monthrange
from collections.abc import Collection
from datetime import date

from derdesk.base.errors import InputError
from derdesk.market.baselines.history import show_runs
from derdesk.market.clock import YEARS


def parse_month(text: str) -> date:
    match = re.fullmatch(r"\s*(\d{4})-(\d{1,2})\s*", text, re.ASCII)
    if not match or int(match[1]) not in YEARS or not 1 <= int(match[2]) <= 12:
        raise InputError(f"{text!r} is not a month. Write it like 2026-07.", field="month")
    return date(int(match[1]), int(match[2]), 1)


def add_months(month: date, count: int) -> date:
    year, index = divmod(month.year * 12 + month.month - 1 + count, 12)
    return date(year, index + 1, 1)


def month_end(month: date) -> date:
    return month.replace(day=monthrange(month.year, month.month)[1])


def show_days(days: Collection[date]) -> str:
    """Some days of one month: `1-3, 9 Jul`."""
    return f"{show_runs(day.day for day in days)} {min(days):%b}" if days else ""


def show_month(month: date) -> str:
    return f"{month:%B %Y}"
