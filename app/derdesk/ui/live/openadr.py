"""Sets up the OpenADR server, and the sites' clients."""

from dataclasses import replace
from pathlib import Path

from derdesk.base.errors import InputError
from derdesk.desk.live.openadr_clients import ClientRow, add_client, list_clients, remove_client
from derdesk.desk.live.sources import SavedSource, save_source, source_at
from derdesk.desk.queries.telemetry import sources
from derdesk.market.telemetry.sources import OpenAdrLayout, TelemetrySource
from derdesk.ui.console import Console
from derdesk.ui.live.source_dialog import PEM_FILES, SIGNS
from derdesk.ui.live.two_form_dialog import require_whole_number
from derdesk.ui.widgets.basics import button
from derdesk.ui.widgets.fields import ChoiceField, FileField, NumberField, TextField
from derdesk.ui.widgets.forms import FormDialog, Values
from derdesk.ui.widgets.messages import Dialog, confirm
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_FILES = {
    "ca_file": ("Clients' authority", "it signed the sites' certificates"),
    "certificate_file": ("Our certificate", "for the name that sites connect to"),
    "key_file": ("Its key", "in the same file"),
}
_COLUMNS: list[Column[ClientRow]] = [
    Column("Site", lambda row: row.site, stretch=True),
    Column("Account", lambda row: row.account),
    Column("VEN id", lambda row: row.client.ven_id),
    Column("Certificate", lambda row: row.client.subject, stretch=True),
    Column("Expires", lambda row: row.client.expires_at.date()),
]


class OpenAdrServerDialog(FormDialog):
    """The dialog that adds the server or, given one, changes it."""

    def __init__(self, console: Console, opened: TelemetrySource | None = None) -> None:
        intro = "Only this computer can connect to 127.0.0.1. Next, add each site under OpenADR clients."
        super().__init__(console, "OpenADR server", "Save", self._store, intro=intro, width=620)
        self._opened = opened
        self._source = source = opened or source_at("openadr://", "OpenADR")
        self.form.add("name", "Name", TextField(source.name, required=True))
        self.form.add("host", "Listen on", TextField(source.host, required=True))
        self.form.add("port", "Port", NumberField("", source.port, least=1, most=65535, required=True))
        for key, (title, hint) in _FILES.items():
            self.form.add(key, title, FileField(console, PEM_FILES, getattr(source.openadr, key), hint=hint))
        poll = NumberField("seconds", source.openadr.poll_s, required=True)
        self.form.add("poll_s", "Clients ask for events every", poll)
        self.form.add("scan_s", "Clients report every", NumberField("seconds", source.scan_s, required=True))
        self.form.add("sign", "Positive means", ChoiceField(SIGNS)).set_value(source.sign)

    def _store(self, values: Values) -> SavedSource:
        desk, old_name = self.console.desk, self._opened.name if self._opened else None
        if values["name"] != old_name and any(other.name == values["name"] for other in sources(desk)):
            raise InputError("Another source has that name.", field="name")
        source = replace(
            self._source,
            **{key: values[key] for key in ("name", "host", "scan_s", "sign")},
            port=require_whole_number(values["port"], "port"),
            openadr=OpenAdrLayout(
                **{key: values[key] for key in _FILES},
                poll_s=require_whole_number(values["poll_s"], "poll_s"),
            ),
        )
        return save_source(desk, source, replaces=old_name, opened=self._opened)


class OpenAdrClientsDialog(Dialog):
    """The list of the sites' clients."""

    def __init__(self, console: Console) -> None:
        super().__init__(console.window, "OpenADR clients", "Close", cancel="", width=860)
        self.console = console
        self.table = Table(console, "OpenADR clients", _COLUMNS, empty="No site has a client yet.")
        self.table.setMinimumHeight(320)
        add, self._remove = button("Add…", self._ask_to_add), button("Remove…", self._ask_to_remove)
        for control in (add, self._remove):
            self.table.tools.addWidget(control)
        console.allow(add)
        self.body.addWidget(self.table)
        self.table.selection_changed.connect(self._allow_removal)
        self._allow_removal()
        self._reload()

    def _reload(self, _: object = None) -> None:
        self.console.fetch(self, lambda: list_clients(self.console.desk), self.table.set_records)

    def _allow_removal(self) -> None:
        self.console.allow(self._remove, "" if self.table.current() else "Select a client.")

    def _ask_to_add(self) -> None:
        console = self.console
        dialog = FormDialog(
            console,
            "Add an OpenADR client",
            "Add",
            lambda values: add_client(console.desk, values["site"], Path(values["certificate"])),
            self._reload,
            intro="From now on it is given that site's events, even while control is not armed.",
        )
        dialog.form.add("site", "Site", TextField(hint="its account, or a DER's name", required=True))
        file = FileField(console, PEM_FILES, "", hint="the client's own", required=True)
        dialog.form.add("certificate", "Certificate", file)
        dialog.open()

    def _ask_to_remove(self) -> None:
        if row := self.table.current():
            console, site_id = self.console, row.client.site_id
            confirm(
                self,
                f"Remove the client of {row.site}?",
                "It will get no more events or cancellations, and its reports will be refused.",
                "Remove",
                lambda: console.act("Removing", lambda _: remove_client(console.desk, site_id), self._reload),
            )
