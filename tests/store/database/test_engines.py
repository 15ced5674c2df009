"""SQLite and PostgreSQL take the same SQL, give the same answers, and let in one writer at a time."""

import math
import re
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from derdesk.base.errors import StorageError
from derdesk.desk.desk import Desk
from derdesk.market.messages import MessageState
from derdesk.store import audit, ddl
from derdesk.store.engines import open_database
from derdesk.store.settings import get_setting, set_setting

BULK_WRITER = """
import sys, time
from derdesk.store.engines import open_database
from derdesk.store.settings import get_setting, set_setting
db, part = open_database(sys.argv[1]), 0
while not get_setting(db, "stop"):
    with db.bulk_transaction():
        set_setting(db, "part", part := part + 1)
        time.sleep(0.05)
"""


@pytest.fixture(params=["sqlite", "postgres"])
def address(request, tmp_path):
    if request.param == "sqlite":
        return str(tmp_path / "desk.db")
    return request.getfixturevalue("postgres").create_database()


@pytest.fixture
def db(address):
    opened = open_database(address)
    yield opened
    opened.close()


def test_the_schema_uses_only_what_both_engines_have():
    for statement in map(ddl.strip_comments, ddl.schema_statements()):
        if statement.startswith("CREATE TABLE"):
            for line in filter(str.strip, statement.splitlines()[1:-1]):
                assert re.match(
                    r' +("?\w+"? (INTEGER|REAL|TEXT|BLOB)\b|PRIMARY KEY|UNIQUE|CHECK|FOREIGN)', line
                )


def test_values_come_back_as_they_went(db):
    texts = ["Zeta", "alpha", "É", "'; DROP TABLE settings; --", "100% :name ? %s \\", "", MessageState.HELD]
    numbers = [0.1 + 0.2, -1e-300, 1e22, math.inf, np.float64(2.5), 3, True]
    for text, number in zip(texts, numbers, strict=True):
        db.insert("telemetry_manual", {"account": text, "net_load_kw": number, "until": -(2**62)})
    rows = db.tuples("SELECT account, net_load_kw, until FROM telemetry_manual ORDER BY account")
    assert rows == sorted((text, number, -(2**62)) for text, number in zip(texts, numbers, strict=True))
    assert {tuple(map(type, row)) for row in rows} == {(str, float, int)}
    db.insert("telemetry_live", {"part": "all", "content": bytes(range(256))})
    assert db.row("SELECT * FROM telemetry_live")["content"] == bytes(range(256))
    assert db.tuples("SELECT ?, ? IS NULL OR FALSE, '?:a%', 7 % ?", [math.nan, None, 4]) == [
        (None, 1, "?:a%", 3)
    ]


def test_lists_sums_and_pairs(db):
    db.insert_many(
        "revisions", ("topic", "revision"), [("a", 1), ('b"{,', 2), ("c", 9), ("c", 4)], key=["topic"]
    )
    total = "SELECT sum(revision) FROM revisions WHERE"
    assert repr(db.value(f"{total} topic IN ?", [["a", 'b"{,', "z"]])) == "3"
    assert db.value(f"{total} revision NOT IN :skipped", {"skipped": [1, 2]}) == 4
    assert db.value(f"{total} topic IN ?", [[]]) is None
    assert dict(db.pairs("SELECT topic, revision FROM revisions WHERE revision > ?", [1])) == {
        'b"{,': 2,
        "c": 4,
    }
    assert list(db.pairs("SELECT topic, revision FROM revisions WHERE FALSE")) == []


def test_columns_come_whole_with_their_zero_bytes(db):
    rows = "SELECT CAST(? AS BIGINT), ?, NULL UNION ALL SELECT 7, NULL, NULL UNION ALL SELECT 8, ?, NULL"
    (numbers,), blobs = db.joined(rows, [-(2**40), b"\0\xff,\0", b"\xc3"], numbers=1, blobs=2)
    assert (numbers.tolist(), blobs) == ([-(2**40), 7, 8], [b"\0\xff,\0\xc3", b""])
    (numbers,), blobs = db.joined("SELECT id, kw FROM meter_days", [], numbers=1, blobs=1)
    assert (numbers.tolist(), blobs) == ([], [b""])


def test_ids_follow_the_highest_even_after_a_rollback(db):
    def add(**given):
        return db.insert("capacity_resources", {"year": 2026, **given})

    with db.transaction():
        first = add()
        with pytest.raises(ZeroDivisionError), db.transaction():
            add() / 0
    assert [first, add(), add(id=10), add(id=None)] == [1, 2, 10, 11]


def test_a_link_to_nothing_is_refused(db):
    with pytest.raises(Exception, match=r"(?i)foreign key"):
        db.insert("outbox_bodies", {"message_id": 7, "packed_body": b""})


def test_writers_on_several_desks_take_turns(address):
    def work(_):
        with Desk(address) as desk:
            for _ in range(15):
                with desk.transaction():
                    desk.save_setting("count", desk.setting("count", 0) + 1)
                    desk.record("safety.test", "Counted")

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(4)))
    with Desk(address) as desk:
        chain = audit.verify(desk.db)
        assert (desk.setting("count"), chain.entries, chain.problem) == (60, 60, "")


def test_a_lone_write_waits_for_a_transaction(db):
    with db.transaction():
        other = threading.Thread(target=set_setting, args=(db, "other", 1))
        other.start()
        other.join(0.2)
        assert get_setting(db, "other") is None
    other.join()
    assert get_setting(db, "other") == 1


def test_a_snapshot_sees_one_moment_and_blocks_nobody(db):
    set_setting(db, "value", 1)
    with db.snapshot(), ThreadPoolExecutor(1) as pool:
        assert get_setting(db, "value") == 1
        pool.submit(set_setting, db, "value", 2).result()
        assert get_setting(db, "value") == 1
    assert get_setting(db, "value") == 2


def test_a_writer_gets_in_between_the_parts_of_another_process_s_bulk_write(db, address):
    bulk = subprocess.Popen([sys.executable, "-c", BULK_WRITER, address])
    try:
        waited, part = [], 0
        for _ in range(10):
            while get_setting(db, "part", 0) == part:
                assert bulk.poll() is None
                time.sleep(0.005)
            before = get_setting(db, "part")
            with db.transaction():
                part = get_setting(db, "part")
            waited.append(part - before)
        set_setting(db, "stop", True)
        assert bulk.wait(30) == 0
    finally:
        bulk.kill()
    # The part in hand; on a busy computer another may begin before we have asked.
    assert sorted(waited)[-3] <= 1, waited


@pytest.mark.sqlite_file
def test_only_staged_rows_are_committed_without_waiting_for_the_disk(tmp_path):
    normal, full = 1, 2
    with Desk(tmp_path / "desk.db") as desk:
        db = desk.db
        with db.staging_transaction():
            assert db.value("PRAGMA synchronous") == normal
        assert db.value("PRAGMA synchronous") == full
        with pytest.raises(ZeroDivisionError), db.staging_transaction():
            set_setting(db, "value", 1 / 0)
        with db.transaction(), db.staging_transaction():
            assert db.value("PRAGMA synchronous") == full


def test_read_only_changes_nothing(db, address):
    set_setting(db, "value", 1)
    with Desk(address, read_only=True) as wall:
        with pytest.raises(StorageError, match="open read-only"):
            wall.save_setting("value", 2)
        with pytest.raises(StorageError, match="open read-only"):
            wall.db.execute("DROP TABLE settings")
        assert wall.setting("value") == 1
