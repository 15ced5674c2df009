"""A time axis in EPT. pyqtgraph's own knows only one fixed offset, so it is wrong across a clock change."""

from datetime import datetime, time
from typing import Any

import pyqtgraph

from derdesk.market.clock import EPT, at_ept, days_between

_DAY_S = 86400
_STEPS_S = (
    *(1, 2, 5, 10, 15, 30),
    *(60 * minutes for minutes in (1, 2, 5, 10, 15, 30)),
    *(3600 * hours for hours in (1, 2, 3, 6, 12)),
    *(_DAY_S * days for days in (1, 2, 7, 15, 30, 91, 183, 365)),
)
_LABEL_PIXELS = 70
_LATEST_S = 7e9


def _local(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, EPT)


def tick_times(low_s: float, high_s: float, most: int) -> tuple[int, list[float]]:
    """The step in seconds, and ticks that fall on round EPT times."""
    # Windows cannot convert a time before 1970, and an empty plot starts there.
    if not _DAY_S < low_s < high_s < _LATEST_S:
        return _DAY_S, []
    step = next((step for step in _STEPS_S if (high_s - low_s) / step <= most), _STEPS_S[-1])
    if step <= 3600:
        return step, [float(tick) for tick in range(int(-(-low_s // step) * step), int(high_s) + 1, step)]
    days = days_between(_local(low_s).date(), _local(high_s).date())
    if step < _DAY_S:
        ticks = [at_ept(day, time(hour)) for day in days for hour in range(0, 24, step // 3600)]
    elif step < 30 * _DAY_S:
        ticks = [at_ept(day) for day in days if day.toordinal() % (step // _DAY_S) == 1 % (step // _DAY_S)]
    else:
        ticks = [
            at_ept(day) for day in days if day.day == 1 and (day.month - 1) % (step // (30 * _DAY_S)) == 0
        ]
    return step, [tick.timestamp() for tick in ticks if low_s <= tick.timestamp() <= high_s]


def tick_text(seconds: float, step_s: float) -> str:
    local = _local(seconds)
    if step_s >= 30 * _DAY_S:
        return f"{local:%b %Y}"
    if local.time() == time.min:
        return f"{local.day} {local:%b}"
    return local.strftime("%H:%M" if step_s >= 60 else "%H:%M:%S")


class EptAxis(pyqtgraph.AxisItem):  # type: ignore[misc]
    """Values are seconds since 1970."""

    def tickValues(self, minVal: float, maxVal: float, size: float) -> list[tuple[int, list[float]]]:
        return [tick_times(minVal, maxVal, max(2, int(size / _LABEL_PIXELS)))]

    def tickStrings(self, values: list[float], scale: Any, spacing: float) -> list[str]:
        return [tick_text(value, spacing) for value in values]
