"""Which earlier days a baseline is made from, and why each other one is not."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from functools import cache, lru_cache
from math import isnan
from statistics import fmean

import numpy as np

from derdesk.base.wording import counted
from derdesk.market.baselines.history import LoadHistory
from derdesk.market.baselines.methods import Method
from derdesk.market.calendar import SATURDAY, SUNDAY, weekday_of
from derdesk.market.clock import DAY, is_clock_change, operating_hours
from derdesk.market.rules import Rules

# Means that differ only by the noise of binary fractions are a tie.
_TIE_DECIMALS = 9


class Reason(StrEnum):
    USED = "used"
    FILL_IN = "used_event_day"
    OTHER_TYPE = "other_day_type"
    HOLIDAY = "holiday"
    EVENT = "event_day"
    CLOCK_CHANGE = "clock_change"
    MISSING = "missing_data"
    LOW_USAGE = "low_usage"
    LOWEST = "lowest"
    NOT_CLOSEST = "not_closest"
    NOT_NEEDED = "not_needed"

    @property
    def label(self) -> str:
        return _LABELS[self]


_LABELS = {
    Reason.USED: "Used",
    Reason.FILL_IN: "Used: an event day, for want of others",
    Reason.OTHER_TYPE: "Another type of day",
    Reason.HOLIDAY: "A holiday, which counts as a Sunday",
    Reason.EVENT: "An event day",
    Reason.CLOCK_CHANGE: "The clocks changed",
    Reason.MISSING: "Readings are missing",
    Reason.LOW_USAGE: "Usage far under the other days'",
    Reason.LOWEST: "The lowest of the candidates",
    Reason.NOT_CLOSEST: "Others match the day better",
    Reason.NOT_NEEDED: "Older than needed",
}


@dataclass(frozen=True, slots=True)
class DayReview:
    """`mean_kw` is over the event's hours."""

    day: date
    mean_kw: float
    reason: Reason

    @property
    def used(self) -> bool:
        return self.reason in (Reason.USED, Reason.FILL_IN)


@dataclass(frozen=True)
class Selection:
    """`reviews` cover the whole search, newest first. `problem` says why the days found are too few."""

    reviews: tuple[DayReview, ...] = ()
    problem: str = ""

    @property
    def days(self) -> list[date]:
        return sorted(review.day for review in self.reviews if review.used)


class DayPicker:
    """Picks days from one history. It remembers its answers, since an RRMSE test asks much the same again."""

    def __init__(self, history: LoadHistory, event_days: Collection[date], rules: Rules) -> None:
        self._history, self._event_days, self._rules = history, event_days, rules
        self._weekday = _weekdays(rules)
        self._picked: dict[tuple[Method, date, tuple[int, ...]], Selection] = {}

    def pick(self, method: Method, day: date, hours_ending: Sequence[int]) -> Selection:
        """An adjustment makes no difference to the days."""
        key = (method.unadjusted, day, tuple(hours_ending))
        if key not in self._picked:
            self._picked[key] = self._pick(*key)
        return self._picked[key]

    def _pick(self, method: Method, day: date, hours_ending: Sequence[int]) -> Selection:
        window = [day - back * DAY for back in range(1, method.window_days(self._rules) + 1)]
        loads = self._history.total_kw[self._history.slots_on(window, hours_ending)]
        means = dict(zip(window, loads.mean(axis=1).round(_TIE_DECIMALS).tolist(), strict=True))
        reasons = {other: self._first_look(method, day, other, means[other]) for other in window}
        if method is Method.MATCH_DAY:
            needed = self._take_closest(day, hours_ending, reasons)
        else:
            needed = self._take_latest(method, day, means, reasons)
        reviews = tuple(DayReview(other, means[other], reasons[other]) for other in window)
        found = sum(review.used for review in reviews)
        if found >= needed:
            return Selection(reviews)
        return Selection(
            reviews,
            f"{method.label} needs {counted(needed, 'usable day')} in the {len(window)} before {day}, "
            f"and the meter data has {found}. Import earlier data, or choose another method.",
        )

    def _first_look(self, method: Method, day: date, other: date, mean_kw: float) -> Reason:
        """`NOT_NEEDED` stands for a usable day, until it is taken."""
        wanted, found = self._weekday(day), self._weekday(other)
        both_weekdays = max(wanted, found) < SATURDAY and not method.by_weekday
        if method is not Method.MATCH_DAY and wanted != found and not both_weekdays:
            return Reason.OTHER_TYPE if found == other.weekday() else Reason.HOLIDAY
        if found == SUNDAY and is_clock_change(other):
            return Reason.CLOCK_CHANGE
        if other in self._event_days:
            return Reason.EVENT
        return Reason.MISSING if isnan(mean_kw) else Reason.NOT_NEEDED

    def _counts(self, method: Method, day: date) -> tuple[int, int]:
        """How many days are considered, and how many are enough."""
        if method.by_weekday:
            count = self._rules.integer("baseline.seven_day_days")
            return count, count
        kind = "weekday" if self._weekday(day) < SATURDAY else "weekend"
        considered = self._rules.integer(f"baseline.{kind}_candidates")
        return considered, self._rules.integer(f"baseline.{kind}_days")

    def _take_latest(
        self, method: Method, day: date, means: dict[date, float], reasons: dict[date, Reason]
    ) -> int:
        considered, needed = self._counts(method, day)
        while low := self._low_usage(_with(Reason.NOT_NEEDED, reasons)[:considered], means):
            reasons.update(dict.fromkeys(low, Reason.LOW_USAGE))
        candidates = _highest_first(_with(Reason.NOT_NEEDED, reasons)[:considered], means)
        kept = len(candidates) if method is Method.MAX_BASE_LOAD else needed
        reasons.update(dict.fromkeys(candidates[:kept], Reason.USED))
        reasons.update(dict.fromkeys(candidates[kept:], Reason.LOWEST))
        spare = _highest_first([d for d in _with(Reason.EVENT, reasons) if not isnan(means[d])], means)
        reasons.update(dict.fromkeys(spare[: max(needed - len(candidates), 0)], Reason.FILL_IN))
        return max(needed, 1)

    def _low_usage(self, candidates: list[date], means: dict[date, float]) -> list[date]:
        if not candidates:
            return []
        floor_kw = self._rules.number("baseline.low_usage_share") * fmean(means[day] for day in candidates)
        return [day for day in candidates if means[day] < round(floor_kw, _TIE_DECIMALS)]

    def _take_closest(self, day: date, hours_ending: Sequence[int], reasons: dict[date, Reason]) -> int:
        needed = self._rules.integer("baseline.match_days")
        usable = _with(Reason.NOT_NEEDED, reasons)
        compared = matching_hours(day, hours_ending, self._rules)
        loads = self._history.total_kw[self._history.slots_on([day, *usable], compared)]
        errors = dict(
            zip(usable, ((loads[1:] - loads[0]) ** 2).sum(axis=1).round(_TIE_DECIMALS), strict=True)
        )
        closest = sorted((other for other in usable if not np.isnan(errors[other])), key=errors.__getitem__)
        reasons.update(dict.fromkeys(usable, Reason.MISSING))
        reasons.update(dict.fromkeys(closest[:needed], Reason.USED))
        reasons.update(dict.fromkeys(closest[needed:], Reason.NOT_CLOSEST))
        return max(needed, 1)


@lru_cache(maxsize=4)
def _weekdays(rules: Rules) -> Callable[[date], int]:
    """Remembered, because thousands of sites ask about the same days."""
    return cache(lambda day: weekday_of(day, rules))


def matching_hours(day: date, hours_ending: Sequence[int], rules: Rules) -> list[int]:
    """The hours on which match day compares: all but the event and its buffers."""
    buffer = rules.integer("baseline.buffer_hours")
    skipped = range(min(hours_ending) - buffer, max(hours_ending) + buffer + 1)
    return sorted({hour.hour_ending for hour in operating_hours(day)}.difference(skipped))


def _with(reason: Reason, reasons: dict[date, Reason]) -> list[date]:
    return [day for day, given in reasons.items() if given is reason]


def _highest_first(days: list[date], means: dict[date, float]) -> list[date]:
    """The newer first on a tie."""
    return sorted(days, key=lambda day: (means[day], day), reverse=True)
