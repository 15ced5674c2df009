"""Whole, consistent copies of a database, made while it is in use."""

import os
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from derdesk.base.errors import StorageError
from derdesk.base.permissions import create_private
from derdesk.store.errors import BUSY_TIMEOUT_S, storage_error


def backup_folder(database: Path) -> Path:
    return database.with_name(f"{database.stem}-backups")


def dated_backup(database: Path, kind: str) -> Path:
    """A name in the backup folder that no backup has yet."""
    stem = f"{kind}-{time.strftime('%Y-%m-%d-%H%M%S', time.gmtime())}Z"
    path, number = backup_folder(database) / f"{stem}.db", 1
    while path.exists():
        number += 1
        path = path.with_name(f"{stem}-{number}.db")
    return path


def save_copy(source: sqlite3.Connection, target: Path) -> None:
    """Save a copy of a database.

    `target` is replaced only by a finished copy, which is a single file.
    """
    partial = target.with_name(f".{target.name}.{os.getpid()}-{threading.get_ident()}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        create_private(partial)
        with closing(sqlite3.connect(partial)) as copy:
            source.backup(copy)
            copy.execute("PRAGMA journal_mode = DELETE")
        partial.replace(target)
    except sqlite3.Error as error:
        raise StorageError(
            f"The copy {target} was not made. {storage_error(error, 'A file') or error}"
        ) from error
    except OSError as error:
        raise StorageError(f"{target} cannot be saved ({error.strerror}). Choose another place.") from error
    finally:
        with suppress(OSError):
            partial.unlink()


@contextmanager
def open_raw_connection(path: Path, *, read_only: bool = False) -> Iterator[sqlite3.Connection]:
    """A bare connection, which upgrades nothing."""
    try:
        with closing(sqlite3.connect(path, timeout=BUSY_TIMEOUT_S)) as connection:
            connection.execute("PRAGMA wal_autocheckpoint = 0")  # see store/sqlite.py
            connection.execute(f"PRAGMA query_only = {read_only}")
            yield connection
    except sqlite3.Error as error:
        raise storage_error(error, path) or StorageError(f"{path} cannot be read: {error}.") from error


def overwrite_database(source: sqlite3.Connection, target: Path) -> None:
    """Replace all that `target` holds in one transaction, which those who have it open then see."""
    create_private(target)
    with open_raw_connection(target) as connection:
        # The copy itself would wait for a lock for ever.
        connection.executescript("BEGIN IMMEDIATE; ROLLBACK")
        source.backup(connection)
