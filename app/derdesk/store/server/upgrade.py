"""The upgrade of an older database on a server, by way of a SQLite file, so that there is only one upgrade.

It runs inside one transaction of the server's, so it is whole or absent.
"""

import sqlite3
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from derdesk.base.errors import StorageError
from derdesk.base.permissions import create_private
from derdesk.store.backups import dated_backup, save_copy
from derdesk.store.copies import replace_rows
from derdesk.store.database import Database
from derdesk.store.ddl import schema_statements, schema_tables
from derdesk.store.server.grants import grant_roles
from derdesk.store.server.schema import server_schema
from derdesk.store.sqlite import SqliteDatabase


def upgrade_server(db: Database, from_format: int) -> None:
    if not db.value(
        "SELECT pg_has_role(relowner, 'USAGE') FROM pg_class WHERE oid = CAST('audit' AS regclass)"
    ):
        raise StorageError(f"{db.name} needs an upgrade. Its owner must open it once with this version.")
    backup = dated_backup(db.path, f"before-upgrade-from-format-{from_format}")
    backup.parent.mkdir(exist_ok=True)
    create_private(backup)
    with TemporaryDirectory(dir=db.path.parent) as folder, closing(sqlite3.connect(backup)) as file:
        _save_old_format(db, file, from_format)
        save_copy(file, staged := Path(folder, "desk.db"))
        with closing(SqliteDatabase(staged)) as upgraded:
            db.execute(f"DROP TABLE {', '.join(schema_tables(from_format))} CASCADE")
            db.execute(server_schema())
            replace_rows(upgraded, db)
    if db.rows("SELECT 1 FROM derdesk_people"):
        db.execute("SET CONSTRAINTS ALL IMMEDIATE")  # a table with checks pending cannot be altered
        grant_roles(db)


def _save_old_format(db: Database, file: sqlite3.Connection, version: int) -> None:
    with file:
        for statement in schema_statements(version):
            file.execute(statement)
        for table in schema_tables(version):
            columns = db.column_names(table)
            names, marks = ", ".join(f'"{name}"' for name in columns), ", ".join("?" * len(columns))
            for rows in db.read_table(table, columns):
                file.executemany(f"INSERT INTO {table} ({names}) VALUES ({marks})", rows)
        file.execute(f"PRAGMA user_version = {version}")
