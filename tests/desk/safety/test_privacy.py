"""The database, its backups, the log and keys are their owner's alone."""

import logging
import os
import sys

import pytest

from derdesk.desk import failures
from derdesk.desk.desk import Desk
from derdesk.desk.log_file import start_log
from derdesk.desk.safety.backups import back_up, daily_backup
from derdesk.desk.safety.restore import restore_backup
from derdesk.sandbox.sandbox import Sandbox

pytestmark = [
    pytest.mark.sqlite_file,
    pytest.mark.skipif(sys.platform == "win32", reason="Windows has no modes"),
]


@pytest.fixture(autouse=True)
def usual_umask():
    before = os.umask(0o022)
    yield
    os.umask(before)


def modes(folder):
    """Lock files hold nothing, and an authority's certificate is public."""
    files = [path for path in folder.rglob("*") if path.is_file() and path.suffix != ".lock"]
    return {path.name: path.stat().st_mode & 0o777 for path in files if path.name != "sandbox-ca.pem"}


def test_new_files_are_private(desk, tmp_path, monkeypatch):
    monkeypatch.setattr("derdesk.desk.log_file.LOG_BYTES", 50)
    start_log()
    for _ in range(2):
        logging.getLogger("derdesk").warning("Enough words to make the log rotate")
    backup = back_up(desk, tmp_path / "elsewhere" / "kept.db")
    daily_backup(desk)
    restore_backup(tmp_path / "second.db", backup)
    with Sandbox(tmp_path / "sandbox"):
        found = modes(tmp_path)
    expected = {"desk.db-wal", "desk.db-shm", "second.db", "kept.db", "derdesk.log.1", "sandbox-server.pem"}
    assert expected <= set(found)
    assert found == dict.fromkeys(found, 0o600)


@pytest.mark.parametrize(("before", "after"), [(0o644, 0o600), (0o660, 0o660)])
def test_older_files_become_private_unless_shared_with_a_group_alone(desk, tmp_path, before, after):
    back_up(desk)
    failures.explain_failure(ValueError())
    Sandbox(tmp_path / "sandbox").__enter__().__exit__(None, None, None)
    for path in tmp_path.rglob("*"):
        if path.is_file():
            path.chmod(before)
    start_log()
    with Desk(desk.db.path), Sandbox(tmp_path / "sandbox"):
        assert set(modes(tmp_path).values()) == {after}
