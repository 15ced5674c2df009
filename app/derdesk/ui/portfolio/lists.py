"""Dialogs that list EDCs, dispatchers and recent changes."""

from collections.abc import Callable, Sequence
from typing import Any

from derdesk.desk.portfolio import editing, history
from derdesk.desk.queries.portfolio import portfolio
from derdesk.market.activity import Change
from derdesk.market.parties import Dispatcher, Edc
from derdesk.market.portfolio import Aggregation
from derdesk.market.records.catalogue import DISPATCHER, EDC, type_of
from derdesk.market.records.fields import Field, RecordType
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.records.showing import shown
from derdesk.ui.console import Console
from derdesk.ui.portfolio.editor import open_editor
from derdesk.ui.widgets.basics import button, disable_because, fill
from derdesk.ui.widgets.messages import Dialog, confirm
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column


def _field_column(field: Field) -> Column[Any]:
    return Column(
        field.label,
        lambda record: getattr(record, field.name),
        text=lambda record: shown(field, getattr(record, field.name)),
    )


class RecordsDialog(Dialog):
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
        columns = [_field_column(kind.fields[name]) for name in names]
        self.table: Table[Any] = Table(
            console, title, columns, key=lambda record: record.name, empty="None yet. Add one."
        )
        self._edit = button("Edit…", lambda: open_editor(console, self.table.selected()[0]))
        self._remove = button("Remove…", lambda: remove_record(console, self.table.selected()[0]))
        fill(
            self.table.tools,
            button("Add…", lambda: open_editor(console, kind.blank)),
            self._edit,
            self._remove,
        )
        self.body.addWidget(self.table)
        self.table.activated.connect(lambda record: open_editor(console, record))
        self.table.selection_changed.connect(self._enable)
        console.acted.connect(self._reload)
        self.resize(1000, 440)
        self._enable()
        self._reload()

    def _reload(self) -> None:
        desk, among = self._console.desk, self._among
        self._console.fetch(self, lambda: among(portfolio(desk)), self._show)

    def _show(self, records: Sequence[Any]) -> None:
        self.table.set_records(records)
        self._enable()

    def _enable(self) -> None:
        record = self.table.current()
        reason = "" if record else "Select one first."
        disable_because(self._edit, reason)
        disable_because(self._remove, "Nothing is recorded about it." if record and not record.id else reason)


def open_edcs(console: Console) -> None:
    names = ("name", "annual_mwh", "evidence", "dr_opt_out", "contact", "phone")
    RecordsDialog(console, "EDCs", EDC, lambda held: held.edcs, *names).open()


def open_dispatchers(console: Console) -> None:
    names = ("name", "role", "phone", "email")
    RecordsDialog(console, "Dispatchers", DISPATCHER, lambda held: held.dispatchers, *names).open()


def remove_record(console: Console, record: Aggregation | Edc | Dispatcher) -> None:
    def remove() -> None:
        console.act("Removing", lambda _: editing.remove_record(console.desk, record))

    fate = "Its DERs become unassigned. " if isinstance(record, Aggregation) else ""
    confirm(
        console.window,
        f"Remove the {type_of(record).noun} {record.name}?",
        f"{fate}Undo brings it back.",
        "Remove",
        remove,
    )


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


def undo(console: Console) -> None:
    def ask(change: Change) -> None:
        def take_back() -> None:
            console.act(
                "Undoing",
                lambda _: history.undo(console.desk, change.id),
                lambda _: console.notify(f"Undid: {change.summary}"),
            )

        confirm(console.window, "Undo the last change?", change.summary, "Undo", take_back)

    console.fetch(console, lambda: history.change_to_undo(console.desk), ask)
