"""The load management pages that work from sites' past load: what each can do, and expected reductions."""

from math import isnan

from PySide6.QtWidgets import QCheckBox

from derdesk.base.errors import InputError
from derdesk.base.wording import counted
from derdesk.desk.load_management import expected
from derdesk.desk.load_management.expected import SeriesUpload, UploadSchedule
from derdesk.desk.load_management.site_history import apply_suggestions, site_capabilities
from derdesk.desk.outbox import require_accepted
from derdesk.market.clock import DAY, Hour
from derdesk.market.load_management.capability import SeasonCapability
from derdesk.market.load_management.expected import ExpectedDay
from derdesk.market.load_management.nomination import Nomination
from derdesk.ui.console import Console
from derdesk.ui.widgets.basics import Notice, button, label, row, split
from derdesk.ui.widgets.fields import DayField
from derdesk.ui.widgets.messages import show_message
from derdesk.ui.widgets.plot import Plot
from derdesk.ui.widgets.tab import TabPage
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_CAPABILITIES: list[Column[SeasonCapability]] = [
    Column("Site", lambda found: found.site.der.name, stretch=True),
    Column("Season", lambda found: found.season.capitalize()),
    Column("Nominated", lambda found: found.nominated_kw, unit="kW", decimals=1),
    Column("Suggested", lambda found: found.suggested_kw, unit="kW", decimals=1),
    Column("At FSL or GLD", lambda found: found.suggested_level_kw, unit="kW", decimals=0),
    Column(
        "Note",
        lambda found: "Nominated too high" if found.is_overstated else found.problem,
        stretch=True,
        tone=lambda found: "warning" if found.is_overstated else "muted",
    ),
]
_HourRow = tuple[Hour, float, float]
_HOURS: list[Column[_HourRow]] = [
    Column("Hour", lambda found: found[0].start, text=lambda found: found[0].label),
    Column("Forecast load", lambda found: None if isnan(found[1]) else found[1], unit="kW", decimals=1),
    Column("Expected reduction", lambda found: None if isnan(found[2]) else found[2], unit="kW", decimals=1),
]


class CapabilityPage(TabPage[Nomination]):
    """The page of what each site would have delivered, and a nomination to match."""

    def __init__(self, console: Console) -> None:
        super().__init__(console)
        self.table = Table(
            console, "What sites can do", _CAPABILITIES, key=lambda found: (found.site.der.id, found.summer)
        )
        self.plot = Plot("kW", x_title="Hour ending", empty="Select a site that has a suggestion.")
        self._use = button("Use the suggestion…", self._ask_to_use)
        self.table.tools.addWidget(self._use)
        self.body.addWidget(split((self.table, 2), (self.plot, 1)), 1)
        self._problem = Notice()
        self.body.addWidget(self._problem)
        self.table.selection_changed.connect(self._show_chosen)

    def reload(self) -> None:
        desk, nomination = self.desk, self.subject
        self.console.fetch(self, lambda: site_capabilities(desk, nomination), self._show)

    def _show(self, rows: list[SeasonCapability]) -> None:
        self.show_rows(self.table, rows, None, lambda found: found.season)
        self._show_chosen()

    def _chosen(self) -> list[SeasonCapability]:
        return [found for found in self.table.selected() if found.suggested_kw is not None]

    def _show_chosen(self) -> None:
        self.console.allow(self._use, "" if self._chosen() else "Select rows that have a suggestion.")
        self.plot.clear()
        found = self.table.current()
        self._problem.say(found.problem if found else "")
        if found and found.hours:
            edges = [hour + 0.5 for hour in (*found.hours, found.hours[-1] + 1)]
            self.plot.steps("Load", edges, found.load_kw, "muted")
            self.plot.steps("Would deliver", edges, found.delivered_kw)
            if found.nominated_kw is not None:
                self.plot.steps("Nominated", edges, [found.nominated_kw] * len(found.hours), 1, dashed=True)
            self.plot.show_all()

    def _ask_to_use(self) -> None:
        desk, year, chosen = self.desk, self.subject.year, self._chosen()
        before, after = (
            sum(each.nominated_kw or 0 for each in chosen),
            sum(each.suggested_kw or 0 for each in chosen),
        )
        text = (
            f"In {year}, {counted(len(chosen), 'nomination')} will go from {before:,.1f} to {after:,.1f} kW."
        )
        self.confirm_action(
            "Use the suggestion", text, "Use it", lambda: apply_suggestions(desk, year, chosen)
        )


class ExpectedPage(TabPage[Nomination]):
    """The page of a day's expected reductions, from which they go to DR Hub."""

    def __init__(self, console: Console) -> None:
        super().__init__(console)
        self.day, self.note = DayField(self.desk.today() + DAY), label(wrap=True)
        self.automatic = QCheckBox("Send on PJM's schedule")
        self.alert = QCheckBox("PJM alert today: due every hour")
        self._send = button("Send what is due…", self._prepare, icon="send")
        self.table = Table(console, "Expected reductions", _HOURS, compact=True)
        self.plot = Plot("kW")
        self.body.addLayout(row(self.day, None, self.automatic, self.alert, self._send))
        self.body.addWidget(self.note)
        self.body.addWidget(split((self.table, 2), (self.plot, 3)), 1)
        self.day.edited.connect(self.reload)
        self.automatic.clicked.connect(lambda on: self._save_schedule(automatic=on))
        self.alert.clicked.connect(lambda on: self._save_schedule(alert_today=on))

    def _save_schedule(self, **values: bool) -> None:
        desk = self.desk
        self.console.act("Saving the schedule", lambda _: expected.set_upload_schedule(desk, **values))

    def reload(self) -> None:
        desk, name, day = self.desk, self.subject.aggregation.name, self.day.value()

        nomination = self.subject

        def read() -> tuple[UploadSchedule, list[str], ExpectedDay | str]:
            schedule, alerts = expected.upload_schedule(desk), expected.posted_alerts(desk, nomination)
            try:
                return schedule, alerts, expected.expected_on(desk, name, day)
            except InputError as error:
                return schedule, alerts, str(error)

        for control in (self._send, self.automatic, self.alert):
            self.console.allow(control)
        self.console.fetch(self, read, lambda found: self._show(*found))

    def _show(self, schedule: UploadSchedule, alerts: list[str], found: ExpectedDay | str) -> None:
        self.automatic.setChecked(schedule.is_automatic)
        self.alert.setChecked(bool(alerts) or str(self.desk.today()) in schedule.alert_days)
        self.console.allow(self.alert, f"PJM has posted one: {alerts[0]}." if alerts else "")
        self.note.setText(found if isinstance(found, str) else " ".join(found.notes))
        self.note.setVisible(bool(self.note.text()))
        self.plot.clear()
        if isinstance(found, str):
            self.table.set_records([])
            return
        load_kw = found.load_kw.sum(axis=0) * found.nomination.scale
        self.table.set_records(
            list(zip(found.hours, load_kw.tolist(), found.reduction_kw.tolist(), strict=True))
        )
        edges = [*(hour.start.timestamp() for hour in found.hours), found.hours[-1].end.timestamp()]
        self.plot.steps("Forecast load", edges, load_kw, "muted")
        self.plot.steps("Expected reduction", edges, found.reduction_kw)
        self.plot.show_all()

    def _prepare(self) -> None:
        desk = self.desk
        self.console.act("Forecasting", lambda _: expected.prepare_uploads(desk), self._ask_to_send)

    def _ask_to_send(self, uploads: list[SeriesUpload]) -> None:
        desk = self.desk
        text = "\n".join(
            f"{each.title}: "
            + (f"cannot go. {' '.join(each.gaps)}" if each.gaps else f"up to {each.peak_kw:,.0f} kW.")
            for each in uploads
        )
        if all(each.gaps for each in uploads):
            show_message(self.console.window, "Nothing to send", text or "DR Hub has every day that is due.")
        else:
            self.confirm_action(
                "Send to DR Hub", text, "Send", lambda: require_accepted(expected.send_uploads(desk, uploads))
            )
