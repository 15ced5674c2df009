"""The Documents and History tabs of a record's dialog."""

from functools import partial
from math import ceil

from PySide6.QtWidgets import QVBoxLayout, QWidget

from derdesk.desk.portfolio import documents
from derdesk.desk.portfolio.history import HistoryLine, record_history
from derdesk.market.labels import choices, label
from derdesk.market.records.documents import AttachedDocument, DocumentPurpose
from derdesk.market.records.record_types import Record
from derdesk.ui.console import Console
from derdesk.ui.widgets.basics import button, disable_because, fill, row
from derdesk.ui.widgets.fields import CheckField, ChoiceField, TextField
from derdesk.ui.widgets.forms import FormDialog, Values
from derdesk.ui.widgets.messages import confirm
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

HISTORY_COLUMNS: list[Column[HistoryLine]] = [
    Column("When", lambda line: line.at),
    Column("Holds from", lambda line: line.effective, text=lambda line: line.holds_from),
    Column("What", lambda line: line.what, stretch=True),
    Column("Before", lambda line: line.before, stretch=True),
    Column("After", lambda line: line.after, stretch=True),
    Column("Who", lambda line: line.who),
    Column("Action", lambda line: line.action, stretch=True),
]
_DOCUMENT_COLUMNS: list[Column[AttachedDocument]] = [
    Column("File", lambda document: document.name),
    Column("Sharing", lambda document: "EDC and DR Hub" if document.shared else "Private"),
    Column("Purpose", lambda document: label(document.purpose)),
    Column("Description", lambda document: document.description, stretch=True),
    Column("Size", lambda document: ceil(document.size_bytes / 1000), "kB", 0),
    Column("Added", lambda document: document.added_at),
]


def history_table(console: Console, record: Record) -> Table[HistoryLine]:
    table = Table(console, "History", HISTORY_COLUMNS, compact=True)
    console.fetch(table, lambda: record_history(console.desk, record), table.set_records)
    return table


class DocumentsTab(QWidget):
    """The tab of a record's documents.

    Attaching, sharing and removing take effect at once, whether or not the dialog is saved.
    """

    def __init__(self, console: Console, owner: documents.Owner) -> None:
        super().__init__()
        self._console, self._owner = console, owner
        empty = "No documents. Attach consents, contracts and approvals. Each is private until you share it."
        self.table = Table(console, "Documents", _DOCUMENT_COLUMNS, empty=empty, compact=True)
        self._share = button("Share", partial(self._mark, True))
        self._unshare = button("Keep private", partial(self._mark, False))
        self._on_one = [
            self._share,
            self._unshare,
            button("Save a copy…", self._save_copy),
            button("Remove…", self._remove),
        ]
        attach = button("Attach a file…", self._attach, icon="paperclip")
        fill(QVBoxLayout(self), row(attach, *self._on_one, None), self.table).setContentsMargins(0, 8, 0, 0)
        self.table.selection_changed.connect(self._enable)
        self._enable()
        self._reload()

    def _reload(self, _: object = None) -> None:
        desk, owner = self._console.desk, self._owner
        self._console.fetch(self, lambda: documents.documents_of(desk, owner), self._show)

    def _show(self, found: list[AttachedDocument]) -> None:
        self.table.set_records(found)
        self._enable()

    def _enable(self) -> None:
        document = self.table.current()
        for each in self._on_one:
            disable_because(each, "" if document else "Select a document first.")
        if document and document.shared:
            disable_because(self._share, "It already goes to the EDC and DR Hub.")
        elif document:
            disable_because(self._unshare, "It is already private.")

    def _mark(self, shared: bool) -> None:
        console, document = self._console, self.table.current()
        if document:
            console.act(
                "Saving",
                lambda _: documents.share_document(console.desk, document.id, shared),
                self._reload,
                owner=self,
            )

    def _attach(self) -> None:
        path = self._console.choose_file("Attach a file", "Documents (*.pdf *.docx *.xlsx *.csv *.png *.jpg)")
        if path is None:
            return

        def save(values: Values) -> AttachedDocument:
            return documents.attach_document(self._console.desk, self._owner, path, **values)

        dialog = FormDialog(self._console, f"Attach {path.name}", "Attach", save, self._reload)
        dialog.setParent(self.window(), dialog.windowFlags())
        dialog.form.add("purpose", "Purpose", ChoiceField(choices(DocumentPurpose)))
        dialog.form.add("description", "Description", TextField(hint="Optional. DR Hub shows it"))
        share = CheckField("Share it with the EDC and DR Hub")
        dialog.form.add("shared", "Sharing", share, note="Otherwise it stays private, on this desk.")
        dialog.open()

    def _save_copy(self) -> None:
        console, document = self._console, self.table.current()
        if document:
            save = partial(documents.save_document, console.desk, document.id)
            console.save_file("Save a copy", document.name, "All files (*)", save)

    def _remove(self) -> None:
        console, document = self._console, self.table.current()
        if document:

            def remove() -> None:
                console.act(
                    "Removing",
                    lambda _: documents.remove_document(console.desk, document.id),
                    self._reload,
                    owner=self,
                )

            text = "It will be left out of packages and uploads from now on. A copy at DR Hub stays there."
            confirm(self, f"Remove {document.name}?", text, "Remove", remove)
