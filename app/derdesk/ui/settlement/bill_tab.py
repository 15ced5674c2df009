"""PJM's bill beside our statements, and the days that could explain each difference."""

from collections.abc import Callable
from decimal import Decimal

from derdesk.base.wording import dollars, listed
from derdesk.desk.settlement import bill
from derdesk.desk.settlement.bill import CheckedBill
from derdesk.desk.settlement.bill_leads import BillLead, find_leads
from derdesk.market.settlement.bill import BillCategory, BillRow, BillState
from derdesk.market.settlement.months import add_months, show_month
from derdesk.ui.console import Console
from derdesk.ui.settlement.selection import SettlementSelection
from derdesk.ui.widgets.basics import Notice, button, label, row
from derdesk.ui.widgets.fields import ChoiceField, NumberField, TextField
from derdesk.ui.widgets.forms import FormDialog, Values
from derdesk.ui.widgets.tab import TabPage
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_MONTHS_ADJUSTED = 24
_ROWS: list[Column[BillRow]] = [
    Column("What", lambda found: found.title, stretch=True),
    Column(
        "PJM's lines",
        lambda found: (
            listed(dict.fromkeys(line.key for line in found.lines)) if found.lines else "Not on the bill"
        ),
    ),
    Column("PJM", lambda found: found.billed, unit="$", decimals=2),
    Column("Ours", lambda found: found.ours, unit="$", decimals=2),
    Column(
        "Difference",
        lambda found: None if found.state is BillState.NOT_COMPARED else found.difference,
        unit="$",
        decimals=2,
    ),
    Column(
        "State",
        lambda found: found.state.label,
        tone=lambda found: "warning" if found.state.is_open else "muted",
    ),
    Column("Note", lambda found: found.remark, stretch=True),
]
_LEADS: list[Column[BillLead]] = [
    Column("Aggregation", lambda lead: lead.aggregation),
    Column("Day", lambda lead: lead.day),
    Column("Hours", lambda lead: lead.hours),
    Column("Ours", lambda lead: lead.ours, unit="$", decimals=2),
    Column("Why look here", lambda lead: lead.why, stretch=True),
]


class BillTab(TabPage[SettlementSelection]):
    """The tab of the month's bill."""

    def __init__(self, console: Console) -> None:
        super().__init__(console)
        self._checked: CheckedBill | None = None
        self.notice = Notice()
        self.table = Table(
            console, "Bill", _ROWS, key=lambda found: found.key, compact=True, empty="No lines yet."
        )
        self.table.selection_changed.connect(self._show_selected)
        self.leads = Table(
            console, "Days", _LEADS, compact=True, empty="Select a line that our statement has too."
        )
        self.download_button = button("Download", self._download, role="primary")
        others = [button("Import…", self._import), button("Type a line…", self._type)]
        self.map_button = button("Compare with…", self._map)
        self.dispute_button = button("Mark disputed…", lambda: self._note(BillState.DISPUTED))
        self.resolve_button = button("Resolve…", lambda: self._note(BillState.RESOLVED))
        self.body.addLayout(
            row(
                self.download_button, *others, None, self.map_button, self.dispute_button, self.resolve_button
            )
        )
        self.body.addWidget(self.notice)
        self.body.addWidget(self.table, 3)
        self.body.addWidget(label("Days and hours that could explain it", role="heading"))
        self.body.addWidget(self.leads, 2)
        for control in (self.download_button, *others):
            console.allow(control)
        self._show_selected()

    def reload(self) -> None:
        desk, month = self.desk, self.subject.month
        self.console.fetch(self, lambda: bill.check_bill(desk, month), self._show)

    def _show(self, checked: CheckedBill) -> None:
        self._checked = checked
        self.notice.say(checked.finding, "warning" if checked.open_rows else "info")
        self.table.set_records(checked.rows)
        if not self.table.current():
            self.table.select(lambda found: found.state.is_open)
        self._show_selected()

    def _show_selected(self) -> None:
        found, checked, desk = self.table.current(), self._checked, self.desk
        self.console.allow(
            self.map_button, "" if found and found.lines else "Select a line of the bill first."
        )
        for control in (self.dispute_button, self.resolve_button):
            is_tracked = found and (found.state.is_open or found.note)
            self.console.allow(control, "" if is_tracked else "Select a difference first.")
        if checked:
            self.console.fetch(
                self.leads, lambda: find_leads(desk, checked, found) if found else [], self.leads.set_records
            )

    def _replace_bill(self, title: str, work: Callable[[], object]) -> None:
        held = self._checked and self._checked.bill
        if held and held.source.endswith(("typed", "edited")):
            self.confirm_action(title, "It replaces the lines that were typed.", "Replace", work)
        else:
            self.console.act(title, lambda _: work())

    def _download(self) -> None:
        desk, month = self.desk, self.subject.month
        self._replace_bill("Download the bill", lambda: bill.download_bill(desk, month))

    def _import(self) -> None:
        desk, month = self.desk, self.subject.month
        if paths := self.console.choose_files("Import the bill", "Tables (*.csv *.xlsx)"):
            self._replace_bill("Import the bill", lambda: bill.import_bill(desk, month, paths))

    def _type(self) -> None:
        desk, month = self.desk, self.subject.month

        def save(values: Values) -> None:
            bill.enter_line(desk, month, **{**values, "amount": Decimal(str(values["amount"]))})

        dialog = FormDialog(
            self.console, f"A line of the bill for {show_month(month)}", "Save", save, width=520
        )
        dialog.form.add(
            "line_id",
            "Line id",
            TextField(hint="2600", required=True),
            note="1xxx is a charge, and 2xxx a credit.",
        )
        dialog.form.add("name", "Name", TextField())
        note = "As the bill prints it. It replaces a line with the same id, and 0 removes that."
        dialog.form.add("amount", "Amount", NumberField("$", least=None, required=True), note=note)
        months = (add_months(month, -back) for back in range(_MONTHS_ADJUSTED + 1))
        dialog.form.add("source_month", "For", ChoiceField({each: show_month(each) for each in months}))
        dialog.open()

    def _map(self) -> None:
        if found := self.table.current():
            desk = self.desk
            dialog = FormDialog(
                self.console,
                "Compare a line with",
                "Save",
                lambda values: bill.map_line(desk, values["line"], values["category"]),
                intro="This holds for every month's bill.",
            )
            dialog.form.add("line", "PJM's line", ChoiceField({line.key: line.title for line in found.lines}))
            choice = dialog.form.add(
                "category", "Ours", ChoiceField({each: each.label for each in BillCategory})
            )
            choice.set_value(found.category or BillCategory.OTHER)
            dialog.open()

    def _note(self, state: BillState) -> None:
        if (found := self.table.current()) and self._checked:
            desk, month = self.desk, self._checked.month
            then = (
                "It stays on Today until you resolve it. Nothing is sent: raise it with PJM yourself."
                if state is BillState.DISPUTED
                else "It opens again if the amount changes."
            )
            dialog = FormDialog(
                self.console,
                f"Mark as {state.label.lower()}",
                "Save",
                lambda values: bill.note_difference(desk, month, found.key, state, values["note"]),
                intro=f"{found.title} differs by {dollars(found.difference)}. {then}",
            )
            dialog.form.add("note", "Note", TextField(required=True))
            dialog.open()
