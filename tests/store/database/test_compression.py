"""Messages are kept small, come back byte for byte by every way out, and show any damage."""

import random
import shutil
import sqlite3
import zipfile
from contextlib import closing
from types import SimpleNamespace

import pytest

from derdesk.base.errors import CancelledError, StorageError
from derdesk.base.progress import Progress
from derdesk.desk import outbox
from derdesk.desk.desk import Desk
from derdesk.desk.safety import integrity
from derdesk.desk.safety.backups import back_up
from derdesk.desk.safety.integrity import check_database
from derdesk.market.messages import Message, MessageState
from derdesk.store import migrations, upgrade
from derdesk.store import outbox as stored
from derdesk.store.compression import unpack
from derdesk.store.integrity import find_damaged_values
from derdesk.store.sqlite import SqliteDatabase
from derdesk.ui.activity.messages import MessagesTab
from tests.formats import write_format_1_demo
from tests.support.trust import Notes

# Bytes that no text survives: a byte order mark, both line ends, NUL, and what is not UTF-8.
BODY = b"\xef\xbb\xbf<a>\r\n" + b"<kw>1.5</kw>\n" * 9000 + b"\x00\xff</a>"
REPLY = random.Random(1).randbytes(5000)
CALLS = [(BODY, BODY), (b"<query/>", REPLY), (b"", b"")]


def add_message(desk):
    message_id = outbox.queue(desk, Message(kind="offers.offer", subject="a", summary="An offer", body=BODY))
    for sent, received in CALLS:
        call = stored.StoredExchange(desk.now(), "POST", "https://127.0.0.1/", 200, sent, received)
        stored.add_exchange(desk.db, outbox.get_message(desk, message_id), call)
    return message_id


def spoil(desk, table, column):
    """Flip one bit of each value."""
    for (value,) in desk.db.tuples(f"SELECT {column} FROM {table} WHERE {column} IS NOT NULL"):
        spoiled = bytearray(value)
        spoiled[len(value) // 2] ^= 1
        desk.db.execute(f"UPDATE {table} SET {column} = ? WHERE {column} = ?", [bytes(spoiled), value])


def unzip(path):
    with zipfile.ZipFile(path) as archive:
        return [archive.read(name) for name in archive.namelist() if name.endswith(".xml")]


def test_what_was_packed_once_stays_readable_unless_it_is_cut_short():
    """It names zlib's dictionary by its checksum, so this fails if that is edited."""
    packed = bytes.fromhex("78bbe009101243728521b24a0067e5084b")
    assert unpack(packed, "it") == b"<soap:Body>1</soap:Body>"
    with pytest.raises(StorageError, match="damaged"):
        unpack(packed[:-1], "it")


def test_every_way_out_gives_the_same_bytes(desk, cli, ui, tmp_path):
    message_id = add_message(desk)
    assert desk.db.value("SELECT length(packed_body) FROM outbox_bodies") < len(BODY) / 20
    assert cli("--db", desk.db.address, "db", "copy", tmp_path / "copy.db").code == 0
    for path in (tmp_path / "copy.db", back_up(desk, tmp_path / "backup.db")):
        with closing(SqliteDatabase(path, read_only=True)) as other:
            assert [(c.sent, c.received) for c in stored.list_exchanges(other, message_id)] == CALLS

    assert cli("outbox", "export", message_id, tmp_path / "command.zip").code == 0
    assert cli("outbox", "export", 99, tmp_path / "none.zip").code and not (tmp_path / "none.zip").exists()
    tab = ui.go("activity", tab="messages").findChild(MessagesTab)
    ui.pick_row(tab.table, lambda _: True)
    assert tab.sent.toPlainText().endswith("Save the message to see them all.")
    ui.will_choose(tmp_path / "window.zip")
    ui.click("Save message")
    assert (
        unzip(tmp_path / "command.zip") == unzip(tmp_path / "window.zip") == [BODY, BODY, b"<query/>", REPLY]
    )

    spoil(desk, "outbox_bodies", "packed_body")
    tab.reload()
    ui.settle()
    assert f"message {message_id} is damaged" in tab.sent.toPlainText()


@pytest.mark.parametrize(
    ("table", "column"),
    [("outbox_bodies", "packed_body"), ("exchanges", "packed_sent"), ("exchanges", "packed_received")],
)
def test_the_check_and_the_commands_name_a_damaged_message(desk, cli, table, column):
    message_id = add_message(desk)
    assert check_database(desk).problems == []
    spoil(desk, table, column)
    check, show = cli("db", "check"), cli("outbox", "show", message_id)
    assert check.code == 1 and f"message {message_id} is damaged" in check.out
    assert show.code and f"message {message_id} is damaged" in show.err


def test_a_damaged_message_is_held_and_the_next_still_goes(rig):
    notes = Notes(rig)
    first = notes.queue("one")
    spoil(rig.desk, "outbox_bodies", "packed_body")
    second = notes.queue("two", subject="b")
    held, sent = outbox.deliver(rig.desk, [first, second])
    assert (held.state, sent.state, notes.taken) == (MessageState.HELD, MessageState.ACCEPTED, [("b", "two")])
    assert "damaged" in held.detail and outbox.discard(rig.desk, first).discarded


@pytest.mark.sqlite_file
class TestTheUpgrade:
    @pytest.fixture
    def old(self, tmp_path):
        """The released demo, with its messages grown to 14 MB."""
        path = write_format_1_demo(tmp_path / "desk.db")
        with closing(sqlite3.connect(path)) as file, file:
            file.execute("UPDATE outbox_bodies SET body = ?", [BODY * 5])
        return path

    def test_it_shrinks_the_file_and_its_log_while_the_desk_is_still_open(self, old):
        with closing(sqlite3.connect(old)) as file, file:  # more than a log holds before it is folded in
            file.execute("UPDATE meter_days SET quality = zeroblob(5000000) WHERE id = 1")
        limit = old.stat().st_size - 24 * len(BODY) * 5
        with Desk(old) as desk:
            assert sum(path.stat().st_size for path in old.parent.glob("desk.db*")) < limit + 2**22
            assert old.stat().st_size < limit and outbox.get_message(desk, 24).body == BODY * 5
            packed = [
                (table, column)
                for (table,) in desk.db.tuples("SELECT name FROM sqlite_master WHERE type = 'table'")
                for column in desk.db.column_names(table)
                if column.startswith("packed_")
            ]
            assert len(packed) >= 7
            for table, column in packed:
                with pytest.raises(CancelledError), desk.transaction():
                    spoil(desk, table, column)
                    assert "is damaged" in find_damaged_values(desk.db)[0], column
                    raise CancelledError

    def test_too_little_room_or_a_cancel_changes_nothing(self, old, monkeypatch):
        class Impatient(Progress):
            def report(self, text, done=0, total=0):
                self.cancelled = done > 10
                super().report(text, done, total)

        before = old.read_bytes()[100:]  # past the header, which notes the kind of log
        with monkeypatch.context() as patch, pytest.raises(StorageError, match=r"takes \d+ MB .* is 20 MB"):
            patch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=20_000_000))
            Desk(old)
        with pytest.raises(CancelledError):
            Desk(old, progress=Impatient())
        assert old.read_bytes()[100:] == before

    def test_a_disk_that_fills_midway_changes_nothing(self, old, monkeypatch):
        def fill(db):
            db.execute("PRAGMA max_page_count = 1")
            db.execute("UPDATE outbox_bodies SET packed_body = zeroblob(2000000)")

        before = old.read_bytes()[100:]
        monkeypatch.setattr(upgrade, "DATA_STEPS", [*upgrade.DATA_STEPS, (2, fill)])
        with pytest.raises(StorageError, match="the disk is full"):
            Desk(old)
        assert old.read_bytes()[100:] == before

    def test_a_file_that_could_not_shrink_works_and_shrinks_later(self, old, cli, monkeypatch):
        def compact_while_locked(db):
            db.execute("PRAGMA busy_timeout = 0")
            with closing(sqlite3.connect(old)) as other:
                other.execute("BEGIN IMMEDIATE")
                compact_file(db)

        before, compact_file = old.stat().st_size, migrations.compact_file
        monkeypatch.setattr(migrations, "compact_file", compact_while_locked)
        monkeypatch.setattr(integrity, "_WORTH_COMPACTING_BYTES", 10**7)
        ran = cli("db", "check")
        assert ran.code == 0 and ran.err.count("compressing its messages") == 1
        assert "could not be made smaller" in ran.err and "MB of the file is unused" in ran.err
        assert old.stat().st_size >= before
        assert cli("db", "compact").code == 0 and old.stat().st_size < before / 3
        assert cli("db", "check").err == ""
