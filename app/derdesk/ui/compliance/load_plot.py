"""Net load over an event, with the readings that decide the verdict marked."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from derdesk.desk.compliance.record import Record, Site
from derdesk.market.clock import show_time
from derdesk.market.readings import Floats, Loads
from derdesk.market.reserves.explaining import show_kw
from derdesk.market.reserves.gaps import gaps_in
from derdesk.market.reserves.measure import Measure, MinuteLoad, Reading
from derdesk.ui.widgets.plot import Colour, Plot, seconds

_MOST_GAPS_SHADED = 40


class LoadPlot(Plot):
    def __init__(self, empty: str = "No 1-minute data yet. Drop the meter files on this window.") -> None:
        super().__init__("kW", empty=empty)
        self._ends = [0.0, 0.0]

    def show_load(
        self, name: str, load: MinuteLoad, event: tuple[str, datetime, datetime] | None = None
    ) -> None:
        """Starts the plot afresh. `event` is the name, start and end of a stretch to shade."""
        self.clear()
        self.minutes(name, load)
        if event:
            self.span(event[0], event[1].timestamp(), event[2].timestamp(), "info")
        self._ends = _edges(load)[[0, -1]].tolist()
        self.item.getViewBox().enableAutoRange(y=True)
        self.show_range(*self._ends)

    def minutes(self, name: str, load: MinuteLoad, colour: Colour = 0, *, dashed: bool = False) -> None:
        self.steps(name, _edges(load), load.kw, colour, dashed=dashed)

    def level(self, name: str, kw: float) -> None:
        """A dashed line across the load on show. The legend names it, where it hides no reading."""
        self.line(name, self._ends, [kw, kw], "ok", dashed=True)

    def mark_measure(self, result: Measure) -> None:
        high, low, pass_kw = result.high, result.low, result.pass_line_kw
        if high is None or low is None or pass_kw is None:
            return
        self._mark_deciding(high, low)
        self._dots("Minutes read", result.read, 7, "o", 6)
        self.level("Pass line", pass_kw)

    def show_record(
        self, record: Record, site: Site | None = None, stopgap: MinuteLoad | None = None
    ) -> None:
        """The registration's total, or else one location's own load."""
        event, result = record.event, record.measure
        load = MinuteLoad(record.loads.start, record.loads.of(site.account)) if site else record.total
        end = event.end or min(record.assessed_at, record.window.end)
        self.show_load(site.name if site else "Net load", load, (event.kind.name, event.measured_from, end))
        if site is None:
            self._show_stand_in(record.loads, stopgap)
            if result:
                self.mark_measure(result)
        elif result and result.high and result.low and site.high_kw is not None and site.low_kw is not None:
            self._mark_deciding(replace(result.high, kw=site.high_kw), replace(result.low, kw=site.low_kw))
        if np.isfinite(load.kw).any() and not record.stage.is_early:
            for gap in gaps_in(load.start, load.kw)[:_MOST_GAPS_SHADED]:
                self.span("Missing", gap.start.timestamp(), gap.end.timestamp(), "error")

    def _show_stand_in(self, loads: Loads, stopgap: MinuteLoad | None) -> None:
        """Where the total has gaps, whatever gives an idea of it."""
        with_data = loads.kw[~np.isnan(loads.kw).all(axis=1)]
        if stopgap:
            self.minutes("With telemetry in the gaps", stopgap, 2, dashed=True)
        elif 0 < len(with_data) < len(loads.accounts):
            name = f"Only {len(with_data):,} of {len(loads.accounts):,} locations"
            self.minutes(name, MinuteLoad.summed(loads.start, with_data), 7, dashed=True)

    def _mark_deciding(self, high: Reading, low: Reading) -> None:
        for reading, colour, symbol in ((high, 1, "t1"), (low, 3, "d")):
            name = f"{show_kw(reading.kw)} at {show_time(reading.at)}"
            self._dots(name, [reading], colour, symbol, 14)

    def _dots(self, name: str, readings: Sequence[Reading], colour: Colour, symbol: str, size: int) -> None:
        middles = seconds(reading.at for reading in readings) + 30
        dots = self.points(name, middles, [reading.kw for reading in readings], colour, symbol=symbol)
        dots.setSize(size)
        dots.setZValue(size)


def _edges(load: MinuteLoad) -> Floats:
    return load.start.timestamp() + 60.0 * np.arange(len(load.kw) + 1)
