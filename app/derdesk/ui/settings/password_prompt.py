"""Takes passwords in the window: when the user offers them, and when a call needs one that nobody has."""

from collections.abc import Callable

from PySide6.QtCore import QObject, Qt, Signal

from derdesk.base.errors import InputError
from derdesk.desk.connection.overview import ConnectionOverview
from derdesk.desk.connection.setup import enter_credentials
from derdesk.desk.credentials import TITLES
from derdesk.desk.secrets import Secret, save_secret, set_secret_prompt
from derdesk.market.connection import Credential
from derdesk.ui.console import Console
from derdesk.ui.widgets.fields import SecretField
from derdesk.ui.widgets.forms import FormDialog, Values

_NO_KEYRING = "This computer has no keyring, so secrets are kept only until DER Desk closes."
_KEYRING = "Secrets are kept in this computer's keyring, never in the database or a backup."
_WHY_ASKED = (
    "DER Desk needs it to connect. It goes into this computer's keyring, "
    "or with no keyring is kept only until DER Desk closes."
)
_OPTIONAL = {
    Credential.CERTIFICATE_PASSWORD: "If the file has one",
    Credential.DATA_MINER_KEY: "Only to fetch prices",
}


def open_passwords_dialog(console: Console, found: ConnectionOverview, then: Callable[[], object]) -> None:
    def save(values: Values) -> bool:
        entered = {Credential(key): value for key, value in values.items() if value}
        if not entered:
            raise InputError("Type at least one.")
        return enter_credentials(console.desk, entered)

    def saved(in_keyring: bool) -> None:
        console.notify("Saved in the keyring" if in_keyring else "Kept until DER Desk closes")
        then()

    intro = _KEYRING if found.has_keyring else _NO_KEYRING
    dialog = FormDialog(console, "Passwords", "Save and check", save, saved, intro=intro, width=520)
    for credential, place in found.secrets.items():
        hint = "Leave empty to keep it" if place else _OPTIONAL.get(credential, "")
        dialog.form.add(
            credential, TITLES[credential][0].upper() + TITLES[credential][1:], SecretField(hint=hint)
        )
    dialog.open()


class _Prompt(QObject):
    """Never makes the caller wait: its call fails as not sent, and goes by itself once there is an answer."""

    _needed = Signal(object)

    def __init__(self, console: Console) -> None:
        super().__init__(console)
        self._console = console
        self._asked: set[Secret] = set()
        self._needed.connect(self._open, Qt.ConnectionType.QueuedConnection)

    def ask(self, secret: Secret) -> None:
        # Once only: a poll that fails every minute must not bring up a dialog every minute.
        if secret not in self._asked:
            self._asked.add(secret)
            self._needed.emit(secret)

    def _open(self, secret: Secret) -> None:
        if any(field.isVisible() for field in self._console.window.findChildren(SecretField)):
            self._asked.discard(secret)
            return

        def save(values: Values) -> None:
            if not values["secret"]:
                raise InputError("Fill this in.", field="secret")
            save_secret(secret, values["secret"])

        dialog = FormDialog(self._console, f"Enter the {secret.title}", "Continue", save, intro=_WHY_ASKED)
        dialog.form.add("secret", "Key" if secret.title.endswith("key") else "Password", SecretField())
        dialog.open()


def install_password_prompt(console: Console) -> None:
    """Until the window is gone, a secret that nobody has given is asked for in it."""
    prompt = _Prompt(console)
    stop_asking = set_secret_prompt(prompt.ask)
    prompt.destroyed.connect(lambda: stop_asking())
