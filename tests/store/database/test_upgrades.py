"""An upgrade to a newer format is backed up first, and is whole or absent."""

import json
import shutil
import sqlite3
import zlib
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from derdesk.base.errors import StorageError
from derdesk.desk.desk import Desk
from derdesk.desk.safety.backups import list_backups
from derdesk.desk.safety.integrity import check_database
from derdesk.market.offers.inputs import HOURLY
from derdesk.market.records.der_fields import DER
from derdesk.store import ddl, upgrade
from derdesk.store.compression import unpack
from derdesk.store.offers import inputs
from tests.formats import describe_schema, write_format_1_demo

pytestmark = pytest.mark.sqlite_file

# What DER Desk 0.1.0 said of the stored demo's audit trail.
ENTRIES, SEAL = 214, "0956001d6a1633e0ce8bd5c0b65316a6d908c6a5fb6092debaf129ea1037fa92"
# The columns that a data step moves or rewrites, by table. The step's own test follows their values.
MOVED = {
    "ders": DER.joined | {name for name in DER.columns if DER.is_dated(name)},
    "portfolio_edits": {"old", "new", "record_table", "record_id", "field"},
    "events": {"pjm_id"},
    "offer_bases": {"ders", "hourly", "rules_used"},
}
# The tables to which a data step adds rows.
GROWN = {"settings"}


@pytest.fixture
def old(tmp_path):
    return write_format_1_demo(tmp_path / "desk.db")


def query(path, sql):
    with closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(sql).fetchall()


def read_rows(path, table, names):
    """With compressed values unpacked, and an echo given its message's bytes."""
    present = {name for _, name, *_ in query(path, f"PRAGMA table_info({table})")}
    echo = "(SELECT packed_body FROM outbox_bodies b WHERE b.message_id = exchanges.message_id)"
    packed = {name: f"packed_{name}" for name in names if name not in present}
    if "received" in packed:
        packed["received"] = f"coalesce(packed_received, {echo})"
    as_bytes = {"hours", "accounts"}
    plain = {name: f"CAST([{name}] AS BLOB)" if name in as_bytes else f"[{name}]" for name in names}
    columns = plain | {name: f"unpack({column})" for name, column in packed.items()}
    listed = ", ".join(f"quote({column})" for column in columns.values())
    with closing(sqlite3.connect(path)) as connection:
        connection.create_function("unpack", 1, lambda value: value and unpack(value, table))
        return Counter(connection.execute(f"SELECT {listed} FROM {table}"))


def dump(path):
    with closing(sqlite3.connect(path)) as connection:
        return [*connection.iterdump(), *connection.execute("PRAGMA user_version")]


def test_the_released_demo_keeps_every_row_and_a_backup(old, tmp_path):
    original = shutil.copy(old, tmp_path / "original.db")
    with pytest.raises(StorageError, match="needs an upgrade"):
        Desk(old, read_only=True)
    Desk(old).close()
    tables = query(
        original, "SELECT name FROM sqlite_master WHERE type = 'table' AND name != 'sqlite_sequence'"
    )
    assert len(tables) == 78
    for (table,) in tables:
        columns = [name for _, name, *_ in query(original, f"PRAGMA table_info({table})")]
        if kept := [name for name in columns if name not in MOVED.get(table, ())]:
            before, after = (read_rows(path, table, kept) for path in (original, old))
            assert before <= after if table in GROWN else before == after, table
    (backup,) = list_backups(old)
    assert (backup.kind, dump(backup.path)) == ("Before an upgrade", dump(original))


def test_each_offers_inputs_are_kept_though_their_parts_are_shared(old):
    builds = query(old, "SELECT id, ders, hourly, rules_used FROM offer_bases")
    with Desk(old) as desk:
        for basis_id, ders, hourly, rules_used in builds:
            found, saved = inputs.get(desk.db, basis_id), json.loads(ders)
            assert [str(found.day), found.der_ids, found.names] == [
                saved[k] for k in ("day", "der_ids", "names")
            ]
            assert b"".join(getattr(found, name).tobytes() for name in HOURLY) == zlib.decompress(hourly)
            assert inputs.rules_used(desk.db, basis_id) == json.loads(rules_used)
    assert 0 < query(old, "SELECT count(*) FROM offer_basis_parts")[0][0] < 3 * len(builds)


def test_it_then_has_the_schema_of_a_new_file(old, tmp_path):
    for path in (old, tmp_path / "new.db"):
        Desk(path).close()
    assert describe_schema(old) == describe_schema(tmp_path / "new.db")


def test_its_audit_trail_and_seal_still_hold_and_go_on(old):
    with Desk(old) as desk:
        check = check_database(desk)
        assert (check.problems, check.audit_entries, check.seal) == ([], ENTRIES, SEAL)
        assert desk.record("safety.test", "After the upgrade") == ENTRIES + 1
        assert check_database(desk, SEAL).problems == []


@pytest.mark.parametrize("cut_before_upgrade", [True, False])
def test_a_trail_with_its_end_cut_off_still_shows_it(old, cut_before_upgrade):
    if not cut_before_upgrade:
        Desk(old).close()
    query(old, "DELETE FROM audit WHERE id > 212")
    with Desk(old) as desk:
        assert check_database(desk).problems == ["The audit trail ends at entry 212, but 214 were written."]
        desk.record("safety.test", "Covering it up")
        assert check_database(desk).problems == ["Entry 213 of the audit trail has been removed."]


def test_an_edit_to_the_schema_is_all_that_a_change_needs(old, tmp_path, monkeypatch):
    schema = shutil.copytree(ddl.SCHEMA, tmp_path / "schema")
    monkeypatch.setattr(ddl, "SCHEMA", schema)
    for name, was, now in [
        ("trust", "    lane TEXT NOT NULL,", "    lane TEXT NOT NULL,\n    tag TEXT NOT NULL DEFAULT 'x',"),
        ("trust", "ON audit (subject)", "ON audit (subject, at)"),
        ("capacity", "posting TEXT UNIQUE", "posting TEXT"),
        ("capacity", "    balancing_ratio REAL,\n", ""),
        ("prices", "CREATE TABLE price_pnode_names", "CREATE TABLE node_names"),
    ]:
        script = schema / f"v{ddl.FORMAT_VERSION}" / f"{name}.sql"
        assert was in script.read_text("utf-8")
        script.write_text(script.read_text("utf-8").replace(was, now), "utf-8")
    step = (2, lambda db: db.execute("INSERT INTO node_names SELECT * FROM price_pnode_names"))
    monkeypatch.setattr(upgrade, "DATA_STEPS", [*upgrade.DATA_STEPS, step])
    for path in (old, tmp_path / "new.db"):
        Desk(path).close()
    assert describe_schema(old) == describe_schema(tmp_path / "new.db")
    assert query(old, "SELECT tag, count(*), (SELECT count(*) FROM node_names) FROM outbox") == [("x", 24, 9)]


@pytest.mark.parametrize(
    ("sql", "words"),
    [("DELETE FROM no_such_table", "no such table"), ("DELETE FROM outbox", "lost their links")],
)
def test_an_upgrade_that_fails_changes_nothing(old, monkeypatch, sql, words):
    before = dump(old)
    monkeypatch.setattr(upgrade, "DATA_STEPS", [*upgrade.DATA_STEPS, (2, lambda db: db.execute(sql))])
    with pytest.raises(StorageError, match=words):
        Desk(old)
    assert dump(old) == before


def test_there_is_no_upgrade_without_its_backup(old):
    old.with_name("desk-backups").write_bytes(b"a file in the folder's place")
    with pytest.raises(StorageError, match="cannot be saved"):
        Desk(old)
    assert query(old, "PRAGMA user_version") == [(1,)]


def test_copies_started_at_once_upgrade_it_once(old):
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda _: Desk(old).close(), range(3)))
    (backup,) = list_backups(old)
    assert [query(path, "PRAGMA user_version") for path in (backup.path, old)] == [
        [(1,)],
        [(ddl.FORMAT_VERSION,)],
    ]
