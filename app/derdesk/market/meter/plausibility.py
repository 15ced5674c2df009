"""Signs that readings were misread: a wrong scale, a wrong sign, or a clock that is an hour out."""

import numpy as np

from derdesk.market.events import Event
from derdesk.market.readings import Floats, Readings

_HOUR_S = 3600
_MANY_TIMES = 3
_FEWEST_HOURS = 12
# The load is compared over this long before an event's start, and from when a response is due.
_BEFORE_S, _RAMP_S, _AFTER_S = 900, 600, 2400


def compare_with_history(new_kw: Floats, usual_kw: Floats, held_kw: Floats, *, may_flip: bool) -> str:
    """What is odd about hourly `new_kw`, or nothing. `usual_kw` is what history expects in the same hours."""
    both = ~(np.isnan(new_kw) | np.isnan(usual_kw))
    new, usual = new_kw[both], usual_kw[both]
    if not (new.any() and usual.any()):
        return ""
    peak, sizes = np.abs(new).max(), np.abs(usual)
    ratio = np.abs(new).mean() / sizes.mean()
    if ratio > _MANY_TIMES and peak > _MANY_TIMES * np.nanmax(np.abs(held_kw)):
        return f"is {ratio:,.0f} times what the site usually reads. Check the unit and the multiplier"
    if peak * _MANY_TIMES < sizes.min() or peak * 100 < sizes.mean():
        return f"is 1/{1 / ratio:,.0f} of what the site usually reads. Check the unit and the multiplier"
    if not may_flip and new.sum() / np.abs(new).sum() * usual.sum() / sizes.sum() < -0.7:
        return "has the opposite sign to what the site usually reads. Check whether positive is load"
    if lag := _find_lag(new_kw, usual_kw):
        return f"follows its usual pattern, but {say_lag(lag)}. Check the time zone, and what a time marks"
    return ""


def say_lag(hours: int) -> str:
    return "an hour late" if hours > 0 else "an hour early"


def _find_lag(new_kw: Floats, usual_kw: Floats) -> int:
    def misfit(lag: int) -> float:
        errors = (new_kw[1 + lag : len(new_kw) - 1 + lag] - usual_kw[1:-1]) if len(new_kw) > 2 else new_kw[:0]
        errors = errors[~np.isnan(errors)]
        return float(errors.var()) if len(errors) >= _FEWEST_HOURS else np.nan

    return next((lag for lag in (1, -1) if misfit(lag) < misfit(0) / 4), 0)


def find_event_lag(load: Readings, event: Event) -> int:
    """1 or -1 if the load drops an hour after or before the event's start, and not at it. Otherwise 0."""
    start_s = int(event.start.timestamp())
    length_s = int((event.end - event.start).total_seconds()) if event.end else _AFTER_S
    ramp_s, after_s = min(_RAMP_S, length_s // 2), min(_AFTER_S, length_s)

    def drop(at_s: int, sign: int = 1) -> float:
        """Zero unless it stands clear of the load's own noise."""
        whole_s = at_s // load.step_s * load.step_s
        before = _between(load, whole_s - max(_BEFORE_S, load.step_s), whole_s)
        after = _between(load, at_s + ramp_s, at_s + max(after_s, ramp_s + load.step_s))
        if not (len(before) and len(after)):
            return 0.0
        change = sign * float(before.mean() - after.mean())
        return change if change > max(3 * before.std(), abs(before.mean()) / 5) else 0.0

    lag = max((1, -1), key=lambda hours: drop(start_s + hours * _HOUR_S))
    if drop(start_s + lag * _HOUR_S) <= 4 * drop(start_s):
        return 0
    # A site that was told in good time may well begin early, but would not also end early.
    is_forewarned = (event.start - event.notified_at).total_seconds() >= _HOUR_S
    return 0 if lag < 0 and is_forewarned and not drop(start_s + length_s - _HOUR_S, -1) else lag


def _between(load: Readings, first_s: int, end_s: int) -> Floats:
    low, high = np.searchsorted(load.start_s, [first_s, end_s])
    return load.kw[low:high]
