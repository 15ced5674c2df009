"""Lists the saved profiles, and deletes one."""

from collections.abc import Sequence

from derdesk.desk.meter.profiles import ImportProfile, delete_profile, list_profiles
from derdesk.ui.console import Console
from derdesk.ui.widgets.basics import button, disable_because
from derdesk.ui.widgets.messages import Dialog, confirm
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_COLUMNS: Sequence[Column[ImportProfile]] = (
    Column("Profile", lambda each: each.name),
    Column("Corrections", lambda each: each.summary, tip=lambda each: each.summary, stretch=True),
)


class ProfilesDialog(Dialog):
    """The dialog that lists and deletes saved import profiles."""

    def __init__(self, console: Console) -> None:
        super().__init__(console.window, "Import profiles", "Close", cancel="", width=680)
        self._console = console
        empty = "None yet. When you correct a file's preview, give the corrections a name to keep them."
        self.table = Table(console, "Import profiles", _COLUMNS, compact=True, empty=empty)
        self._delete = button("Delete…", self._ask)
        self.body.addWidget(self.table)
        self.buttons.insertWidget(0, self._delete)
        self.table.selection_changed.connect(self._update)
        self._reload()

    def _reload(self) -> None:
        self._console.fetch(self, lambda: list_profiles(self._console.desk), self._show)

    def _show(self, saved: Sequence[ImportProfile]) -> None:
        self.table.set_records(saved)
        self._update()

    def _update(self) -> None:
        disable_because(self._delete, "" if self.table.current() else "Select a profile.")

    def _ask(self) -> None:
        if chosen := self.table.current():
            console = self._console

            def delete() -> None:
                console.act(
                    "Deleting",
                    lambda _: delete_profile(console.desk, chosen.name),
                    lambda _: self._reload(),
                    owner=self,
                )

            confirm(
                self,
                f"Delete {chosen.name}?",
                "Readings imported with it stay as they are.",
                "Delete",
                delete,
            )
