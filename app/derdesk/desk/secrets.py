"""Passwords and keys: from the system keyring, else the environment, else by asking. Never from a file."""

import getpass
import logging
import os
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING

from derdesk.base.redaction import register_secret

if TYPE_CHECKING:
    from keyring.backend import KeyringBackend

log = logging.getLogger(__name__)

_SERVICE = "DER Desk"


@dataclass(frozen=True)
class Secret:
    """The names of one password or key.

    `key` names it in the keyring, `title` in a sentence, and `variable` in the environment.
    """

    key: str
    title: str
    variable: str
    # One that is sent can be echoed, so it is masked in whatever is stored. Masking any other, such as a
    # file's password of 123456, would only spoil the record.
    is_sent: bool = True


class SecretLocation(StrEnum):
    """Where a secret is kept."""

    KEYRING = "keyring"
    ENVIRONMENT = "environment"
    MEMORY = "memory"


Asker = Callable[[Secret], str | None]


def _ask_terminal(secret: Secret) -> str | None:
    if sys.stdin is None or not sys.stdin.isatty():
        return None
    return getpass.getpass(f"Enter the {secret.title}: ", sys.stderr)


_in_memory: dict[str, str] = {}
_askers: list[Asker] = [_ask_terminal]
_asking = threading.Lock()


def set_secret_prompt(asker: Asker) -> Callable[[], None]:
    """Ask for secrets with `asker` until the function returned is called. It may return None and save the
    answer later.
    """
    _askers.append(asker)
    return lambda: _askers.remove(asker)


def read_secret(secret: Secret, *, ask: bool = True) -> str | None:
    """A secret's value.

    None if nobody has given it. What is typed when asked is kept only until this process ends.
    """
    value = _find(secret)[0]
    if value is None and ask:
        with _asking:
            value = _in_memory.get(secret.key) or _askers[-1](secret) or None
            if value:
                _in_memory[secret.key] = value
    if value and secret.is_sent:
        register_secret(value)
    return value


def locate_secret(secret: Secret) -> SecretLocation | None:
    return _find(secret)[1]


def save_secret(secret: Secret, value: str) -> bool:
    """Save a secret.

    True if the keyring took it. Otherwise it is kept only until this process ends.
    """
    if secret.is_sent:
        register_secret(value)
    _in_memory[secret.key] = value
    saved = _with_keyring(lambda keyring: keyring.set_password(_SERVICE, secret.key, value) or "saved")
    if saved:
        _in_memory.pop(secret.key, None)
    return bool(saved)


def forget_secret(secret: Secret) -> None:
    _in_memory.pop(secret.key, None)
    _with_keyring(lambda keyring: keyring.delete_password(_SERVICE, secret.key))


def has_keyring() -> bool:
    return bool(_with_keyring(lambda keyring: keyring.get_password(_SERVICE, "probe") or "answers"))


def _find(secret: Secret) -> tuple[str | None, SecretLocation | None]:
    if value := _in_memory.get(secret.key):
        return value, SecretLocation.MEMORY
    if value := _with_keyring(lambda keyring: keyring.get_password(_SERVICE, secret.key)):
        return value, SecretLocation.KEYRING
    if value := os.environ.get(secret.variable):
        return value, SecretLocation.ENVIRONMENT
    return None, None


def _with_keyring(use: Callable[["KeyringBackend"], str | None]) -> str | None:
    """None if there is no keyring worth the name, or it fails."""
    import keyring

    try:
        chosen = keyring.get_keyring()
        # Below priority 1 are the back ends that keep nothing, or keep it in an ordinary file.
        for backend in getattr(chosen, "backends", [chosen]):
            if backend.priority >= 1:
                return use(backend)
    except Exception as error:  # besides KeyringError, each system's back end has errors of its own
        log.info("The keyring did not answer: %s", type(error).__name__)
    return None
