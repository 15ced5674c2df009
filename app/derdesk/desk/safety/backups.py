"""Backups: one a day, one before each upgrade or restore, and any that the user asks for."""

import shutil
import time
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from derdesk.base.errors import FileError, StorageError
from derdesk.desk.alarms import clear_alarm, raise_alarm
from derdesk.desk.desk import Desk
from derdesk.market.alerts import Alarm, Link
from derdesk.store.backups import backup_folder, dated_backup, save_copy
from derdesk.store.copies import new_file, replace_rows
from derdesk.store.database import Database
from derdesk.store.sqlite import file_connection

DAILY_BACKUPS_KEPT = 7
DATA_TAB = Link("settings", {"tab": "data"})
_ALARM = "backup-failed"
_KINDS = {
    "daily": "Daily",
    "before-upgrade": "Before an upgrade",
    "before-restore": "Before a restore",
    "rescued": "Rescued",
}
_ABANDONED_S = 86_400


@dataclass(frozen=True)
class Backup:
    """One backup file."""

    path: Path
    kind: str
    made_at: datetime
    size_bytes: int


def list_backups(database: Path) -> list[Backup]:
    """The backups in the database's own backup folder, newest first."""
    found = []
    for path in backup_folder(database).glob("*.db"):
        kind = next((title for start, title in _KINDS.items() if path.name.startswith(start)), "On request")
        with suppress(FileNotFoundError):  # pruned meanwhile
            stat = path.stat()
            found.append(Backup(path, kind, datetime.fromtimestamp(stat.st_mtime, UTC), stat.st_size))
    return sorted(found, key=lambda backup: backup.made_at, reverse=True)


def back_up(desk: Desk, target: Path | None = None) -> Path:
    """Back the database up to `target`, or else to the backup folder."""
    target = target or dated_backup(desk.db.path, "manual")
    live = desk.db.path.resolve()
    if target.resolve() in (live, Path(f"{live}-wal"), Path(f"{live}-shm")) or Path(f"{target}-wal").exists():
        raise FileError(target, "it is a database in use", "Give the backup a name of its own.")
    if target.is_dir():
        raise FileError(target, "it is a folder", "Give the backup a file name, such as backup.db.")
    save_backup(desk.db, target)
    if not desk.read_only:
        desk.record("safety.backup", f"Backed up the database to {target}", subject="database")
    return target


def save_backup(db: Database, target: Path) -> None:
    """A backup is a SQLite file on either engine, so that it can be restored to either."""
    if db.is_shared:
        with new_file(target) as copy:
            replace_rows(db, copy)
    else:
        save_copy(file_connection(db), target)


def daily_backup(desk: Desk) -> None:
    """Make today's backup.

    Does nothing if today has one, or nothing has been done yet.
    """
    folder = backup_folder(desk.db.path)
    target = folder / f"daily-{desk.today()}.db"
    if target.exists() or not desk.revisions().get("audit"):
        return
    try:
        _require_room(desk.db)
        save_backup(desk.db, target)
    except StorageError as error:
        raise_alarm(desk, Alarm(key=_ALARM, text=f"Today's backup failed. {error}", link=DATA_TAB))
        return
    clear_alarm(desk, _ALARM, dismiss=True)
    _prune(desk.db.path)
    desk.touch("safety")


def _require_room(db: Database) -> None:
    """A backup must not be what fills the disk under the running desk."""
    size = db.value("SELECT pg_database_size(current_database())") if db.is_shared else db.path.stat().st_size
    if shutil.disk_usage(db.path.parent).free < 2 * size:
        raise StorageError("The disk has too little room for it. Free some space.")


def _prune(database: Path) -> None:
    daily = [backup.path for backup in list_backups(database) if backup.kind == _KINDS["daily"]]
    with suppress(OSError):  # one that is open elsewhere goes tomorrow
        for path in daily[DAILY_BACKUPS_KEPT:]:
            path.unlink()
        for path in backup_folder(database).glob(".*.part*"):
            if time.time() - path.stat().st_mtime > _ABANDONED_S:
                path.unlink()
