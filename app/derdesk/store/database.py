"""The open database: one connection per thread, and transactions that nest."""

import sqlite3
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from derdesk.base.errors import StorageError
from derdesk.store import migrations

Row = sqlite3.Row
Parameters = Sequence[Any] | Mapping[str, Any]

BUSY_TIMEOUT_S = 30.0


class Database:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._local = threading.local()
        self._connections: dict[threading.Thread, sqlite3.Connection] = {}
        self._lock = threading.Lock()
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            migrations.bring_up_to_date(self.connection, path)
        except (sqlite3.Error, OSError) as error:
            self.close()
            raise StorageError(f"{path} cannot be opened: {error}. Check the path and its rights.") from error

    @property
    def connection(self) -> sqlite3.Connection:
        connection: sqlite3.Connection | None = getattr(self._local, "connection", None)
        if connection is None:
            connection = self._local.connection = self._connect()
        return connection

    def _connect(self) -> sqlite3.Connection:
        connection = sqlite3.connect(self.path, BUSY_TIMEOUT_S, isolation_level=None, check_same_thread=False)
        with self._lock:
            for thread in [thread for thread in self._connections if not thread.is_alive()]:
                self._connections.pop(thread).close()
            self._connections[threading.current_thread()] = connection
        connection.row_factory = sqlite3.Row
        for pragma in ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"):
            connection.execute(f"PRAGMA {pragma}")
        return connection

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All or nothing. Inside another transaction it becomes a savepoint of that one."""
        connection = self.connection
        nested = connection.in_transaction
        connection.execute("SAVEPOINT nested" if nested else "BEGIN IMMEDIATE")
        try:
            yield
            connection.execute("RELEASE nested" if nested else "COMMIT")
        except BaseException:
            if connection.in_transaction:
                for statement in ("ROLLBACK TO nested", "RELEASE nested") if nested else ("ROLLBACK",):
                    connection.execute(statement)
            raise

    def execute(self, sql: str, parameters: Parameters = ()) -> sqlite3.Cursor:
        return self.connection.execute(sql, parameters)

    def execute_many(self, sql: str, rows: Iterable[Parameters]) -> None:
        with self.transaction():
            self.connection.executemany(sql, rows)

    def rows(self, sql: str, parameters: Parameters = ()) -> list[Row]:
        return self.execute(sql, parameters).fetchall()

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
        with self._lock:
            for connection in self._connections.values():
                connection.close()
            self._connections.clear()
