"""Looks for damage in the file itself."""

from derdesk.base.errors import CorruptDatabaseError
from derdesk.base.wording import counted
from derdesk.store.database import Database
from derdesk.store.sqlite import SqliteDatabase


def find_corruption(db: Database) -> list[str]:
    """Look for damage in the database's file.

    Sentences, none if the file is sound. A server's files are not ours to look at.
    """
    if not isinstance(db, SqliteDatabase):
        return []
    try:
        faults = [" ".join(row[0].split()) for row in db.rows("PRAGMA integrity_check(5)") if row[0] != "ok"]
        orphans = [row["table"] for row in db.rows("PRAGMA foreign_key_check")]
    except CorruptDatabaseError as error:
        return [str(error)]
    return [f"The file is damaged: {fault}." for fault in faults] + [
        f"In {table}, what {counted(orphans.count(table), 'record')} referred to is missing."
        for table in sorted(set(orphans))
    ]
