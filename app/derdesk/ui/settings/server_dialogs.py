"""The dialogs that move a desk between a file and PostgreSQL, join one that is there, and sign in to it."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from urllib.parse import quote

from PySide6.QtWidgets import QWidget

from derdesk.base.addresses import DatabaseAddress, show_address
from derdesk.base.errors import InputError
from derdesk.base.wording import counted
from derdesk.desk.connection.profiles import profile_of
from derdesk.desk.people import sign_in
from derdesk.desk.safety.moving import CopyResult, join_desk, move_desk
from derdesk.ui.console import Console, describe_error
from derdesk.ui.jobs import BackgroundJob, JobRunner
from derdesk.ui.live.exit_prompt import ask_before_leaving, release_warnings
from derdesk.ui.widgets.basics import fill, label
from derdesk.ui.widgets.fields import SecretField, TextField
from derdesk.ui.widgets.forms import Form, FormDialog, Values
from derdesk.ui.widgets.messages import Dialog, confirm

_MOVING = (
    "Everything is copied and checked row by row. The original stays as it is, and must not be used again."
)


def _open_server_form(
    console: Console,
    title: str,
    verb: str,
    intro: str,
    work: Callable[[str], object],
    done: Callable[..., object],
) -> FormDialog:
    def save(values: Values) -> tuple[str, object]:
        if any(mark in values["server"] for mark in "/@? "):
            raise InputError("Give only its name, with :PORT if that is not 5432.", field="server")
        login, name = (quote(values[key], safe="") for key in ("login", "database"))
        address = f"postgresql://{login}@{values['server']}/{name}"
        if values["password"]:
            sign_in(address, values["password"])
        return address, work(address)

    dialog = FormDialog(console, title, verb, save, lambda both: done(*both), intro=intro, width=520)
    dialog.form.add("server", "Server", TextField(hint="Its name, or NAME:PORT", required=True))
    dialog.form.add("database", "Database", TextField(required=True))
    dialog.form.add("login", "Your login", TextField(required=True))
    note = "It is kept in this computer's keyring, if it has one."
    dialog.form.add("password", "Password", SecretField(), note=note)
    dialog.open()
    return dialog


def move_to_server(console: Console) -> None:
    dialog = _open_server_form(
        console,
        "Move to PostgreSQL",
        "Move",
        f"Name an empty database, and sign in as its owner. {_MOVING}",
        lambda address: move_desk(console.desk, address),
        lambda address, copied: _show_moved(console, address, copied),
    )
    fill(dialog.body, *release_warnings(console.desk))


def join_server(console: Console) -> None:
    intro = "This computer opens the team's desk from now on. What is here now is kept, but not added to it."

    def switch(address: str, _: None) -> None:
        ask_before_leaving(console.window, console.desk, lambda: console.switch_database(address))

    _open_server_form(console, "Join a team's desk", "Join", intro, join_desk, switch)


def move_to_file(console: Console) -> None:
    def move(target: Path) -> None:
        console.act(
            "Moving",
            lambda progress: move_desk(console.desk, target, progress),
            lambda copied: _show_moved(console, target, copied),
        )

    if target := console.choose_save("Move to a file", "DER Desk.db", "DER Desk databases (*.db)"):
        text = f"Everyone else must close DER Desk first. {_MOVING}"
        warnings = release_warnings(console.desk)
        confirm(console.window, f"Move to {target.name}?", text, "Move", lambda: move(target), *warnings)


def _show_moved(console: Console, address: DatabaseAddress, copied: CopyResult) -> None:
    dialog = Dialog(console.window, "Moved", "Open it", cancel="", width=520)
    trail = counted(copied.audit_entries, "entry", "entries")
    lines = [
        f"Copied and verified {counted(copied.rows, 'row')}, with an audit trail of {trail}.",
        *copied.warnings,
    ]
    if not profile_of(console.desk.db.path):
        lines.append(f"From now on, start DER Desk with --db {copied.target}")
    fill(dialog.body, *(label(line, wrap=True) for line in lines))
    dialog.finished.connect(lambda _: console.switch_database(address))
    dialog.open()


class SignInDialog(Dialog):
    """The dialog that asks for the database's password before the window opens."""

    def __init__(self, parent: QWidget, address: DatabaseAddress) -> None:
        super().__init__(parent, "Sign in to the team's desk", "Sign in", cancel="Quit", width=520)
        self._address, self._jobs, self.form = address, JobRunner(self), Form()
        self.finished.connect(lambda _: self._jobs.close())
        self._password = self.form.add("password", "Password", SecretField())
        fill(self.body, label(show_address(address), role="muted", wrap=True), self.form)

    def submit(self) -> None:
        work = partial(sign_in, self._address, self._password.value())
        self._jobs.start(BackgroundJob(work, lambda _: self.accept(), self._failed, self))

    def _failed(self, error: BaseException) -> None:
        self.notice.say(describe_error(error), "error")


def offer_sign_in(address: DatabaseAddress) -> bool:
    """Waits for the user. True if the server has taken their password."""
    no_window = QWidget()
    return bool(SignInDialog(no_window, address).exec())
