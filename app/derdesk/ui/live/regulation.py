"""Regulation: signal against response, the hourly scores, and performance groups."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial

from PySide6.QtWidgets import QStackedLayout

from derdesk.base.wording import listed
from derdesk.desk.desk import Desk
from derdesk.desk.form_merge import require_unchanged
from derdesk.desk.live import regulation
from derdesk.desk.live.charts import regulation_chart
from derdesk.desk.queries.portfolio import aggregations
from derdesk.desk.queries.regulation import (
    PerformanceGroup,
    group_of,
    performance_groups,
    rolling_score,
    scored_hours,
)
from derdesk.market.clock import HOUR, day_bounds, hour_at
from derdesk.market.portfolio import Aggregation, Market
from derdesk.market.telemetry.regulation import ScoredHour, describe_score
from derdesk.ui.live.chart import LiveChart
from derdesk.ui.live.panel import LivePanel
from derdesk.ui.widgets.basics import EmptyState, button, column, label, panel, row, set_tone, split
from derdesk.ui.widgets.fields import ChecksField, ChoiceField, DayField, TextField
from derdesk.ui.widgets.forms import FormDialog, Values
from derdesk.ui.widgets.tab import Steps
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

Judged = tuple[ScoredHour, str]
_SCORE_EVERY_TICKS = 5

_COLUMNS: Sequence[Column[Judged]] = (
    Column("Hour", lambda each: each[0].start, text=lambda each: hour_at(each[0].start).label),
    Column("Assigned", lambda each: each[0].assigned_kw and each[0].assigned_kw / 1000, "MW", 1),
    Column("Accuracy", lambda each: each[0].own.accuracy, decimals=3),
    Column("Delay", lambda each: each[0].own.delay, decimals=3),
    Column("Precision", lambda each: each[0].own.precision, decimals=3),
    Column("Three-part score", lambda each: each[0].own.composite, decimals=3),
    Column("Precision-only score", lambda each: each[0].own.precision_only, decimals=3),
    Column("Data", lambda each: 100 * each[0].own.coverage, "%", 0),
    Column("Score used", lambda each: each[0].counted, decimals=3, tip=lambda each: each[0].group),
    Column(
        "Result",
        lambda each: each[1],
        tip=lambda each: each[1],
        tone=lambda each: "" if each[1] == "Qualifying" else "warning",
        stretch=True,
    ),
)


@dataclass(frozen=True)
class _RegulationPanelData:
    regulating: list[Aggregation]
    shown: Aggregation | None = None
    hours: Sequence[Judged] = ()
    group: PerformanceGroup | None = None
    summary: str = ""
    is_at_risk: bool = False


def _read(desk: Desk, name: str | None, day: date) -> _RegulationPanelData:
    regulating = [each for each in aggregations(desk) if Market.REGULATION in each.markets]
    shown = next((each for each in regulating if each.name == name), next(iter(regulating), None))
    if shown is None:
        return _RegulationPanelData([])
    rules, group, rolling = desk.rules(day), group_of(desk, shown.id), rolling_score(desk, shown.id)
    hours = [
        (hour, describe_score(hour, rules))
        for hour in reversed(scored_hours(desk, shown.id, *day_bounds(day)))
    ]
    summary = "No rolling score yet." if rolling is None else f"Rolling score {rolling:.2f}."
    if group:
        summary += f" Scored in {group.name}: {listed(regulation.member_names(desk, group), 3)}."
    is_at_risk = rolling is not None and rolling < rules.number("regulation.disqualifying_score")
    return _RegulationPanelData(regulating, shown, hours, group, summary, is_at_risk)


class RegulationPanel(LivePanel):
    """The panel of regulation signal, response and hourly scores."""

    def build(self) -> Steps:
        console = self.console
        self._reading, self._ticks = _RegulationPanelData([]), 0
        self._wanted: str | None = None
        self._plotted: list[int] = []
        self.aggregation: ChoiceField[str] = ChoiceField()
        self.day = DayField(self.desk.today())
        self.summary = label(wrap=True)
        yield
        self.plot = LiveChart(
            console, "MW", empty="No regulation signal in this period. It comes over PJM's link."
        )
        yield
        empty = "No regulation signal came on this day."
        self.table = Table(
            console, "Regulation scores", _COLUMNS, key=lambda each: each[0].start, empty=empty, compact=True
        )
        self._now = button("Follow now", lambda: self.plot.set_paused(False), icon="play")
        self._now.hide()
        self.plot.paused_changed.connect(self._now.setVisible)
        self._group = button("Performance group…", self._edit_group)
        top = row(self.aggregation, self.day, (self.summary, 1), self._now, self._group)
        self._pages = QStackedLayout(self)
        text = "Give a DER the regulation market under Portfolio, and its signal and score will show here."
        self._pages.addWidget(EmptyState("Nothing sells regulation", text))
        self._pages.addWidget(
            panel(column(top, (split((self.plot, 3), (self.table, 2), vertical=True), 1)), top=8)
        )
        self.aggregation.activated.connect(lambda: self.show_aggregation(self.aggregation.value()))
        self.day.edited.connect(self.reload)
        self.table.selection_changed.connect(self._show_hour)

    def show_aggregation(self, name: str | None) -> None:
        self._wanted = name
        if self.isVisible():
            self.reload()

    def tick(self) -> None:
        self.plot.tick()
        self._ticks += 1
        if self._ticks % _SCORE_EVERY_TICKS == 0:
            self.reload()

    def reload(self) -> None:
        name, day = self._wanted, self.day.value()
        self.console.fetch(self, lambda: _read(self.desk, name, day), self._show)

    def _show(self, reading: _RegulationPanelData) -> None:
        self._reading = reading
        self._pages.setCurrentIndex(reading.shown is not None)
        if reading.shown is None:
            return
        self.aggregation.set_choices([each.name for each in reading.regulating])
        self.aggregation.set_value(reading.shown.name)
        self.table.set_records(reading.hours)
        self.summary.setText(reading.summary)
        set_tone(self.summary, "error" if reading.is_at_risk else "")
        self.console.allow(
            self._group, "" if reading.regulating[1:] else "A group needs two aggregations that regulate."
        )
        ids = reading.group.aggregation_ids if reading.group else [reading.shown.id]
        if ids != self._plotted:
            self._plotted = ids
            self.plot.show_source(partial(regulation_chart, self.desk, ids))

    def _show_hour(self) -> None:
        if current := self.table.current():
            self.plot.hold(current[0].start, current[0].start + HOUR)

    def _edit_group(self) -> None:
        reading, desk = self._reading, self.desk
        if reading.shown is None:
            return
        group = reading.group
        members = group.aggregation_ids if group else [reading.shown.id]

        def save(values: Values) -> str:
            with desk.transaction():
                if group:
                    stored = {each.name: each.aggregation_ids for each in performance_groups(desk)}
                    require_unchanged({"members": members}, {"members": stored.get(group.name)})
                return store(values)

        def store(values: Values) -> str:
            if group and not values["members"]:
                regulation.remove_performance_group(desk, group.name)
                return f"Dissolved {group.name}"
            saved = regulation.save_performance_group(
                desk, values["name"], values["members"], replaces=group.name if group else ""
            )
            return f"Saved {saved.name}. {saved.basis}."

        def saved(sentence: str) -> None:
            self.console.notify(sentence)
            self.reload()

        intro = "Its members are added up and scored as one. Untick them all to dissolve the group."
        dialog = FormDialog(self.console, "Performance group", "Save", save, saved, intro=intro)
        dialog.form.add("name", "Name", TextField(group.name if group else "", required=True))
        names = {each.id: each.name for each in reading.regulating}
        dialog.form.add(
            "members", "Members", ChecksField(names.values(), [names.get(key, "") for key in members])
        )
        dialog.open()
