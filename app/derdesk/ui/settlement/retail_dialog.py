"""Hours that a retail program paid for, which PJM must not pay for again."""

from collections.abc import Sequence
from datetime import time

from derdesk.desk.settlement import terms
from derdesk.desk.settlement.terms import RetailHours
from derdesk.market.clock import DAY, at_ept
from derdesk.market.portfolio import Aggregation
from derdesk.market.settlement.sites import SettlementExclusion
from derdesk.ui.console import Console
from derdesk.ui.widgets.basics import button, disable_because, fill, label
from derdesk.ui.widgets.fields import ChoiceField, InstantField, TextField
from derdesk.ui.widgets.forms import FormDialog, Values
from derdesk.ui.widgets.messages import Dialog
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_ALL_DERS = "All its DERs"
_COLUMNS: list[Column[RetailHours]] = [
    Column("Aggregation", lambda each: each.aggregation),
    Column("DER", lambda each: each.der or _ALL_DERS),
    Column("From", lambda each: each.exclusion.start),
    Column("To", lambda each: each.exclusion.end),
    Column("Program", lambda each: each.exclusion.reason, stretch=True),
]


class RetailHoursDialog(Dialog):
    def __init__(self, console: Console, aggregations: Sequence[Aggregation]) -> None:
        super().__init__(console.window, "Hours paid by a retail program", "Close", cancel="", width=900)
        self._console, self._aggregations = console, {each.id: each for each in aggregations}
        self.table = Table(
            console,
            "Retail hours",
            _COLUMNS,
            key=lambda each: each.exclusion.id,
            empty="No hours are flagged. Choose Flag hours to add some.",
        )
        self.table.setMinimumHeight(260)
        self._remove_button = button("Remove", self._remove)
        fill(self.table.tools, button("Flag hours…", self._add, icon="plus"), self._remove_button)
        self.table.selection_changed.connect(self._enable)
        intro = "No MWh is paid twice: flagged hours are left off the statement, and Power Meter gets zero."
        fill(self.body, label(intro, role="muted", wrap=True), (self.table, 1))
        self._enable()
        self._reload()

    def _reload(self, _: object = None) -> None:
        self._console.fetch(self, lambda: terms.retail_hours(self._console.desk), self.table.set_records)

    def _enable(self) -> None:
        disable_because(self._remove_button, "" if self.table.selected() else "Select the hours to remove.")

    def _remove(self) -> None:
        desk, ids = self._console.desk, [each.exclusion.id for each in self.table.selected()]
        self._console.act(
            "Removing",
            lambda _: [terms.unflag_retail_hours(desk, each) for each in ids],
            self._reload,
            owner=self,
        )

    def _add(self) -> None:
        dialog = FormDialog(self._console, "Flag hours", "Flag", self._save, self._reload)
        dialog.setParent(self, dialog.windowFlags())
        yesterday = self._console.desk.today() - DAY
        owner = dialog.form.add(
            "aggregation",
            "Aggregation",
            ChoiceField({key: each.name for key, each in self._aggregations.items()}),
        )
        der: ChoiceField[int | None] = dialog.form.add("der", "DER", ChoiceField())
        dialog.form.add("start", "From", InstantField(at_ept(yesterday, time(14))))
        dialog.form.add(
            "end", "To", InstantField(at_ept(yesterday, time(18))), note="A part of an hour takes all of it."
        )
        dialog.form.add("program", "Program", TextField(required=True, hint="The utility's name for it"))

        def list_ders() -> None:
            ders = self._aggregations[owner.value() or 0].ders
            der.set_choices({None: _ALL_DERS, **{each.id: each.name for each in ders}})

        owner.edited.connect(list_ders)
        list_ders()
        dialog.open()

    def _save(self, values: Values) -> None:
        hours = SettlementExclusion(
            aggregation_id=values["aggregation"],
            der_id=values["der"],
            start=values["start"],
            end=values["end"],
            reason=values["program"],
        )
        terms.flag_retail_hours(self._console.desk, hours)
