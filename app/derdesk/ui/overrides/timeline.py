"""Overrides as bars in time, one lane for each thing limited."""

from collections.abc import Sequence
from datetime import datetime

from derdesk.desk.overrides.reports import OverrideRow
from derdesk.market.clock import DAY, at_ept, operating_day
from derdesk.market.overrides import OverridePhase
from derdesk.ui.widgets.plot import Colour, Plot, seconds

_LOOKS: dict[OverridePhase, tuple[str, Colour]] = {
    OverridePhase.ACTIVE: ("In force", "warning"),
    OverridePhase.UPCOMING: ("To come", "info"),
    OverridePhase.OVER: ("Over", "muted"),
}
_MOST_LANES = 8
_MOST_BARS = 300
_LONGEST_NAME = 34


class Timeline(Plot):
    def __init__(self) -> None:
        super().__init__("", empty="No override in the last week, or to come.")
        self.item.getViewBox().setAutoVisible(y=False)
        self.item.showGrid(x=True, y=False)
        self.item.getAxis("left").setWidth(None)

    def show_rows(self, rows: Sequence[OverrideRow], now: datetime, *, keep_view: bool) -> None:
        """`rows` come most pressing first, which decides who gets a lane."""
        self.clear()
        first, last = at_ept(operating_day(now) - 7 * DAY), at_ept(operating_day(now) + 3 * DAY)
        near = [row for row in rows if row.phase in _LOOKS and (row.override.end or last) > first][
            :_MOST_BARS
        ]
        lanes = list(dict.fromkeys(row.target for row in near))[:_MOST_LANES]
        for row in (row for row in near if row.target in lanes):
            (name, colour), y = _LOOKS[row.phase], -lanes.index(row.target)
            start, end = seconds(
                [row.override.start, row.override.end or max(last, row.override.start + DAY)]
            )
            self.band(name, [start, end], [y - 0.3], [y + 0.3], colour)
            self.line(
                "", [start, end, end, start, start], [y - 0.3, y - 0.3, y + 0.3, y + 0.3, y - 0.3], colour
            )
        names = (lane if len(lane) <= _LONGEST_NAME else lane[: _LONGEST_NAME - 1] + "…" for lane in lanes)
        self.item.getAxis("left").setTicks([[(-lane, f"  {name}") for lane, name in enumerate(names)]])
        if lanes:
            self.marker("Now", now.timestamp())
            self.item.setYRange(0.4 - max(len(lanes), 3), 0.9, padding=0)
        if not keep_view:
            self.show_range(first.timestamp(), last.timestamp())
