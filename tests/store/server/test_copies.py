"""A desk moves between the engines whole, and is backed up, restored and upgraded on a server."""

import sqlite3
from contextlib import closing

import psycopg
import pytest

from derdesk.desk.desk import Desk
from derdesk.desk.safety.backups import daily_backup, list_backups
from derdesk.store import audit
from derdesk.store.postgres import PostgresDatabase
from tests.faults.stage import table_rows
from tests.formats import write_format_1_demo
from tests.support.files import CASES

pytestmark = pytest.mark.sqlite_file


def rows_in(file):
    return {
        table: sorted(map(repr, rows))
        for table, rows in table_rows(file).items()
        if table != "sqlite_sequence"
    }


def test_the_demo_goes_to_a_server_and_back_unchanged(postgres, cli, tmp_path, monkeypatch):
    write_format_1_demo(tmp_path / "desk.db")
    address, seal = postgres.create_database(empty=True), cli("db", "check", "--json").json["seal"]
    ders = cli("portfolio", "list", "--json").json
    assert cli("db", "copy", address, "--json").json["seal"] == seal
    assert "already holds a desk" in cli("db", "copy", address).err
    monkeypatch.setenv("DERDESK_DB", address)
    assert cli("portfolio", "list", "--json").json == ders
    copied = cli("db", "copy", tmp_path / "back.db", "--json").json
    original = rows_in(tmp_path / "desk.db")
    assert rows_in(tmp_path / "back.db") == original
    assert copied["rows"] == sum(map(len, original.values())) > 2000
    assert "there already" in cli("db", "copy", tmp_path / "back.db").err
    assert not list(tmp_path.glob(".*part*"))


def test_a_copy_that_differs_or_cannot_be_held_leaves_nothing(desk, postgres, cli, monkeypatch):
    address, load_rows = postgres.create_database(), PostgresDatabase.load_rows
    desk.record("safety.test", "One")
    with monkeypatch.context() as patch:
        patch.setattr(
            PostgresDatabase,
            "load_rows",
            lambda db, table, columns, rows: load_rows(
                db, table, columns, [["Two" if value == "One" else value for value in row] for row in rows]
            ),
        )
        assert "audit did not read back" in cli("db", "copy", address).err
    desk.record("safety.test", "a\0b")
    assert "cannot hold a value in audit" in cli("db", "copy", address).err
    with Desk(address) as target:
        assert target.revisions() == {}


def test_a_restore_on_a_server_brings_back_the_records_and_keeps_the_trail(team, cli, tmp_path, desk):
    administrator, operator = team.add("administrator"), team.add("operator")
    as_administrator = ("--db", team.address("administrator"))
    assert cli(*as_administrator, "portfolio", "import", CASES / "portfolio-factors.csv").code == 0
    before = cli(*as_administrator, "portfolio", "list", "--json").json
    daily_backup(operator)
    [backup] = list_backups(operator.db.path)
    assert cli(*as_administrator, "portfolio", "remove", "00000000001").code == 0
    trail = audit.list_entries(operator.db)
    assert "Only an administrator" in cli("--db", team.address("operator"), "db", "restore", backup.path).err
    desk.record("safety.test", "Elsewhere")
    assert (
        "another desk's"
        in cli(*as_administrator, "db", "restore", cli("db", "backup", "--json").json["file"]).err
    )
    restored = cli(*as_administrator, "db", "restore", backup.path)
    assert restored.code == 0, restored.err
    assert cli(*as_administrator, "portfolio", "list", "--json").json == before
    newest, *earlier = audit.list_entries(operator.db)
    assert (newest.action, newest.who, earlier) == ("safety.restore", administrator.user, trail)
    assert cli(*as_administrator, "db", "check").code == 0


def test_an_older_format_on_a_server_is_upgraded_as_a_file_is(postgres, cli, tmp_path):
    """No release has put format 1 on a server, so the test does."""
    file, address = write_format_1_demo(tmp_path / "desk.db"), postgres.create_database(empty=True)
    types = {"INTEGER": "BIGINT", "REAL": "FLOAT8", "BLOB": "BYTEA"}
    with closing(sqlite3.connect(file)) as old, psycopg.connect(address) as server:
        server.execute("CREATE TABLE derdesk_format AS SELECT 1 AS version")
        for table, rows in table_rows(file).items():
            if table != "sqlite_sequence":
                columns = old.execute("SELECT name, type FROM pragma_table_info(?)", [table])
                listed = ", ".join(f'"{name}" {types.get(kind, "TEXT")}' for name, kind in columns)
                server.execute(f"CREATE TABLE {table} ({listed})")
                with server.cursor().copy(f"COPY {table} FROM STDIN") as copy:
                    for row in rows:
                        copy.write_row(row)
    for command in (("portfolio", "list", "--json"), ("db", "check", "--json")):
        assert cli("--db", address, *command).json == cli(*command).json
    assert [one["kind"] for one in cli("--db", address, "db", "backups", "--json").json["backups"]] == [
        "Before an upgrade"
    ]


def test_a_running_program_stops_writing_once_a_newer_one_has_upgraded(team):
    team.server.run("UPDATE derdesk_format SET version = 99", team.name)
    with pytest.raises(Exception, match="newer DER Desk"):
        team.owner.record("safety.test", "Too late")


def test_a_profile_is_pointed_at_a_server_without_its_password(postgres, cli, tmp_path, monkeypatch):
    address = postgres.create_database()
    monkeypatch.delenv("DERDESK_DB")
    assert cli("db", "use", address.replace("postgres@", "postgres:hunter2@")).code == 0
    assert cli("portfolio", "import", CASES / "portfolio-factors.csv").code == 0
    assert cli("--db", address, "portfolio", "list", "--json").json["ders"]
    assert (tmp_path / "home" / "production" / "database.txt").read_text("utf-8") == f"{address}\n"
