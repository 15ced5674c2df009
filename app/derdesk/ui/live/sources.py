"""The sources of telemetry, their health and what became of their messages."""

from collections.abc import Sequence

from PySide6.QtWidgets import QStackedLayout

from derdesk.desk.live.history import set_retention_days
from derdesk.desk.live.overview import LiveSourceRow, source_rows
from derdesk.desk.live.sources import remove_source
from derdesk.desk.queries.telemetry import retention_days
from derdesk.market.telemetry.sources import MessageOutcome
from derdesk.ui.console import Console
from derdesk.ui.live.columns import health_tone
from derdesk.ui.live.openadr import OpenAdrClientsDialog, OpenAdrServerDialog
from derdesk.ui.live.panel import LivePanel
from derdesk.ui.live.source_dialog import SourceDialog, new_source
from derdesk.ui.widgets.basics import EmptyState, Notice, button, column, menu_button, panel
from derdesk.ui.widgets.fields import NumberField
from derdesk.ui.widgets.forms import FormDialog
from derdesk.ui.widgets.messages import confirm
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_TALLIES = {
    MessageOutcome.STORED: ("Stored", "Samples kept, including the late and the out of order."),
    MessageOutcome.LATE: ("Late", "Already stale on arrival. Kept in the history."),
    MessageOutcome.OUT_OF_ORDER: ("Out of order", "Came after a newer one. Kept, but never the live value."),
    MessageOutcome.AHEAD: ("Ahead", "Dated in the future. Kept as bad: check the device's clock."),
    MessageOutcome.UNKNOWN_ACCOUNT: ("Unknown", "For an account that is not in the portfolio. Kept."),
    MessageOutcome.REPEATED: ("Repeated", "The same site and time again. Dropped."),
    MessageOutcome.MALFORMED: ("Malformed", "Messages that could not be read. Dropped."),
    MessageOutcome.MISSED: (
        "Missed",
        "Due while the desk was away, and not kept by the broker. An estimate.",
    ),
}


def _tally_column(kind: MessageOutcome) -> Column[LiveSourceRow]:
    title, meaning = _TALLIES[kind]
    return Column(
        title,
        lambda row: row.counts[kind],
        decimals=0,
        tip=lambda _: meaning,
        tone=lambda row: "" if row.counts[kind] else "muted",
    )


_COLUMNS: Sequence[Column[LiveSourceRow]] = (
    Column("Source", lambda row: row.source.name, stretch=True),
    Column("Address", lambda row: row.source.url),
    Column("State", lambda row: row.state, tone=lambda row: health_tone(row.health)),
    *map(_tally_column, _TALLIES),
)


class SourcesPanel(LivePanel):
    """The panel of telemetry sources and their health."""

    def __init__(self, console: Console) -> None:
        super().__init__(console)
        self.table = Table(console, "Sources", _COLUMNS, key=lambda row: row.source.name)
        self.problem = Notice()
        adding = {"MQTT broker…": lambda: self._add("mqtts"), "Modbus device…": lambda: self._add("sunspec")}
        add = menu_button("Add", adding | {"OpenADR server…": lambda: OpenAdrServerDialog(console).open()})
        self._clients = button("OpenADR clients…", lambda: OpenAdrClientsDialog(console).open())
        self._edit, self._remove = button("Change…", self._change), button("Remove…", self._ask_to_remove)
        keep = button("Retention…", self._ask_retention, role="quiet")
        for control in (add, self._edit, self._remove, self._clients, keep):
            self.table.tools.addWidget(control)
        first = button("Add an MQTT broker…", lambda: self._add("mqtts"), role="primary")
        other = button("Add a Modbus device…", lambda: self._add("sunspec"))
        server = button("Add an OpenADR server…", lambda: OpenAdrServerDialog(console).open())
        text = "A broker or an OpenADR server can bring in a whole fleet. A Modbus device is one site."
        self._pages = QStackedLayout(self)
        self._pages.addWidget(EmptyState("No telemetry yet", text, first, other, server))
        self._pages.addWidget(panel(column(self.table, self.problem), top=8))
        for control in (add, keep, first, other, server):
            self.console.allow(control)
        self.table.selection_changed.connect(self._show_selected)
        self.table.activated.connect(self._edit.click)

    def reload(self) -> None:
        self.console.fetch(self, lambda: source_rows(self.desk), self._show)

    def _show(self, rows: list[LiveSourceRow]) -> None:
        self.table.set_records(rows)
        self._clients.setVisible(any(row.source.is_openadr for row in rows))
        self._pages.setCurrentIndex(bool(rows))
        if len(rows) == 1 and self.table.records and self.table.current() is None:
            self.table.select(lambda _: True)
        self._show_selected()

    def _show_selected(self) -> None:
        row = self.table.current()
        for control in (self._edit, self._remove):
            self.console.allow(control, "" if row else "Select a source.")
        shown = [row] if row else self.table.records
        problems = [each.health.problem or each.health.last_refusal for each in shown if each.health]
        self.problem.say("\n".join([problem for problem in problems if problem][:3]), "warning")

    def _add(self, scheme: str) -> None:
        SourceDialog(self.console, new_source(scheme)).open()

    def _change(self) -> None:
        if row := self.table.current():
            (OpenAdrServerDialog if row.source.is_openadr else SourceDialog)(self.console, row.source).open()

    def _ask_to_remove(self) -> None:
        if row := self.table.current():
            name = row.source.name
            confirm(
                self.window(),
                f"Remove {name}?",
                "Its sites will stop reporting, and get no more setpoints. The samples it brought are kept.",
                "Remove",
                lambda: self.console.act(
                    "Removing", lambda _: remove_source(self.desk, name), lambda _: self.reload()
                ),
            )

    def _ask_retention(self) -> None:
        def ask(days: int) -> None:
            dialog = FormDialog(
                self.console,
                "How long to keep samples",
                "Save",
                lambda values: set_retention_days(self.desk, values["days"]),
                intro="Older samples are deleted. Their 1-minute averages are kept for good.",
            )
            dialog.form.add("days", "Keep for", NumberField("days", days, least=1, required=True))
            dialog.open()

        self.console.fetch(self, lambda: retention_days(self.desk), ask)
