"""The Overrides screen: the timeline and the list, with the report on each EDC."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QTabWidget

from derdesk.desk.overrides.reports import OverrideRow, override_rows
from derdesk.market.alerts import LinkTarget
from derdesk.market.clock import DAY, HOUR, at_ept, floor_minute, operating_day, show_instant
from derdesk.market.limits import LimitOrigin
from derdesk.market.overrides import REASON_TITLES, OverridePhase
from derdesk.ui.console import Console
from derdesk.ui.overrides.dialog import ask_to_end, open_override
from derdesk.ui.overrides.report import OverrideReportTab
from derdesk.ui.overrides.schedule_import import import_schedule
from derdesk.ui.screen import Screen
from derdesk.ui.widgets.basics import button, column, disable_because, fill, panel, split
from derdesk.ui.widgets.plot import Colour, Plot, to_epoch_seconds
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_LOOKS: dict[OverridePhase, tuple[str, Colour]] = {
    OverridePhase.ACTIVE: ("In force", "warning"),
    OverridePhase.UPCOMING: ("To come", "info"),
    OverridePhase.OVER: ("Over", "muted"),
}
_MOST_LANES = 8
_MOST_BARS = 300
_LONGEST_NAME = 34

# In the order listed.
_PHASES = {
    OverridePhase.ACTIVE: ("In force", "warning"),
    OverridePhase.UPCOMING: ("To come", "info"),
    OverridePhase.OVER: ("Over", "muted"),
    OverridePhase.WITHDRAWN: ("Withdrawn", "muted"),
}
_COLUMNS: list[Column[OverrideRow]] = [
    Column(
        "Status",
        lambda row: _PHASES[row.phase][0] + (", PJM not updated" if row.owed_to_pjm else ""),
        tone=lambda row: "error" if row.owed_to_pjm else _PHASES[row.phase][1],
    ),
    Column("Applies to", lambda row: row.target, stretch=True),
    Column("Limit", lambda row: row.limit[0].upper() + row.limit[1:]),
    Column("From", lambda row: row.override.start),
    Column(
        "Until",
        lambda row: row.override.end,
        text=lambda row: show_instant(row.override.end) if row.override.end else "Further notice",
    ),
    Column("Reason", lambda row: REASON_TITLES[row.override.reason], tip=lambda row: row.override.note),
    Column("EDC", lambda row: row.override.edc),
    Column(
        "Who called",
        lambda row: (
            row.override.caller or ("By schedule" if row.override.origin is LimitOrigin.DAY_AHEAD else "")
        ),
    ),
]


class OverrideTimeline(Plot):
    """The plot of overrides as bars in time, one lane for each thing limited."""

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
            start, end = to_epoch_seconds(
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


def _most_pressing_first(row: OverrideRow) -> tuple[int, float]:
    start = row.override.start.timestamp()
    return list(_PHASES).index(row.phase), start if row.phase is OverridePhase.UPCOMING else -start


class OverridesScreen(Screen):
    """The screen of EDC overrides."""

    topics = frozenset({"overrides", "offers", "portfolio", "rules"})

    def __init__(self, console: Console, title: str) -> None:
        super().__init__(console, title)
        self._wanted = ""
        empty = "No overrides yet. When an EDC calls, press Ctrl+E from any screen."
        self.table = Table(console, "Overrides", _COLUMNS, key=lambda row: row.override.id, empty=empty)
        self.timeline, self.report, self.tabs = OverrideTimeline(), OverrideReportTab(console), QTabWidget()
        self._extend = button("Extend…", lambda: self._change(extend=True))
        self._change_button, self._end = button("Change…", self._change), button("End…", self._ask_to_end)
        fill(self.table.tools, self._extend, self._change_button, self._end)
        importer = button("Import schedule…", lambda: import_schedule(console), icon="tray-arrow-up")
        new = button(
            "New override…", lambda: open_override(console, self._wanted), icon="plus", role="primary"
        )
        for control in (importer, new):
            self.console.allow(control)
        fill(self.toolbar, None, importer, new)
        self.tabs.addTab(
            panel(column(split((self.timeline, 2), (self.table, 3), vertical=True)), top=8), "Timeline"
        )
        self.tabs.addTab(self.report, "Report by EDC")
        self.body.addWidget(self.tabs, 1)
        self.table.selection_changed.connect(self._enable)
        self.table.activated.connect(lambda _: self._change_button.click())
        # An override starts and ends by the clock, with no change to any record.
        timer = QTimer(self, interval=15_000)
        timer.timeout.connect(lambda: self.reload() if self.isVisible() else None)
        timer.start()
        self._enable()

    def reload(self) -> None:
        self.console.fetch(
            self, lambda: sorted(override_rows(self.desk), key=_most_pressing_first), self._show
        )
        self.report.reload()

    def show_target(self, target: LinkTarget) -> None:
        self._wanted = target.get("aggregation", "")
        self.tabs.setCurrentIndex(int(target.get("tab") == "report"))
        self.table.filter.setText(self._wanted)

    def take_files(self, paths: list[Path]) -> bool:
        for path in paths[:1]:
            import_schedule(self.console, path)
        return True

    def _show(self, rows: list[OverrideRow]) -> None:
        is_new = rows != self.table.model.records
        self.table.set_records(rows)
        self.timeline.show_rows(rows, self.desk.now(), keep_view=not is_new)
        if not self.table.current() and self.table.records:
            self.table.select(lambda row: row is self.table.records[0])
        self._enable()

    def _enable(self) -> None:
        row = self.table.current()
        reason = self.console.locked or ("" if row else "Select an override first.")
        reason = reason or ("It was withdrawn." if row and row.override.withdrawn else "")
        disable_because(self._change_button, reason)
        disable_because(self._extend, reason or ("" if row and row.override.end else "It has no end."))
        disable_because(
            self._end, reason or ("It has been ended." if row and row.override.ended_early else "")
        )
        self._end.setText("End…" if not row or row.phase is OverridePhase.ACTIVE else "Withdraw…")

    def _change(self, *, extend: bool = False) -> None:
        if row := self.table.current():
            held = row.override
            until = max(held.end, floor_minute(self.desk.now())) + HOUR if extend and held.end else None
            open_override(self.console, draft=held, until=until)

    def _ask_to_end(self) -> None:
        if row := self.table.current():
            ask_to_end(self.console, row.override)


SCREEN = OverridesScreen
