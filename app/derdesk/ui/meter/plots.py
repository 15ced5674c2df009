"""Draws readings, with gaps left open and estimates set apart."""

from datetime import datetime

import numpy as np

from derdesk.market.clock import MINUTE, operating_day
from derdesk.market.meter.netting import ReadingLayer
from derdesk.market.readings import ESTIMATED, Floats, Readings
from derdesk.ui.widgets.plot import Plot

_MOST_MARKS = 500


def interval_name(minutes: int) -> str:
    return "Hourly" if minutes == 60 else f"{minutes}-minute"


def days_text(start: datetime, end: datetime) -> str:
    """`2 Jun 2026`, or `2 Jun – 9 Jun 2026`."""
    first, last = operating_day(start), operating_day(end - MINUTE)
    ending = f"{last.day} {last:%b %Y}"
    return (
        ending
        if first == last
        else f"{first.day} {first:%b}{f' {first.year}' * (first.year != last.year)} – {ending}"
    )


def readings_of(net: ReadingLayer) -> Readings:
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
