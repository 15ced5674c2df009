"""Backing up and restoring."""

import sqlite3
from contextlib import closing
from datetime import timedelta
from pathlib import Path

import pytest

from derdesk.desk.alarms import open_alarms
from derdesk.desk.desk import Desk
from derdesk.desk.runner import BackgroundRunner, background_stopped
from derdesk.desk.safety.backups import back_up, daily_backup, list_backups
from derdesk.desk.safety.restore import restore_backup
from derdesk.market.connection import Environment
from derdesk.market.messages import MessageState
from tests.support.trust import Notes, change_connection

pytestmark = pytest.mark.sqlite_file


@pytest.fixture
def backup(desk, tmp_path):
    """Taken while a setting said "then"; it now says "now"."""
    desk.save_setting("when", "then")
    saved = back_up(desk, tmp_path / "kept" / "back up #1 50%.db")
    desk.save_setting("when", "now")
    return saved


def when(path):
    with Desk(path, read_only=True) as desk:
        return desk.setting("when")


def test_a_restore_goes_back_and_can_be_undone(desk, backup, cli):
    assert list(backup.parent.iterdir()) == [backup]
    before, revisions = backup.read_bytes(), desk.revisions()
    replaced = cli("db", "restore", backup, "--json").json["replaced"]
    assert (desk.setting("when"), backup.read_bytes(), cli("db", "check").code) == ("then", before, 0)
    assert all(desk.revisions()[topic] > revision for topic, revision in revisions.items())
    assert cli("db", "restore", replaced).code == 0
    assert desk.setting("when") == "now"


@pytest.mark.parametrize("accident", [Path.unlink, lambda path: path.write_bytes(b"rubbish" * 999)])
def test_a_lost_or_damaged_database_can_be_restored(desk, backup, cli, accident):
    desk.close()
    accident(desk.db.path)
    assert cli("db", "restore", backup).code == 0
    assert when(desk.db.path) == "then"


def from_the_future(path):
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("PRAGMA user_version = 99")


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (Path.unlink, "no such file"),
        (lambda path: path.write_bytes(b""), "not a DER Desk backup"),
        (lambda path: path.write_bytes(b"account,kw\n" * 99), "not a DER Desk backup"),
        (lambda path: path.write_bytes(path.read_bytes()[:-9000]), "damaged"),
        (
            lambda path: path.write_bytes(
                path.read_bytes()[:8192] + b"\xff" * 4096 + path.read_bytes()[12288:]
            ),
            "damaged",
        ),
        (from_the_future, "newer DER Desk"),
    ],
)
def test_a_bad_backup_is_refused_by_name_and_nothing_changes(desk, backup, cli, spoil, words):
    spoil(backup)
    ran = cli("db", "restore", backup)
    assert (ran.code, words in ran.err, backup.name in ran.err, desk.setting("when")) == (
        1,
        True,
        True,
        "now",
    )


def test_a_restore_never_sends_an_old_message_again(rig, tmp_path):
    notes = Notes(rig)
    old = notes.queue("old")
    backup = back_up(rig.desk)
    notes.deliver(notes.queue("new"))
    change_connection(rig.desk, username="since renamed")
    assert restore_backup(rig.desk.db.path, backup).messages_held == 1
    assert (notes.deliver(old).state, notes.taken) == (MessageState.HELD, [("a", "new")])
    assert rig.desk.pjm.connection.username == "since renamed"


def test_practice_data_cannot_be_restored_into_production(rig, cli):
    backup = back_up(rig.desk)
    change_connection(rig.desk, environment=Environment.PRODUCTION)
    assert "it holds sandbox data, and this is the production profile" in cli("db", "restore", backup).err


def test_a_restore_pauses_our_own_runner_but_not_another_copys(desk, backup, cli):
    with background_stopped(desk.db.path):
        assert "Another copy of DER Desk is running" in cli("db", "restore", backup).err
    with BackgroundRunner(desk) as runner:
        restore_backup(desk.db.path, backup)
        assert (runner.is_active, desk.setting("when")) == (True, "then")


def test_a_backup_never_lands_on_the_database_or_a_folder(desk, cli):
    for target in (desk.db.path, f"{desk.db.path}-wal", desk.db.path.parent):
        assert cli("db", "backup", target).code == 1
    assert cli("db", "check").code == 0


def test_there_is_one_backup_a_day_and_a_week_of_them(desk):
    daily_backup(desk)
    assert list_backups(desk.db.path) == []
    asked_for = back_up(desk)
    for day in range(9):
        desk.save_setting("when", day)
        daily_backup(desk)
        desk.save_setting("when", "later that day")
        daily_backup(desk)
        desk.clock.set(desk.now() + timedelta(days=1))
    *daily, oldest = [backup.path for backup in list_backups(desk.db.path)]
    assert ([when(path) for path in daily], oldest) == ([8, 7, 6, 5, 4, 3, 2], asked_for)


def test_a_daily_backup_that_fails_raises_an_alarm(desk):
    desk.record("safety.test", "Some work")
    desk.db.path.with_name("desk-backups").write_bytes(b"a file in the folder's place")
    daily_backup(desk)
    assert "Today's backup failed" in open_alarms(desk)[0].text
