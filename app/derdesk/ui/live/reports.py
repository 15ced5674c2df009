"""The telemetry reports, and the sample size calculator."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from PySide6.QtGui import QShowEvent

from derdesk.base.progress import Progress
from derdesk.base.wording import listed
from derdesk.desk.desk import Desk
from derdesk.desk.live import reports
from derdesk.desk.live.reports import OUTAGE_TITLES, VERDICT_TITLES, AccuracyRow, ScanRow, TelemetryOutageRow
from derdesk.desk.queries.portfolio import aggregations
from derdesk.market.clock import day_bounds, show_instant
from derdesk.ui.console import Console, explain
from derdesk.ui.live.sample_size import SampleSizeDialog
from derdesk.ui.widgets.basics import Notice, button, fill, label, row
from derdesk.ui.widgets.fields import ChoiceField, DayField
from derdesk.ui.widgets.tab import TabPage
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column


def _percent(fraction: float | None) -> float | None:
    return None if fraction is None else 100 * fraction


def _second(instant: datetime | None) -> str:
    return show_instant(instant, seconds=True) if instant else "Still out"


_VERDICT = Column[ScanRow | AccuracyRow](
    "Result",
    lambda each: VERDICT_TITLES[each.verdict],
    tone=lambda each: {"fail": "error", "pass": ""}.get(each.verdict, "muted"),
)
_NAME = Column[ScanRow | AccuracyRow]("Aggregation", lambda each: each.aggregation)


@dataclass(frozen=True)
class _Report:
    note: str
    read: Callable[[Desk, datetime, datetime, None, Progress], Sequence[Any]]
    columns: Sequence[Column[Any]]


_REPORTS = {
    "Scan rate": _Report(
        "Each site's mean time between samples, over the period or since its aggregation first reported.",
        reports.scan_report,
        (
            _NAME,
            _VERDICT,
            Column[ScanRow]("PJM asks", lambda each: each.required_s, "s", 0),
            Column[ScanRow]("Typical site", lambda each: each.typical_s, "s", 1),
            Column[ScanRow]("Slowest site", lambda each: each.slowest_s, "s", 1),
            Column[ScanRow]("Value good", lambda each: _percent(each.good_share), "% of time", 1),
            Column[ScanRow]("Too slow or silent", lambda each: listed(each.too_slow), stretch=True),
        ),
    ),
    "Telemetry against meter": _Report(
        "Net load by the hour, summed over the sites that have both telemetry and meter data.",
        reports.accuracy_report,
        (
            _NAME,
            _VERDICT,
            Column[AccuracyRow]("Hours", lambda each: each.intervals, decimals=0),
            Column[AccuracyRow]("Outside", lambda each: each.outside, decimals=0),
            Column[AccuracyRow]("Error", lambda each: _percent(each.error), "%", 2),
            Column[AccuracyRow]("Worst", lambda each: _percent(each.worst_error), "%", 2),
            Column[AccuracyRow]("Worst hour began", lambda each: each.worst_at),
            Column[AccuracyRow]("Sites that disagree", lambda each: listed(each.sites_outside), stretch=True),
        ),
    ),
    "Outages": _Report(
        "A site's outage runs from its last sample to its next.",
        lambda desk, start, end, *_: reports.outage_report(desk, start, end),
        (
            Column[TelemetryOutageRow]("What", lambda each: OUTAGE_TITLES[each.kind]),
            Column[TelemetryOutageRow]("Name", lambda each: each.name, stretch=True),
            Column[TelemetryOutageRow]("Account", lambda each: each.account),
            Column[TelemetryOutageRow](
                "Began", lambda each: each.start, text=lambda each: _second(each.start)
            ),
            Column[TelemetryOutageRow](
                "Ended",
                lambda each: each.end,
                text=lambda each: _second(each.end),
                tone=lambda each: "" if each.end else "warning",
            ),
            Column[TelemetryOutageRow]("Lasted", lambda each: each.duration.total_seconds() / 60, "min", 1),
        ),
    ),
}


class ReportsPanel(TabPage[None]):
    def __init__(self, console: Console) -> None:
        super().__init__(console)
        today = console.desk.today()
        self._asked: object = None
        self.report = ChoiceField(list(_REPORTS))
        self.first, self.last = DayField(today), DayField(today)
        self._note, self.problem = label(role="muted", wrap=True), Notice()
        self.table: Table[Any] = Table(console, "Telemetry report", (), empty="Nothing in this period.")
        refresh = button("Refresh", self.reload, icon="refresh")
        top = row(
            self.report, self.first, label("to"), self.last, refresh, None, button("Sample size…", self._size)
        )
        fill(self.body, top, self._note, self.problem, (self.table, 1))
        for field in (self.report, self.first, self.last):
            field.edited.connect(self.reload)

    def showEvent(self, event: QShowEvent) -> None:
        self.reload()

    def reload(self) -> None:
        report, desk = _REPORTS[self.report.currentText()], self.console.desk
        start, end = day_bounds(self.first.value())[0], day_bounds(self.last.value())[1]
        self._note.setText("Working…")
        self._asked = asked = object()

        def work(progress: Progress) -> Sequence[Any]:
            return report.read(desk, start, end, None, progress)

        def show(rows: Sequence[Any], problem: str = "") -> None:
            # A slow report may come back after the one that replaced it.
            if asked is self._asked:
                self._note.setText("" if problem else report.note)
                self.problem.say(problem, "warning")
                self.table.set_columns(report.columns, rows)

        self.console.act(
            "Checking telemetry", work, show, failed=lambda error: show((), explain(error)), owner=self
        )

    def _size(self) -> None:
        console = self.console
        console.fetch(
            self, lambda: aggregations(console.desk), lambda held: SampleSizeDialog(console, held).open()
        )
