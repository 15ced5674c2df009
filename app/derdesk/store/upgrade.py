"""The upgrade of an older SQLite file to today's format, in one transaction.

It adds the tables and columns that the schema has and the file lacks, fills the compressed ones, runs the
data steps, and then makes the file match the schema exactly. So a change that moves no data needs only an
edit to the schema.
Import this late: sqlite-utils loads pandas, which takes half a second.
"""

import re
import sqlite3
from collections.abc import Callable
from contextlib import closing

import sqlite_utils

from derdesk.base.errors import StorageError
from derdesk.base.progress import Progress
from derdesk.store.audit import keep_format_1_length
from derdesk.store.compression import pack
from derdesk.store.database import Database
from derdesk.store.ddl import FORMAT_VERSION, schema_statements, strip_comments
from derdesk.store.events import name_sources
from derdesk.store.meter_imports import number_versions
from derdesk.store.offers.inputs import share_parts
from derdesk.store.outbox import drop_echoes
from derdesk.store.portfolio.upgrade import split_der_rows

# In order, each with the format that it leads to. A step sees the old tables and columns beside the new
# ones. An added column holds its default or NULL, and foreign keys are checked after the last step.
DATA_STEPS: list[tuple[int, Callable[[Database], None]]] = [
    (2, keep_format_1_length),
    (2, number_versions),
    (2, split_der_rows),
    (2, name_sources),
    (2, drop_echoes),
    (2, share_parts),
]


def upgrade_file(db: Database, connection: sqlite3.Connection, from_format: int, progress: Progress) -> None:
    """Upgrade `db`, whose connection on this thread is `connection`."""
    file = sqlite_utils.Database(connection, execute_plugins=False, recursive_triggers=False)
    # Otherwise setting a table aside would take other tables' references along with it.
    connection.executescript("PRAGMA foreign_keys = OFF; PRAGMA legacy_alter_table = ON")
    # Wiping each page that is freed would make the log as large as the file.
    wipes = db.value("PRAGMA secure_delete")
    db.execute("PRAGMA secure_delete = FAST")
    try:
        with closing(_build_empty_database()) as wanted, db.transaction():
            orphans = len(db.rows("PRAGMA foreign_key_check"))
            _add_missing(file, wanted)
            _pack_columns(db, file, progress)
            progress.report("Upgrading the database: converting its records")
            for version, step in DATA_STEPS:
                if version > from_format:
                    step(db)
            _match_schema(file, wanted)
            if len(db.rows("PRAGMA foreign_key_check")) > orphans:
                raise StorageError(
                    f"{db.path} was not upgraded, because records would have lost their links."
                )
            progress.report("Upgrading the database: making the file smaller")  # the last chance to cancel
            db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
    finally:
        connection.executescript("PRAGMA foreign_keys = ON; PRAGMA legacy_alter_table = OFF")
        db.execute(f"PRAGMA secure_delete = {wipes}")


def _build_empty_database() -> sqlite_utils.Database:
    wanted = sqlite_utils.Database(memory=True, execute_plugins=False)
    for statement in schema_statements():
        wanted.execute(statement)
    return wanted


def _add_missing(file: sqlite_utils.Database, wanted: sqlite_utils.Database) -> None:
    for model in _tables(wanted):
        table = file.table(model.name)
        if not table.exists():
            file.execute(model.schema)
            for index in _definitions(wanted, "index", model.name).values():
                file.execute(index)
        present = table.columns_dict
        for column in model.columns:
            if column.name not in present:
                table.add_column(column.name, column.type)
                if column.default_value is not None:
                    file.execute(f'UPDATE {table.name} SET "{column.name}" = {column.default_value}')


def _pack_columns(db: Database, file: sqlite_utils.Database, progress: Progress) -> None:
    """Move each column that has gained a `packed_` twin into it, with one row in memory at a time."""
    moves = {}
    for table in file.table_names():
        columns = db.column_names(table)
        if names := [name for name in columns if f"packed_{name}" in columns]:
            moves[table] = names
    done, total = 0, sum(file.table(table).count for table in moves)
    for table, names in moves.items():
        read = f"SELECT {', '.join(names)} FROM {table} WHERE rowid = ?"
        # Emptying the old column at once frees its pages for the rows that follow.
        assignments = ", ".join(f"packed_{name} = ?, {name} = ''" for name in names)
        for (row_id,) in db.tuples(f"SELECT rowid FROM {table}"):
            progress.report("Upgrading the database: compressing its messages", done := done + 1, total)
            packed = [None if value is None else pack(value) for value in db.tuples(read, [row_id])[0]]
            db.execute(f"UPDATE {table} SET {assignments} WHERE rowid = ?", [*packed, row_id])


def _match_schema(file: sqlite_utils.Database, wanted: sqlite_utils.Database) -> None:
    for view in file.views:
        view.drop()
    for table in _tables(file):
        model = wanted.table(table.name)
        if not model.exists():
            table.drop()
        elif _tokens(table.schema) != _tokens(model.schema):
            _rebuild_table(file, model)
    indexes = _definitions(wanted, "index")
    for name, index in _definitions(file, "index").items():
        if _tokens(index) == _tokens(indexes.get(name, "")):
            del indexes[name]
        else:
            file.execute(f"DROP INDEX {name}")
    for statement in (*indexes.values(), *_definitions(wanted, "view").values()):
        file.execute(statement)


def _rebuild_table(file: sqlite_utils.Database, model: sqlite_utils.db.Table) -> None:
    """Rebuild it from the schema's own statement, since `Table.transform` cannot change a UNIQUE."""
    columns = ", ".join(f'"{name}"' for name in model.columns_dict)
    file.rename_table(model.name, "set_aside")
    file.execute(model.schema)
    file.execute(f"INSERT INTO {model.name} ({columns}) SELECT {columns} FROM set_aside")
    file.table("set_aside").drop()


def _tables(database: sqlite_utils.Database) -> list[sqlite_utils.db.Table]:
    return [table for table in database.tables if not table.name.startswith("sqlite_")]


def _definitions(database: sqlite_utils.Database, kind: str, table: str | None = None) -> dict[str, str]:
    """The statement of each index or view, by name."""
    sql = """SELECT name, sql FROM sqlite_master
             WHERE type = ? AND tbl_name = coalesce(?, tbl_name) AND sql IS NOT NULL"""
    return dict(database.execute(sql, [kind, table]))


def _tokens(statement: str) -> list[str]:
    """What a statement says, without its comments, layout and quotes around names."""
    return re.findall(r"'[^']*'|\w+|[^\s\"]", strip_comments(statement))
