"""Tells a SQLite file's format, and brings it to today's."""

import logging
import shutil
import sqlite3
import time
from pathlib import Path

from derdesk.base.errors import StorageError
from derdesk.base.progress import Progress
from derdesk.store.backups import backup_folder, save_copy
from derdesk.store.compaction import compact_file, file_bytes
from derdesk.store.database import Database
from derdesk.store.ddl import FORMAT_VERSION, schema_statements

log = logging.getLogger(__name__)

_OUR_TABLES = {"audit", "outbox", "revisions"}
# One statement, so that both answers come from one moment while another process migrates.
_IDENTITY = """SELECT user_version, (SELECT group_concat(name, ' ') FROM sqlite_master WHERE type = 'table')
               FROM pragma_user_version"""
_WAL_TRIES, _WAL_PAUSE_S = 100, 0.05


def read_format(connection: sqlite3.Connection, path: Path) -> int:
    """Read a SQLite file's format number.

    0 for an empty file. Another program's database, or a newer version's, is refused untouched.
    """
    version, names = connection.execute(_IDENTITY).fetchone()
    tables = set((names or "").split())
    if version > FORMAT_VERSION and (tables >= _OUR_TABLES or not tables):
        formats = f"format {version}; this one reads up to {FORMAT_VERSION}"
        raise StorageError(f"{path} was written by a newer DER Desk ({formats}). Install the newer version.")
    if (version or tables) and not (version > 0 and tables >= _OUR_TABLES):
        raise StorageError(f"{path} is another program's database. Choose one of DER Desk's, or a new name.")
    return int(version)


def migrate(db: Database, connection: sqlite3.Connection, progress: Progress | None = None) -> None:
    path = db.path
    found = read_format(connection, path)
    _use_write_ahead_log(connection)
    if found == 0:
        _create(connection, path)
    elif found < FORMAT_VERSION:
        _upgrade(db, connection, progress or Progress())


def _create(connection: sqlite3.Connection, path: Path) -> None:
    """Without sqlite-utils, which loads pandas: that would add half a second to a user's first command."""
    connection.execute("BEGIN IMMEDIATE")
    with connection:
        if read_format(connection, path) == 0:  # another process may have got here first
            for statement in schema_statements():
                connection.execute(statement)
            connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")


def _upgrade(db: Database, connection: sqlite3.Connection, progress: Progress) -> None:
    progress.report("Upgrading the database. A large one can take a few minutes")
    from filelock import FileLock

    from derdesk.store.upgrade import upgrade_file

    with FileLock(f"{db.path.resolve()}.upgrade.lock"):
        found = read_format(connection, db.path)
        if found < FORMAT_VERSION:
            backup = backup_folder(db.path) / f"before-upgrade-from-format-{found}.db"
            _require_room(db, backup)
            progress.report("Upgrading the database: backing it up first")
            save_copy(connection, backup)
            upgrade_file(db, connection, found, progress)
            log.info("Upgraded %s from format %s. Its backup is %s", db.name, found, backup)
            try:
                compact_file(db)
            except StorageError as error:  # the desk works as it is, and may be needed now
                log.warning("%s", error)
                progress.report(str(error))


def _require_room(db: Database, backup: Path) -> None:
    """Room for the backup, and as much again to work in. Better to say so now than to fill the disk."""
    # An earlier try's backup is replaced, which gives its room back.
    needed = (1 if backup.is_file() else 2) * file_bytes(db)
    free = shutil.disk_usage(db.path.resolve().parent).free
    if free < needed:
        raise StorageError(
            f"{db.path} needs an upgrade, which takes {needed / 1e6:,.0f} MB of free disk space, and there is"
            f" {free / 1e6:,.0f} MB. Nothing was changed. Free some space and try again."
        )


def _use_write_ahead_log(connection: sqlite3.Connection) -> None:
    """SQLite does not wait for this lock by itself, and two processes may be creating the file at once."""
    for tries_left in reversed(range(_WAL_TRIES)):
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or not tries_left:
                raise
            time.sleep(_WAL_PAUSE_S)
