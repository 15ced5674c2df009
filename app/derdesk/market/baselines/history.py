"""Hourly load of one or more sites, looked up by the market's days and hours."""

import re
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from derdesk.base.errors import InputError
from derdesk.market.clock import HOUR, Hour, days_between, operating_day, operating_hours
from derdesk.market.readings import Floats

Slots = NDArray[np.intp]
HOURS_ENDING = range(1, 25)
# The slot of an hour that the history does not reach. It reads as a gap.
_OUTSIDE = -1


class LoadHistory:
    """The hourly load from which baselines are calculated.

    `net_kw` has a row per site and a column per hour from `start`, with NaN for gaps.

    Export counts as no load, because it is settled as injection and no kW may count twice. An hour's column
    is its slot.
    """

    def __init__(self, start: datetime, net_kw: Floats) -> None:
        self.start = start
        self._count = net_kw.shape[1]
        self.site_kw: Floats = np.empty((len(net_kw), self._count + 1))
        np.maximum(net_kw, 0, out=self.site_kw[:, :_OUTSIDE])
        self.site_kw[:, _OUTSIDE] = np.nan
        self.total_kw: Floats = self.site_kw.sum(axis=0)
        self.first_day = operating_day(start)
        self.last_day = operating_day(start + max(self._count - 1, 0) * HOUR)
        self._by_wall_clock = _wall_clock_slots(start, self._count)

    def slots_at(self, starts: Iterable[datetime]) -> Slots:
        slots = np.array([(start - self.start) // HOUR for start in starts], dtype=np.intp)
        return np.where((slots >= 0) & (slots < self._count), slots, _OUTSIDE)

    def slots_on(self, days: Sequence[date], hours_ending: Sequence[int]) -> Slots:
        """A row per day. Hour ending 0 is the last hour of the day before, and so on back."""
        offsets = np.array([(day - self.first_day).days * 24 - 1 for day in days], dtype=np.intp)
        places = offsets[:, None] + np.array(hours_ending, dtype=np.intp)
        inside = (places >= 0) & (places < len(self._by_wall_clock))
        return self._by_wall_clock[np.where(inside, places, -1)]

    def day_kw(self, day: date) -> Floats:
        """The total in each of the day's 23, 24 or 25 hours."""
        return self.total_kw[self.slots_at(hour.start for hour in operating_hours(day))]

    def summed(self) -> "LoadHistory":
        return LoadHistory(self.start, self.total_kw[None, :-1])


@lru_cache(maxsize=16)
def _wall_clock_slots(start: datetime, count: int) -> Slots:
    """24 slots a day, then one outside. The hour that repeats is its first run; the one skipped is a gap."""
    first_day = operating_day(start)
    days = days_between(first_day, operating_day(start + count * HOUR))
    slots = np.full(len(days) * 24 + 1, _OUTSIDE)
    for number, day in enumerate(days):
        for hour in operating_hours(day):
            if not hour.is_duplicate and 0 <= (slot := (hour.start - start) // HOUR) < count:
                slots[number * 24 + hour.hour_ending - 1] = slot
    return slots


def event_hours(day: date, hours_ending: Iterable[int]) -> list[Hour]:
    """The day's hours that have these hours ending.

    On the autumn day HE2 is two hours, and on the spring day HE3 is none.
    """
    wanted = set(hours_ending)
    if not wanted or not wanted <= set(HOURS_ENDING):
        raise InputError("Hours ending run from 1 to 24. Choose at least one.", field="hours")
    hours = [hour for hour in operating_hours(day) if hour.hour_ending in wanted]
    if not hours:
        raise InputError(f"{day} has no HE3: the clocks skip that hour. Choose another.", field="hours")
    return hours


def parse_hours(text: str) -> list[int]:
    """Parse hours ending, such as `14-19`, `HE15` or `8-10, 17-19`. Both ends are included."""
    hours: set[int] = set()
    for part in text.split(","):
        match = re.fullmatch(r"\s*(?:HE\s*)?(\d{1,2})\s*(?:[-–]\s*(?:HE\s*)?(\d{1,2})\s*)?", part.upper())
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
        if not HOURS_ENDING[0] <= first <= last <= HOURS_ENDING[-1]:
            raise InputError(
                f"{text!r} is not a range of hours ending. Write it like 14-19, within 1 to 24.",
                field="hours",
            )
        hours.update(range(first, last + 1))
    return sorted(hours)


def show_runs(numbers: Iterable[int]) -> str:
    """Format hours as `8-10, 17-19`, which `parse_hours` reads."""
    given = sorted(set(numbers))
    firsts = [number for number in given if number - 1 not in given]
    lasts = [number for number in given if number + 1 not in given]
    return ", ".join(f"{a}-{b}" if a < b else str(a) for a, b in zip(firsts, lasts, strict=True))
