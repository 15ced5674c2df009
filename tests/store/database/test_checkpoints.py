"""No checkpoint can race a commit, which corrupts the file before SQLite 3.51.3."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

from derdesk.store.sqlite import LOG_LIMIT_BYTES, SqliteDatabase

PART = bytes(LOG_LIMIT_BYTES // 4)


def test_the_log_is_folded_in_and_stays_short(tmp_path):
    with closing(SqliteDatabase(tmp_path / "desk.db")) as db:
        for number in range(20):
            db.insert("telemetry_live", {"part": str(number), "content": PART})
            assert Path(f"{db.path}-wal").stat().st_size < 1.5 * LOG_LIMIT_BYTES
        without_log = shutil.copy(db.path, tmp_path / "copy.db")
    with closing(sqlite3.connect(without_log)) as copy:
        assert copy.execute("SELECT count(*) FROM telemetry_live").fetchone()[0] >= 16


def test_nobody_can_commit_during_a_checkpoint(tmp_path, monkeypatch):
    connect, could_write = sqlite3.connect, []

    def try_writing(sql):
        if "wal_checkpoint" in sql:
            with closing(connect(tmp_path / "desk.db", timeout=0)) as other:
                try:
                    could_write.append(bool(other.execute("BEGIN IMMEDIATE")))
                except sqlite3.OperationalError:
                    could_write.append(False)

    def traced(*args, **kwargs):
        connection = connect(*args, **kwargs)
        connection.set_trace_callback(try_writing)
        return connection

    monkeypatch.setattr(sqlite3, "connect", traced)
    with closing(SqliteDatabase(tmp_path / "desk.db")) as db:
        for number in range(10):
            db.insert("telemetry_live", {"part": str(number), "content": PART})
        assert (db.value("PRAGMA wal_autocheckpoint"), could_write) == (0, [False, False])
