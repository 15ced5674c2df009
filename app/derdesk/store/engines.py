"""Opens a database on the engine that its address names."""

from collections.abc import Callable
from pathlib import Path

from derdesk.base.addresses import DatabaseAddress, is_server
from derdesk.base.progress import Progress
from derdesk.store.database import Database
from derdesk.store.sqlite import SqliteDatabase


def open_database(
    address: DatabaseAddress,
    *,
    read_only: bool = False,
    password: Callable[[], str | None] = lambda: None,
    progress: Progress | None = None,
) -> Database:
    """Open a SQLite file, or the database at a `postgresql://` address."""
    if is_server(address):
        from derdesk.store.postgres import PostgresDatabase

        return PostgresDatabase(str(address), read_only=read_only, password=password)
    return SqliteDatabase(Path(address), read_only=read_only, progress=progress)
