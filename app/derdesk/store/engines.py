"""Opens a database on the engine that its address names."""

from pathlib import Path

from derdesk.store.database import Database
from derdesk.store.sqlite import SqliteDatabase


def open_database(address: Path | str, *, read_only: bool = False) -> Database:
    """Open a SQLite file, or the database at a `postgresql://` address."""
    if isinstance(address, str) and address.startswith(("postgresql://", "postgres://")):
        from derdesk.store.postgres import PostgresDatabase

        return PostgresDatabase(address, read_only=read_only)
    return SqliteDatabase(Path(address), read_only=read_only)
