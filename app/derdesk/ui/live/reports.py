"""The telemetry reports, and the calculator of how many homes a mass-market fleet must meter."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from PySide6.QtGui import QShowEvent

from derdesk.base.progress import Progress
from derdesk.base.wording import listed
from derdesk.desk.desk import Desk
from derdesk.desk.live import reports
from derdesk.desk.live.reports import (
    OUTAGE_TITLES,
    VERDICT_TITLES,
    AccuracyRow,
    ScanRow,
    TelemetryOutageRow,
    sample_size,
)
from derdesk.desk.queries.portfolio import aggregations
from derdesk.market.clock import DAY, day_bounds, show_instant
from derdesk.market.portfolio import Aggregation
from derdesk.market.telemetry.sample_size import SampleSize, size_from_spread
from derdesk.ui.console import Console, describe_error
from derdesk.ui.widgets.basics import Notice, button, fill, label, row
from derdesk.ui.widgets.fields import ChoiceField, DayField, NumberField
from derdesk.ui.widgets.forms import FormDialog, Values
from derdesk.ui.widgets.tab import TabPage
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column


class SampleSizeDialog(FormDialog):
    """The dialog that works out how many homes a mass-market fleet must meter.

    It stays open with the answer, so that other figures can be tried.
    """

    def __init__(self, console: Console, aggregations: Sequence[Aggregation]) -> None:
        intro = (
            "A mass-market fleet may meter a sample of its sites. How many depends on how much they differ."
        )
        super().__init__(console, "Sample size", "Work it out", self._work_out, intro=intro, width=520)
        today = console.desk.today()
        choices = {"": "Figures that I type"} | {
            each.name: f"Meter data of {each.name}" for each in aggregations
        }
        self._basis = self.form.add("name", "From", ChoiceField(choices))
        self.form.add("start", "First day", DayField(today - 28 * DAY))
        self.form.add("end", "Last day", DayField(today - DAY))
        self.form.add("mean_kw", "Mean load of a site", NumberField("kW", required=True))
        self.form.add("deviation_kw", "Standard deviation", NumberField("kW", required=True))
        self._basis.set_value(next((each.name for each in aggregations if each.residential), ""))
        self._basis.edited.connect(self._show_rows)
        self._show_rows()

    def _show_rows(self) -> None:
        for key in ("start", "end", "mean_kw", "deviation_kw"):
            self.form.set_row_visible(key, key.endswith("_kw") != bool(self._basis.value()))

    def _work_out(self, values: Values) -> SampleSize:
        desk = self.console.desk
        if values["name"]:
            return sample_size(
                desk, values["name"], day_bounds(values["start"])[0], day_bounds(values["end"])[1]
            )
        return size_from_spread(values["mean_kw"], values["deviation_kw"], desk.rules())

    def _done(self, result: SampleSize) -> None:
        self.ok_button.setEnabled(True)
        self.notice.say(result.sentence, "info")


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
class _ReportLayout:
    note: str
    read: Callable[[Desk, datetime, datetime, None, Progress], Sequence[Any]]
    columns: Sequence[Column[Any]]


_REPORTS = {
    "Scan rate": _ReportLayout(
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
    "Telemetry against meter": _ReportLayout(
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
    "Outages": _ReportLayout(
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


class TelemetryReportsTab(TabPage[None]):
    """The tab of telemetry reports."""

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
            "Checking telemetry", work, show, failed=lambda error: show((), describe_error(error)), owner=self
        )

    def _size(self) -> None:
        console = self.console
        console.fetch(
            self, lambda: aggregations(console.desk), lambda found: SampleSizeDialog(console, found).open()
        )
