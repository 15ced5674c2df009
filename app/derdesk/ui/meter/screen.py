"""Meter data: what is held for each location, what is wrong with it, and where it came from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QStackedWidget, QTabWidget

from derdesk.base.wording import duration
from derdesk.desk.meter import coverage
from derdesk.desk.meter.sent_data import dismiss_corrections
from derdesk.desk.meter.storage import import_history
from derdesk.desk.queries.portfolio import aggregations
from derdesk.market.activity import MeterImport
from derdesk.market.alerts import LinkTarget
from derdesk.market.clock import DAY, HOUR, MINUTE, operating_day
from derdesk.market.meter.checks import MeterFault, MeterFinding
from derdesk.market.meter.meters import split_point
from derdesk.market.meter.netting import ReadingLayer
from derdesk.ui.console import describe_error
from derdesk.ui.meter.coverage import CoverageMap
from derdesk.ui.meter.estimate_dialog import EstimateDialog
from derdesk.ui.meter.export_dialog import open_export
from derdesk.ui.meter.history import ImportHistory
from derdesk.ui.meter.import_dialog import FILE_KINDS, open_import
from derdesk.ui.meter.meters_dialog import MetersDialog
from derdesk.ui.meter.plots import draw_readings, interval_name, readings_of
from derdesk.ui.meter.profiles_dialog import ProfilesDialog
from derdesk.ui.screen import Screen
from derdesk.ui.widgets.basics import (
    EmptyState,
    Notice,
    button,
    column,
    fill,
    label,
    menu_button,
    panel,
    split,
)
from derdesk.ui.widgets.fields import ChoiceField, DayField
from derdesk.ui.widgets.messages import confirm
from derdesk.ui.widgets.plot import Plot
from derdesk.ui.widgets.tab import Steps
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_MOST_DAYS_AFTER_IMPORT = 400


@dataclass(frozen=True)
class _MeterScreenData:
    names: Sequence[str]
    survey: coverage.MeterCoverage
    imports: Sequence[MeterImport]


class MeterScreen(Screen):
    """The screen of meter data: coverage, problems and imports."""

    topics = frozenset({"meter", "portfolio"})

    def build(self) -> Steps:
        console = self.console
        self._survey: coverage.MeterCoverage | None = None
        self._names: dict[str, str] = {}
        self._wanted_account: str | None = None
        yesterday = self.desk.today() - DAY
        self.aggregation: ChoiceField[str | None] = ChoiceField({None: "All locations"})
        self.first, self.last = DayField(yesterday - 6 * DAY), DayField(yesterday)
        self.coverage = CoverageMap(console)
        self.problems = Table(
            console,
            "Meter data problems",
            self._problem_columns(),
            key=lambda each: each,
            empty="No problems on these days.",
        )
        yield
        self.history = ImportHistory(console)
        yield
        self.plot = Plot("kW", empty="Select a location to see its net load.")
        self._estimate = button("Estimate…", self._open_estimate, icon="auto-fix")
        self._meters = button("Meters…", self._open_meters)
        self._notice = Notice()
        yield
        self._lay_out()
        for field in (self.aggregation, self.first, self.last):
            field.edited.connect(self.reload)
        self.coverage.selection_changed.connect(self._draw)
        self.problems.selection_changed.connect(self._draw)
        self.problems.activated.connect(self._open_estimate)
        self.tabs.currentChanged.connect(self._draw)

    def _lay_out(self) -> None:
        imports = [
            button("Import files…", self.choose_files, icon="tray-arrow-up", role="primary") for _ in range(2)
        ]
        for each in imports:
            self.console.allow(each)
        more = menu_button("More", self._menu_entries())
        fill(
            self.toolbar,
            self.aggregation,
            self.first,
            label("to", role="muted"),
            self.last,
            None,
            more,
            imports[0],
        )
        self.problems.tools.addWidget(self._meters)
        self.problems.tools.addWidget(self._estimate)
        self.tabs = QTabWidget()
        for table, name in (
            (self.coverage, "Coverage"),
            (self.problems, "Problems"),
            (self.history, "Imports"),
        ):
            self.tabs.addTab(panel(column(table), top=6), name)
        self._pages = QStackedWidget()
        self._pages.addWidget(split((self.tabs, 3), (self.plot, 2), vertical=True))
        text = (
            "Drop files from a utility, a logger or a customer on this window: CSV, Excel, Green Button "
            "XML, a ZIP or a folder. You will see how they were read before anything is stored."
        )
        self._pages.addWidget(EmptyState("No meter data yet", text, imports[1]))
        fill(self.body, self._notice, (self._pages, 1))

    def _menu_entries(self) -> dict[str, Callable[[], object]]:
        export = {"Export…": lambda: open_export(self.console, self.aggregation.value(), self._days())}
        if self.desk.read_only:
            return dict(export)
        return {
            "Import a folder…": self.choose_folder,
            **export,
            "Estimate readings…": self._open_estimate,
            "Meters of this site…": self._open_meters,
            "Import profiles…": lambda: ProfilesDialog(self.console).open(),
            "Dismiss the tasks to resend…": self._ask_to_dismiss,
        }

    def _problem_columns(self) -> list[Column[MeterFinding]]:
        return [
            Column("Problem", lambda each: each.fault.label, tone=lambda _: "warning"),
            Column("DER", lambda each: self._names.get(each.account) or None),
            Column("Account", lambda each: each.account),
            Column("From", lambda each: each.start),
            Column(
                "Lasts",
                lambda each: (each.end - each.start) // MINUTE,
                text=lambda each: duration(each.end - each.start),
            ),
            Column("Detail", lambda each: each.detail, stretch=True),
        ]

    def _days(self) -> tuple[date, date]:
        return self.first.value(), self.last.value()

    def reload(self) -> None:
        desk, name, days = self.desk, self.aggregation.value(), self._days()

        def work() -> _MeterScreenData:
            names = [each.name for each in aggregations(desk)]
            accounts = coverage.accounts_of(desk, name if name in names else None)
            return _MeterScreenData(
                names, coverage.survey_coverage(desk, accounts, *days), import_history(desk)
            )

        self.console.fetch(
            self, work, self._show, failed=lambda error: self._notice.say(describe_error(error), "warning")
        )

    def _show(self, loaded: _MeterScreenData) -> None:
        self._survey = found = loaded.survey
        self._names = {location.account: location.name for location in found.locations}
        self._notice.say("")
        self._pages.setCurrentIndex(0 if loaded.imports else 1)
        self.aggregation.set_choices({None: "All locations", **{name: name for name in loaded.names}})
        self.coverage.show_survey(found)
        self.problems.set_records(findings := found.findings)
        self.history.show_imports(loaded.imports)
        self.tabs.setTabText(1, f"Problems ({len(findings):,})" if findings else "Problems")
        if self.coverage.select(lambda each: each.account == self._wanted_account):
            self._wanted_account = None
        elif self.coverage.current() is None:
            self.coverage.select(lambda each: bool(each.minutes))
        self._draw()

    def _finding(self) -> MeterFinding | None:
        return self.problems.current() if self.tabs.currentIndex() == 1 else None

    def _draw(self) -> None:
        finding, location, found = self._finding(), self.coverage.current(), self._survey
        for each in (self._estimate, self._meters):
            self.console.allow(each, "" if finding else "Select a problem.")
        account = finding.account if finding else location.account if location else None
        if account is None or found is None:
            self.plot.clear()
            return

        def show(nets: Sequence[ReadingLayer]) -> None:
            self.plot.clear()
            for colour, net in enumerate(nets):
                name = f"{self._names.get(account) or account}: {interval_name(net.minutes).lower()} net load"
                draw_readings(self.plot, name, readings_of(net), colour * 2)
            start, end = found.start, found.end
            if finding:
                self.plot.span(finding.fault.label, finding.start.timestamp(), finding.end.timestamp())
                margin = max(finding.end - finding.start, 24 * finding.minutes * MINUTE)
                start, end = max(start, finding.start - margin), min(end, finding.end + margin)
            self.plot.show_range(start.timestamp(), end.timestamp())

        self.console.fetch(
            self, lambda: coverage.load_traces(self.desk, account, found.start, found.end), show
        )

    def _open_estimate(self) -> None:
        finding, location = self._finding(), self.coverage.current()
        if self.desk.read_only:
            return
        if finding:
            account, span, minutes = finding.account, (finding.start, finding.end), finding.minutes
        elif location and self._survey:
            start = self._survey.start
            account, span, minutes = (
                location.account,
                (start, start + HOUR),
                max(location.minutes, default=60),
            )
        else:
            self.console.notify("Select a location or a problem first.")
            return
        replacing = finding is not None and finding.fault is not MeterFault.GAP
        EstimateDialog(
            self.console, account, self._names.get(account, ""), span, minutes, replacing=replacing
        ).open()

    def _open_meters(self) -> None:
        if chosen := self._finding() or self.coverage.current():
            MetersDialog(self.console, split_point(chosen.account)[0]).open()
        else:
            self.console.notify("Select a location or a problem first.")

    def _ask_to_dismiss(self) -> None:
        text = (
            "PJM will keep the readings that it was sent. Do this only if you have settled the changes "
            "with PJM in another way."
        )
        confirm(
            self.window(),
            "Dismiss the tasks to resend changed data?",
            text,
            "Dismiss",
            lambda: self.console.act("Dismissing", lambda _: dismiss_corrections(self.desk)),
        )

    def choose_files(self) -> None:
        self.take_files(self.console.choose_files("Meter files", FILE_KINDS))

    def choose_folder(self) -> None:
        if folder := self.console.choose_folder("A folder of meter files"):
            self.take_files([folder])

    def take_files(self, paths: list[Path]) -> bool:
        open_import(self.console, paths, self._show_import)
        return True

    def _show_import(self, stored: MeterImport) -> None:
        last = operating_day(stored.end - MINUTE)
        first = max(operating_day(stored.start), last - _MOST_DAYS_AFTER_IMPORT * DAY)
        self._go_to(None, first, last, stored.accounts[0])

    def show_target(self, target: LinkTarget) -> None:
        """`aggregation`, `account` and a `day` in ISO form; or `import`, which is `files` or `folder`."""
        if "import" in target:
            (self.choose_folder if target["import"] == "folder" else self.choose_files)()
            return
        day = date.fromisoformat(target["day"]) if "day" in target else None
        name = target.get("aggregation")
        if target:
            self._go_to(name, day or self.first.value(), day or self.last.value(), target.get("account", ""))

    def _go_to(self, name: str | None, first: date, last: date, account: str) -> None:
        self._wanted_account = account
        if name:
            self.aggregation.set_choices({None: "All locations", name: name})
        with QSignalBlocker(self.aggregation), QSignalBlocker(self.first), QSignalBlocker(self.last):
            self.aggregation.set_value(name)
            self.first.set_value(first)
            self.last.set_value(last)
        self.tabs.setCurrentIndex(0)
        self.reload()


SCREEN = MeterScreen
