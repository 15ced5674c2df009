"""Draws readings, with gaps left open and estimates set apart."""

import numpy as np

from derdesk.market.meter.netting import Layer
from derdesk.market.readings import ESTIMATED, Floats, Readings
from derdesk.ui.widgets.plot import Plot

_MOST_MARKS = 500


def interval_name(minutes: int) -> str:
    return "Hourly" if minutes == 60 else f"{minutes}-minute"


def readings_of(net: Layer) -> Readings:
    return Readings(net.minutes, net.start_s, net.kw, net.quality).take(net.present)


def draw_readings(plot: Plot, name: str, readings: Readings, colour: int = 0) -> None:
    if not len(readings):
        return
    plot.steps(name, *_with_gaps(readings), colour)
    estimates = readings.take(readings.quality & ESTIMATED > 0)
    if len(estimates) > _MOST_MARKS:
        plot.steps("Estimated", *_with_gaps(estimates), "warning", dashed=True)
    elif len(estimates):
        plot.points(
            "Estimated", estimates.start_s + estimates.step_s / 2, estimates.kw, "warning", symbol="d"
        )


def _with_gaps(readings: Readings) -> tuple[Floats, Floats]:
    """Edges and values, with one NaN step for each gap however long."""
    after = np.flatnonzero(np.diff(readings.start_s) > readings.step_s) + 1
    edges = np.insert(readings.start_s, after, readings.start_s[after - 1] + readings.step_s)
    return np.append(edges, readings.end_s).astype(float), np.insert(readings.kw, after, np.nan)
