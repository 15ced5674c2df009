"""What the engines' errors mean to a user. One that is not listed here is a bug in our own SQL."""

import sqlite3

from derdesk.base.errors import CorruptDatabaseError, ServerLostError, StorageError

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
# PostgreSQL's, by SQLSTATE or by its class, the first two characters.
_LOST = "stopped answering. Check the server and the network, then look whether the last action was saved."
_SERVER_MEANINGS = {
    "08": _LOST,
    "57": _LOST,
    "22021": f"cannot hold text that has a NUL character in it. {_KEPT} Take the character out.",
    "25006": f"is read-only. {_KEPT} Use the server that takes writes.",
    "25P03": f"waited too long for this computer in the middle of an action. {_KEPT} Try again.",
    "42501": f"does not let your role do that. {_KEPT} Settings › People shows who may.",
    "53": f"has run out of memory or connections. {_KEPT} Tell its administrator.",
    "53100": _MEANINGS[sqlite3.SQLITE_FULL],
    "55P03": _LOCKED,
}


def server_error(sqlstate: str, name: str) -> StorageError | None:
    meaning = _SERVER_MEANINGS.get(sqlstate) or _SERVER_MEANINGS.get(sqlstate[:2])
    if sqlstate == "42501":  # the server is sound, so its address is no help
        name = "The team's desk"
    return (ServerLostError if meaning == _LOST else StorageError)(f"{name} {meaning}") if meaning else None


def locked_error(name: object) -> StorageError:
    return StorageError(f"{name} {_LOCKED}")


def storage_error(error: BaseException, name: object = "The database") -> StorageError | None:
    meaning = _MEANINGS.get(getattr(error, "sqlite_errorcode", 0) & 0xFF)
    if str(error) == "unsupported file format":  # a spoiled header, for which SQLite has no code
        meaning = _DAMAGED
    if meaning is None:
        return None
    return (CorruptDatabaseError if meaning == _DAMAGED else StorageError)(f"{name} {meaning}")
