"""Format versions. Version N is the SQL in `schema/vN/`, applied in one transaction.

A released version's files never change: a later change is a new folder and a higher `FORMAT_VERSION`.
"""

import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from derdesk.base.errors import StorageError

if TYPE_CHECKING:
    import sqlite_utils

FORMAT_VERSION = 1
_SCHEMA = Path(__file__).parent / "schema"


def bring_up_to_date(connection: sqlite3.Connection, path: Path) -> None:
    found = connection.execute("PRAGMA user_version").fetchone()[0]
    if found > FORMAT_VERSION:
        raise StorageError(f"{path} was written by a newer DER Desk. Install that version to open it.")
    if found < FORMAT_VERSION:
        _migrate(connection, path)


def _migrate(connection: sqlite3.Connection, path: Path) -> None:
    # sqlite-utils loads pandas, which costs half a second, so it is imported only when there is work.
    import sqlite_utils
    from filelock import FileLock

    migrations = sqlite_utils.Migrations("derdesk")
    for version in range(1, FORMAT_VERSION + 1):

        @migrations(name=f"v{version}")
        def apply(database: "sqlite_utils.Database", version: int = version) -> None:
            for statement in _statements(version):
                database.execute(statement)
            database.execute(f"PRAGMA user_version = {version}")

    with FileLock(f"{path}.migrate.lock"):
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
