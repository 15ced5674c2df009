"""The requests for missing data, one for each provider, ready to paste into an email."""

from PySide6.QtWidgets import QApplication, QPlainTextEdit

from derdesk.base.wording import counted
from derdesk.desk.compliance.data_requests import DataRequest, data_requests, save_requests
from derdesk.ui.console import Console
from derdesk.ui.widgets.basics import button, fill, label
from derdesk.ui.widgets.messages import Dialog
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_COLUMNS: list[Column[DataRequest]] = [
    Column("Provider", lambda request: request.provider, stretch=True),
    Column("Due at PJM", lambda request: request.due_day),
    Column("Locations", lambda request: request.locations, decimals=0),
    Column("Minutes missing", lambda request: request.minutes, decimals=0),
]


def open_requests(console: Console) -> None:
    def show(requests: list[DataRequest]) -> None:
        if requests:
            RequestDialog(console, requests).open()
        else:
            console.notify("No data is missing.")

    console.fetch(console, lambda: data_requests(console.desk), show)


class RequestDialog(Dialog):
    def __init__(self, console: Console, requests: list[DataRequest]) -> None:
        super().__init__(
            console.window, "Request the missing data", "Save with forms…", cancel="Close", width=760
        )
        self._console, self._requests = console, requests
        self.table = Table(console, "Data requests", _COLUMNS, compact=True)
        self.table.set_records(requests)
        self.table.setFixedHeight(self.table.height_for(min(len(requests), 4)))
        self.words = QPlainTextEdit(readOnly=True)
        self.words.setMinimumHeight(260)
        intro = "Copy a request into an email. Its form has a blank row for each missing minute."
        fill(self.body, label(intro, role="muted", wrap=True), self.table, (self.words, 1))
        self.buttons.insertWidget(0, button("Copy this request", self._copy, icon="content-copy"))
        self.table.selection_changed.connect(self._show_words)
        self.table.select(lambda _: True)

    def submit(self) -> None:
        if folder := self._console.choose_folder("Where to save the requests"):
            saved = f"Saved {counted(len(self._requests), 'request')}, each with its form, in {folder}"
            self._console.act(
                "Saving the requests",
                lambda _: save_requests(self._requests, folder),
                lambda _: self.notice.say(saved, "ok"),
                owner=self,
            )

    def _show_words(self) -> None:
        if request := self.table.current():
            self.words.setPlainText(f"Subject: {request.subject}\n\n{request.text}")

    def _copy(self) -> None:
        QApplication.clipboard().setText(self.words.toPlainText())
        self.notice.say("Copied.", "ok")
