"""Secrets come from the keyring, the environment or a prompt, and reach no file of ours."""

import io
import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace

import keyring
import pytest
from keyring.backend import KeyringBackend
from keyring.errors import KeyringLocked

from derdesk.desk import secrets
from derdesk.desk.connection.diagnostics import check_connection
from derdesk.desk.connection.setup import enter_credentials, save_connection
from derdesk.desk.credentials import secret_for
from derdesk.desk.failures import explain_failure
from derdesk.desk.secrets import Secret, read_secret, save_secret, set_secret_prompt
from derdesk.market.connection import Credential
from derdesk.sandbox.routing import RejectedError, Route
from tests.support.files import ROOT
from tests.support.rig import Rig
from tests.support.trust import NOTES, PASSWORD, Notes, connection_to

SECRET = Secret("test", "test password", "DERDESK_TEST_PASSWORD")


def files_holding(folder, texts):
    forms = [text.encode(encoding) for text in texts for encoding in ("utf-8", "utf-16-le")]
    forms += [json.dumps(text).strip('"').encode() for text in texts]
    return [
        path
        for path in folder.rglob("*")
        if path.is_file() and any(map(path.read_bytes().__contains__, forms))
    ]


def test_without_a_keyring_it_is_the_environment_and_then_one_question(sandbox, monkeypatch):
    asked = []
    stop_asking = set_secret_prompt(lambda secret: asked.append(secret) or "typed-in")
    monkeypatch.setenv(SECRET.variable, "from-the-environment")
    assert read_secret(SECRET) == "from-the-environment"
    monkeypatch.delenv(SECRET.variable)
    assert read_secret(SECRET, ask=False) is None
    assert (read_secret(SECRET), read_secret(SECRET), asked) == ("typed-in", "typed-in", [SECRET])
    stop_asking()


@pytest.mark.parametrize("trouble", ["keeps a plain file", "is locked"])
def test_a_keyring_that_is_unsafe_or_locked_is_passed_over(sandbox, monkeypatch, trouble):
    kept = []

    class Unfit(KeyringBackend):
        priority = 5 if trouble == "is locked" else 0.5
        viable = False

        def set_password(self, *secret):
            if trouble == "is locked":
                raise KeyringLocked
            kept.append(secret)

        get_password = set_password

    monkeypatch.setattr(keyring, "get_keyring", Unfit)
    assert not save_secret(SECRET, "only-in-memory")
    assert (read_secret(SECRET), kept, secrets.has_keyring()) == ("only-in-memory", [], False)


def test_the_password_command_refuses_rather_than_write_a_file(desk, sandbox, cli, monkeypatch):
    save_connection(desk, connection_to(sandbox))
    monkeypatch.setattr(sys, "stdin", io.StringIO(PASSWORD))
    ran = cli("connection", "password")
    assert (ran.code, "Set DERDESK_PASSWORD" in ran.err) == (1, True)


def test_a_changed_address_is_not_sent_the_saved_password(desk, sandbox):
    connection = save_connection(desk, connection_to(sandbox))
    enter_credentials(desk, {Credential.PASSWORD: PASSWORD})
    assert read_secret(secret_for(connection, Credential.PASSWORD)) == PASSWORD
    moved = replace(connection, server=sandbox.url.replace("127.0.0.1", "localhost"))
    assert read_secret(secret_for(moved, Credential.PASSWORD), ask=False) is None


@pytest.mark.sqlite_file
def test_no_secret_reaches_the_log_the_database_a_backup_or_an_export(
    desk, sandbox, cli, tmp_path, monkeypatch
):
    def echo(request):
        raise RejectedError(f"Unwelcome: {request.headers['cookie']} {PASSWORD} a-data-miner-key")

    save_connection(desk, connection_to(sandbox))
    entered = {"password": PASSWORD, "certificate-password": "practice", "data-miner-key": "a-data-miner-key"}
    enter_credentials(desk, {Credential(name): value for name, value in entered.items()})
    check_connection(desk)
    notes = Notes(Rig(desk, sandbox, monkeypatch))
    sandbox.server.routes.insert(0, Route("PUT", f"{NOTES}/a", echo))
    assert "Unwelcome: pjmauthtrain=[hidden] [hidden] [hidden]" in notes.deliver(notes.queue("one")).detail
    said = [explain_failure(ValueError(f"bad header {PASSWORD}"))]
    for command in (["connection", "show"], ["connection", "check"], ["db", "backup"]):
        said += vars(cli(*command, "--json")).values()
    (tmp_path / "said.txt").write_text(str(said), encoding="utf-8")
    assert files_holding(tmp_path, ["bad header"]) and files_holding(tmp_path / "desk-backups", ["Unwelcome"])
    assert files_holding(tmp_path, [PASSWORD, "a-data-miner-key", *sandbox.server.sign_on.tokens]) == []


_WITH_GNOME_KEYRING = """
set -e
printf unlock | gnome-keyring-daemon --foreground --unlock --components=secrets >/dev/null 2>&1 &
trap "kill $!" EXIT
until dbus-send --session --print-reply --dest=org.freedesktop.DBus / org.freedesktop.DBus.NameHasOwner \
    string:org.freedesktop.secrets | grep -q true; do sleep 0.1; done
printf '%s\n' "$1" | "$0" -m derdesk connection password >/dev/null
echo practice | "$0" -m derdesk connection password certificate-password >/dev/null
"$0" -m derdesk connection show --json
"$0" -m derdesk connection check --json
"$0" -m derdesk connection disconnect >/dev/null
"$0" -c "import sys, keyring; print(int(keyring.get_password('DER Desk', sys.argv[1]) is None))" "$2"
"""


@pytest.mark.skipif(
    not all(map(shutil.which, ["gnome-keyring-daemon", "dbus-run-session", "dbus-send"])),
    reason="gnome-keyring and dbus are not installed",
)
@pytest.mark.sqlite_file
def test_a_real_gnome_keyring_keeps_the_password_from_one_process_to_the_next(desk, sandbox, tmp_path):
    key = secret_for(save_connection(desk, connection_to(sandbox)), Credential.PASSWORD).key
    # A bus and a home of its own, so that the keyring of whoever runs the tests is never touched.
    environment = {name: value for name, value in os.environ.items() if name.startswith(("DERDESK_", "PATH"))}
    environment |= {"HOME": str(tmp_path), "XDG_RUNTIME_DIR": str(tmp_path), "PYTHONPATH": str(ROOT / "app")}
    command = ["dbus-run-session", "--", "sh", "-c", _WITH_GNOME_KEYRING, sys.executable, PASSWORD, key]
    ran = subprocess.run(command, env=environment, capture_output=True, encoding="utf-8", timeout=150)
    assert ran.returncode == 0, ran.stderr
    shown, checked, forgotten = map(json.loads, ran.stdout.splitlines())
    assert shown["secrets"] == {
        "password": "keyring",
        "certificate-password": "keyring",
        "data-miner-key": None,
    }
    assert (checked["checks"][1], forgotten) == (
        {"name": "Sign-on", "status": "ok", "message": "Signed on as desk_user."},
        1,
    )
    assert list(tmp_path.rglob("*.keyring"))
    assert files_holding(tmp_path, [PASSWORD]) == []
