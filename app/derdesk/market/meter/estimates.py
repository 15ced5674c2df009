"""Ways to estimate missing readings. Each works only from measured ones, and leaves NaN where it cannot."""

from collections.abc import Collection, Iterator
from datetime import date, datetime
from enum import StrEnum

import numpy as np

from derdesk.market.calendar import MONDAY, SATURDAY, weekday_of
from derdesk.market.clock import DAY, EPT, at_ept, is_clock_change
from derdesk.market.readings import Floats, true_runs
from derdesk.market.rules import Rules

LIKE_DAY_SEARCH = 28 * DAY
_LINE_INTERVALS, _LINE_MINUTES = 4, 30


class EstimationMethod(StrEnum):
    """A way to estimate missing readings."""

    INTERPOLATION = "interpolation"
    LIKE_DAY = "like-day"
    TELEMETRY = "telemetry"

    @property
    def label(self) -> str:
        return {
            EstimationMethod.INTERPOLATION: "A straight line across the gap",
            EstimationMethod.LIKE_DAY: "The same times on a like day",
            EstimationMethod.TELEMETRY: "Stored telemetry",
        }[self]


def max_interpolated_intervals(minutes: int) -> int:
    """How many intervals a straight line may bridge."""
    return max(_LINE_INTERVALS, _LINE_MINUTES // minutes)


def interpolate(kw: Floats, minutes: int) -> Floats:
    """A line across each short gap that has a reading on both sides."""
    line = np.full(len(kw), np.nan)
    for low, high in true_runs(np.isnan(kw)):
        if low > 0 and high < len(kw) and high - low <= max_interpolated_intervals(minutes):
            line[low:high] = np.linspace(kw[low - 1], kw[high], high - low + 2)[1:-1]
    return line


def like_days(day: date, event_days: Collection[date], rules: Rules) -> Iterator[date]:
    """Earlier days of the same type, latest first. A day with an event or a clock change is like no other."""
    for back in range(1, LIKE_DAY_SEARCH.days + 1):
        other = day - back * DAY
        is_ordinary = other not in event_days and not is_clock_change(other)
        if is_ordinary and _day_type(other, rules) == _day_type(day, rules):
            yield other


def _day_type(day: date, rules: Rules) -> int:
    """Monday stands for every working day."""
    weekday = weekday_of(day, rules)
    return weekday if weekday >= SATURDAY else MONDAY


def same_time_on(other: date, moment: datetime) -> datetime:
    """The same clock time on the day `other`, which has no clock change."""
    return at_ept(other, moment.astimezone(EPT).time())
