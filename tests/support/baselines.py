"""Load histories for tests, and the baseline rules written out again, plainly, as a cross-check."""

from datetime import date, timedelta
from math import sqrt
from statistics import fmean

import numpy as np

from derdesk.market.baselines.history import LoadHistory
from derdesk.market.clock import at_ept, days_between, operating_hours

DAY = timedelta(days=1)
# Those of the years that the tests use.
HOLIDAYS = {
    date.fromisoformat(text)
    for text in (
        *("2013-05-27", "2013-07-04", "2013-09-02", "2013-11-28", "2013-12-25", "2014-01-01"),
        *("2024-05-27", "2024-07-04", "2024-09-02", "2024-11-28", "2024-12-25", "2025-01-01"),
        *("2026-05-25", "2026-07-04", "2026-09-07", "2026-11-26"),
    )
}
CLOCK_CHANGES = {date(2013, 11, 3), date(2024, 3, 10), date(2024, 11, 3), date(2026, 3, 8), date(2026, 11, 1)}


def history_of(first, last, *sites):
    """Each site is a function of the day and the hour ending. None is a gap."""
    hours = [(day, hour.hour_ending) for day in days_between(first, last) for hour in operating_hours(day)]
    return LoadHistory(
        at_ept(first), np.array([[site(*hour) for hour in hours] for site in sites], dtype=float)
    )


def _day_type(day, method):
    weekday = 6 if day in HOLIDAYS else day.weekday()
    return weekday if method.startswith("7") else max(weekday, 4)


def plain_days(load, method, day, hours, events):
    """`load` maps (day, hour ending) to kW. Returns the days averaged, or None."""
    window = [day - back * DAY for back in range(1, 61 if method.startswith("7") else 46)]
    whole = [d for d in window if d not in CLOCK_CHANGES and all((d, h) in load for h in hours)]
    if method == "match-day":
        outside = [h for h in range(1, 25) if not hours[0] - 1 <= h <= hours[-1] + 1]
        usable = [d for d in whole if d not in events and all((d, h) in load for h in outside)]
        usable.sort(key=lambda d: round(sum((load[d, h] - load[day, h]) ** 2 for h in outside), 9))
        return usable[:3] if len(usable) >= 3 else None
    mean = {d: round(fmean(load[d, h] for h in hours), 9) for d in whole}
    alike = [d for d in whole if _day_type(d, method) == _day_type(day, method)]
    look_at, keep = (3, 3) if method.startswith("7") else (5, 4) if _day_type(day, method) == 4 else (3, 2)
    pool = [d for d in alike if d not in events]
    while low := [
        d for d in pool[:look_at] if mean[d] < round(fmean(mean[c] for c in pool[:look_at]) / 4, 9)
    ]:
        pool = [d for d in pool if d not in low]
    chosen = sorted(pool[:look_at], key=lambda d: -mean[d])[: look_at if method == "max-base-load" else keep]
    spare = sorted((d for d in alike if d in events), key=lambda d: -mean[d])
    chosen += spare[: max(keep - len(chosen), 0)]
    return chosen if len(chosen) >= keep else None


def plain_baseline(load, method, day, hours, events=()):
    """kW for each hour, or None. For events in the middle of a day."""
    before = [hours[0] - 4, hours[0] - 3, hours[0] - 2]
    try:
        if method == "same-day":
            return [fmean(load[day, h] for h in (*before, hours[-1] + 2, hours[-1] + 3))] * len(hours)
        days = plain_days(load, method, day, hours, events)
        if days is None:
            return None
        if method == "max-base-load":
            return [fmean(min(load[d, h] for h in hours) for d in days)] * len(hours)
        shift = 0.0
        if method.endswith("saa"):
            shift = fmean(load[day, h] - fmean([load[d, h] for d in days if (d, h) in load]) for h in before)
        return [fmean(load[d, h] for d in days) + shift for h in hours]
    except (KeyError, ValueError):
        return None


def plain_rrmse(load, method, events=()):
    hours = list(range(14, 20))
    days = sorted({day for day, _ in load if day not in events and all((day, h) in load for h in hours)})[
        -60:
    ]
    pairs = [
        (kw, load[day, hour])
        for day in days
        if (baseline := plain_baseline(load, method, day, hours, events))
        for hour, kw in zip(hours, baseline, strict=True)
    ]
    return sqrt(fmean((kw - actual) ** 2 for kw, actual in pairs)) / fmean(actual for _, actual in pairs)
