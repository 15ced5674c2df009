"""Outage records, and their report."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from derdesk.desk.offers import outages
from derdesk.desk.offers.outages import OutageRow
from derdesk.desk.offers.revisions import OfferRevisions
from derdesk.desk.queries.portfolio import aggregation_by_id, aggregations
from derdesk.market.clock import DAY, floor_minute, show_instant
from derdesk.market.offers.outages import OUTAGE_TITLES, Outage, OutageKind
from derdesk.market.portfolio import Aggregation
from derdesk.market.validation import LARGEST_KW
from derdesk.ui.console import SHEETS, Console
from derdesk.ui.offers.selection import OfferSelection
from derdesk.ui.overrides.dialog import UntilField, notify_revised
from derdesk.ui.widgets.basics import button, fill
from derdesk.ui.widgets.fields import CheckField, ChoiceField, InstantField, NumberField, TextField
from derdesk.ui.widgets.forms import FormDialog, Values
from derdesk.ui.widgets.messages import confirm
from derdesk.ui.widgets.tab import TabPage
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_REVISES = "Saved offers are revised at once, and those that PJM has are sent."


def _is_owed(row: OutageRow) -> bool:
    return row.must_report and not row.outage.ticket


def _reporting(row: OutageRow) -> str:
    if not row.outage.ticket:
        return "To report" if row.must_report else "Not needed"
    return f"{'Approved' if row.outage.approved else 'Reported'}: {row.outage.ticket}"


_COLUMNS: list[Column[OutageRow]] = [
    Column("Aggregation", lambda row: row.aggregation),
    Column("DER", lambda row: row.der or "All"),
    Column("Kind", lambda row: OUTAGE_TITLES[row.outage.kind]),
    Column("Lost", lambda row: row.lost_kw, "kW", 0),
    Column("From", lambda row: row.outage.start),
    Column(
        "Until",
        lambda row: row.outage.end,
        text=lambda row: show_instant(row.outage.end) if row.outage.end else "Further notice",
    ),
    Column("Report to PJM", _reporting, tone=lambda row: "warning" if _is_owed(row) else ""),
    Column("Cause", lambda row: row.outage.note, stretch=True),
]


class OutagesTab(TabPage[OfferSelection]):
    """The tab of outage records."""

    def __init__(self, console: Console) -> None:
        super().__init__(console)
        empty = "No outages. Record one, and the offers it touches are revised."
        self.table = Table(console, "Outages", _COLUMNS, key=lambda row: row.outage.id, empty=empty)
        add = button("Record outage…", self._add, icon="plus")
        self._change, self._end = button("Change…", self._change_selected), button("End…", self._end_selected)
        self._report = button("Report for PJM…", self._export)
        self.console.allow(add)
        fill(self.table.tools, add, self._change, self._end, self._report)
        self.table.selection_changed.connect(self._enable)
        self.table.activated.connect(lambda _: self._change.click())
        self.body.addWidget(self.table)

    def reload(self) -> None:
        self.console.fetch(self, lambda: outages.outage_rows(self.desk)[::-1], self._show)

    def _show(self, rows: list[OutageRow]) -> None:
        self.table.set_records(rows)
        self._enable()

    def _enable(self) -> None:
        row = self.table.current()
        unselected = "" if row else "Select an outage first."
        is_over = row and row.outage.end and row.outage.end <= self.desk.now()
        self.console.allow(self._change, unselected)
        self.console.allow(self._end, "It is over." if is_over else unselected)
        is_owed = any(map(_is_owed, self.table.model.records))
        self.console.allow(self._report, "" if is_owed else "No outage is waiting to be reported.")

    def _add(self) -> None:
        name, now = self.subject.name, floor_minute(self.desk.now())

        def start(choices: Sequence[Aggregation]) -> None:
            chosen = next((aggregation for aggregation in choices if aggregation.name == name), choices[0])
            self._open(choices, Outage(aggregation_id=chosen.id, start=now))

        self.console.fetch(self, lambda: aggregations(self.desk), start)

    def _change_selected(self) -> None:
        if row := self.table.current():
            old = row.outage
            self.console.fetch(
                self,
                lambda: aggregation_by_id(self.desk, old.aggregation_id),
                lambda found: self._open([found], old),
            )

    def _open(self, choices: Sequence[Aggregation], old: Outage) -> None:
        def save(values: Values) -> OfferRevisions:
            # The form shows whole minutes: a time left alone keeps its seconds.
            for name, held in (("start", old.start), ("end", old.end)):
                if held and values[name] == floor_minute(held):
                    values[name] = held
            return outages.save_outage(self.desk, replace(replace(old, approved=False), **values), old)[1]

        dialog = FormDialog(
            self.console,
            "Change the outage" if old.id else "Record an outage",
            "Save outage",
            save,
            self._done,
            intro=_REVISES,
            width=540,
        )
        form = dialog.form
        aggregation_field = form.add(
            "aggregation_id", "Aggregation", ChoiceField({each.id: each.name for each in choices})
        )
        der = form.add("der_id", "DER", ChoiceField[int | None]())

        def list_ders() -> None:
            ders = choices[aggregation_field.currentIndex()].ders
            der.set_choices({None: "The whole aggregation"} | {each.id: each.name for each in ders})

        aggregation_field.edited.connect(list_ders)
        list_ders()
        kind = form.add("kind", "Kind", ChoiceField(OUTAGE_TITLES))
        form.add("remaining_kw", "It can still give", NumberField("kW", most=LARGEST_KW, required=True))
        form.add("start", "From", InstantField(old.start))
        form.add("end", "Until", UntilField(old.start + DAY))
        form.add("note", "Cause", TextField())
        form.add("ticket", "PJM's ticket", TextField(hint="Once you have reported it"))
        form.add("approved", "", CheckField("PJM has approved it"))
        for key, field in form.fields.items():
            field.set_value(getattr(old, key))
        kind.edited.connect(lambda: form.set_row_visible("approved", kind.value() is OutageKind.PLANNED))
        kind.edited.emit()
        dialog.open()

    def _end_selected(self) -> None:
        if row := self.table.current():

            def end() -> None:
                self.console.act(
                    "Ending the outage", lambda _: outages.end_outage(self.desk, row.outage.id)[1], self._done
                )

            confirm(
                self.console.window,
                f"End the outage of {row.der or row.aggregation}?",
                _REVISES,
                "End outage",
                end,
            )

    def _done(self, revision: OfferRevisions) -> None:
        notify_revised(self.console, "The outage is saved.", revision)

    def _export(self) -> None:
        name = f"Outages {self.desk.today()}.xlsx"
        self.console.save_file(
            "Save the report", name, SHEETS, partial(outages.export_outage_report, self.desk)
        )
