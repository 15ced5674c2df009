"""Format versions. Version N is the SQL in `schema/vN/`, applied in one transaction.

A released version's files never change: a later change is a new folder and a higher `FORMAT_VERSION`.
"""

import sqlite3
import time
from collections.abc import Iterator
from pathlib import Path

from derdesk.base.errors import StorageError
from derdesk.store.copies import backup_folder, save_copy

FORMAT_VERSION = 1
SCHEMA = Path(__file__).parent / "schema"
_OUR_TABLES = {"audit", "outbox", "revisions"}
# One statement, so that both answers come from one moment while another process migrates.
_IDENTITY = """SELECT user_version, (SELECT group_concat(name, ' ') FROM sqlite_master WHERE type = 'table')
               FROM pragma_user_version"""
_WAL_TRIES, _WAL_PAUSE_S = 100, 0.05


def format_of(connection: sqlite3.Connection, path: Path) -> int:
    """0 for an empty file. Another program's database, or a newer version's, is refused untouched."""
    version, names = connection.execute(_IDENTITY).fetchone()
    tables = set((names or "").split())
    if version > FORMAT_VERSION and (tables >= _OUR_TABLES or not tables):
        formats = f"format {version}; this one reads up to {FORMAT_VERSION}"
        raise StorageError(f"{path} was written by a newer DER Desk ({formats}). Install the newer version.")
    if (version or tables) and not (version > 0 and tables >= _OUR_TABLES):
        raise StorageError(f"{path} is another program's database. Choose one of DER Desk's, or a new name.")
    return int(version)


def bring_up_to_date(connection: sqlite3.Connection, path: Path) -> None:
    found = format_of(connection, path)
    _use_write_ahead_log(connection)
    if found == 0:
        _create(connection, path)
    elif found < FORMAT_VERSION:
        _upgrade(connection, path)


def _create(connection: sqlite3.Connection, path: Path) -> None:
    """Without sqlite-utils, which loads pandas: that would add half a second to a user's first command."""
    connection.execute("BEGIN IMMEDIATE")
    with connection:
        if format_of(connection, path) == 0:  # another process may have got here first
            for version in range(1, FORMAT_VERSION + 1):
                _apply(connection, version)


def _upgrade(connection: sqlite3.Connection, path: Path) -> None:
    import sqlite_utils
    from filelock import FileLock

    with FileLock(f"{path.resolve()}.upgrade.lock"):
        found = format_of(connection, path)
        if found == FORMAT_VERSION:
            return
        save_copy(connection, backup_folder(path) / f"before-upgrade-from-format-{found}.db")
        migrations = sqlite_utils.Migrations("derdesk")
        for version in range(found + 1, FORMAT_VERSION + 1):

            @migrations(name=f"v{version}")
            def step(_: sqlite_utils.Database, version: int = version) -> None:
                _apply(connection, version)

        migrations.apply(sqlite_utils.Database(connection, execute_plugins=False))


def _apply(connection: sqlite3.Connection, version: int) -> None:
    for statement in _statements(version):
        connection.execute(statement)
    connection.execute(f"PRAGMA user_version = {version}")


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


def _statements(version: int) -> Iterator[str]:
    """One at a time, because `executescript` would commit the migration's transaction."""
    for script in sorted((SCHEMA / f"v{version}").glob("*.sql")):
        statement = ""
        for line in script.read_text(encoding="utf-8").splitlines(keepends=True):
            statement += line
            if sqlite3.complete_statement(statement):
                yield statement
                statement = ""
