"""A database on a PostgreSQL server. It takes the same SQL as SQLite, and gives the same answers.

Import this late: only a desk on a server needs psycopg.
"""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, ClassVar, cast

import psycopg
from psycopg.abc import Buffer
from psycopg.adapt import Dumper, Loader
from psycopg.pq import TransactionStatus
from psycopg.rows import RowMaker, tuple_row

from derdesk.base.addresses import local_path, show_address
from derdesk.base.errors import PasswordError, ServerLostError, StorageError
from derdesk.store.database import BATCH_ROWS, NOT_LEADING, Cursor, Database, Parameters
from derdesk.store.ddl import FORMAT_VERSION
from derdesk.store.errors import BUSY_TIMEOUT_S, server_error
from derdesk.store.server.address import connection_options
from derdesk.store.server.schema import server_schema

# The server ends a writer that has been silent this long, since it holds up all the others. A leader gets
# less, so that its standby can write within 15 s.
_SILENCE_MS, _LEADER_SILENCE_MS = 25_000, 12_000
# Waiters get an advisory lock in the order in which they asked, so a bulk writer starves nobody.
_BEGIN_WRITING = f"""BEGIN; SET LOCAL idle_in_transaction_session_timeout = {{}};
                     SELECT pg_advisory_xact_lock({int.from_bytes(b"derdesk")})"""
# The server checks under the write lock, so that no write of an old leader follows one of the new. Its error
# also frees that lock, which each waiting thread of a frozen leader would otherwise hold in turn.
_REQUIRE_LEASE = """; DO $$ BEGIN
    PERFORM FROM derdesk_leader WHERE token = '{}' AND expires_at > clock_timestamp();
    IF NOT FOUND THEN RAISE SQLSTATE 'DD001'; END IF;
END $$"""


class PostgresDatabase(Database):
    """The database at a `postgresql://` address. Opening an empty one makes the tables."""

    def __init__(
        self,
        address: str,
        *,
        read_only: bool = False,
        path: Path | None = None,
        password: Callable[[], str | None] = lambda: None,
    ) -> None:
        """`password` is asked only if the server wants one."""
        self._options, self._password = connection_options(address), password
        super().__init__(path or local_path(address), read_only=read_only)
        self.address, self.name = address, show_address(address).partition("?")[0]
        self._is_open = False
        try:
            self._open()
        except BaseException:
            self.close()
            raise

    def _open(self) -> None:
        self.login = self.value("SELECT session_user")
        try:
            if not self.read_only:
                self.path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise StorageError(f"{self.path.parent} cannot be made ({error.strerror}).") from error
        if (found := self._read_format()) < FORMAT_VERSION:
            if self.read_only:
                state = "needs an upgrade" if found else "is empty"
                cure = "Its owner must open it once with this version."
                raise StorageError(f"{self.name} {state}, and read-only mode creates nothing. {cure}")
            with self.transaction():
                self._bring_up_to_date()
        self._is_open = True
        if not self.value("SELECT has_table_privilege('audit', 'INSERT')"):
            self.read_only = True
            self.read_only_reason = f"{self.login} is a viewer, and cannot change anything."

    def _bring_up_to_date(self) -> None:
        found = self._read_format()  # another desk may have got here first
        if found == 0:
            self.connection.execute(server_schema())
        elif found < FORMAT_VERSION:
            from derdesk.store.server.upgrade import upgrade_server

            upgrade_server(self, found)

    def _read_format(self) -> int:
        """0 if it is empty. Another program's database, or a newer format, is refused untouched."""
        tables = self.tuples("SELECT tablename FROM pg_tables WHERE schemaname = current_schema()")
        if not tables:
            return 0
        if ("derdesk_format",) not in tables:
            raise StorageError(f"{self.name} is another program's database. Choose an empty one.")
        if not self.value("SELECT has_table_privilege('derdesk_format', 'SELECT')"):
            raise StorageError(f"{self.login} has no role on {self.name}. Ask the desk's administrator.")
        return self._require_known(self.value("SELECT version FROM derdesk_format"))

    def _require_known(self, version: int) -> int:
        if version > FORMAT_VERSION:
            formats = f"format {version}; this one reads up to {FORMAT_VERSION}"
            raise StorageError(
                f"{self.name} was written by a newer DER Desk ({formats}). Install the newer version."
            )
        return version

    @property
    def connection(self) -> psycopg.Connection[Any]:
        """A lost connection is replaced, but never in mid-transaction: the rest would be saved alone."""
        connection: psycopg.Connection[Any] | None = getattr(self._local, "connection", None)
        if connection is None or (connection.closed and not self.in_transaction):
            connection = self._connect()
        return connection

    def _connect(self, *, may_ask: bool = True) -> psycopg.Connection[Any]:
        try:
            # The client's cursor quotes values itself, so that a NULL needs no declared type.
            connection = psycopg.connect(
                **self._options,
                autocommit=True,
                cursor_factory=psycopg.ClientCursor,
                row_factory=_make_rows,
            )
        except psycopg.OperationalError as error:
            is_asked = error.pgconn is not None and error.pgconn.needs_password
            if is_asked or "password authentication failed" in str(error):
                if may_ask and (password := self._password()):  # it may have been changed since
                    self._options = {**self._options, "password": password}
                    return self._connect(may_ask=False)
                fault = "needs a password" if is_asked else "refused the login or the password"
                cure = "Enter it with `derdesk db login`, or set DERDESK_DB_PASSWORD."
                raise PasswordError(f"{self.name} {fault}. {cure}") from error
            cause = str(error).splitlines()[0].rpartition("failed: ")[2]
            cure = "Check the address, the login and that the server is running."
            raise ServerLostError(f"{self.name} cannot be reached ({cause}). {cure}") from error
        self._keep_connection(connection)
        connection.adapters.register_dumper(bool, _FlagDumper)
        connection.adapters.register_dumper(float, _FloatDumper)
        connection.adapters.register_loader("numeric", _NumberLoader)
        connection.execute(
            f"SET lock_timeout = {BUSY_TIMEOUT_S * 1000:.0f}; SET jit = off;"
            " SET default_transaction_isolation = 'read committed';"
            f" SET default_transaction_read_only = {self.read_only}"
        )
        return connection

    @property
    def in_transaction(self) -> bool:
        return getattr(self._local, "in_transaction", False)

    @contextmanager
    def _hold_transaction(self, begin: str) -> Iterator[None]:
        self.execute("SELECT 1")  # replaces a connection that has died while idle
        connection, local = self.connection, self._local
        local.in_transaction = True
        try:
            self.execute(begin)
            yield
        finally:
            local.in_transaction = False
            if not connection.closed:
                with suppress(psycopg.OperationalError):  # then the server has rolled it back
                    connection.rollback()  # nothing, after a commit

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        if self.in_transaction:  # then nobody else is writing
            yield
            return
        with self._hold_transaction("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"):
            yield

    @contextmanager
    def _begin(self, *, is_bulk: bool) -> Iterator[None]:
        fence = self.fence
        begin = _BEGIN_WRITING.format(_LEADER_SILENCE_MS if fence else _SILENCE_MS)
        with self._hold_transaction(begin + _REQUIRE_LEASE.format(fence.token) if fence else begin):
            if self._is_open:
                self._require_known(self._run("SELECT version FROM derdesk_format", ()).fetchall()[0][0])
            yield

    def defer_links(self) -> None:
        self.execute("SET CONSTRAINTS ALL DEFERRED")

    def _read_batches(self, sql: str) -> Iterator[list[tuple[Any, ...]]]:
        with self.connection.cursor("whole_table", row_factory=tuple_row) as cursor:
            cursor.execute(sql)
            while rows := cursor.fetchmany(BATCH_ROWS):
                yield rows

    def load_rows(self, table: str, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        if self.value("SELECT row_security_active(?)", [table]):  # which COPY cannot obey
            super().load_rows(table, columns, rows)
            return
        names = ", ".join(f'"{column}"' for column in columns)
        try:
            with self.connection.cursor().copy(f"COPY {table} ({names}) FROM STDIN") as copy:
                for row in rows:
                    copy.write_row(row)
        except psycopg.DataError as error:
            cause = str(error).splitlines()[0]
            raise StorageError(
                f"Nothing was copied: {self.name} cannot hold a value in {table} ({cause})."
            ) from error

    def require_files(self) -> None:
        """The server looks after its own files."""

    def _run(self, sql: str, parameters: Parameters, *, as_tuples: bool = False) -> Cursor:
        connection = self.connection
        if sql == "COMMIT" and connection.info.transaction_status is TransactionStatus.INERROR:
            # The server would roll back and call that success.
            raise StorageError(f"The last action was not saved, because {self.name} refused a part of it.")
        try:
            return _execute(connection, sql, parameters, as_tuples)
        except psycopg.OperationalError:
            # A connection that lay idle through a restart is found dead only now. Nothing was done on it.
            if not connection.closed or self.in_transaction or not sql.lstrip().startswith("SELECT"):
                raise
            return _execute(self.connection, sql, parameters, as_tuples)

    def _run_many(self, sql: str, rows: Iterable[Parameters]) -> None:
        # The connection is locked meanwhile, and making the rows may need a query.
        self.connection.cursor().executemany(_translate_query(sql), list(rows))

    def column_names(self, table: str) -> list[str]:
        sql = """SELECT attname FROM pg_attribute
                 WHERE attrelid = CAST(? AS regclass) AND attnum > 0 AND NOT attisdropped"""
        return [row[0] for row in self.rows(sql, [table])]

    def _explain(self, error: Exception) -> StorageError | None:
        if not isinstance(error, psycopg.Error):
            return None
        if error.sqlstate == "DD001":
            return StorageError(NOT_LEADING)
        if self.read_only and isinstance(error, psycopg.errors.ReadOnlySqlTransaction):
            return StorageError(self.read_only_reason)
        if isinstance(error, psycopg.DataError) and "NUL (0x00)" in str(error):
            return server_error("22021", self.name)
        is_lost = isinstance(error, psycopg.OperationalError) and not error.sqlstate
        return server_error("08006" if is_lost else error.sqlstate or "", self.name)


def _execute(
    connection: psycopg.Connection[Any], sql: str, parameters: Parameters, as_tuples: bool
) -> Cursor:
    cursor = connection.cursor(row_factory=tuple_row) if as_tuples else connection.cursor()
    return cursor.execute(_translate_query(sql), parameters)


@lru_cache(maxsize=1024)
def _translate_query(sql: str) -> str:
    """The query with psycopg's placeholders."""

    def translate(match: re.Match[str]) -> str:
        if match["text"]:
            return match["text"]
        placeholder = f"%({match['name']})s" if match["name"] else "%s"
        if not match["among"]:
            return placeholder
        return f"!= ALL({placeholder})" if match["among"].startswith("NOT") else f"= ANY({placeholder})"

    pattern = r"(?P<text>'[^']*')|(?P<among>\b(?:NOT )?IN )?(?:\?|:(?P<name>\w+))"
    # A negative limit is no limit, as in SQLite.
    sql = re.sub(r"\bLIMIT (\?|:\w+)", r"LIMIT nullif(greatest(\1, -1), -1)", sql)
    return re.sub(pattern, translate, sql.replace("%", "%%"))


class _NamedRow(tuple[Any, ...]):
    """A row that can also be read by column name."""

    __slots__ = ()
    places: ClassVar[dict[str, int]]

    def __getitem__(self, column: Any) -> Any:
        return super().__getitem__(self.places[column] if isinstance(column, str) else column)


def _make_rows(cursor: psycopg.Cursor[Any]) -> RowMaker[Any]:
    return _build_row_class(tuple(column.name for column in cursor.description or ()))


@lru_cache(maxsize=1024)
def _build_row_class(names: Sequence[str]) -> RowMaker[Any]:
    places = {name: names.index(name) for name in names}
    return cast(RowMaker[Any], type("Row", (_NamedRow,), {"__slots__": (), "places": places}))


class _FlagDumper(Dumper):
    """Writes a bool as 0 or 1."""

    def dump(self, obj: bool) -> bytes:
        return b"1" if obj else b"0"

    def quote(self, obj: bool) -> bytes:
        return self.dump(obj)


class _FloatDumper(Dumper):
    """Writes a float, and NaN as NULL, as SQLite does."""

    def dump(self, obj: float) -> bytes | None:
        return None if math.isnan(obj) else repr(float(obj)).encode()

    def quote(self, obj: float) -> bytes:
        text = self.dump(obj)
        return b"NULL" if text is None else b"'%s'::float8" % text


class _NumberLoader(Loader):
    """Reads a sum or a mean of integers as an int or a float, as SQLite gives it."""

    def load(self, data: Buffer) -> float:
        text = bytes(data)
        return float(text) if b"." in text else int(text)
