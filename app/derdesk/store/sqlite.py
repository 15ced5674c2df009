"""A database in a SQLite file, in WAL mode.

Before version 3.51.3, SQLite can corrupt the file if one connection commits while another runs a
checkpoint (sqlite.org/wal.html, "The WAL-Reset Bug"). So automatic checkpoints are off, and ours run
only while we hold SQLite's own write lock, when no connection in any process can commit.
"""

import json
import re
import sqlite3
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, nullcontext, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from derdesk.base.errors import OlderFormatError, StorageError
from derdesk.base.permissions import create_private, make_private
from derdesk.base.progress import Progress
from derdesk.store import migrations
from derdesk.store.backups import backup_folder, dated_backup, save_copy
from derdesk.store.database import BATCH_ROWS, READ_ONLY, Database, JoinedColumns, Parameters
from derdesk.store.ddl import FORMAT_VERSION
from derdesk.store.errors import BUSY_TIMEOUT_S, locked_error, storage_error
from derdesk.store.file_guard import FileGuard, files_of

# A log that is longer than this is folded into the file, and cut back when it is next written.
LOG_LIMIT_BYTES = 4 * 2**20
# SQLite's own wait sleeps up to 0.1 s between tries, and would miss the gaps in a bulk write.
_RETRY_S = 0.002
# A bulk writer stands back long enough for an action's next transaction too, but not for ever.
_BULK_PAUSE_S, _BULK_PATIENCE_S = 0.05, 1.0


class SqliteDatabase(Database):
    """A SQLite file, which opening creates or upgrades unless it is `read_only`."""

    def __init__(self, path: Path, *, read_only: bool = False, progress: Progress | None = None) -> None:
        super().__init__(path, read_only=read_only)
        self._guard: FileGuard | None = None
        self._was_opened = False
        self._stopped = ""
        try:
            self._log = files_of(path)["-wal"]
            self._queue = _WriterQueue(path)
            self._open(progress)
            self._guarded()
            self._was_opened = True
        except (sqlite3.Error, OSError) as error:
            self.close()
            cause = getattr(error, "strerror", None) or error
            plainly = StorageError(f"{path} cannot be opened ({cause}). Check the path and its rights.")
            raise storage_error(error, path) or plainly from error
        except BaseException:
            self.close()
            raise

    def _open(self, progress: Progress | None) -> None:
        if not self.read_only:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            create_private(self.path)  # SQLite gives the log the same mode
            migrations.migrate(self, self.connection, progress)
            make_private(*files_of(self.path).values(), *backup_folder(self.path).glob("*"))
        elif not self.path.is_file():
            cure = "Check the path, or start DER Desk once to make it."
            raise StorageError(f"There is no database {self.path}, and read-only mode creates none. {cure}")
        elif not (found := migrations.read_format(self.connection, self.path)):
            raise StorageError(f"{self.path} is empty, and read-only mode creates nothing. Check the path.")
        elif found < FORMAT_VERSION:
            raise OlderFormatError(f"{self.path} needs an upgrade. Open it once without --read-only.")

    @property
    def connection(self) -> sqlite3.Connection:
        connection: sqlite3.Connection | None = getattr(self._local, "connection", None)
        return connection or self._connect()

    def _connect(self) -> sqlite3.Connection:
        connection = sqlite3.connect(
            self.path, timeout=BUSY_TIMEOUT_S, isolation_level=None, check_same_thread=False
        )
        connection.row_factory = sqlite3.Row
        try:
            for pragma in (
                "wal_autocheckpoint = 0",
                f"journal_size_limit = {LOG_LIMIT_BYTES}",
                "synchronous = FULL",
                "foreign_keys = ON",
                # In kB. Readings lie by day and are read by site, so each page is needed many times.
                "cache_size = -16000",
                f"query_only = {self.read_only}",
                "user_version",  # a read, which opens the log
            ):
                connection.execute(f"PRAGMA {pragma}")
        except sqlite3.Error:
            connection.close()
            raise
        self._keep_connection(connection)
        if self._was_opened:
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

    @property
    def in_transaction(self) -> bool:
        return self.connection.in_transaction

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        self.execute("SAVEPOINT snapshot")
        try:
            yield
        finally:
            self.execute("RELEASE snapshot")

    @contextmanager
    def staging_transaction(self) -> Iterator[None]:
        # It does not wait for the disk. The next ordinary commit or checkpoint syncs the whole log.
        with ExitStack() as restore:
            if not self.in_transaction:
                self.execute("PRAGMA synchronous = NORMAL")
                restore.callback(self.execute, "PRAGMA synchronous = FULL")
            with self.bulk_transaction():
                yield

    @contextmanager
    def _begin(self, *, is_bulk: bool) -> Iterator[None]:
        self.require_files()
        guard = self._guarded()
        self._wait_for_lock(guard, is_bulk=is_bulk)
        try:
            yield
        finally:
            guard.stop_writing()
        self.require_files()
        with suppress(sqlite3.Error, OSError):  # the work is saved, and the next writer tries again
            self._checkpoint(guard)

    def _wait_for_lock(self, guard: FileGuard, *, is_bulk: bool) -> None:
        began_s = time.monotonic()
        while is_bulk and time.monotonic() < began_s + _BULK_PATIENCE_S:
            if self._queue.is_empty() and self._try_lock(guard):
                return
            time.sleep(_BULK_PAUSE_S)
        if self._try_lock(guard):
            return
        with self._queue.join():
            while not self._try_lock(guard):
                if time.monotonic() > began_s + BUSY_TIMEOUT_S:
                    raise locked_error(self.path)
                time.sleep(_RETRY_S)

    def _try_lock(self, guard: FileGuard) -> bool:
        """Begin a transaction, unless another writer has the lock."""
        connection = self.connection
        connection.execute("PRAGMA busy_timeout = 0")
        try:
            connection.execute("BEGIN IMMEDIATE")
        except sqlite3.OperationalError as error:
            if not _is_busy(error):
                raise
            return False
        finally:
            connection.execute(f"PRAGMA busy_timeout = {BUSY_TIMEOUT_S * 1000:.0f}")
        if guard.start_writing():
            return True
        connection.execute("ROLLBACK")
        return False

    def _checkpoint(self, guard: FileGuard) -> None:
        """Fold a long log into the file. If another writer has come in, that one does it afterwards."""
        if self._log.stat().st_size <= LOG_LIMIT_BYTES or not self._try_lock(guard):
            return
        try:
            # On a second connection, because the one that holds the lock may not.
            with closing(sqlite3.connect(self.path)) as other:
                other.execute("PRAGMA synchronous = FULL")
                other.execute("PRAGMA wal_checkpoint(PASSIVE)")
        finally:
            try:
                self.connection.execute("ROLLBACK")
            finally:
                guard.stop_writing()

    def _run(self, sql: str, parameters: Parameters, *, as_tuples: bool = False) -> sqlite3.Cursor:
        if (with_lists := _translate_lists(sql)) != sql:
            sql, parameters = with_lists, _encode_lists(parameters)
        cursor = self.connection.execute(sql, parameters)
        if as_tuples:
            cursor.row_factory = None
        return cursor

    def _run_many(self, sql: str, rows: Iterable[Parameters]) -> None:
        if (with_lists := _translate_lists(sql)) != sql:
            sql, rows = with_lists, map(_encode_lists, rows)
        self.connection.executemany(sql, rows)

    def pairs(self, sql: str, parameters: Parameters = ()) -> Iterable[tuple[Any, Any]]:
        # As one row, since Python gives up and retakes its lock for every row that it fetches.
        packed = f"WITH pairs (a, b) AS ({sql}) SELECT json_group_array(a), json_group_array(b) FROM pairs"
        [(firsts, seconds)] = self.tuples(packed, parameters)
        return zip(json.loads(firsts), json.loads(seconds), strict=True)

    def joined(self, sql: str, parameters: Parameters, numbers: int, blobs: int) -> JoinedColumns:
        import numpy as np

        names = [f"c{column}" for column in range(numbers + blobs)]
        wanted = [f"group_concat({name})" for name in names[:numbers]]
        wanted += [
            f"CAST(group_concat({name}, '') AS BLOB), total(length({name}))" for name in names[numbers:]
        ]
        packed = f"WITH found ({', '.join(names)}) AS ({sql}) SELECT {', '.join(wanted)} FROM found"
        [row] = self.tuples(packed, parameters)
        ends = [each or b"" for each in row[numbers::2]]
        if tuple(map(len, ends)) != row[numbers + 1 :: 2]:  # An old SQLite stops at a zero byte.
            return super().joined(sql, parameters, numbers, blobs)
        return [np.fromstring(each or "", np.int64, sep=",") for each in row[:numbers]], ends

    def defer_links(self) -> None:
        self.execute("PRAGMA defer_foreign_keys = ON")

    def _read_batches(self, sql: str) -> Iterator[list[tuple[Any, ...]]]:
        cursor = self._run(sql, (), as_tuples=True)
        while rows := cursor.fetchmany(BATCH_ROWS):
            yield rows

    def column_names(self, table: str) -> list[str]:
        return [row[0] for row in self.rows("SELECT name FROM pragma_table_info(?)", [table])]

    def _explain(self, error: Exception) -> StorageError | None:
        if self.read_only and getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_READONLY:
            return StorageError(READ_ONLY)
        return storage_error(error, self.path)

    def close(self) -> None:
        with self._lock, self._guard.leaving() if self._guard else nullcontext():
            self._guard, self._stopped = None, ""
            super().close()


def file_connection(db: Database) -> sqlite3.Connection:
    """This thread's connection to the file, for a job that only SQLite can do, such as a backup."""
    assert isinstance(db, SqliteDatabase)
    return db.connection


class _WriterQueue:
    """Shows a bulk writer whether any thread or process is waiting to write.

    Each waiter holds a shared lock on an empty SQLite file. That works on every system, and ends with
    its holder. Where the file cannot be made, only fairness is lost.
    """

    def __init__(self, database: Path) -> None:
        self._path = f"{database.resolve()}.writers.lock"

    @contextmanager
    def join(self) -> Iterator[None]:
        with ExitStack() as held:
            with suppress(sqlite3.Error):
                connection = held.enter_context(closing(sqlite3.connect(self._path, timeout=1)))
                connection.executescript("BEGIN; SELECT count(*) FROM sqlite_master")
            yield

    def is_empty(self) -> bool:
        try:
            with closing(sqlite3.connect(self._path, timeout=0)) as connection:
                connection.executescript("PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE; ROLLBACK")
        except sqlite3.Error as error:
            return not _is_busy(error)
        return True


def _is_busy(error: sqlite3.Error) -> bool:
    return error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_BUSY


@lru_cache(maxsize=1024)
def _translate_lists(sql: str) -> str:
    return re.sub(r"\bIN (\?|:\w+)", r"IN (SELECT value FROM json_each(\1))", sql)


def _encode_lists(parameters: Parameters) -> Parameters:
    def encode(value: Any) -> Any:
        return json.dumps(value) if isinstance(value, list) else value

    if isinstance(parameters, Mapping):
        return {name: encode(value) for name, value in parameters.items()}
    return [encode(value) for value in parameters]
