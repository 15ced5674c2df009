"""A database on a PostgreSQL server. It takes the same SQL as SQLite, and gives the same answers.

Import this late: only a desk on a server needs psycopg.
"""

import hashlib
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any, ClassVar, cast

import psycopg
from psycopg.abc import Buffer
from psycopg.adapt import Dumper, Loader
from psycopg.conninfo import conninfo_to_dict
from psycopg.pq import TransactionStatus
from psycopg.rows import RowMaker, tuple_row

from derdesk.base.errors import StorageError
from derdesk.base.paths import data_folder
from derdesk.store.database import READ_ONLY, Cursor, Database, Parameters
from derdesk.store.ddl import FORMAT_VERSION, schema_statements, strip_comments
from derdesk.store.errors import BUSY_TIMEOUT_S, server_error

_CONNECT_TIMEOUT_S = 10
# Waiters get an advisory lock in the order in which they asked, so a bulk writer starves nobody.
_BEGIN_WRITING = f"BEGIN; SELECT pg_advisory_xact_lock({int.from_bytes(b'derdesk')})"
# Text sorts by code point, as in SQLite, whatever the server's language.
_TYPES = {"INTEGER": "BIGINT", "REAL": "DOUBLE PRECISION", "BLOB": "BYTEA", "TEXT": 'TEXT COLLATE "C"'}
# Ids follow the highest, as in SQLite. A sequence would skip after a rollback, and ignore ids that we give.
_NEXT_ID = """CREATE FUNCTION give_next_id() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
    EXECUTE format('SELECT coalesce(max(id), 0) + 1 FROM %I', TG_TABLE_NAME) INTO NEW.id;
    RETURN NEW;
END $$"""


class PostgresDatabase(Database):
    """The database at a `postgresql://` address. Opening an empty one makes the tables."""

    def __init__(self, address: str, *, read_only: bool = False, path: Path | None = None) -> None:
        try:
            self._options: dict[str, Any] = {
                "connect_timeout": _CONNECT_TIMEOUT_S,
                **conninfo_to_dict(address),
            }
        except psycopg.Error:  # its message could show a password
            example = "postgresql://USER@HOST:5432/DATABASE"
            raise StorageError(f"The database's address cannot be read. Write it as {example}.") from None
        self._options["client_encoding"] = "utf8"
        host, port, name = (self._options.get(part, "") for part in ("host", "port", "dbname"))
        self.name = f"postgresql://{host}{f':{port}' if port else ''}/{name}"
        folder = data_folder() / "servers" / hashlib.sha256(self.name.encode()).hexdigest()[:16]
        super().__init__(path or folder / "desk.db", read_only=read_only)
        try:
            self._open()
        except BaseException:
            self.close()
            raise

    def _open(self) -> None:
        if not self._is_made():
            if self.read_only:
                raise StorageError(f"{self.name} is empty, and read-only mode creates nothing.")
            with self.transaction():
                if not self._is_made():  # another desk may have got here first
                    self.connection.execute(";\n".join(_translate_schema()))
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise StorageError(f"{self.path.parent} cannot be made ({error.strerror}).") from error

    def _is_made(self) -> bool:
        """False if it is empty. Another program's database, or another format, is refused untouched."""
        tables = self.tuples("SELECT tablename FROM pg_tables WHERE schemaname = current_schema()")
        if not tables:
            return False
        if ("derdesk_format",) not in tables:
            raise StorageError(f"{self.name} is another program's database. Choose an empty one.")
        if (version := self.value("SELECT version FROM derdesk_format")) != FORMAT_VERSION:
            formats = f"format {version}; this one reads {FORMAT_VERSION}"
            raise StorageError(
                f"{self.name} was written by another DER Desk ({formats}). Install that version."
            )
        return True

    @property
    def connection(self) -> psycopg.Connection[Any]:
        """A lost connection is replaced, but never in mid-transaction: the rest would be saved alone."""
        connection: psycopg.Connection[Any] | None = getattr(self._local, "connection", None)
        if connection is None or (connection.closed and not self.in_transaction):
            connection = self._connect()
        return connection

    def _connect(self) -> psycopg.Connection[Any]:
        try:
            # The client's cursor quotes values itself, so that a NULL needs no declared type.
            connection = psycopg.connect(
                **self._options,
                autocommit=True,
                cursor_factory=psycopg.ClientCursor,
                row_factory=_make_rows,
            )
        except psycopg.OperationalError as error:
            cause = str(error).splitlines()[0]
            cure = "Check the address, the login and that the server is running."
            raise StorageError(f"{self.name} cannot be reached ({cause}). {cure}") from error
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
        connection, local = self.connection, self._local
        local.in_transaction = True
        try:
            self.execute(begin)
            yield
        finally:
            local.in_transaction = False
            if not connection.closed:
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
        with self._hold_transaction(_BEGIN_WRITING):
            yield

    def require_files(self) -> None:
        """The server looks after its own files."""

    def _run(self, sql: str, parameters: Parameters, *, as_tuples: bool = False) -> Cursor:
        connection = self.connection
        if sql == "COMMIT" and connection.info.transaction_status is TransactionStatus.INERROR:
            # The server would roll back and call that success.
            raise StorageError(f"The last action was not saved, because {self.name} refused a part of it.")
        cursor = connection.cursor(row_factory=tuple_row) if as_tuples else connection.cursor()
        return cursor.execute(_translate_query(sql), parameters)

    def _run_many(self, sql: str, rows: Iterable[Parameters]) -> None:
        # The connection is locked meanwhile, and making the rows may need a query.
        self.connection.cursor().executemany(_translate_query(sql), list(rows))

    def _column_names(self, table: str) -> list[str]:
        sql = "SELECT attname FROM pg_attribute WHERE attrelid = CAST(? AS regclass) AND attnum > 0"
        return [row[0] for row in self.rows(sql, [table])]

    def _explain(self, error: Exception) -> StorageError | None:
        if not isinstance(error, psycopg.Error):
            return None
        if self.read_only and isinstance(error, psycopg.errors.ReadOnlySqlTransaction):
            return StorageError(READ_ONLY)
        if isinstance(error, psycopg.DataError) and "NUL (0x00)" in str(error):
            return server_error("22021", self.name)
        is_lost = isinstance(error, psycopg.OperationalError) and not error.sqlstate
        return server_error("08006" if is_lost else error.sqlstate or "", self.name)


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
    return re.sub(pattern, translate, sql.replace("%", "%%"))


def _translate_schema() -> list[str]:
    """The schema in PostgreSQL's types. Foreign keys come last, since one may name a later table."""
    statements, links = [_NEXT_ID], []
    reference = r" REFERENCES \w+ \(\w+\)(?: ON DELETE (?:CASCADE|SET NULL))?"
    for statement in map(strip_comments, schema_statements()):
        if table := re.match(r"CREATE TABLE (\w+)", statement):
            for column, target in re.findall(rf"^ *(\w+) .*?({reference})", statement, re.MULTILINE):
                links.append(f"ALTER TABLE {table[1]} ADD FOREIGN KEY ({column}){target}")
            if re.search(r"\bid INTEGER PRIMARY KEY", statement):
                links.append(
                    f"CREATE TRIGGER next_id BEFORE INSERT ON {table[1]}"
                    " FOR EACH ROW WHEN (NEW.id IS NULL) EXECUTE FUNCTION give_next_id()"
                )
            statement = re.sub(rf"{reference}| WITHOUT ROWID", "", statement)
            statement = re.sub(rf"\b({'|'.join(_TYPES)})\b", lambda match: _TYPES[match[0]], statement)
        statements.append(statement)
    return [*statements, *links, f"CREATE TABLE derdesk_format AS SELECT {FORMAT_VERSION} AS version"]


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
