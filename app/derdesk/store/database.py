"""The open database: one connection per thread, and transactions that nest."""

import sqlite3
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from derdesk.base.errors import StorageError
from derdesk.store import migrations
from derdesk.store.troubles import BUSY_TIMEOUT_S, storage_error

Row = sqlite3.Row
Parameters = Sequence[Any] | Mapping[str, Any]

_READ_ONLY = "DER Desk is open read-only, so nothing can be changed here. Start it without --read-only."


class Database:
    """A full disk, a lock or damage is raised as `StorageError`, in a user's words."""

    def __init__(self, path: Path, *, read_only: bool = False) -> None:
        self.path = path
        self.read_only = read_only
        self._local = threading.local()
        self._connections: dict[threading.Thread, sqlite3.Connection] = {}
        self._lock = threading.Lock()
        try:
            self._open()
        except (sqlite3.Error, OSError) as error:
            self.close()
            cause = getattr(error, "strerror", None) or error
            plainly = StorageError(f"{path} cannot be opened ({cause}). Check the path and its rights.")
            raise storage_error(error, path) or plainly from error
        except StorageError:
            self.close()
            raise

    def _open(self) -> None:
        if not self.read_only:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            migrations.bring_up_to_date(self.connection, self.path)
        elif not self.path.is_file():
            raise StorageError(f"There is no database {self.path}, and read-only mode creates none.")
        elif migrations.format_of(self.connection, self.path) < migrations.FORMAT_VERSION:
            raise StorageError(f"{self.path} needs an upgrade. Open it once without --read-only.")

    @property
    def connection(self) -> sqlite3.Connection:
        connection: sqlite3.Connection | None = getattr(self._local, "connection", None)
        if connection is None:
            connection = self._local.connection = self._connect()
        return connection

    def _connect(self) -> sqlite3.Connection:
        connection = sqlite3.connect(
            self.path, timeout=BUSY_TIMEOUT_S, isolation_level=None, check_same_thread=False
        )
        with self._lock:
            for thread in [thread for thread in self._connections if not thread.is_alive()]:
                self._connections.pop(thread).close()
            self._connections[threading.current_thread()] = connection
        connection.row_factory = sqlite3.Row
        for pragma in ("synchronous = FULL", "foreign_keys = ON", f"query_only = {self.read_only}"):
            connection.execute(f"PRAGMA {pragma}")
        return connection

    def require_writable(self) -> None:
        if self.read_only:
            raise StorageError(_READ_ONLY)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All or nothing. Inside another transaction it becomes a savepoint of that one."""
        self.require_writable()
        nested = self.connection.in_transaction
        self.execute("SAVEPOINT nested" if nested else "BEGIN IMMEDIATE")
        try:
            yield
            self.execute("RELEASE nested" if nested else "COMMIT")
        except BaseException as error:
            if self.connection.in_transaction:
                for statement in ("ROLLBACK TO nested", "RELEASE nested") if nested else ("ROLLBACK",):
                    self.execute(statement)
            self._explain(error)
            raise

    def _explain(self, error: BaseException) -> None:
        if self.read_only and getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_READONLY:
            raise StorageError(_READ_ONLY) from error
        if explained := storage_error(error, self.path):
            raise explained from error

    def execute(self, sql: str, parameters: Parameters = ()) -> sqlite3.Cursor:
        try:
            return self.connection.execute(sql, parameters)
        except sqlite3.Error as error:
            self._explain(error)
            raise

    def execute_many(self, sql: str, rows: Iterable[Parameters]) -> None:
        with self.transaction():
            self.connection.executemany(sql, rows)

    def rows(self, sql: str, parameters: Parameters = ()) -> list[Row]:
        try:
            return self.connection.execute(sql, parameters).fetchall()
        except sqlite3.Error as error:
            self._explain(error)
            raise

    def row(self, sql: str, parameters: Parameters = ()) -> Row | None:
        return next(iter(self.rows(sql, parameters)), None)

    def value(self, sql: str, parameters: Parameters = ()) -> Any:
        """The first column of the first row, or None."""
        row = self.row(sql, parameters)
        return None if row is None else row[0]

    def insert(self, table: str, values: Mapping[str, Any], *, key: Sequence[str] = ()) -> int:
        """Add a row and return its rowid. With `key`, a row that has the same key is updated instead.

        The table's and columns' names come from our code, never from a user.
        """
        sql = f"INSERT INTO {table} ({', '.join(values)}) VALUES ({', '.join('?' * len(values))})"
        if key:
            updates = ", ".join(f"{column} = excluded.{column}" for column in values)
            sql += f" ON CONFLICT ({', '.join(key)}) DO UPDATE SET {updates}"
        return int(self.value(f"{sql} RETURNING rowid", list(values.values())))

    def update(self, table: str, row_id: int, values: Mapping[str, Any]) -> None:
        assignments = ", ".join(f"{column} = ?" for column in values)
        self.execute(f"UPDATE {table} SET {assignments} WHERE rowid = ?", [*values.values(), row_id])

    def close(self) -> None:
        """Lets go of the file. A later query connects afresh."""
        with self._lock:
            self._local = threading.local()
            for connection in self._connections.values():
                connection.close()
            self._connections.clear()
