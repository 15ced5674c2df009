"""Dialogs that list customers, EDCs, dispatchers and recent changes."""

from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any

from PySide6.QtWidgets import QHBoxLayout, QWidget

from derdesk.base.errors import InputError
from derdesk.base.wording import listed
from derdesk.desk.portfolio import edits, history
from derdesk.desk.queries.portfolio import portfolio
from derdesk.market.activity import Change
from derdesk.market.parties import Contact
from derdesk.market.portfolio import Der
from derdesk.market.records.fields import RecordField, RecordType
from derdesk.market.records.links import format_linked_value
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.records.record_types import (
    AGGREGATION,
    CONTACT,
    CUSTOMER,
    DISPATCHER,
    EDC,
    METER,
    Record,
    type_of,
)
from derdesk.ui.console import Console
from derdesk.ui.portfolio.bulk_dialogs import remove_ders
from derdesk.ui.portfolio.controls import EffectiveField
from derdesk.ui.portfolio.editor import open_editor
from derdesk.ui.widgets.basics import button, column, disable_because, fill, label
from derdesk.ui.widgets.fields import ChoiceField
from derdesk.ui.widgets.forms import FormDialog, Values
from derdesk.ui.widgets.messages import Dialog, confirm
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column


class RecordsTable(QWidget):
    """Records of one kind, with buttons to add, edit and remove them. `new` makes the one to add.

    The buttons are in the table's own bar or, to save height, `beside` it.
    """

    def __init__(
        self,
        console: Console,
        title: str,
        kind: RecordType,
        names: Sequence[str],
        new: Callable[[], Any],
        *,
        empty: str = "None yet. Add one.",
        beside: bool = False,
    ) -> None:
        super().__init__()
        self._console, self._portfolio = console, Portfolio()
        columns = [self._column(kind.all_fields[name], name == "name") for name in names]
        self.table: Table[Any] = Table(
            console, title, columns, key=lambda record: record.id or record.name, empty=empty, compact=beside
        )
        noun = f" {kind.noun.split()[-1]}" if beside else ""
        self.add = button(f"Add{noun}…", lambda: open_editor(console, new()))
        self._edit = button(f"Edit{noun}…", lambda: open_editor(console, self.table.selected()[0]))
        self._remove = button(f"Remove{noun}…", lambda: remove_record(console, self.table.selected()[0]))
        buttons = (self.add, self._edit, self._remove)
        layout = fill(QHBoxLayout(self), (self.table, 1))
        layout.setContentsMargins(0, 0, 0, 0)
        if beside:
            fill(layout, column(*buttons, None, spacing=4))
        else:
            fill(self.table.tools, *buttons)
        console.allow(self.add)
        self.table.activated.connect(lambda record: open_editor(console, record))
        self.table.selection_changed.connect(self._enable)
        self._enable()

    def _column(self, field: RecordField, stretch: bool) -> Column[Any]:
        def text(record: Any) -> str:
            return format_linked_value(self._portfolio, field, getattr(record, field.name))

        value = text if field.name.endswith("_id") else attrgetter(field.name)
        return Column(field.label, value, text=text, stretch=stretch)

    def show_records(self, portfolio: Portfolio, records: Sequence[Any]) -> None:
        self._portfolio = portfolio
        self.table.set_records(records)
        self._enable()

    def _enable(self) -> None:
        record = self.table.current()
        reason = "" if record else "Select one first."
        disable_because(self._edit, reason)
        self._console.allow(
            self._remove, "Nothing is recorded about it." if record and not record.id else reason
        )


class RecordsDialog(Dialog):
    """The dialog that lists and edits the records of one kind."""

    def __init__(
        self,
        console: Console,
        title: str,
        kind: RecordType,
        among: Callable[[Portfolio], Sequence[Any]],
        *names: str,
    ) -> None:
        super().__init__(console.window, title, "Close", cancel="", width=760)
        self._console, self._among = console, among
        self._records = RecordsTable(console, title, kind, names, lambda: kind.blank)
        self.table = self._records.table
        self.body.addWidget(self._records, 3)
        console.acted.connect(self._reload)
        self.resize(1000, 440)
        self._reload()

    def _reload(self) -> None:
        desk = self._console.desk
        self._console.fetch(self, lambda: portfolio(desk), self._show)

    def _show(self, portfolio: Portfolio) -> None:
        self._records.show_records(portfolio, self._among(portfolio))


class CustomersDialog(RecordsDialog):
    """The dialog of customers.

    The customers, and under them the sites and the contacts of the one selected.
    """

    def __init__(self, console: Console) -> None:
        super().__init__(
            console, "Customers", CUSTOMER, lambda portfolio: portfolio.customers, *CUSTOMER.fields
        )
        self._portfolio = Portfolio()
        self._sites = label(role="muted", wrap=True)
        self.contacts = RecordsTable(
            console,
            "Customer's contacts",
            CONTACT,
            ("escalation", "name", "email", "phone"),
            lambda: Contact(
                customer_id=self.table.selected()[0].id, escalation=len(self.contacts.table.records) + 1
            ),
            empty="The customer's own contacts are told after each site's.",
            beside=True,
        )
        self._merge = button("Merge…", self._open_merge)
        self.table.tools.addWidget(self._merge)
        fill(self.body, self._sites, (self.contacts, 2))
        self.table.selection_changed.connect(self._show_selected)
        self.resize(1000, 600)

    def _show(self, portfolio: Portfolio) -> None:
        self._portfolio = portfolio
        super()._show(portfolio)
        self._show_selected()

    def _show_selected(self) -> None:
        portfolio, customer = self._portfolio, self.table.current()
        sites = (
            listed([portfolio.site_title(site.id) for site in portfolio.customer_sites(customer.id)], 8)
            if customer
            else ""
        )
        about = f"Sites: {sites}" if sites else "No sites yet: give a site a contract with this customer."
        self._sites.setText(about if customer else "Select a customer to see its sites and contacts.")
        self.contacts.show_records(portfolio, portfolio.customer_contacts(customer.id) if customer else [])
        self._console.allow(self.contacts.add, "" if customer else "Select a customer first.")
        can_merge = customer and len(portfolio.customers) > 1
        self._console.allow(self._merge, "" if can_merge else "Select one of two or more customers first.")

    def _open_merge(self) -> None:
        console, duplicate = self._console, self.table.selected()[0]
        others = {each.id: each for each in self._portfolio.customers if each.id != duplicate.id}

        def merge(values: Values) -> str:
            # Imported here: settlement is slow to load, and this screen needs it for nothing else.
            from derdesk.desk.settlement.customer_merge import describe_merge, merge_customers

            if values["into"] is None:
                raise InputError("Choose the customer to keep.", field="into")
            start = merge_customers(console.desk, duplicate.id, values["into"])
            return describe_merge(duplicate, others[values["into"]], start)

        intro = (
            f"{duplicate.name} is removed. Its sites and contacts go to the customer that you keep, and are "
            "paid on that customer's terms. Closed months do not change. Undo brings it back."
        )
        dialog = FormDialog(console, f"Merge {duplicate.name}", "Merge", merge, console.notify, intro=intro)
        options: dict[int | None, str] = {None: "Choose…"}
        options.update((key, each.name) for key, each in others.items())
        dialog.form.add("into", "Customer to keep", ChoiceField(options))
        dialog.open()


def open_edcs(console: Console) -> None:
    names = ("name", "annual_mwh", "evidence", "dr_opt_out", "contact", "phone")
    RecordsDialog(console, "EDCs", EDC, lambda portfolio: portfolio.edcs, *names).open()


def open_dispatchers(console: Console) -> None:
    names = ("name", "role", "phone", "email")
    RecordsDialog(console, "Dispatchers", DISPATCHER, lambda portfolio: portfolio.dispatchers, *names).open()


def remove_record(console: Console, record: Record) -> None:
    if isinstance(record, Der):
        remove_ders(console, [record])
        return
    kind = type_of(record)
    fate = {
        AGGREGATION: "Its DERs become unassigned. ",
        METER: "It will never have been there. For one that was taken out, give its last day instead. ",
    }
    dialog = FormDialog(
        console,
        f"Remove the {kind.noun} {record.name}".strip() + "?",
        "Remove",
        lambda values: edits.remove_record(console.desk, record, values.get("effective")),
        intro=f"{fate.get(kind, '')}Undo brings it back.",
    )
    if kind.dated:
        dialog.form.add("effective", "Holds from", EffectiveField(console.desk.today()))
    dialog.open()


def open_history(console: Console) -> None:
    columns: list[Column[Change]] = [
        Column("When", lambda change: change.at),
        Column("Who", lambda change: change.who),
        Column("Action", lambda change: change.summary, stretch=True),
    ]
    dialog = Dialog(console.window, "Portfolio history", "Close", cancel="", width=760)
    table = Table(console, "Portfolio history", columns)
    dialog.body.addWidget(table)
    dialog.resize(860, 520)
    console.fetch(dialog, lambda: history.recent_changes(console.desk), table.set_records)
    dialog.open()


def undo_last_change(console: Console) -> None:
    def ask(change: Change) -> None:
        def take_back() -> None:
            console.act(
                "Undoing",
                lambda _: history.undo_change(console.desk, change.id),
                lambda _: console.notify(f"Undid: {change.summary}"),
            )

        confirm(console.window, "Undo the last change?", change.summary, "Undo", take_back)

    console.fetch(console, lambda: history.change_to_undo(console.desk), ask)
