"""A PostgreSQL database that cannot be used says why, and loses nothing."""

import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psycopg
import pytest

from derdesk.base.errors import StorageError
from derdesk.desk.desk import Desk
from derdesk.store import audit


@pytest.fixture
def shared_desk(postgres):
    with Desk(postgres.create_database()) as desk:
        yield desk


def test_desks_started_at_once_share_one_new_database(postgres):
    address = postgres.create_database(empty=True)
    with pytest.raises(StorageError, match="read-only mode creates nothing"):
        Desk(address, read_only=True)

    def start(number):
        with Desk(address) as desk:
            return desk.record("safety.test", f"Desk {number}")

    with ThreadPoolExecutor(3) as pool:
        assert sorted(pool.map(start, range(3))) == [1, 2, 3]


@pytest.mark.parametrize(
    ("empty", "sql", "words"),
    [
        (True, "CREATE TABLE songs (title TEXT)", "another program's database"),
        (False, "UPDATE derdesk_format SET version = 99", "format 99"),
    ],
)
def test_a_database_that_is_not_ours_to_open_is_refused(postgres, empty, sql, words):
    address = postgres.create_database(empty=empty)
    postgres.run(sql, address.rpartition("/")[2])
    with pytest.raises(StorageError, match=words):
        Desk(address)


@pytest.mark.parametrize(
    ("password", "words"), [("hunter2", "cannot be reached"), ("hunter2%z", "cannot be read")]
)
def test_a_wrong_address_says_so_without_its_password(password, words):
    with socket.socket() as silent, pytest.raises(StorageError, match=words) as caught:
        silent.bind(("127.0.0.1", 0))
        Desk(f"postgresql://me:{password}@127.0.0.1:{silent.getsockname()[1]}/desk")
    assert "hunter2" not in str(caught.value)


def test_a_connection_lost_in_an_action_saves_none_of_it_and_is_replaced(shared_desk, postgres):
    with pytest.raises(StorageError, match="stopped answering"), shared_desk.transaction():
        shared_desk.save_setting("first half", 1)
        postgres.run(f"SELECT pg_terminate_backend({shared_desk.db.value('SELECT pg_backend_pid()')}, 5000)")
        with suppress(StorageError):
            shared_desk.setting("first half")
        shared_desk.save_setting("second half", 1)
    assert (shared_desk.setting("first half"), shared_desk.setting("second half")) == (None, None)
    assert shared_desk.record("safety.test", "Afterwards") == 1


def test_an_action_with_a_swallowed_error_is_not_called_saved(shared_desk):
    with pytest.raises(StorageError, match="not saved"), shared_desk.transaction(), suppress(psycopg.Error):
        shared_desk.db.execute("SELECT * FROM no_such_table")


def test_a_writer_that_waits_too_long_says_why(shared_desk, monkeypatch):
    monkeypatch.setattr("derdesk.store.postgres.BUSY_TIMEOUT_S", 0.05)
    with (
        shared_desk.transaction(),
        ThreadPoolExecutor(1) as pool,
        pytest.raises(StorageError, match="is locked"),
    ):
        pool.submit(shared_desk.record, "safety.test", "Blocked").result()


def test_what_a_server_cannot_do_is_said_plainly(shared_desk):
    with pytest.raises(StorageError, match="NUL character"):
        shared_desk.record("safety.test", "a\0b")
    assert audit.list_entries(shared_desk.db) == []


def test_a_desk_on_a_file_loads_neither_psycopg_nor_sqlite_utils(tmp_path):
    script = "import sys; from derdesk.desk.desk import Desk; Desk(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script, tmp_path / "desk.db"], text=True).split()
    assert {"psycopg", "sqlite_utils", "sqlite3"} & set(loaded) == {"sqlite3"}
