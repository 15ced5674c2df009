"""The open database: one connection per thread, and transactions that nest."""

import sqlite3
import threading
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from derdesk.base.errors import StorageError
from derdesk.base.privacy import create_private, make_private
from derdesk.store import migrations
from derdesk.store.copies import backup_folder, dated_backup, save_copy
from derdesk.store.file_guard import FileGuard, files_of
from derdesk.store.troubles import BUSY_TIMEOUT_S, locked_error, storage_error

Row = sqlite3.Row
Parameters = Sequence[Any] | Mapping[str, Any]

_READ_ONLY = "DER Desk is open read-only, so nothing can be changed here. Start it without --read-only."
_WRITES = ("INSERT", "UPDATE", "DELETE", "REPLACE")
_RETRY_S = 0.005


class Database:
    """A full disk, a lock or damage is raised as `StorageError`, in a user's words."""

    def __init__(self, path: Path, *, read_only: bool = False) -> None:
        self.path = path
        self.read_only = read_only
        self._local = threading.local()
        self._connections: dict[threading.Thread, sqlite3.Connection] = {}
        self._lock = threading.Lock()
        self._guard: FileGuard | None = None
        self._was_opened = False
        self._stopped = ""
        try:
            self._open()
            self._guarded()
            self._was_opened = True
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
            create_private(self.path)  # SQLite gives the log the same mode
            migrations.bring_up_to_date(self)
            make_private(*files_of(self.path).values(), *backup_folder(self.path).glob("*"))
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
        if self._was_opened:
            connection.execute("PRAGMA user_version")  # a read, which opens the log
            self._guarded()
        return connection

    def _guarded(self) -> FileGuard:
        with self._lock:
            self._guard = self._guard or FileGuard.of(self.path)
            return self._guard

    def require_files(self) -> None:
        """Stops all writing once the log or the file is gone, since what is written then would be lost."""
        guard = self._guard
        if guard and not self._stopped and (missing := guard.missing_file()):
            self._stopped = (
                f"{missing} was deleted or replaced while in use, so DER Desk has stopped saving,"
                " and recent work may be missing from the database. Close every copy of DER Desk."
            )
            self._stopped += f" {self._rescue()}"
        if self._stopped:
            raise StorageError(self._stopped)

    def _rescue(self) -> str:
        """An open connection can still read the files that have lost their names."""
        target = dated_backup(self.path, "rescued")
        try:
            save_copy(self.connection, target)
        except StorageError:
            return "Then check your latest work, or restore a backup."
        return f"Then restore {target}, which holds what this copy had."

    def require_writable(self) -> None:
        if self.read_only:
            raise StorageError(_READ_ONLY)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All or nothing. Inside another transaction it becomes a savepoint of that one."""
        self.require_writable()
        nested = self.connection.in_transaction
        guard = None if nested else self._begin()
        if nested:
            self.execute("SAVEPOINT nested")
        try:
            yield
            self.execute("RELEASE nested" if nested else "COMMIT")
        except BaseException as error:
            if self.connection.in_transaction:
                for statement in ("ROLLBACK TO nested", "RELEASE nested") if nested else ("ROLLBACK",):
                    self.execute(statement)
            self._explain(error)
            raise
        finally:
            if guard:
                guard.stop_writing()
        if not nested:
            self.require_files()

    def _begin(self) -> FileGuard:
        self.require_files()
        guard, give_up_s = self._guarded(), time.monotonic() + BUSY_TIMEOUT_S
        while True:
            self.execute("BEGIN IMMEDIATE")
            if guard.start_writing():
                return guard
            self.execute("ROLLBACK")
            if time.monotonic() > give_up_s:
                raise locked_error(self.path)
            time.sleep(_RETRY_S)

    def _is_lone_write(self, sql: str) -> bool:
        """It needs a transaction's checks too."""
        return not self.connection.in_transaction and sql.lstrip().startswith(_WRITES)

    def _explain(self, error: BaseException) -> None:
        if self.read_only and getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_READONLY:
            raise StorageError(_READ_ONLY) from error
        if explained := storage_error(error, self.path):
            raise explained from error

    def execute(self, sql: str, parameters: Parameters = ()) -> sqlite3.Cursor:
        try:
            with self.transaction() if self._is_lone_write(sql) else nullcontext():
                return self.connection.execute(sql, parameters)
        except sqlite3.Error as error:
            self._explain(error)
            raise

    def execute_many(self, sql: str, rows: Iterable[Parameters]) -> None:
        with self.transaction():
            self.connection.executemany(sql, rows)

    def rows(self, sql: str, parameters: Parameters = ()) -> list[Row]:
        try:
            with self.transaction() if self._is_lone_write(sql) else nullcontext():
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
        with self._lock, self._guard.leaving() if self._guard else nullcontext():
            self._local, self._guard, self._stopped = threading.local(), None, ""
            for connection in self._connections.values():
                connection.close()
            self._connections.clear()
