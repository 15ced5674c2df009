"""A site's winter peak load (WPL), from its load on PJM's winter peak days [S]."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, time
from math import isnan
from typing import Any

import numpy as np

from derdesk.base.errors import InputError
from derdesk.base.wording import counted, listed
from derdesk.market.clock import DeliveryYear, at_ept, show_day
from derdesk.market.load_management.nomination import hours_of_rule, is_summer
from derdesk.market.readings import Floats, Loads
from derdesk.market.rules import Rules


@dataclass(frozen=True, slots=True)
class PeakDay:
    """One peak day at one site. Its figures are None if an hour is missing. `hour` is an hour ending."""

    day: date
    peak_kw: float | None
    hour: int | None
    mean_kw: float | None
    dropped: bool
    estimated: bool


@dataclass(frozen=True, slots=True)
class WinterPeak:
    """An account's WPL, or the `problem` that leaves it unknown."""

    account: str
    days: list[PeakDay]
    kw: float | None
    problem: str = ""


def check_peak_days(days: Sequence[date], rules: Rules) -> list[str]:
    """Refuses the wrong number of days. Returns a warning if any is not from the winter that PJM uses."""
    wanted = rules.integer("load_management.wpl_days")
    if len(set(days)) != wanted or len(days) != wanted:
        given = counted(len(set(days)), "different day")
        raise InputError(
            f"Give each of PJM's {wanted} winter peak days once. You gave {given}.", field="days"
        )
    year = DeliveryYear.of(rules.day)
    source = DeliveryYear(year.first_year - rules.integer("load_management.wpl_years_before"))
    other = [show_day(day) for day in days if DeliveryYear.of(day) != source or is_summer(day, rules)]
    return (
        [f"For {year} PJM takes days from the winter of {source}, and not {listed(other)}."] if other else []
    )


def describe_wpl_rule(rules: Rules) -> str:
    hours = hours_of_rule("wpl_peak_hours", rules)
    figure = (
        f"HE{hours.stop}" if len(hours) == 1 else f"highest hour from HE{hours.start + 1} to HE{hours.stop}"
    )
    return (
        f"For {DeliveryYear.of(rules.day)}, the mean of each day's {figure}, less the days that were too low."
    )


def winter_peaks(loads_by_day: dict[date, Loads], rules: Rules) -> list[WinterPeak]:
    """Each account's, from hourly loads of the same accounts. `rules` are the delivery year's.

    An hour of export counts as no load [D].
    """
    peak_hours, mean_hours = (hours_of_rule(key, rules) for key in ("wpl_peak_hours", "wpl_mean_hours"))
    low_share = rules.number("load_management.wpl_low_percent") / 100
    most_dropped = rules.integer("load_management.wpl_most_dropped")
    days = sorted(loads_by_day)

    def cells(hours: range) -> tuple[Floats, Floats]:
        """By account, day and hour: the kW, and whether it is estimated."""
        kw, estimated = [], []
        for day in days:
            loads = loads_by_day[day]
            columns = [loads.index(at_ept(day, time(hour))) for hour in hours]
            kw.append(loads.kw[:, columns])
            estimated.append(loads.estimated[:, columns])
        return np.maximum(np.stack(kw, axis=1), 0.0), np.stack(estimated, axis=1)

    peak_kw, (mean_kw, estimated) = cells(peak_hours)[0], cells(mean_hours)
    means = mean_kw.mean(axis=2)
    is_low = means < low_share * means.mean(axis=1, keepdims=True) - 1e-9
    columns = peak_kw.max(axis=2), peak_kw.argmax(axis=2), means, is_low, estimated.any(axis=2)
    found = []
    rows: list[Any]
    for account, *rows in zip(
        loads_by_day[days[0]].accounts, *(each.tolist() for each in columns), strict=True
    ):
        shown = [
            PeakDay(day, None, None, None, dropped=False, estimated=False)
            if isnan(peak) or isnan(mean)
            else PeakDay(day, round(peak, 6), peak_hours[place] + 1, round(mean, 6), low, is_estimated)
            for day, peak, place, mean, low, is_estimated in zip(days, *rows, strict=True)
        ]
        found.append(_conclude(account, shown, most_dropped))
    return found


def _conclude(account: str, days: list[PeakDay], most_dropped: int) -> WinterPeak:
    if gaps := [show_day(each.day) for each in days if each.peak_kw is None]:
        return WinterPeak(account, days, None, f"Hours are missing on {listed(gaps)}. Get them from the EDC.")
    kept = [each.peak_kw or 0.0 for each in days if not each.dropped]
    if (low := len(days) - len(kept)) > most_dropped or not kept:
        problem = (
            f"{low} days are too low, and only {most_dropped} may be dropped. Ask PJM to approve other data."
        )
        return WinterPeak(account, days, None, problem)
    return WinterPeak(account, days, round(sum(kept) / len(kept), 6))
