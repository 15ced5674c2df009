"""Emergencies: expected against actual performance, and the charge."""

from functools import partial

from PySide6.QtWidgets import QHBoxLayout, QTabWidget

from derdesk.base.progress import Progress
from derdesk.base.wording import counted, dollars, duration
from derdesk.desk.capacity import emergencies
from derdesk.desk.capacity.performance import (
    EmergencyResult,
    PerformanceLine,
    assess_emergency,
    performance_lines,
)
from derdesk.market.capacity.emergencies import PAI, Emergency
from derdesk.market.capacity.ledger import CapacityLedger
from derdesk.market.capacity.performance import PaiAssessment
from derdesk.market.clock import show_instant
from derdesk.market.rules import MissingRuleError
from derdesk.ui.capacity.controls import show_menu_entries
from derdesk.ui.capacity.emergency_dialogs import open_emergency, open_what_if
from derdesk.ui.console import Console, describe_error
from derdesk.ui.jobs import BackgroundJob
from derdesk.ui.widgets.basics import Card, Notice, button, menu_button, row, split
from derdesk.ui.widgets.plot import Plot, to_epoch_seconds
from derdesk.ui.widgets.tab import TabPage
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_INDENTS = {"resource": 0, "part": 1, "aggregation": 1, "der": 2}
_CHANGE, _REMOVE = "Change the selected one…", "Remove the selected one…"

_EMERGENCIES: list[Column[Emergency]] = [
    Column("Start", lambda e: e.start, unit="EPT", tip=lambda e: e.title),
    Column(
        "Length",
        lambda e: e.end and e.end - e.start,
        text=lambda e: duration(e.end - e.start) if e.end else "Open",
        tone=lambda e: "" if e.end else "error",
    ),
    Column("Where", lambda e: ", ".join(e.areas), stretch=True),
]
_ASSESSMENTS: list[Column[PaiAssessment]] = [
    Column("Resource", lambda a: a.resource.name, stretch=True),
    Column("Short", lambda a: a.shortfall_mwh, unit="MWh", decimals=3),
    Column("Bonus", lambda a: a.bonus_mwh, unit="MWh", decimals=3),
    Column(
        "Charge",
        lambda a: a.charge,
        unit="$",
        decimals=0,
        text=lambda a: (
            f"{a.charge:,.0f}" + (f" to {a.charge_at_most:,.0f}" if a.charge_at_most > a.charge else "")
        ),
        tone=lambda a: "warning" if a.charge_at_most > a.charge else "error" if a.charge else "",
        tip=lambda a: f"At {dollars(a.rate_per_mwh)}/MWh",
    ),
    Column(
        "To stop-loss",
        lambda a: a.stop_loss_left,
        unit="$",
        decimals=0,
        tip=lambda a: f"The year's stop-loss is {dollars(a.stop_loss)}",
    ),
]
_LINES: list[Column[PerformanceLine]] = [
    Column(
        "Mean over the PAIs",
        lambda line: line.name,
        text=lambda line: "    " * _INDENTS[line.level] + line.name,
    ),
    Column("Expected", lambda line: line.expected_kw, unit="kW", decimals=1),
    Column("Actual", lambda line: line.actual_kw, unit="kW", decimals=1),
    Column("Excused", lambda line: line.excused_kw, unit="kW", decimals=1),
    Column(
        "Over or short",
        lambda line: line.difference_kw,
        unit="kW",
        decimals=1,
        tone=lambda line: "error" if (line.difference_kw or 0) < 0 else "",
    ),
    Column("Note", lambda line: line.note, stretch=True),
]


class EmergenciesTab(TabPage[CapacityLedger]):
    """The tab that lists emergencies and assesses the one selected."""

    def __init__(self, console: Console) -> None:
        super().__init__(console)
        self._warnings: list[str] = []
        self._assessed: Emergency | None = None
        empty = "None in this year. While you are committed, PJM's postings arrive by themselves."
        self.table = Table(
            console, "Emergencies", _EMERGENCIES, key=lambda e: e.id, empty=empty, compact=True
        )
        self.assessments = Table(
            console,
            "PAI charges",
            _ASSESSMENTS,
            key=lambda a: a.resource.id,
            compact=True,
            empty="No committed resource has had a PAI.",
        )
        self.lines = Table(
            console, "PAI performance", _LINES, compact=True, empty="Select an emergency and a resource."
        )
        self.plot, self.notice = Plot("kW", empty="Select an emergency and a resource."), Notice()
        views = QTabWidget()
        views.addTab(Card("", self.plot), "Every five minutes")
        views.addTab(self.lines, "By aggregation and DER")
        self.body.addLayout(self._buttons())
        self.body.addWidget(self.notice)
        self.body.addWidget(
            split((split((self.table, 3), (self.assessments, 5)), 4), (views, 5), vertical=True), 1
        )
        self.table.selection_changed.connect(self._assess)
        self.assessments.selection_changed.connect(self._show_performance)

    def _buttons(self) -> QHBoxLayout:
        self._fetch = button("Fetch from PJM", self._fetch_year)
        self._more = menu_button(
            "More",
            {
                "Enter an emergency…": lambda: open_emergency(self.console, self.subject, None),
                _CHANGE: lambda: open_emergency(self.console, self.subject, self.table.current()),
                _REMOVE: self._remove,
            },
        )
        self.console.allow(self._more)
        what_if = button("What if…", lambda: open_what_if(self.console, self.subject.year), role="primary")
        return row(None, self._more, self._fetch, what_if)

    def reload(self) -> None:
        ledger = self.subject
        desk = self.desk
        self.console.fetch(
            self,
            lambda: (emergencies.emergencies_of(desk, ledger.year), bool(desk.pjm.connection)),
            lambda found: self._show(*found),
        )

    def _show(self, found: list[Emergency], connected: bool) -> None:
        self.console.allow(self._fetch, "" if connected else "Connect to PJM under Settings first.")
        self.show_rows(self.table, found[::-1], self.target.get("emergency"), lambda emergency: emergency.id)
        self._assess()

    def _assess(self) -> None:
        chosen, year = self.table.current(), self.subject.year
        show_menu_entries(self._more, dict.fromkeys((_CHANGE, _REMOVE), chosen is not None))
        if chosen != self._assessed:  # one emergency's figures must never stand under another's name
            self._show_result(None)
        self._assessed = chosen
        if chosen:
            progress = Progress()
            progress.report("Assessing the emergency")
            work = partial(assess_emergency, self.desk, chosen.id, year, progress)
            self.console.jobs.start(
                BackgroundJob(work, self._show_result, self._show_failure, self, progress, key=self)
            )

    def _show_result(self, result: EmergencyResult | None) -> None:
        if result and result.emergency != self._assessed:
            return
        self._warnings = result.warnings if result else []
        self.assessments.set_records(result.assessments if result else ())
        if not self.assessments.current():
            self.assessments.select(lambda _: True)
        self._show_performance()

    def _show_failure(self, error: BaseException) -> None:
        self._show_result(None)
        if isinstance(error, MissingRuleError):
            self.notice.say(
                f"{self.subject.year} has no figure for {error.rule.title}. Choose Enter figures, above.",
                "warning",
            )
        else:
            self.notice.say(describe_error(error), "error")

    def _show_performance(self) -> None:
        found = self.assessments.current()
        gaps = found.total.gaps if found else 0
        missing = (
            [f"Meter data is missing for {counted(gaps, 'PAI')}, so the charge is a range."] if gaps else []
        )
        self.notice.say(" ".join([*missing, *self._warnings]), "warning" if gaps else "")
        self.plot.clear()
        self.console.fetch(self, lambda: performance_lines(found) if found else [], self.lines.set_records)
        if found:
            total, edges = found.total, to_epoch_seconds([*found.starts, found.starts[-1] + PAI])
            self.plot.band("Short", edges, total.expected_kw - total.shortfall_kw, total.expected_kw, "error")
            self.plot.steps("Expected", edges, total.expected_kw, 1, dashed=True)
            self.plot.steps("Actual", edges, total.actual_kw)

    def _fetch_year(self) -> None:
        year = self.subject.year
        self.console.act(
            "Reading Emergency Procedures",
            lambda _: emergencies.fetch_emergencies(self.desk, year),
            lambda changed: self.console.notify(
                f"{counted(changed, 'emergency', 'emergencies')} new or changed"
            ),
        )

    def _remove(self) -> None:
        if chosen := self.table.current():
            text = f"The charges for {show_instant(chosen.start)} will no longer count."
            self.confirm_action(
                "Remove the emergency",
                text,
                "Remove",
                lambda: emergencies.remove_emergency(self.desk, chosen.id),
            )
