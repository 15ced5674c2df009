"""Forecasts each site's hourly load from its own recent history. The method is ours [D].

A day's forecast is the site's usual load on such a day, plus a share of how far the last day ran from its own
usual load. The constants were chosen on one year of buildings' load, and tested on the next.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from derdesk.market.calendar import SATURDAY, weekday_of
from derdesk.market.clock import DAY, hour_at, operating_day
from derdesk.market.readings import Floats, Integers, Loads
from derdesk.market.rules import Rules

# The usual load looks back this far from the site's last reading.
HISTORY_DAYS = 42
# A day's weight halves in this many days; the same weekday counts this many times another of its type.
_HALF_LIFE_DAYS, _SAME_WEEKDAY = 10.0, 3.0
# A day of the other type, weekday or weekend, is used only where there is nothing else.
_OTHER_TYPE = 1e-6
# The shares of the last day's departure from its usual load that carry over: in the same hour, in its evening
# and in its last hour. They fall by `_DAILY_FADE` each day.
_SAME_HOUR, _EVENING, _LAST_HOUR, _DAILY_FADE = 0.3, 0.25, 0.13, 0.8
# More of the last hour's carries into the night, and falls by `_HOURLY_FADE` each hour.
_NIGHT, _HOURLY_FADE = 0.38, 0.7


@dataclass(frozen=True)
class DailyLoads:
    """kW by site, day and hour of the EPT clock. NaN is a gap, and an autumn day's repeated hour is one."""

    first_day: date
    kw: Floats

    @classmethod
    def of(cls, hourly: Loads, curtailed: Collection[date] = ()) -> "DailyLoads":
        """A `curtailed` day, or one that reads exactly zero throughout, says nothing of a site's load."""
        first_day, starts = operating_day(hourly.start), hourly.starts
        days = np.array([(operating_day(start) - first_day).days for start in starts], int)
        kw = np.full((len(hourly.accounts), days[-1] + 1, 24), np.nan)
        kw[:, days, [hour_at(start).hour_ending - 1 for start in starts]] = hourly.kw
        kw[(np.nan_to_num(kw) == 0).all(axis=2)] = np.nan
        kw[:, [place for day in curtailed if 0 <= (place := (day - first_day).days) <= days[-1]]] = np.nan
        return cls(first_day, kw)

    @property
    def days(self) -> list[date]:
        return [self.first_day + place * DAY for place in range(self.kw.shape[1])]

    def before(self, day: date) -> "DailyLoads":
        return DailyLoads(self.first_day, self.kw[:, : max((day - self.first_day).days, 0)])


def forecast_load(history: DailyLoads, days: Sequence[date], rules: Rules) -> Floats:
    """kW by site, day and clock hour, from the history before the first of `days`. NaN where it has none."""
    history = history.before(days[0])
    found = np.full((len(history.kw), len(days), 24), np.nan)
    has_data = np.isfinite(history.kw).sum(axis=2) > 0
    if not has_data.any():
        return found
    weekdays = np.array([weekday_of(day, rules) for day in history.days])
    # Meter data comes late, and later for some sites than for others.
    lasts = np.where(has_data.any(axis=1), has_data.shape[1] - 1 - has_data[:, ::-1].argmax(axis=1), -1)
    for last in np.unique(lasts[lasts >= 0]).tolist():
        sites, span = np.flatnonzero(lasts == last), slice(max(last + 1 - HISTORY_DAYS, 0), last + 1)
        kw, kinds = history.kw[sites, span], weekdays[span]
        carried_kw = _carried_over(kw[:, -1] - _usual(kw[:, :-1], kinds[:-1], kinds[-1]))
        wanted = [weekday_of(day, rules) for day in days]
        usual_kw = {weekday: _usual(kw, kinds, weekday) for weekday in set(wanted)}
        least_kw = np.minimum(np.nanmin(kw, axis=(1, 2)), 0)[:, None]
        for place, day in enumerate(days):
            skipped = (day - history.first_day).days - last - 1
            recent_kw = carried_kw[0] * _DAILY_FADE**skipped + carried_kw[1] * (skipped == 0)
            found[sites, place] = np.maximum(usual_kw[wanted[place]] + recent_kw, least_kw)
    return found


def _usual(kw: Floats, weekdays: Integers, weekday: int) -> Floats:
    """Each hour's weighted median over like days, averaged with their weighted mean."""
    if not len(weekdays):
        return np.full((len(kw), 24), np.nan)
    is_like = (weekdays >= SATURDAY) == (weekday >= SATURDAY)
    by_day = np.where(weekdays == weekday, _SAME_WEEKDAY, np.where(is_like, 1.0, _OTHER_TYPE))
    by_day = by_day * 0.5 ** (np.arange(len(weekdays))[::-1] / _HALF_LIFE_DAYS)
    order = np.argsort(kw, axis=1)
    ranked = np.take_along_axis(kw, order, axis=1)
    weights = np.where(np.isnan(ranked), 0.0, by_day[order])
    total = weights.sum(axis=1, keepdims=True)
    middle = (weights.cumsum(axis=1) >= total / 2).argmax(axis=1, keepdims=True)
    mean = (np.nan_to_num(ranked) * weights).sum(axis=1, keepdims=True) / np.where(total > 0, total, np.nan)
    usual: Floats = (np.take_along_axis(ranked, middle, axis=1) + mean)[:, 0] / 2
    return usual


def _carried_over(departure_kw: Floats) -> tuple[Floats, Floats]:
    """What lasts for days, and what lasts only into the next morning. A gap carries nothing."""
    known_kw = np.nan_to_num(departure_kw)
    evening_kw, last_kw = known_kw[:, -5:].mean(axis=1, keepdims=True), known_kw[:, -1:]
    lasting_kw = _SAME_HOUR * known_kw + _EVENING * evening_kw + _LAST_HOUR * last_kw
    return lasting_kw, _NIGHT * last_kw * _HOURLY_FADE ** np.arange(24)
