"""The interface to an open database, on either engine: a connection per thread, and transactions that nest.

Queries are written once, in the SQL that SQLite and PostgreSQL share. Placeholders are `?` or `:name`,
and `column IN ?` takes a list. Names of tables and columns come from our code, never from a user.
"""

import sys
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from operator import itemgetter
from pathlib import Path
from typing import Any, Protocol

from derdesk.base.addresses import DatabaseAddress, is_server
from derdesk.base.errors import StorageError
from derdesk.base.priority import give_way, thread_priority

JoinedColumns = tuple[list[Any], list[bytes]]
Parameters = Sequence[Any] | Mapping[str, Any]

NO_LIMIT = sys.maxsize
READ_ONLY = "DER Desk is open read-only, so nothing can be changed here. Start it without --read-only."
NOT_LEADING = (
    "This copy of DER Desk lost touch with the database, so it has stopped polling, sending and steering."
    " Try again in a moment."
)
# Rows of a table that are held in memory at once. One can be a day of readings, or a document.
BATCH_ROWS = 200
_WRITES = ("INSERT", "UPDATE", "DELETE")


class Row(Protocol):
    """One row of a result, read by position or by column name."""

    def __getitem__(self, column: int | str, /) -> Any: ...
    def __iter__(self) -> Iterator[Any]: ...


class Cursor(Protocol):
    """A statement's result. `rowcount` is how many rows it wrote."""

    @property
    def rowcount(self) -> int: ...
    def fetchall(self) -> list[Any]: ...
    def __iter__(self) -> Iterator[Any]: ...


class Fence(Protocol):
    """The lease under which a process leads. Once it has lapsed, that process may not write or act."""

    token: str

    @property
    def is_held(self) -> bool: ...


class Database(ABC):
    """An open database. A full disk, a lock or damage is raised as `StorageError`, in a user's words.

    `path` is the SQLite file. For a server's database there is no such file, but this computer's own
    files, such as backups, are still named after it. `address` opens it again, and `name` is safe to show.
    """

    def __init__(self, path: Path, *, read_only: bool) -> None:
        self.path = path
        self.address: DatabaseAddress = path
        self.name = str(path)
        self.read_only = read_only
        self.read_only_reason = READ_ONLY
        # Who the server says that this is. A file has no logins.
        self.login = ""
        self.fence: Fence | None = None
        self._local = threading.local()
        self._connections: dict[threading.Thread, Any] = {}
        self._lock = threading.RLock()
        self._has_id: dict[str, bool] = {}

    @property
    def is_shared(self) -> bool:
        return is_server(self.address)

    @property
    def may_act(self) -> bool:
        """False while this process has background work running under a lease that has lapsed."""
        return (fence := self.fence) is None or fence.is_held

    @property
    @abstractmethod
    def in_transaction(self) -> bool: ...

    @abstractmethod
    def snapshot(self) -> AbstractContextManager[None]:
        """Reads inside this see the database at one moment. It blocks no writer, and must hold no write."""

    @abstractmethod
    def require_files(self) -> None:
        """Raise `StorageError` if what is written now would be lost with a deleted file."""

    @abstractmethod
    def _begin(self, *, is_bulk: bool) -> AbstractContextManager[None]:
        """Begin a transaction as the only writer. It is committed or rolled back inside this."""

    @abstractmethod
    def _run(self, sql: str, parameters: Parameters, *, as_tuples: bool = False) -> Cursor: ...

    @abstractmethod
    def _run_many(self, sql: str, rows: Iterable[Parameters]) -> None: ...

    @abstractmethod
    def column_names(self, table: str) -> list[str]: ...

    @abstractmethod
    def defer_links(self) -> None:
        """Check foreign keys only when this transaction ends, so that tables can be filled in any order."""

    @abstractmethod
    def _read_batches(self, sql: str) -> Iterator[list[tuple[Any, ...]]]: ...

    def read_table(self, table: str, columns: Sequence[str]) -> Iterator[list[tuple[Any, ...]]]:
        """Every row, a batch at a time. Call it inside a snapshot or a transaction."""
        names = ", ".join(f'"{column}"' for column in columns)
        try:
            yield from self._read_batches(f"SELECT {names} FROM {table}")
        except Exception as error:
            self._raise_explained(error)
            raise

    def load_rows(self, table: str, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        """Add rows that are whole, ids and all, in the engine's fastest way."""
        self.insert_many(table, columns, rows)

    @abstractmethod
    def _explain(self, error: Exception) -> StorageError | None:
        """What the engine's error means to a user. None for any other error, or a bug in our SQL."""

    def _keep_connection(self, connection: Any) -> None:
        """Make it this thread's, and close those whose threads have ended."""
        with self._lock:
            for thread in [thread for thread in self._connections if not thread.is_alive()]:
                self._connections.pop(thread).close()
            self._connections[threading.current_thread()] = self._local.connection = connection

    def close(self) -> None:
        """Close every thread's connection. A later query connects afresh."""
        with self._lock:
            self._local = threading.local()
            for connection in self._connections.values():
                connection.close()
            self._connections.clear()

    def require_writable(self) -> None:
        if self.read_only:
            raise StorageError(self.read_only_reason)

    def transaction(self) -> AbstractContextManager[None]:
        """All or nothing, with no other writer meanwhile. Inside another, it is a savepoint of that one."""
        return self._transact(is_bulk=False)

    def bulk_transaction(self) -> AbstractContextManager[None]:
        """One short part of a long write. It lets every waiting writer, in any process, go first.

        An urgent writer waits for the part in hand, so keep each to about a tenth of a second.
        """
        return self._transact(is_bulk=True)

    def staging_transaction(self) -> AbstractContextManager[None]:
        """A bulk transaction whose rows nobody sees yet. A power cut may lose it, until the next commit."""
        return self.bulk_transaction()

    def after_commit(self, action: Callable[[], None]) -> None:
        """Run it once this thread's transaction is committed, or now if none is open. A rollback drops it."""
        if self.in_transaction:
            self._local.after_commit.append(action)
        else:
            action()

    @contextmanager
    def _transact(self, *, is_bulk: bool) -> Iterator[None]:
        self.require_writable()
        actions: list[Callable[[], None]] = []
        outer, self._local.after_commit = getattr(self._local, "after_commit", []), actions
        try:
            nested = self.in_transaction
            # An urgent writer may be waiting for this one.
            with thread_priority(low=False), nullcontext() if nested else self._begin(is_bulk=is_bulk):
                if nested:
                    self._run("SAVEPOINT nested", ())
                try:
                    yield
                    self._run("RELEASE nested" if nested else "COMMIT", ())
                except BaseException:
                    if self.in_transaction:
                        for statement in (
                            ("ROLLBACK TO nested", "RELEASE nested") if nested else ("ROLLBACK",)
                        ):
                            self._run(statement, ())
                    raise
        except Exception as error:
            self._raise_explained(error)
            raise
        finally:
            self._local.after_commit = outer
        for action in actions:
            self.after_commit(action)

    def _raise_explained(self, error: Exception) -> None:
        if explained := self._explain(error):
            raise explained from error

    @contextmanager
    def riding_through(self) -> Iterator[None]:
        """For one round of a loop: a read that fails gives the answer that it gave in the round before."""
        local = self._local
        local.earlier, local.answers = getattr(local, "last_round", {}), {}
        try:
            yield
        except BaseException:
            local.answers = local.earlier | local.answers
            raise
        finally:
            local.last_round, local.answers = local.answers, None

    def _fetch(self, sql: str, parameters: Parameters, *, as_tuples: bool = False) -> Any:
        local = self._local
        if getattr(local, "answers", None) is None or not sql.lstrip().startswith(("SELECT", "WITH")):
            return self._query(sql, parameters, fetch=True, as_tuples=as_tuples)
        key = (sql, repr(parameters), as_tuples)
        try:
            local.answers[key] = self._query(sql, parameters, fetch=True, as_tuples=as_tuples)
        except StorageError:
            if key not in local.answers:
                if key not in local.earlier:
                    raise
                local.answers[key] = local.earlier[key]
        return list(local.answers[key])

    def _query(self, sql: str, parameters: Parameters, *, fetch: bool, as_tuples: bool = False) -> Any:
        give_way()
        try:
            if sql.lstrip().startswith(_WRITES) and not self.in_transaction:
                with self.transaction():  # a lone write takes its turn like any other
                    return self._query(sql, parameters, fetch=fetch, as_tuples=as_tuples)
            cursor = self._run(sql, parameters, as_tuples=as_tuples)
            return cursor.fetchall() if fetch else cursor
        except Exception as error:
            self._raise_explained(error)
            raise

    def execute(self, sql: str, parameters: Parameters = ()) -> Cursor:
        cursor: Cursor = self._query(sql, parameters, fetch=False)
        return cursor

    def run_alone(self, sql: str, parameters: Parameters = ()) -> list[Any]:
        """Write a server's own table, without waiting for the desk's writers. Returns its rows."""
        try:
            return self._run(sql, parameters).fetchall()
        except Exception as error:
            self._raise_explained(error)
            raise

    def execute_many(self, sql: str, rows: Iterable[Parameters]) -> None:
        with self.transaction():
            self._run_many(sql, rows)

    def rows(self, sql: str, parameters: Parameters = ()) -> list[Row]:
        rows: list[Row] = self._fetch(sql, parameters)
        return rows

    def tuples(self, sql: str, parameters: Parameters = ()) -> list[tuple[Any, ...]]:
        """The rows without their column names, which is faster for many."""
        rows: list[tuple[Any, ...]] = self._fetch(sql, parameters, as_tuples=True)
        return rows

    def joined(self, sql: str, parameters: Parameters, numbers: int, blobs: int) -> JoinedColumns:
        """The columns of a query for so many of integers and then of blobs, with its rows in any order.

        Each column of blobs comes end to end, without its NULLs.
        """
        import numpy as np

        rows = self.tuples(sql, parameters)
        columns = [map(itemgetter(column), rows) for column in range(numbers + blobs)]
        integers = [np.fromiter(each, np.int64, len(rows)) for each in columns[:numbers]]
        return integers, [b"".join(filter(None, each)) for each in columns[numbers:]]

    def pairs(self, sql: str, parameters: Parameters = ()) -> Iterable[tuple[Any, Any]]:
        """The rows of a query for two columns of text or integers, fetched in one step and in any order."""
        return self.tuples(sql, parameters)

    def row(self, sql: str, parameters: Parameters = ()) -> Row | None:
        return next(iter(self.rows(sql, parameters)), None)

    def value(self, sql: str, parameters: Parameters = ()) -> Any:
        """The first column of the first row, or None."""
        row = self.row(sql, parameters)
        return None if row is None else row[0]

    def insert(self, table: str, values: Mapping[str, Any], *, key: Sequence[str] = ()) -> int:
        """Add a row, or update the one that has the same `key`. Returns its `id`, or 0 if it has none."""
        if table not in self._has_id:
            self._has_id[table] = "id" in self.column_names(table)
        sql = f"{_build_insert(table, list(values), key)} RETURNING {'id' if self._has_id[table] else 0}"
        return int(self.value(sql, list(values.values())))

    def insert_many(
        self, table: str, columns: Sequence[str], rows: Iterable[Sequence[Any]], *, key: Sequence[str] = ()
    ) -> None:
        """Add the rows. With `key`, one that has the same key is updated instead."""
        self.execute_many(_build_insert(table, columns, key), rows)

    def update(self, table: str, row_id: int, values: Mapping[str, Any]) -> None:
        assignments = ", ".join(f'"{column}" = ?' for column in values)
        self.execute(f"UPDATE {table} SET {assignments} WHERE id = ?", [*values.values(), row_id])


def _build_insert(table: str, columns: Sequence[str], key: Sequence[str]) -> str:
    quoted = [f'"{column}"' for column in columns]
    sql = f"INSERT INTO {table} ({', '.join(quoted)}) VALUES ({', '.join('?' * len(quoted))})"
    updates = ", ".join(f"{column} = excluded.{column}" for column in quoted)
    return f"{sql} ON CONFLICT ({', '.join(key)}) DO UPDATE SET {updates}" if key else sql
