"""An upgrade to a newer format is backed up first, and is whole or absent."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from derdesk.base.errors import StorageError
from derdesk.desk.desk import Desk
from derdesk.desk.safety.backups import list_backups
from derdesk.store import audit, migrations

NOW = migrations.FORMAT_VERSION


@pytest.fixture
def next_format(tmp_path, monkeypatch):
    """Makes a database of today's format, then ships the given SQL as the next one."""
    with Desk(tmp_path / "desk.db") as desk:
        desk.record("safety.test", "From the old version")

    def ship(sql):
        schema = shutil.copytree(migrations.SCHEMA, tmp_path / "schema")
        (schema / f"v{NOW + 1}").mkdir()
        (schema / f"v{NOW + 1}" / "change.sql").write_text(sql, encoding="utf-8")
        monkeypatch.setattr(migrations, "SCHEMA", schema)
        monkeypatch.setattr(migrations, "FORMAT_VERSION", NOW + 1)
        return tmp_path / "desk.db"

    return ship


def shape(path):
    with closing(sqlite3.connect(path)) as connection:
        added = connection.execute("SELECT count(*) FROM sqlite_master WHERE name = 'added'").fetchone()[0]
        return connection.execute("PRAGMA user_version").fetchone()[0], bool(added)


def test_an_upgrade_keeps_the_data_and_a_backup_in_the_old_format(next_format):
    path = next_format("CREATE TABLE added (x);\n")
    with pytest.raises(StorageError, match="needs an upgrade"):
        Desk(path, read_only=True)
    with Desk(path) as desk:
        assert audit.entries(desk.db)[0].summary == "From the old version"
    (backup,) = list_backups(path)
    assert (shape(path), backup.kind, shape(backup.path)) == (
        (NOW + 1, True),
        "Before an upgrade",
        (NOW, False),
    )


def test_an_upgrade_that_fails_changes_nothing(next_format):
    path = next_format("CREATE TABLE added (x);\nDELETE FROM no_such_table;\n")
    with pytest.raises(StorageError):
        Desk(path)
    assert shape(path) == (NOW, False)


def test_there_is_no_upgrade_without_its_backup(next_format):
    path = next_format("CREATE TABLE added (x);\n")
    path.with_name("desk-backups").write_bytes(b"a file in the folder's place")
    with pytest.raises(StorageError, match="cannot be saved"):
        Desk(path)
    assert shape(path) == (NOW, False)
