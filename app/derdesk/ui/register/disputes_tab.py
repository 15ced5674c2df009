"""The log of disputes."""

from derdesk.desk.registration import status
from derdesk.desk.registration.status import RegistrationState
from derdesk.market.registration.disputes import Dispute, DisputeSubject
from derdesk.ui.console import Console
from derdesk.ui.widgets.basics import button, fill, row
from derdesk.ui.widgets.fields import ChoiceField, TextField
from derdesk.ui.widgets.forms import FormDialog
from derdesk.ui.widgets.tab import TabPage
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_COLUMNS: list[Column[Dispute]] = [
    Column("Opened", lambda dispute: dispute.opened_on),
    Column("Matter", lambda dispute: dispute.matter.words),
    Column("Decided by", lambda dispute: dispute.matter.decided_by),
    Column("Summary", lambda dispute: dispute.summary, stretch=True),
    Column("Outcome", lambda dispute: dispute.outcome or "Open", stretch=True),
]


class DisputesTab(TabPage[RegistrationState]):
    """The tab of a registration's disputes."""

    def __init__(self, console: Console) -> None:
        super().__init__(console)
        empty = "No disputes. PJM's tariff has you try to settle one with the EDC or its regulator first."
        self.table = Table(
            console, "Disputes", _COLUMNS, key=lambda dispute: dispute.id, compact=True, empty=empty
        )
        log = button("Log a dispute…", self._open)
        self.console.allow(log)
        self._close = button("Record the outcome…", self._record_outcome)
        fill(self.body, row(None, log, self._close), self.table)
        self.table.selection_changed.connect(self._enable)

    def reload(self) -> None:
        desk, aggregation_id = self.desk, self.subject.aggregation.id
        self.console.fetch(self, lambda: status.disputes(desk, aggregation_id), self._show)

    def _show(self, disputes: list[Dispute]) -> None:
        self.table.set_records(disputes)
        self._enable()

    def _enable(self) -> None:
        dispute = self.table.current()
        self.console.allow(
            self._close, "" if dispute and not dispute.closed_on else "Select an open dispute."
        )

    def _open(self) -> None:
        desk, aggregation = self.desk, self.subject.aggregation
        dialog = FormDialog(
            self.console,
            f"Log a dispute about {aggregation.name}",
            "Log it",
            lambda values: status.open_dispute(desk, aggregation.id, **values),
            width=560,
        )
        matter = dialog.form.add(
            "matter", "Matter", ChoiceField({each: each.words for each in DisputeSubject})
        )
        dialog.form.add("summary", "What happened", TextField(required=True))

        def say_who_decides() -> None:
            if chosen := matter.value():
                dialog.notice.say(f"Raised by: {chosen.raised_by}. Decided by: {chosen.decided_by}.", "info")

        matter.edited.connect(say_who_decides)
        say_who_decides()
        dialog.open()

    def _record_outcome(self) -> None:
        desk, dispute = self.desk, self.table.selected()[0]
        dialog = FormDialog(
            self.console,
            "Record the outcome",
            "Close the dispute",
            lambda values: status.close_dispute(desk, dispute.id, values["outcome"]),
            intro=dispute.summary,
        )
        dialog.form.add("outcome", "Outcome", TextField(required=True))
        dialog.open()
