"""Copies every row from one database to another, on either engine, and reads each back to compare it."""

import hashlib
import os
import threading
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from derdesk.base.errors import StorageError
from derdesk.base.progress import Progress
from derdesk.store.backups import open_raw_connection
from derdesk.store.database import Database
from derdesk.store.ddl import schema_tables
from derdesk.store.sqlite import SqliteDatabase


class _Tally:
    """The count of some rows and the sum of their hashes, which no order changes."""

    def __init__(self) -> None:
        self.rows = self.digest = 0

    def add(self, rows: Iterable[Sequence[Any]]) -> None:
        for row in rows:
            # SQLite keeps no negative zero.
            values = tuple(value + 0.0 if isinstance(value, float) else value for value in row)
            self.rows += 1
            self.digest += int.from_bytes(hashlib.sha256(repr(values).encode()).digest())


def is_blank(db: Database) -> bool:
    return not any(db.rows(f"SELECT 1 FROM {table} LIMIT 1") for table in schema_tables())


def replace_rows(
    source: Database, target: Database, *, keep: Collection[str] = (), progress: Progress | None = None
) -> dict[str, int]:
    """Make `target` hold what `source` holds at one moment, but for the tables to `keep`. All or nothing.

    Returns the rows in each table.
    """
    tables, counts = [table for table in schema_tables() if table not in keep], {}
    with source.snapshot(), target.transaction():
        target.defer_links()
        for table in tables:
            target.execute(f"DELETE FROM {table}")
        for done, table in enumerate(tables):
            if progress:
                progress.report(f"Copying {table}", done, len(tables))
            counts[table] = _copy_table(source, target, table)
    return counts


def _copy_table(source: Database, target: Database, table: str) -> int:
    columns, written, read_back = source.column_names(table), _Tally(), _Tally()
    for rows in source.read_table(table, columns):
        written.add(rows)
        target.load_rows(table, columns, rows)
    for rows in target.read_table(table, columns):
        read_back.add(rows)
    if vars(written) != vars(read_back):
        raise StorageError(
            f"Nothing was copied, because {table} did not read back from {target.name} as it was written."
            " Run `derdesk db check` on the original."
        )
    return written.rows


@contextmanager
def new_file(path: Path) -> Iterator[Database]:
    """An empty database, which takes the place of `path` only once this block has ended well."""
    partial = path.with_name(f".{path.name}.{os.getpid()}-{threading.get_ident()}.part")
    try:
        with closing(SqliteDatabase(partial)) as db:
            yield db
        with open_raw_connection(partial) as connection:  # folds the log in, to leave a single file
            connection.execute("PRAGMA journal_mode = DELETE")
        partial.replace(path)
    except OSError as error:
        raise StorageError(f"{path} cannot be saved ({error.strerror}). Choose another place.") from error
    finally:
        for ending in ("", "-wal", "-shm", ".writers.lock"):
            with suppress(OSError):
                Path(f"{partial}{ending}").unlink()
