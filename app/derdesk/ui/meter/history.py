"""Every import and estimate, and the way to undo one."""

from collections.abc import Sequence

from derdesk.base.wording import counted
from derdesk.desk.meter.source_files import save_import_files
from derdesk.desk.meter.storage import undo_import
from derdesk.market.activity import MeterImport
from derdesk.ui.console import Console
from derdesk.ui.meter.plots import days_text
from derdesk.ui.widgets.basics import button, disable_because
from derdesk.ui.widgets.messages import confirm
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column


def _state(record: MeterImport) -> str:
    return (
        "Undone" if record.undone_at else counted(len(record.warnings), "warning") if record.warnings else ""
    )


_COLUMNS: Sequence[Column[MeterImport]] = (
    Column("When", lambda each: each.at),
    Column(
        "Source", lambda each: each.name, stretch=True, tone=lambda each: "muted" if each.undone_at else ""
    ),
    Column("Days", lambda each: each.start, text=lambda each: days_text(each.start, each.end)),
    Column("Accounts", lambda each: len(each.accounts), decimals=0),
    Column("Added", lambda each: each.added, decimals=0),
    Column("Changed", lambda each: each.changed, decimals=0),
    Column("By", lambda each: each.who),
    Column(
        "Note",
        _state,
        tip=lambda each: "\n".join(each.warnings),
        tone=lambda each: "muted" if each.undone_at else "warning",
    ),
)


class ImportHistory(Table[MeterImport]):
    """The list of meter imports and estimates, with undo."""

    def __init__(self, console: Console) -> None:
        super().__init__(
            console,
            "Meter imports",
            _COLUMNS,
            key=lambda each: each.id,
            empty="Nothing has been imported yet.",
        )
        self._undo = button("Undo…", self._ask, icon="undo")
        self._save = button("Save its files…", self._save_files)
        self.tools.addWidget(self._undo)
        self.tools.addWidget(self._save)
        self.selection_changed.connect(self._update)
        self._update()

    def show_imports(self, imports: Sequence[MeterImport]) -> None:
        self.set_records(imports)
        self._update()

    def _update(self) -> None:
        record = self.current()
        reason = "" if record else "Select an import."
        disable_because(self._save, reason)
        self._console.allow(self._undo, "It is already undone." if record and record.undone_at else reason)

    def _ask(self) -> None:
        record, console = self.current(), self._console
        if record is None or (import_id := record.id) is None:
            return

        def undo() -> None:
            console.act(
                "Undoing",
                lambda _: undo_import(console.desk, import_id),
                lambda done: console.notify(" ".join([f"Undid {done.name}.", *done.warnings])),
            )

        text = (
            f"The {counted(record.added, 'reading')} that it added will go, and the {record.changed:,} that "
            "it changed will go back to what they were."
        )
        confirm(console.window, f"Undo {record.name}?", text, "Undo", undo)

    def _save_files(self) -> None:
        record, console = self.current(), self._console
        if record and (import_id := record.id) and (folder := console.choose_folder("Save the files in")):
            console.act(
                "Saving",
                lambda _: save_import_files(console.desk, import_id, folder),
                lambda paths: console.notify(f"Saved {counted(len(paths), 'file')} in {folder}"),
            )
