"""A baseline for any day, with the days behind it and why the others were passed over."""

from dataclasses import dataclass, field
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np
from PySide6.QtCore import QSignalBlocker, QTimer

from derdesk.base.errors import InputError
from derdesk.desk.baselines import studies
from derdesk.desk.baselines.studies import BaselineStudy, StudyHour
from derdesk.desk.settlement import terms
from derdesk.desk.settlement.duties import latest_reduction
from derdesk.market.baselines.history import parse_hours, show_runs
from derdesk.market.baselines.methods import BaselineMethod
from derdesk.market.baselines.selection import CandidateDay, DaySelectionReason
from derdesk.market.clock import DAY, MINUTE, operating_day, operating_hours
from derdesk.market.meter.options import AS_DETECTED, ReadOptions
from derdesk.market.portfolio import Aggregation
from derdesk.market.readings import Loads
from derdesk.market.settlement.sites import reduces
from derdesk.market.settlement.submissions import MeterDataObligation
from derdesk.ui.console import Console, describe_error
from derdesk.ui.reading_form import ReadingForm
from derdesk.ui.settlement.accuracy_dialog import AccuracyDialog
from derdesk.ui.settlement.selection import SettlementSelection
from derdesk.ui.widgets.basics import Notice, button, column, disable_because, fill, label, panel, row, split
from derdesk.ui.widgets.fields import ChoiceField, DayField, TextField
from derdesk.ui.widgets.forms import FormDialog
from derdesk.ui.widgets.plot import Plot, to_epoch_seconds
from derdesk.ui.widgets.tab import TabPage
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

# An aggregation's id is never this.
_FILE = 0
# The tables paint first: with the plot too, the window would freeze.
_PLOT_AFTER_MS = 30
_HOURS: list[Column[StudyHour]] = [
    Column("Hour", lambda each: each.hour.start, text=lambda each: each.hour.label),
    Column("Baseline", lambda each: each.baseline_kw, unit="kW", decimals=2),
    Column("Actual", lambda each: each.actual_kw, unit="kW", decimals=2),
    Column("Reduction", lambda each: each.reduction_kw, unit="kW", decimals=2),
    Column("DR Hub's baseline", lambda each: each.hub_kw, unit="kW", decimals=2),
]
_DAYS: list[Column[CandidateDay]] = [
    Column("Day", lambda review: review.day),
    Column("Mean", lambda review: review.mean_kw, unit="kW", decimals=2),
    Column(
        "Outcome",
        lambda review: review.reason.label,
        tone=lambda review: "ok" if review.used else "muted",
        stretch=True,
    ),
]


@dataclass(frozen=True)
class _TrialFile:
    """Its event days last only while it is open."""

    path: Path
    options: ReadOptions
    loads: Loads
    event_days: set[date] = field(default_factory=set)

    @classmethod
    def read(cls, path: Path, options: ReadOptions) -> "_TrialFile":
        return cls(path, options, studies.read_hourly_file(path, options))


class BaselinesTab(TabPage[SettlementSelection]):
    """The tab that works out a baseline for any day."""

    def __init__(self, console: Console) -> None:
        super().__init__(console)
        self.subject = SettlementSelection(self.desk.today().replace(day=1), ())
        self.has_file, self._is_new = False, True
        self._file: _TrialFile | None = None
        self.source: ChoiceField[int] = ChoiceField()
        self.day = DayField(self.desk.today() - DAY)
        self.hours = TextField(hint="As called")
        self.hours.setMaximumWidth(90)
        self.method: ChoiceField[BaselineMethod | None] = ChoiceField(
            {None: "Its usual method"} | {m: m.label for m in BaselineMethod}
        )
        for name, control in (
            ("Load", self.source),
            ("Day", self.day),
            ("Hours ending", self.hours),
            ("Method", self.method),
        ):
            control.setAccessibleName(name)
            control.edited.connect(self._calculate)
        self.compare_button = button("Compare methods…", self._compare, role="primary")
        self._read_as = button("How to read the file…", self._read_again, role="quiet")
        self.notice = Notice()
        self.plot = Plot("kW", empty="Choose an aggregation that reduces load, or open a meter file.")
        self.hour_table = Table(console, "Baseline", _HOURS, compact=True, empty="")
        self.days = Table(
            console,
            "Baseline days",
            _DAYS,
            key=lambda review: review.day,
            compact=True,
            empty="No earlier days are used.",
        )
        self.mark_button = button("Count as an event day", self._mark)
        self.days.selection_changed.connect(self._enable_mark)
        controls = row(
            self.source,
            self.day,
            label("Hours ending"),
            self.hours,
            self.method,
            None,
            button("Open a meter file…", self.choose_file),
            self.compare_button,
        )
        left = split((self.plot, 5), (self.hour_table, 4), vertical=True)
        right = panel(column((self.days, 1), row(self._read_as, None, self.mark_button)))
        fill(self.body, controls, self.notice, (split((left, 3), (right, 2)), 1))
        self._enable_mark()

    def reload(self) -> None:
        reducing = [
            each for each in self.subject.aggregations if any(reduces(der, each.model) for der in each.ders)
        ]
        choices = {each.id: each.name for each in reducing}
        if self._file:
            choices[_FILE] = self._file.path.name
        self.source.set_choices(choices)
        for each in reducing:
            if each.name == self.target.get("aggregation"):
                self.target, self._is_new = {}, False
                self.source.set_value(each.id)
        self.source.setVisible(bool(choices))
        disable_because(
            self.compare_button, "" if choices else "Open a meter file first: no aggregation reduces load."
        )
        if self._is_new and not self._file:
            self.console.fetch(self, lambda: latest_reduction(self.desk), self._start_at)
        else:
            self._calculate()
        self._is_new = self._is_new and not reducing

    def _start_at(self, called: MeterDataObligation | None) -> None:
        if called:
            with QSignalBlocker(self.source), QSignalBlocker(self.day):
                self.source.set_value(called.aggregation.id)
                self.day.set_value(called.day)
        self._calculate()

    def choose_file(self) -> bool:
        path = self.console.choose_file("Open a meter file", "Meter data (*.csv *.txt *.xlsx *.xls *.xml)")
        if path:
            self.has_file = True
            self.console.act(
                "Reading the file", lambda _: _TrialFile.read(path, AS_DETECTED), self._take_file, owner=self
            )
        return path is not None

    def _read_again(self) -> None:
        if file := self._file:
            dialog = FormDialog(
                self.console,
                "How to read the file",
                "Read again",
                lambda values: _TrialFile.read(file.path, values["options"]),
                self._take_file,
            )
            dialog.form.add_form("options", file.path.name, ReadingForm(file.options))
            dialog.open()

    def _take_file(self, opened: _TrialFile) -> None:
        self._file = opened
        self.reload()
        self.source.set_value(_FILE)
        self.day.set_value(operating_day(opened.loads.end + MINUTE) - DAY)

    def _aggregation(self) -> Aggregation | None:
        return next((each for each in self.subject.aggregations if each.id == self.source.value()), None)

    def _calculate(self) -> None:
        desk, aggregation, file = self.desk, self._aggregation(), self._file
        day, text, method = self.day.value(), self.hours.value(), self.method.value()
        self._read_as.setVisible(file is not None and aggregation is None)
        skipped = set(file.event_days) if file else set()

        def work() -> BaselineStudy | None:
            hours = parse_hours(text) if text else studies.usual_hours(desk, aggregation, day)
            if aggregation:
                return studies.aggregation_baseline(desk, aggregation, day, hours, method)
            return studies.file_baseline(desk, file.loads, day, hours, method, skipped) if file else None

        self.console.fetch(self, work, self._show, failed=self._show_failure)

    def _show_failure(self, error: BaseException) -> None:
        self._show(None)
        self.notice.say(describe_error(error), "warning" if isinstance(error, InputError) else "error")

    def _show(self, study: BaselineStudy | None) -> None:
        QTimer.singleShot(_PLOT_AFTER_MS, self, lambda: self._draw(study))
        self.hour_table.set_records(study.hours if study else ())
        self.days.set_records(study.baseline.selection.reviews if study else ())
        self._enable_mark()
        if study is None:
            self.notice.say("")
            return
        found = study.baseline
        self.hours.setPlaceholderText(show_runs(hour.hour_ending for hour in found.hours))
        text = " ".join([found.problem or found.sentence, *study.warnings[:3]])
        self.notice.say(text, "warning" if found.problem or study.warnings else "")

    def _draw(self, study: BaselineStudy | None) -> None:
        self.plot.clear()
        if study is None:
            return
        found, history = study.baseline, study.history
        hours = operating_hours(found.day)
        edges = to_epoch_seconds([*(hour.start for hour in hours), hours[-1].end])
        for slots in history.slots_on(found.selection.days, [hour.hour_ending for hour in hours]):
            self.plot.steps("Days used", edges, history.total_kw[slots], "disabled")
        rows = {each.hour: each for each in study.hours}
        self.plot.steps("Actual", edges, history.day_kw(found.day), 0)
        self.plot.steps(
            "Baseline", edges, [rows[hour].baseline_kw if hour in rows else np.nan for hour in hours], 1
        )
        self.plot.steps(
            "DR Hub's", edges, [study.hub_kw.get(hour.start, np.nan) for hour in hours], 2, dashed=True
        )
        for hour in found.hours:
            self.plot.span("Event hours", hour.start.timestamp(), hour.end.timestamp())
        self.plot.show_range(edges[0], edges[-1])

    def _is_event_day(self) -> bool:
        review = self.days.current()
        return review is not None and review.reason in (DaySelectionReason.EVENT, DaySelectionReason.FILL_IN)

    def _enable_mark(self) -> None:
        self.mark_button.setText(
            "Count as an ordinary day" if self._is_event_day() else "Count as an event day"
        )
        locked = self.console.locked if self._aggregation() else ""
        disable_because(self.mark_button, locked or ("" if self.days.current() else "Select a day first."))

    def _mark(self) -> None:
        aggregation, marked = self._aggregation(), not self._is_event_day()
        day = self.days.selected()[0].day
        if aggregation:
            self.console.act(
                "Marking the day", lambda _: terms.mark_event_day(self.desk, aggregation, day, marked=marked)
            )
        elif self._file:
            (self._file.event_days.add if marked else self._file.event_days.discard)(day)
            self._calculate()

    def _compare(self) -> None:
        desk, aggregation, file, until = self.desk, self._aggregation(), self._file, self.day.value()
        if aggregation:
            study = partial(studies.aggregation_accuracy, desk, aggregation, until)
            AccuracyDialog(self.console, aggregation.name, study, until, aggregation).open()
        elif file:
            study = partial(studies.file_accuracy, desk, file.loads, until, set(file.event_days))
            AccuracyDialog(self.console, file.path.name, study, until).open()
