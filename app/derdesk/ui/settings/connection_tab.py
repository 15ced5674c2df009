"""The Connection tab: the profile, the form that sets its connection, and the check of that connection."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from PySide6.QtWidgets import QFormLayout, QStackedWidget, QWidget

from derdesk.base.wording import counted
from derdesk.desk.connection.diagnostics import CheckStatus, ConnectionCheck, check_connection
from derdesk.desk.connection.overview import ConnectionOverview, connection_overview
from derdesk.desk.connection.profiles import PROFILE_TITLES, use_profile
from derdesk.desk.connection.setup import REPLY_TIMEOUT_RANGE_S, allow_sign_on, disconnect, save_connection
from derdesk.desk.form_merge import merge_edits, require_unchanged
from derdesk.desk.queries.portfolio import aggregations
from derdesk.market.connection import Connection, Credential, Environment
from derdesk.ui.console import Console
from derdesk.ui.live.exit_prompt import release_warnings
from derdesk.ui.settings.password_prompt import open_passwords_dialog
from derdesk.ui.widgets.basics import (
    Card,
    EmptyState,
    Notice,
    button,
    column,
    disable_because,
    fill,
    label,
    menu_button,
    panel,
    row,
)
from derdesk.ui.widgets.fields import ChoiceField, FileField, NumberField, TextField
from derdesk.ui.widgets.forms import Form, FormDialog, Values
from derdesk.ui.widgets.messages import confirm
from derdesk.ui.widgets.tab import TabPage
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_RESULTS = {
    CheckStatus.OK: ("Works", "ok"),
    CheckStatus.WARNING: ("Look at it", "warning"),
    CheckStatus.FAILED: ("Failed", "error"),
    CheckStatus.SKIPPED: ("Not tried", "muted"),
}
_COLUMNS: list[Column[ConnectionCheck]] = [
    Column("Check", lambda one: one.name),
    Column("Result", lambda one: _RESULTS[one.status][0], tone=lambda one: _RESULTS[one.status][1]),
    Column("What happened", lambda one: one.message, stretch=True),
]
_REFUSED = (
    "PJM refused the sign-on. So that the account is not locked, nothing is polled or sent until you enter"
    " the password again, or choose More › Try the same password again."
)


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
        note = "This database can never be connected to another one afterward."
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
    form.add("organisations", "Organizations", TextField("; ".join(current.organisations), hint=hint))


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


class ConnectionTab(TabPage[None]):
    """The tab of the profile and its connection to PJM."""

    def __init__(self, console: Console) -> None:
        super().__init__(console)
        self._found: ConnectionOverview | None = None
        self.profile, self.notice, self.verdict = label(role="strong"), Notice(), Notice()
        switches = {title: partial(self._switch, profile) for profile, title in PROFILE_TITLES.items()}
        switch = menu_button("Switch profile", switches)
        apart = label(
            "Each profile has its own data, so practice never mixes with the real thing.", role="muted"
        )
        set_up = button("Set up the connection…", self._edit, role="primary")
        text = "Nothing is sent anywhere. To connect you need a PJM user name, password and certificate."
        self._pages = QStackedWidget()
        for page in (QWidget(), EmptyState("Not connected", text, set_up), self._connected_page()):
            self._pages.addWidget(page)
        parts = (row(self.profile, switch, apart, None, spacing=12), self.notice, (self._pages, 1))
        fill(self.body, *parts)
        for control in (switch, set_up, *self._controls):
            console.allow(control)

    def _connected_page(self) -> QWidget:
        self._facts = QFormLayout()
        self._facts.setHorizontalSpacing(14)
        self._passwords = button("Passwords…", self._enter_passwords)
        more = {"Try the same password again…": self._try_again, "Disconnect…": self._disconnect}
        editing = (button("Edit…", self._edit), self._passwords, menu_button("More", more))
        account = Card("Connection", self._facts, None, row(*editing, None))
        account.setFixedWidth(400)
        empty = "Check connection signs on and reads a little from each service. It changes nothing."
        self.checks = Table(self.console, "Connection check", _COLUMNS, empty=empty, compact=True)
        self.checks.selection_changed.connect(self._explain_selected)
        self._check = button("Check connection", self.check, role="primary")
        results = Card("Does it work?", (self.checks, 1), self.verdict)
        self._first_contact = button("First-contact check…", self._open_first_contact)
        results.header.addWidget(self._first_contact)
        results.header.addWidget(self._check)
        self._controls = (*editing, self._check, self._first_contact)
        return panel(column(row(account, (results, 1))))

    def reload(self) -> None:
        self.console.fetch(self, lambda: connection_overview(self.desk), self._show)

    def _show(self, found: ConnectionOverview) -> None:
        self._found = found
        self.profile.setText(
            f"Profile: {PROFILE_TITLES[found.profile] if found.profile else 'not chosen yet'}"
        )
        self._pages.setCurrentIndex(2 if found.connection else 1)
        self.notice.say(_REFUSED if found.sign_on_refused else "", "error")
        while self._facts.rowCount():
            self._facts.removeRow(0)
        for caption, text in found.lines():
            self._facts.addRow(label(caption, role="muted"), label(text, wrap=True))
        unneeded = "" if found.secrets else "The sandbox needs no password of yours."
        self.console.allow(self._passwords, unneeded)

    def _open_first_contact(self) -> None:
        from derdesk.desk.connection.first_contact import first_contact_obstacle
        from derdesk.ui.settings.first_contact_dialog import FirstContactDialog

        if (
            self._found
            and self._found.connection
            and (obstacle := first_contact_obstacle(self._found.connection))
        ):
            self.verdict.say(obstacle, "warning")
            return
        self.console.fetch(
            self,
            lambda: [each.name for each in aggregations(self.desk)],
            lambda names: FirstContactDialog(self.console, names).open(),
        )

    def check(self) -> None:
        def ended(result: list[ConnectionCheck] | BaseException) -> None:
            disable_because(self._check, "")
            if isinstance(result, BaseException):
                self.console.show_error(result)
            else:
                self._show_checks(result)

        disable_because(self._check, "A check is under way.")
        self.console.act(
            "Checking the connection", partial(check_connection, self.desk), ended, failed=ended, owner=self
        )

    def _show_checks(self, checks: list[ConnectionCheck]) -> None:
        self.checks.set_records(checks)
        self.verdict.say("The connection works.", "ok")
        for standing in (CheckStatus.WARNING, CheckStatus.FAILED):
            if first := next((one for one in checks if one.status is standing), None):
                self._explain(first)

    def _explain_selected(self) -> None:
        if chosen := self.checks.current():
            self._explain(chosen)

    def _explain(self, check: ConnectionCheck) -> None:
        self.verdict.say(f"{check.name}: {check.message}", _RESULTS[check.status][1])

    def _edit(self) -> None:
        if self._found:
            open_connection_dialog(self.console, self._found, self._edited)

    def _edited(self, _: Connection) -> None:
        def ask_if_needed(found: ConnectionOverview) -> None:
            self._show(found)
            if any(
                not found.secrets.get(needed, True)
                for needed in (Credential.PASSWORD, Credential.PROXY_PASSWORD)
            ):
                self._enter_passwords()

        self.checks.set_records(())
        self.verdict.say("")
        self.console.fetch(self, lambda: connection_overview(self.desk), ask_if_needed)

    def _enter_passwords(self) -> None:
        if self._found:
            open_passwords_dialog(self.console, self._found, self.check)

    def _try_again(self) -> None:
        def allow() -> None:
            self.console.act(
                "Allowing a sign-on", lambda _: allow_sign_on(self.desk), lambda _: self.check(), owner=self
            )

        text = "Do this once PJM has unlocked the account. Several wrong tries may lock it again."
        confirm(self, "Try the same password again?", text, "Try once", allow)

    def _disconnect(self) -> None:
        def end() -> None:
            self.console.act("Disconnecting", lambda _: disconnect(self.desk))

        text = "No event is picked up, nothing is sent, and the passwords are forgotten. Your data stays."
        confirm(self, "Disconnect?", text, "Disconnect", end)

    def _switch(self, profile: Environment) -> None:
        def switch() -> None:
            self.console.act(
                "Switching profile", lambda _: use_profile(profile), self.console.switch_database
            )

        text = "The window opens again on that profile's data. This one stops polling and sending meanwhile."
        confirm(
            self,
            f"Switch to {PROFILE_TITLES[profile]}?",
            text,
            "Switch",
            switch,
            *release_warnings(self.desk),
        )
