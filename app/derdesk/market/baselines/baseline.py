"""A customer baseline load for one event.

Days are chosen on the sites' total, as for a registration. Each site's baseline is then taken from those same
days and hours, so the sites' baselines add up to the registration's.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime

import numpy as np

from derdesk.base.wording import counted, listed
from derdesk.market.baselines.history import LoadHistory, show_runs
from derdesk.market.baselines.methods import BaselineMethod
from derdesk.market.baselines.selection import DaySelection, DaySelectionReason, DaySelector, matching_hours
from derdesk.market.clock import DAY, HOUR, Hour, hour_at, operating_day, operating_hours
from derdesk.market.readings import Floats
from derdesk.market.rules import Rules


@dataclass(frozen=True, kw_only=True)
class Baseline:
    """The customer baseline load (CBL) of one event, by site and hour.

    Arrays have a row per site and a column per event hour. With a `problem`, the baseline is all gaps.

    `reference_hours` are those around the event that the method read on the day itself.
    """

    method: BaselineMethod
    day: date
    hours: Sequence[Hour]
    site_kw: Floats
    site_actual_kw: Floats
    selection: DaySelection
    adjustment_kw: float = 0.0
    reference_hours: Sequence[Hour] = ()
    problem: str = ""
    notes: tuple[str, ...] = ()

    @property
    def kw(self) -> Floats:
        """The sites' total, with the adjustment."""
        return np.asarray(self.site_kw.sum(axis=0))

    @property
    def actual_kw(self) -> Floats:
        return np.asarray(self.site_actual_kw.sum(axis=0))

    @property
    def days(self) -> list[date]:
        """Those averaged, oldest first."""
        if self.method is BaselineMethod.SAME_DAY:
            return sorted({operating_day(hour.start) for hour in self.reference_hours})
        return self.selection.days

    @property
    def sentence(self) -> str:
        """How it was made."""
        around = f"HE{show_runs(hour.hour_ending for hour in self.reference_hours)}"
        days = counted(len(self.days), "day")
        how = {
            BaselineMethod.SAME_DAY: f"the mean of {around}",
            BaselineMethod.MATCH_DAY: f"the mean of the {days} closest in {around}",
            BaselineMethod.MAX_BASE_LOAD: f"the mean of the lowest event hour on {days}",
        }.get(self.method, f"the mean of {days}, hour by hour")
        if self.method.is_adjusted:
            how += f", adjusted by {self.adjustment_kw:+z,.2f} kW to match {around}"
        return f"{self.method.label}: {how}."

    @property
    def days_read(self) -> tuple[date, date]:
        """The first and last day whose data someone else needs to reach the same result."""
        looked_at = [review.day for review in self.selection.reviews if review.reason in _CANDIDATES]
        around = [self.day, *(operating_day(hour.start) for hour in self.reference_hours)]
        return min([self.day, *looked_at]) - (self.day - min(around)), max(around)


_CANDIDATES = (
    DaySelectionReason.USED,
    DaySelectionReason.FILL_IN,
    DaySelectionReason.LOWEST,
    DaySelectionReason.LOW_USAGE,
    DaySelectionReason.NOT_CLOSEST,
)


class BaselineCalculator:
    """Calculates baselines from one load history, by PJM's CBL methods [U]."""

    def __init__(self, history: LoadHistory, event_days: Collection[date], rules: Rules) -> None:
        self._history, self._rules = history, rules
        self._picker = DaySelector(history, event_days, rules)

    def baseline(self, method: BaselineMethod, hours: Sequence[Hour]) -> Baseline:
        """`hours` are an event's, in order and within one day."""
        actual_kw = self._read(hours)
        blank = Baseline(
            method=method,
            day=operating_day(hours[0].start),
            hours=hours,
            site_kw=np.full_like(actual_kw, np.nan),
            site_actual_kw=actual_kw,
            selection=DaySelection(),
            reference_hours=self._reference_hours(method, hours),
        )
        if method is BaselineMethod.MATCH_DAY and not blank.reference_hours:
            return replace(blank, problem="The event leaves no hours to match on. Choose another method.")
        if method is not BaselineMethod.SAME_DAY:
            selection = self._picker.pick(method, blank.day, [hour.hour_ending for hour in hours])
            blank = replace(blank, selection=selection)
        if problem := self._missing_reference(blank) or blank.selection.problem:
            return replace(blank, problem=problem)
        unadjusted = replace(blank, site_kw=self._unadjusted_kw(blank))
        return self._adjusted(unadjusted) if method.is_adjusted else unadjusted

    def _read(self, hours: Sequence[Hour]) -> Floats:
        return self._history.site_kw[:, self._history.slots_at(hour.start for hour in hours)]

    def _reference_hours(self, method: BaselineMethod, hours: Sequence[Hour]) -> list[Hour]:
        if method is BaselineMethod.MATCH_DAY:
            day = operating_day(hours[0].start)
            compared = matching_hours(day, [hour.hour_ending for hour in hours], self._rules)
            return [h for h in operating_hours(day) if h.hour_ending in compared and not h.is_duplicate]
        if method is BaselineMethod.SAME_DAY:
            before = self._rules.integer("baseline.same_day_hours_before")
            after = self._rules.integer("baseline.same_day_hours_after")
        elif method.is_adjusted:
            before, after = self._rules.integer("baseline.adjustment_hours"), 0
        else:
            return []
        buffer = self._rules.integer("baseline.buffer_hours")
        return [
            *_hours_from(hours[0].start - (buffer + before) * HOUR, before),
            *_hours_from(hours[-1].end + buffer * HOUR, after),
        ]

    def _missing_reference(self, baseline: Baseline) -> str:
        totals = self._read(baseline.reference_hours).sum(axis=0)
        missing = [hour for hour, kw in zip(baseline.reference_hours, totals, strict=True) if np.isnan(kw)]
        if not missing:
            return ""
        return (
            f"{baseline.method.label} reads the hours around the event, and the meter data lacks "
            f"{listed(hour.label for hour in missing)} of {operating_day(missing[0].start)}. "
            f"Import them, or choose {BaselineMethod.THREE_DAY.label}."
        )

    def _unadjusted_kw(self, baseline: Baseline) -> Floats:
        history = self._history
        if baseline.method is BaselineMethod.SAME_DAY:
            return _level(self._read(baseline.reference_hours), len(baseline.hours))
        slots = history.slots_on(baseline.days, [hour.hour_ending for hour in baseline.hours])
        if baseline.method is BaselineMethod.MAX_BASE_LOAD:
            lowest = slots[np.arange(len(slots)), history.total_kw[slots].argmin(axis=1)]
            return _level(history.site_kw[:, lowest], len(baseline.hours))
        means: Floats = history.site_kw[:, slots].mean(axis=1)
        return means

    def _adjusted(self, baseline: Baseline) -> Baseline:
        hours_ending = [
            hour.hour_ending + 24 * ((operating_day(hour.start) - baseline.day) // DAY)
            for hour in baseline.reference_hours
        ]
        slots = self._history.slots_on(baseline.days, hours_ending)
        known = ~np.isnan(self._history.total_kw[slots])
        if not known.any(axis=0).all():
            problem = (
                "None of the baseline days has readings for an hour that sets the adjustment. Import them."
            )
            return replace(baseline, site_kw=baseline.site_kw * np.nan, problem=problem)
        usual_kw = np.where(known, self._history.site_kw[:, slots], 0).sum(axis=1) / known.sum(axis=0)
        site_adjustment_kw = (self._read(baseline.reference_hours) - usual_kw).mean(axis=1)
        short = [str(day) for day, hours in zip(baseline.days, known, strict=True) if not hours.all()]
        note = (
            f"{listed(short)}: an hour that sets the adjustment is missing, so the other days stand for it."
        )
        return replace(
            baseline,
            site_kw=baseline.site_kw + site_adjustment_kw[:, None],
            adjustment_kw=float(site_adjustment_kw.sum()),
            notes=(note,) if short else (),
        )


def _hours_from(start: datetime, count: int) -> list[Hour]:
    return [hour_at(start + index * HOUR) for index in range(count)]


def _level(site_kw: Floats, hour_count: int) -> Floats:
    """Each site's mean, the same in every hour."""
    return np.repeat(site_kw.mean(axis=1, keepdims=True), hour_count, axis=1)
