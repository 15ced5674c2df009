"""Lists a site's meters, and sets the last day of one that was removed."""

from collections.abc import Sequence
from datetime import date

from derdesk.desk.portfolio.edits import set_meter_days
from derdesk.desk.queries.loads import site_meters
from derdesk.market.clock import operating_day
from derdesk.market.meter.meters import MeterService
from derdesk.market.readings import instant
from derdesk.ui.console import Console, describe_error
from derdesk.ui.meter.plots import days_text
from derdesk.ui.widgets.basics import button, disable_because, label, row
from derdesk.ui.widgets.fields import DayField
from derdesk.ui.widgets.messages import Dialog
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_COLUMNS: Sequence[Column[MeterService]] = (
    Column("Meter", lambda each: each.number),
    Column("Kind", lambda each: each.kind),
    Column("First day", lambda each: each.first_day),
    Column("Last day", lambda each: each.last_day),
    Column(
        "Readings",
        lambda each: each.read and days_text(instant(each.read.first_s), instant(each.read.end_s)),
    ),
    Column("Note", lambda each: each.note, stretch=True),
)


class MetersDialog(Dialog):
    """The dialog that lists a site's meters."""

    def __init__(self, console: Console, account: str) -> None:
        super().__init__(console.window, f"Meters of account {account}", "Close", cancel="", width=860)
        self._console, self._account = console, account
        empty = "Neither the portfolio nor a file names a meter here, so readings are the whole site's."
        self.table = Table(console, "Meters", _COLUMNS, compact=True, empty=empty)
        self.table.setMinimumHeight(160)
        self.day = DayField(console.desk.today())
        self.day.setAccessibleName("Day")
        self._setters = [
            button("Set as last day", lambda: self._save(end_date=self.day.value())),
            button("Set as first day", lambda: self._save(start_date=self.day.value())),
            button("Still in service", lambda: self._save(end_date=None)),
        ]
        intro = (
            "The site's load is the sum of its revenue meters in service. If one is missing, so is the sum."
        )
        self.body.addWidget(label(intro, role="muted", wrap=True))
        self.body.addWidget(self.table)
        self.body.addLayout(row(self.day, *self._setters, None))
        self.table.selection_changed.connect(self._update)
        self._reload()

    def _reload(self) -> None:
        self._console.fetch(self, lambda: site_meters(self._console.desk, self._account), self._show)

    def _show(self, meters: Sequence[MeterService]) -> None:
        self.table.set_records(meters)
        self._update()

    def _update(self) -> None:
        chosen = self.table.current()
        for each in self._setters:
            disable_because(each, "" if chosen else "Select a meter.")
        if chosen and chosen.read:
            self.day.set_value(chosen.last_day or operating_day(instant(chosen.read.end_s - 1)))

    def _save(self, **days: date | None) -> None:
        if chosen := self.table.current():
            self.notice.say("")
            self._console.act(
                "Saving the meter",
                lambda _: set_meter_days(self._console.desk, self._account, chosen.number, **days),
                lambda _: self._reload(),
                failed=lambda error: self.notice.say(describe_error(error), "error"),
                owner=self,
            )
