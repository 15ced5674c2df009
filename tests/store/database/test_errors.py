"""A database that cannot be used says why, and is left as it was."""

import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from derdesk.base.errors import PjmError, StorageError
from derdesk.desk.desk import Desk
from derdesk.store import audit, sqlite
from derdesk.store.sqlite import SqliteDatabase

pytestmark = pytest.mark.sqlite_file


def run_sql(path, script):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)


@pytest.fixture
def path(tmp_path):
    with Desk(tmp_path / "desk.db") as desk:
        desk.record("safety.test", "Before the trouble")
    return tmp_path / "desk.db"


def test_a_full_disk_loses_only_the_action_in_hand(path):
    with Desk(path) as desk:
        desk.db.execute("PRAGMA max_page_count = 1")  # it stops at the present size
        with pytest.raises(StorageError, match="the disk is full"), desk.transaction():
            desk.record("safety.test", "Half of an action")
            desk.record("safety.test", "The other half", after="x" * 10**6)
        desk.db.execute("PRAGMA max_page_count = 100000")
        desk.record("safety.test", "After space was freed")
        assert [entry.summary for entry in audit.list_entries(desk.db)] == [
            "After space was freed",
            "Before the trouble",
        ]
        assert audit.verify(desk.db).problem == ""


def test_a_locked_database_can_be_read_and_says_why_it_cannot_be_written(path, monkeypatch):
    monkeypatch.setattr(sqlite, "BUSY_TIMEOUT_S", 0.05)
    with closing(sqlite3.connect(path)) as other:
        other.execute("BEGIN IMMEDIATE")
        with Desk(path) as desk:
            assert len(audit.list_entries(desk.db)) == 1
            with pytest.raises(StorageError, match="locked by another program"):
                desk.record("safety.test", "Blocked")


def test_a_read_only_file_says_so(path):
    with path.open(
        "r+b"
    ) as file:  # SQLite's own mark for read-only; permissions do not stop an administrator
        file.seek(18)
        file.write(b"\x03")
    with pytest.raises(StorageError, match="is read-only"), Desk(path) as desk:
        desk.record("safety.test", "Blocked")


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda path: run_sql(path, "PRAGMA user_version = 99"), "written by a newer DER Desk"),
        (
            lambda path: (path.unlink(), run_sql(path, "CREATE TABLE songs (title)")),
            "another program's database",
        ),
        (lambda path: path.write_bytes(b"account,kw\n" * 100), "is not a DER Desk database"),
        (lambda path: path.write_bytes(path.read_bytes()[:5000]), "is damaged"),
        (
            lambda path: path.write_bytes(path.read_bytes()[:44] + b"\xff" * 4 + path.read_bytes()[48:]),
            "is damaged",
        ),
    ],
)
def test_a_file_that_is_not_ours_to_open_is_left_untouched(path, cli, spoil, words):
    spoil(path)
    before = path.read_bytes()
    ran = cli("connection", "show")
    assert (ran.code, words in ran.err, "Traceback" in ran.err) == (1, True, False)
    assert path.read_bytes() == before


def test_a_path_that_cannot_be_a_database_says_so(path):
    for wrong in (path.parent, path / "below-a-file.db"):
        with pytest.raises(StorageError, match="cannot be opened"):
            SqliteDatabase(wrong)


def test_a_wall_screen_sees_changes_and_makes_none(rig):
    with Desk(rig.desk.db.path, read_only=True) as wall:
        rig.desk.record("safety.test", "By the operator")
        assert audit.list_entries(wall.db)[0].summary == "By the operator"
        for change in (lambda: wall.record("safety.test", "No"), lambda: wall.save_setting("a", 1)):
            with pytest.raises(StorageError, match="open read-only"):
                change()
        with pytest.raises(PjmError, match="open read-only"):
            wall.pjm.session()


def test_read_only_mode_creates_nothing(cli, tmp_path):
    assert "read-only mode creates none" in cli("db", "check", "--read-only").err
    assert not (tmp_path / "desk.db").exists()


def test_copies_started_at_once_share_one_new_database(tmp_path):
    together = threading.Barrier(4)

    def start(number):
        together.wait()
        with Desk(tmp_path / "new.db") as desk:
            desk.record("safety.test", f"Copy {number}")

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(start, range(4)))
    with Desk(tmp_path / "new.db") as desk:
        assert (audit.verify(desk.db).entries, audit.verify(desk.db).problem) == (4, "")
