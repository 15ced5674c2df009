"""Work survives whatever else in the process opens the database's files."""

import subprocess
import sys
from pathlib import Path

import pytest

from derdesk.base.errors import StorageError
from derdesk.desk.desk import Desk
from derdesk.desk.safety.backups import list_backups

pytestmark = [
    pytest.mark.sqlite_file,
    pytest.mark.skipif(sys.platform != "linux", reason="The guard is a lock that Linux has"),
]

COMMAND = """
import sys, pathlib
from derdesk.store import settings, sqlite
sqlite.BUSY_TIMEOUT_S = 0.2
db = sqlite.SqliteDatabase(pathlib.Path(sys.argv[1]))
print(settings.get_setting(db, "work"))
settings.set_setting(db, "command", 1)
db.close()
"""


def command(desk):
    return subprocess.run([sys.executable, "-c", COMMAND, desk.db.path], capture_output=True, text=True)


def browse(desk):
    """As a file dialog does, to learn each file's type."""
    for path in desk.db.path.parent.glob("desk.db*"):
        path.open("rb").close()


@pytest.mark.parametrize("reopened", [False, True])
def test_a_file_dialog_and_a_command_lose_nothing(desk, reopened):
    if reopened:
        desk.close()
    desk.save_setting("work", "earlier")
    Desk(desk.db.path).close()
    browse(desk)
    assert command(desk).stdout == "earlier\n"
    desk.save_setting("work", "later")
    assert (command(desk).stdout, desk.setting("command")) == ("later\n", 1)
    desk.close()
    assert [path.name for path in desk.db.path.parent.glob("desk.db*")] == ["desk.db"]


def test_a_file_dialog_lets_no_second_writer_into_an_action(desk):
    with desk.transaction():
        desk.save_setting("work", "in hand")
        browse(desk)
        assert "locked by another program" in command(desk).stderr
    assert command(desk).stdout == "in hand\n"


@pytest.mark.parametrize("ending", ["-wal", "-shm", ""])
def test_the_desk_stops_when_a_file_is_gone_and_rescues_its_work(desk, cli, ending):
    desk.save_setting("work", "earlier")
    Path(f"{desk.db.path}{ending}").unlink()
    for change in (lambda: desk.save_setting("work", "later"), lambda: desk.record("safety.test", "Later")):
        with pytest.raises(StorageError, match=f"desk.db{ending} was deleted") as stopped:
            change()
    (rescued,) = list_backups(desk.db.path)
    assert (str(rescued.path) in str(stopped.value), "is safe" in str(stopped.value)) == (True, False)
    desk.close()
    assert (cli("db", "restore", rescued.path).code, desk.setting("work")) == (0, "earlier")


def test_an_action_during_which_the_log_goes_is_not_called_saved(desk):
    with pytest.raises(StorageError, match="was deleted"), desk.transaction():
        desk.save_setting("work", "in hand")
        Path(f"{desk.db.path}-wal").unlink()
