"""Whole, consistent copies of a database, made while it is in use."""

import os
import sqlite3
import threading
from contextlib import closing, suppress
from pathlib import Path

from derdesk.base.errors import StorageError
from derdesk.store.troubles import storage_error


def backup_folder(database: Path) -> Path:
    return database.with_name(f"{database.stem}-backups")


def save_copy(source: sqlite3.Connection, target: Path) -> None:
    """`target` is replaced only by a finished copy, which is a single file."""
    partial = target.with_name(f".{target.name}.{os.getpid()}-{threading.get_ident()}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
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
