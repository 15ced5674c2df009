"""The form that sets a profile's connection."""

from collections.abc import Callable
from dataclasses import replace

from derdesk.base.wording import counted
from derdesk.desk.connection.overview import ConnectionOverview
from derdesk.desk.connection.profiles import PROFILE_TITLES
from derdesk.desk.connection.setup import REPLY_TIMEOUT_RANGE_S, save_connection
from derdesk.desk.form_merge import merge_edits, require_unchanged
from derdesk.market.connection import Connection, Environment
from derdesk.ui.console import Console
from derdesk.ui.widgets.fields import ChoiceField, NumberField, TextField
from derdesk.ui.widgets.file_field import FileField
from derdesk.ui.widgets.forms import Form, FormDialog, Values


def open_connection_dialog(
    console: Console, found: ConnectionOverview, saved: Callable[[Connection], object]
) -> None:
    environment = found.profile or Environment.TRAINING
    current = found.connection or Connection(environment=environment, username="", certificate_file="")

    def save(values: Values) -> Connection:
        organisations = tuple(filter(None, map(str.strip, values["organisations"].split(";"))))
        typed = replace(current, **{**values, "organisations": organisations})
        with console.desk.transaction():
            stored = console.desk.pjm.connection
            if found.connection and stored:
                return save_connection(console.desk, merge_edits(current, typed, stored))
            require_unchanged({"connection": found.connection}, {"connection": stored})
            return save_connection(console.desk, typed)

    title = f"Connection to {PROFILE_TITLES[found.profile]}" if found.profile else "Connection to PJM"
    dialog = FormDialog(console, title, "Save", save, saved, width=640)
    if found.profile is None:
        note = "This database can never be connected to another one afterwards."
        dialog.form.add("environment", "System", ChoiceField(PROFILE_TITLES), note=note).set_value(
            environment
        )
    _add_account(console, dialog.form, current)
    _add_network(console, dialog.form, current)
    if found.connection is None and found.messages_waiting:
        waiting = counted(found.messages_waiting, "message")
        dialog.notice.say(
            f"The outbox holds {waiting}, to be sent once you connect. See Activity first.", "warning"
        )
    dialog.open()


def _add_account(console: Console, form: Form, current: Connection) -> None:
    form.add("username", "User name", TextField(current.username, required=True))
    kinds, hint = "Certificates (*.pfx *.p12)", "The .pfx or .p12 file, with its key"
    form.add(
        "certificate_file",
        "Certificate",
        FileField(console, kinds, current.certificate_file, hint=hint, required=True),
    )
    hint = "Like EAST; WEST. Empty for the main account"
    form.add("organisations", "Organisations", TextField("; ".join(current.organisations), hint=hint))


def _add_network(console: Console, form: Form, current: Connection) -> None:
    form.add_heading("Network, if your IT department says so")
    form.add("proxy", "Proxy", TextField(current.proxy, hint="Like proxy.example.com:8080"))
    form.add(
        "proxy_username", "Proxy user name", TextField(current.proxy_username, hint="If it asks for a login")
    )
    kinds, hint = "CA bundles (*.pem *.crt *.cer)", "Empty to trust what this computer trusts"
    form.add("ca_bundle_file", "CA bundle", FileField(console, kinds, current.ca_bundle_file, hint=hint))
    form.add("server", "Server", TextField(current.server, hint="Empty for PJM's own addresses"))
    least, most = REPLY_TIMEOUT_RANGE_S
    timeout = NumberField("seconds", current.reply_timeout_s, least=least, most=most, required=True)
    form.add("reply_timeout_s", "Wait for a reply", timeout)
