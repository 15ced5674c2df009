"""Which earlier days a baseline is made from, and why each other one is not."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from functools import cache, cached_property, lru_cache
from math import isnan
from statistics import fmean

import numpy as np

from derdesk.base.wording import counted
from derdesk.market.baselines.history import LoadHistory
from derdesk.market.baselines.methods import BaselineMethod
from derdesk.market.calendar import NERC_HOLIDAYS, SATURDAY, SUNDAY, weekday_among
from derdesk.market.clock import DAY, is_clock_change, operating_hours
from derdesk.market.rules import Rules

# Means that differ only by the noise of binary fractions are a tie.
_TIE_DECIMALS = 9


class DaySelectionReason(StrEnum):
    """Why a day was used in a baseline, or was passed over."""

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
    DaySelectionReason.USED: "Used",
    DaySelectionReason.FILL_IN: "Used: an event day, for want of others",
    DaySelectionReason.OTHER_TYPE: "Another type of day",
    DaySelectionReason.HOLIDAY: "A holiday, which counts as a Sunday",
    DaySelectionReason.EVENT: "An event day",
    DaySelectionReason.CLOCK_CHANGE: "The clocks changed",
    DaySelectionReason.MISSING: "Readings are missing",
    DaySelectionReason.LOW_USAGE: "Usage far under the other days'",
    DaySelectionReason.LOWEST: "The lowest of the candidates",
    DaySelectionReason.NOT_CLOSEST: "Others match the day better",
    DaySelectionReason.NOT_NEEDED: "Older than needed",
}


@dataclass(slots=True)
class CandidateDay:
    """A day considered for a baseline. `mean_kw` is over the event's hours."""

    day: date
    mean_kw: float
    reason: DaySelectionReason

    @property
    def used(self) -> bool:
        return self.reason in (DaySelectionReason.USED, DaySelectionReason.FILL_IN)


@dataclass(frozen=True)
class DaySelection:
    """The days chosen for a baseline.

    `reviews` cover the whole search, newest first. `problem` says why the days found are too few.
    `is_final` says that it found all the candidates it wanted, so older readings could not change it.
    """

    reviews: tuple[CandidateDay, ...] = ()
    problem: str = ""
    is_final: bool = False

    @property
    def days(self) -> list[date]:
        return sorted(review.day for review in self.reviews if review.used)


class DaySelector:
    """Selects baseline days from one history, by PJM's CBL methods [U].

    It remembers its answers, since an RRMSE test asks much the same again.
    """

    def __init__(self, history: LoadHistory, event_days: Collection[date], rules: Rules) -> None:
        self._history, self._event_days, self._rules = history, event_days, rules
        self._picked: dict[tuple[BaselineMethod, date, tuple[int, ...]], DaySelection] = {}

    @cached_property
    def _weekday(self) -> Callable[[date], int]:
        return _weekdays(tuple(self._rules.texts(NERC_HOLIDAYS)))

    def pick(self, method: BaselineMethod, day: date, hours_ending: Sequence[int]) -> DaySelection:
        """An adjustment makes no difference to the days."""
        key = (method.unadjusted, day, tuple(hours_ending))
        if key not in self._picked:
            self._picked[key] = self._pick(*key)
        return self._picked[key]

    def likely_first_day(self, method: BaselineMethod, day: date) -> date:
        """The oldest day that `pick` takes, if no day's readings are missing or low. It reads none."""
        method, count = method.unadjusted, method.window_days(self._rules)
        if method is BaselineMethod.SAME_DAY:
            return day
        if method is not BaselineMethod.MATCH_DAY:
            usable = _with(DaySelectionReason.NOT_NEEDED, _first_looks(self._weekday, method, day, count))
            usable = [other for other in usable if other not in self._event_days]
            if 0 < (considered := self._counts(method, day)[0]) <= len(usable):
                return usable[considered - 1]
        return day - count * DAY

    def _pick(self, method: BaselineMethod, day: date, hours_ending: Sequence[int]) -> DaySelection:
        window = _days_before(day, method.window_days(self._rules))
        loads = self._history.total_kw[self._history.slots_on(window, hours_ending)]
        means = dict(zip(window, loads.mean(axis=1).round(_TIE_DECIMALS).tolist(), strict=True))
        reasons = _first_looks(self._weekday, method, day, len(window)).copy()
        for other in _with(DaySelectionReason.NOT_NEEDED, reasons):
            if other in self._event_days:
                reasons[other] = DaySelectionReason.EVENT
            elif isnan(means[other]):
                reasons[other] = DaySelectionReason.MISSING
        if method is BaselineMethod.MATCH_DAY:
            needed = self._take_closest(day, hours_ending, reasons)
        else:
            needed = self._take_latest(method, day, means, reasons)
        reviews = tuple(CandidateDay(other, means[other], reasons[other]) for other in window)
        found = len(_with(DaySelectionReason.USED, reasons)) + len(_with(DaySelectionReason.FILL_IN, reasons))
        if found >= needed:
            taken = len(_with(DaySelectionReason.USED, reasons) + _with(DaySelectionReason.LOWEST, reasons))
            is_final = method is not BaselineMethod.MATCH_DAY and taken == self._counts(method, day)[0]
            return DaySelection(reviews, is_final=is_final)
        return DaySelection(
            reviews,
            f"{method.label} needs {counted(needed, 'usable day')} in the {len(window)} before {day}, "
            f"and the meter data has {found}. Import earlier data, or choose another method.",
        )

    def _counts(self, method: BaselineMethod, day: date) -> tuple[int, int]:
        """How many days are considered, and how many are enough."""
        if method.by_weekday:
            count = self._rules.integer("baseline.seven_day_days")
            return count, count
        kind = "weekday" if self._weekday(day) < SATURDAY else "weekend"
        considered = self._rules.integer(f"baseline.{kind}_candidates")
        return considered, self._rules.integer(f"baseline.{kind}_days")

    def _take_latest(
        self,
        method: BaselineMethod,
        day: date,
        means: dict[date, float],
        reasons: dict[date, DaySelectionReason],
    ) -> int:
        considered, needed = self._counts(method, day)
        while low := self._low_usage(_with(DaySelectionReason.NOT_NEEDED, reasons)[:considered], means):
            reasons.update(dict.fromkeys(low, DaySelectionReason.LOW_USAGE))
        candidates = _highest_first(_with(DaySelectionReason.NOT_NEEDED, reasons)[:considered], means)
        kept = len(candidates) if method is BaselineMethod.MAX_BASE_LOAD else needed
        reasons.update(dict.fromkeys(candidates[:kept], DaySelectionReason.USED))
        reasons.update(dict.fromkeys(candidates[kept:], DaySelectionReason.LOWEST))
        spare = _highest_first(
            [d for d in _with(DaySelectionReason.EVENT, reasons) if not isnan(means[d])], means
        )
        reasons.update(dict.fromkeys(spare[: max(needed - len(candidates), 0)], DaySelectionReason.FILL_IN))
        return max(needed, 1)

    def _low_usage(self, candidates: list[date], means: dict[date, float]) -> list[date]:
        if not candidates:
            return []
        floor_kw = self._rules.number("baseline.low_usage_share") * fmean(means[day] for day in candidates)
        return [day for day in candidates if means[day] < round(floor_kw, _TIE_DECIMALS)]

    def _take_closest(
        self, day: date, hours_ending: Sequence[int], reasons: dict[date, DaySelectionReason]
    ) -> int:
        needed = self._rules.integer("baseline.match_days")
        usable = _with(DaySelectionReason.NOT_NEEDED, reasons)
        compared = matching_hours(day, hours_ending, self._rules)
        loads = self._history.total_kw[self._history.slots_on([day, *usable], compared)]
        errors = dict(
            zip(usable, ((loads[1:] - loads[0]) ** 2).sum(axis=1).round(_TIE_DECIMALS), strict=True)
        )
        closest = sorted((other for other in usable if not np.isnan(errors[other])), key=errors.__getitem__)
        reasons.update(dict.fromkeys(usable, DaySelectionReason.MISSING))
        reasons.update(dict.fromkeys(closest[:needed], DaySelectionReason.USED))
        reasons.update(dict.fromkeys(closest[needed:], DaySelectionReason.NOT_CLOSEST))
        return max(needed, 1)


@lru_cache(maxsize=4)
def _weekdays(nerc_holidays: tuple[str, ...]) -> Callable[[date], int]:
    """Remembered, because thousands of sites ask about the same days."""
    return cache(lambda day: weekday_among(day, nerc_holidays))


@lru_cache(maxsize=512)
def _days_before(day: date, count: int) -> Sequence[date]:
    """Newest first."""
    return tuple(day - back * DAY for back in range(1, count + 1))


@lru_cache(maxsize=512)
def _first_looks(
    weekday: Callable[[date], int], method: BaselineMethod, day: date, count: int
) -> dict[date, DaySelectionReason]:
    """What the calendar alone says of each earlier day. `NOT_NEEDED` stands for usable, until it is taken."""
    wanted, reasons = weekday(day), {}
    for other in _days_before(day, count):
        found = weekday(other)
        both_weekdays = max(wanted, found) < SATURDAY and not method.by_weekday
        if method is not BaselineMethod.MATCH_DAY and wanted != found and not both_weekdays:
            is_holiday = found != other.weekday()
            reasons[other] = DaySelectionReason.HOLIDAY if is_holiday else DaySelectionReason.OTHER_TYPE
        elif found == SUNDAY and is_clock_change(other):
            reasons[other] = DaySelectionReason.CLOCK_CHANGE
        else:
            reasons[other] = DaySelectionReason.NOT_NEEDED
    return reasons


def matching_hours(day: date, hours_ending: Sequence[int], rules: Rules) -> list[int]:
    """The hours on which match day compares: all but the event and its buffers."""
    buffer = rules.integer("baseline.buffer_hours")
    skipped = range(min(hours_ending) - buffer, max(hours_ending) + buffer + 1)
    return sorted({hour.hour_ending for hour in operating_hours(day)}.difference(skipped))


def _with(reason: DaySelectionReason, reasons: dict[date, DaySelectionReason]) -> list[date]:
    return [day for day, given in reasons.items() if given is reason]


def _highest_first(days: list[date], means: dict[date, float]) -> list[date]:
    """The newer first on a tie."""
    return sorted(days, key=lambda day: (means[day], day), reverse=True)
