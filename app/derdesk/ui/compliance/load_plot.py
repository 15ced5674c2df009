"""Net load over an event, with the readings that decide the verdict marked."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from derdesk.desk.compliance.record import ComplianceLocation, ComplianceRecord
from derdesk.market.clock import show_time
from derdesk.market.compliance.measure import LoadPoint, Measure, TotalLoad, show_kw
from derdesk.market.compliance.windows import gaps_in
from derdesk.market.readings import Floats, Loads
from derdesk.ui.widgets.plot import Colour, Plot, to_epoch_seconds

_MOST_GAPS_SHADED = 40


class LoadPlot(Plot):
    """The plot of net load over an event."""

    def __init__(self, empty: str = "No meter data yet. Drop the meter files on this window.") -> None:
        super().__init__("kW", empty=empty)
        self._ends = [0.0, 0.0]

    def show_load(
        self, name: str, load: TotalLoad, event: tuple[str, datetime, datetime] | None = None
    ) -> None:
        """Starts the plot afresh. `event` is the name, start and end of a stretch to shade."""
        self.clear()
        self.minutes(name, load)
        if event:
            self.span(event[0], event[1].timestamp(), event[2].timestamp(), "info")
        self._ends = _edges(load)[[0, -1]].tolist()
        self.item.getViewBox().enableAutoRange(y=True)
        self.show_range(*self._ends)

    def minutes(self, name: str, load: TotalLoad, colour: Colour = 0, *, dashed: bool = False) -> None:
        self.steps(name, _edges(load), load.kw, colour, dashed=dashed)

    def level(self, name: str, kw: float) -> None:
        """A dashed line across the load on show. The legend names it, where it hides no reading."""
        self.line(name, self._ends, [kw, kw], "ok", dashed=True)

    def mark_measure(self, result: Measure) -> None:
        if result.high and result.low:
            self._mark_deciding(result.high, result.low)
            self._dots("Minutes read", result.read, 7, "o", 6)
        if result.pass_line_kw is not None:
            self.level("Pass line", result.pass_line_kw)

    def show_record(
        self,
        record: ComplianceRecord,
        site: ComplianceLocation | None = None,
        stopgap: TotalLoad | None = None,
    ) -> None:
        """The registration's total, or else one location's own load."""
        event, result = record.event, record.measure
        load = (
            TotalLoad(record.loads.start, record.loads.of(site.account), record.loads.step)
            if site
            else record.total
        )
        end = event.end or min(record.assessed_at, record.window.end)
        self.show_load(
            site.name if site else "Net load", load, (record.program.short_name, event.measured_from, end)
        )
        if site is None:
            self._show_stand_in(record.loads, stopgap)
            if result:
                self.mark_measure(result)
        elif site.high and site.low:
            self._mark_deciding(site.high, site.low)
        if np.isfinite(load.kw).any() and not record.stage.is_early:
            for gap in gaps_in(load.start, load.kw, load.step)[:_MOST_GAPS_SHADED]:
                self.span("Missing", gap.start.timestamp(), gap.end.timestamp(), "error")

    def _show_stand_in(self, loads: Loads, stopgap: TotalLoad | None) -> None:
        """Where the total has gaps, whatever gives an idea of it."""
        with_data = loads.kw[~np.isnan(loads.kw).all(axis=1)]
        if stopgap:
            self.minutes("With telemetry in the gaps", stopgap, 2, dashed=True)
        elif 0 < len(with_data) < len(loads.accounts):
            name = f"Only {len(with_data):,} of {len(loads.accounts):,} locations"
            self.minutes(name, TotalLoad(loads.start, with_data.sum(axis=0), loads.step), 7, dashed=True)

    def _mark_deciding(self, high: LoadPoint, low: LoadPoint) -> None:
        for reading, colour, symbol in ((high, 1, "t1"), (low, 3, "d")):
            name = f"{show_kw(reading.kw)} at {show_time(reading.at)}"
            self._dots(name, [reading], colour, symbol, 14)

    def _dots(self, name: str, readings: Sequence[LoadPoint], colour: Colour, symbol: str, size: int) -> None:
        middles = to_epoch_seconds(reading.at for reading in readings) + 30
        dots = self.points(name, middles, [reading.kw for reading in readings], colour, symbol=symbol)
        dots.setSize(size)
        dots.setZValue(size)


def _edges(load: TotalLoad) -> Floats:
    return load.start.timestamp() + load.step.total_seconds() * np.arange(len(load.kw) + 1)
