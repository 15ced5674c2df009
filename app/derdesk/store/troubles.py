"""What SQLite's errors mean to a user. One that is not listed here is a bug in our own SQL."""

import sqlite3

from derdesk.base.errors import DamagedError, StorageError

# How long to wait for another writer before saying that the file is locked.
BUSY_TIMEOUT_S = 30.0

_KEPT = "The last action was not saved; everything before it is safe."
_LOCKED = f"is locked by another program. {_KEPT} Let that one finish, or close it, and try again."
_DAMAGED = "is damaged, or is not a DER Desk database. Restore a backup with `derdesk db restore FILE`."
_MEANINGS = {
    sqlite3.SQLITE_FULL: f"cannot grow, because the disk is full. {_KEPT} Free some space and try again.",
    sqlite3.SQLITE_BUSY: _LOCKED,
    sqlite3.SQLITE_LOCKED: _LOCKED,
    sqlite3.SQLITE_READONLY: f"is read-only. {_KEPT} Get the right to write to it and to its folder.",
    sqlite3.SQLITE_PERM: "may not be opened by this user. Get the right to write to it and to its folder.",
    sqlite3.SQLITE_CANTOPEN: "cannot be opened. Check the path, and your right to write to its folder.",
    sqlite3.SQLITE_IOERR: f"cannot be read or written: the disk is full, failing or unplugged. {_KEPT}",
    sqlite3.SQLITE_CORRUPT: _DAMAGED,
    sqlite3.SQLITE_NOTADB: _DAMAGED,
}


def locked_error(name: object) -> StorageError:
    return StorageError(f"{name} {_LOCKED}")


def storage_error(error: BaseException, name: object = "The database") -> StorageError | None:
    meaning = _MEANINGS.get(getattr(error, "sqlite_errorcode", 0) & 0xFF)
    if str(error) == "unsupported file format":  # a spoiled header, for which SQLite has no code
        meaning = _DAMAGED
    if meaning is None:
        return None
    return (DamagedError if meaning == _DAMAGED else StorageError)(f"{name} {meaning}")
