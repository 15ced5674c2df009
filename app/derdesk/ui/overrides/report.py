"""The report on each EDC's overrides."""

from functools import partial

from derdesk.base.wording import listed
from derdesk.desk.overrides.reports import USUAL_DAYS, EdcUse, OverrideReport, export_report, override_report
from derdesk.market.clock import DAY
from derdesk.ui.console import SHEETS, Console, describe_error
from derdesk.ui.widgets.basics import Notice, button, fill, label, row
from derdesk.ui.widgets.fields import ChoiceField, DayField
from derdesk.ui.widgets.tab import TabPage
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_EVERY_EDC = {"": "Every EDC"}
_COLUMNS: list[Column[EdcUse]] = [
    Column("EDC", lambda use: use.edc),
    Column("Applied to", lambda use: use.target, stretch=True),
    Column("Overrides", lambda use: use.overrides, decimals=0),
    Column("Days with a real-time one", lambda use: use.real_time_days, decimals=0),
    Column("Hours so far", lambda use: use.hours, decimals=1),
    Column("Main reason", lambda use: use.main_reason),
    Column("Routine", lambda use: use.routine, tone=lambda use: "warning" if use.routine else ""),
]


class OverrideReportTab(TabPage[None]):
    """The tab that reports on each EDC's overrides."""

    def __init__(self, console: Console) -> None:
        super().__init__(console)
        self._report = OverrideReport([], [])
        today = console.desk.today()
        self.edc = ChoiceField(_EVERY_EDC)
        self.first, self.last = DayField(today - USUAL_DAYS * DAY), DayField(today + DAY)
        self.notice = Notice()
        self.table = Table(
            console, "Overrides by EDC", _COLUMNS, empty="No overrides in these days.", compact=True
        )
        for field in (self.edc, self.first, self.last):
            field.edited.connect(self.reload)
        save = button("Save report…", self._save, icon="tray-arrow-down")
        controls = row(self.edc, label("From"), self.first, label("to"), self.last, None, save)
        fill(self.body, controls, self.notice, (self.table, 1))

    def reload(self) -> None:
        asked = self.console.desk, self.first.value(), self.last.value(), self.edc.value() or ""
        self.console.fetch(
            self,
            lambda: override_report(*asked),
            self._show,
            failed=lambda error: self.notice.say(describe_error(error), "error"),
        )

    def _show(self, report: OverrideReport) -> None:
        self._report = report
        if not self.edc.value():
            self.edc.set_choices(_EVERY_EDC | {use.edc: use.edc for use in report.uses if use.edc})
        self.table.set_records(report.uses)
        routine = listed(f"{use.target} ({use.edc})" for use in report.uses if use.routine)
        advice = "PJM may review what it can offer. Ask the EDC for a day-ahead schedule or a standing limit."
        self.notice.say(routine and f"Overrides have become routine for {routine}. {advice}", "warning")

    def _save(self) -> None:
        name = f"Overrides {self.edc.value() or 'by EDC'}.xlsx"
        self.console.save_file("Save the report", name, SHEETS, partial(export_report, self._report))
