"""Dialogs for compliance records: the assignment, closing and reopening, evidence, and missing data.

There is one request for missing data for each provider, to send by email.
"""

from dataclasses import replace

from PySide6.QtWidgets import QApplication, QPlainTextEdit

from derdesk.base.wording import counted
from derdesk.desk.compliance import work_queue
from derdesk.desk.compliance.data_requests import (
    DataRequest,
    data_requests,
    describe_request,
    provider_addresses,
    save_requests,
    send_request,
    sent_requests,
)
from derdesk.desk.compliance.evidence import pack_name, save_evidence_pack
from derdesk.desk.compliance.record import ComplianceRecord
from derdesk.desk.compliance.uploads import save_upload_file
from derdesk.desk.compliance.work_queue import record_by_id
from derdesk.desk.form_merge import merge_edits
from derdesk.market.compliance.measure import show_kw
from derdesk.ui.console import Console, describe_error
from derdesk.ui.widgets.basics import button, disable_because, fill, label, row
from derdesk.ui.widgets.fields import ChoiceField, NumberField, TextField
from derdesk.ui.widgets.forms import FormDialog, Values
from derdesk.ui.widgets.messages import Dialog
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_ASSIGNED = {None: "As the awards on file say", True: "Yes: measure it", False: "No: it is energy only"}

_COLUMNS: list[Column[DataRequest]] = [
    Column("Provider", lambda request: request.provider, stretch=True),
    Column("Due at PJM", lambda request: request.due_day),
    Column("Locations", lambda request: request.locations, decimals=0),
    Column("Minutes missing", lambda request: request.minutes, decimals=0),
]


def open_assignment(console: Console, record: ComplianceRecord) -> None:
    known, requirement = record.particulars, record.requirement

    def save(values: Values) -> None:
        with console.desk.transaction():
            kept = merge_edits(
                known, replace(known, **values), record_by_id(console.desk, record.id).particulars
            )
            work_queue.set_assignment(console.desk, record.id, kept.required_kw, kept.assigned)

    dialog = FormDialog(
        console,
        "Set the assignment",
        "Save",
        save,
        intro=f"{record.title}. This changes the verdict here, and nothing at PJM. "
        "A running reserve event with no other target takes it too.",
        width=540,
    )
    if prior := record.program.prior_assignment:
        dialog.form.add("assigned", f"After a {prior}", ChoiceField(_ASSIGNED)).set_value(known.assigned)
    note = "Leave it empty to go by what is on file."
    if known.required_kw is None:
        note = f"Left empty, it is {show_kw(requirement.kw)}, from {requirement.source}."
    title = record.program.required_name.capitalize()
    dialog.form.add("required_kw", title, NumberField("kW", known.required_kw), note=note)
    dialog.open()


def open_closing(console: Console, record: ComplianceRecord) -> None:
    dialog = FormDialog(
        console,
        "Close this record?",
        "Close record",
        lambda values: work_queue.close_record(console.desk, record.id, values["reason"]),
        intro=f"{record.title}. It leaves the queue and Today, and nothing is sent. You can reopen it.",
        width=540,
    )
    dialog.form.add("reason", "Why", TextField(hint="Uploaded through DR Hub's page", required=True))
    dialog.open()


def reopen_record(console: Console, record: ComplianceRecord) -> None:
    console.act("Reopening", lambda _: work_queue.reopen_record(console.desk, record.id))


def save_evidence(console: Console, record: ComplianceRecord) -> None:
    if path := console.choose_save("Save the evidence pack", pack_name(record), "ZIP (*.zip)"):
        console.act(
            "Making the evidence pack",
            lambda progress: save_evidence_pack(console.desk, record.id, path, progress),
            lambda _: console.notify(f"Saved {path}"),
        )


def save_for_browser(console: Console, record: ComplianceRecord) -> None:
    ending, template = ("csv", "PJM's template (*.csv);;") if record.fits_template else ("xml", "")
    name = f"{record.event.name} {record.event.day} {record.data_name}.{ending}"
    console.save_file(
        "Save for DR Hub's page",
        name,
        f"{template}XML (*.xml)",
        lambda path: save_upload_file(console.desk, record.id, path),
    )


def open_requests(console: Console, record: ComplianceRecord | None = None) -> None:
    def gather() -> tuple[list[DataRequest], dict[str, str], list[str]]:
        requests = data_requests(console.desk, record.id if record else None)
        ids = [each.id for request in requests for each, _ in request.wanted]
        return requests, provider_addresses(console.desk), sent_requests(console.desk, ids)

    def show(found: tuple[list[DataRequest], dict[str, str], list[str]]) -> None:
        if found[0]:
            RequestDialog(console, *found).open()
        else:
            console.notify("No data is missing.")

    console.fetch(console, gather, show)


class RequestDialog(Dialog):
    """The dialog that shows each provider's request for missing data."""

    def __init__(
        self, console: Console, requests: list[DataRequest], addresses: dict[str, str], earlier: list[str]
    ) -> None:
        super().__init__(
            console.window, "Request the missing data", "Send by email", cancel="Close", width=760
        )
        self._console, self._requests = console, requests
        self.table = Table(console, "Data requests", _COLUMNS, compact=True)
        self.table.set_records(requests)
        self.table.setFixedHeight(self.table.height_for(min(len(requests), 4)))
        self.words = QPlainTextEdit(readOnly=True)
        self.words.setMinimumHeight(260)
        self._addresses, self.to = addresses, TextField(hint="The provider's address. It is remembered")
        self.to.setAccessibleName("To")
        intro = " ".join(
            ["The request goes with a form that has a row for each missing reading.", *earlier[-3:]]
        )
        fill(
            self.body,
            label(intro, role="muted", wrap=True),
            self.table,
            row(label("To"), (self.to, 1)),
            (self.words, 1),
        )
        self.buttons.insertWidget(0, button("Save with forms…", self._save))
        console.allow(self.ok_button)
        self.buttons.insertWidget(0, button("Copy this request", self._copy, icon="content-copy"))
        self.table.selection_changed.connect(self._show_words)
        self.table.select(lambda _: True)

    def submit(self) -> None:
        request, to = self.table.current(), self.to.value()
        if request is None:
            self.notice.say("Select a provider first.", "info")
            return

        def finish(words: str, *, is_sent: bool = False) -> None:
            self._console.allow(self.ok_button)
            self.notice.say(words, "ok" if is_sent else "error")
            if is_sent:
                self._addresses[request.provider] = to
                if len(self._requests) == 1:
                    self._console.notify(words)
                    self.accept()

        disable_because(self.ok_button, "It is being sent.")
        self._console.act(
            "Sending the request",
            lambda _: send_request(self._console.desk, request, to),
            lambda mails: finish(
                " ".join(map(describe_request, mails)), is_sent=all(mail.state.is_delivered for mail in mails)
            ),
            failed=lambda error: finish(describe_error(error)),
            owner=self,
        )

    def _save(self) -> None:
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
            self.to.setText(self._addresses.get(request.provider, ""))
            self.words.setPlainText(f"Subject: {request.subject}\n\n{request.text}")

    def _copy(self) -> None:
        QApplication.clipboard().setText(self.words.toPlainText())
        self.notice.say("Copied.", "ok")
