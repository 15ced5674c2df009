"""Format versions. Version N is the SQL in `schema/vN/`, applied in one transaction.

A released version's files never change: a later change is a new folder and a higher `FORMAT_VERSION`.
"""

import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from derdesk.base.errors import StorageError
from derdesk.store.copies import backup_folder, save_copy

if TYPE_CHECKING:
    import sqlite_utils

FORMAT_VERSION = 1
_SCHEMA = Path(__file__).parent / "schema"
# One statement, so that both answers come from one moment while another process migrates.
_IDENTITY = """SELECT user_version, (SELECT group_concat(name, ' ') FROM sqlite_master WHERE type = 'table')
               FROM pragma_user_version"""


def format_of(connection: sqlite3.Connection, path: Path) -> int:
    """0 for an empty file. Another program's database, or a newer version's, is refused untouched."""
    version, names = connection.execute(_IDENTITY).fetchone()
    tables = set((names or "").split())
    is_empty = version == 0 and tables <= {"_sqlite_migrations"}
    if not is_empty and not (version > 0 and "_sqlite_migrations" in tables):
        raise StorageError(
            f"{path} is another program's database. Choose a DER Desk database, or a new name."
        )
    if version > FORMAT_VERSION:
        formats = f"format {version}; this one reads up to {FORMAT_VERSION}"
        raise StorageError(f"{path} was written by a newer DER Desk ({formats}). Install the newer version.")
    return int(version)


def bring_up_to_date(connection: sqlite3.Connection, path: Path) -> None:
    is_current = format_of(connection, path) == FORMAT_VERSION
    if is_current and connection.execute("PRAGMA journal_mode").fetchone()[0] == "wal":
        return
    from filelock import FileLock

    with FileLock(f"{path}.migrate.lock"):
        found = format_of(connection, path)
        connection.execute("PRAGMA journal_mode = WAL")
        if 0 < found < FORMAT_VERSION:
            save_copy(connection, backup_folder(path) / f"before-upgrade-from-format-{found}.db")
        if found < FORMAT_VERSION:
            _migrate(connection)


def _migrate(connection: sqlite3.Connection) -> None:
    # sqlite-utils loads pandas, which costs half a second, so it is imported only when there is work.
    import sqlite_utils

    migrations = sqlite_utils.Migrations("derdesk")
    for version in range(1, FORMAT_VERSION + 1):

        @migrations(name=f"v{version}")
        def apply(database: "sqlite_utils.Database", version: int = version) -> None:
            for statement in _statements(version):
                database.execute(statement)
            database.execute(f"PRAGMA user_version = {version}")

    migrations.apply(sqlite_utils.Database(connection, execute_plugins=False))


def _statements(version: int) -> Iterator[str]:
    """One at a time, because `executescript` would commit the migration's transaction."""
    for script in sorted((_SCHEMA / f"v{version}").glob("*.sql")):
        statement = ""
        for line in script.read_text(encoding="utf-8").splitlines(keepends=True):
            statement += line
            if sqlite3.complete_statement(statement):
                yield statement
                statement = ""
