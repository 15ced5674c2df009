"""Looks for damage in the file itself, and in its compressed values."""

from derdesk.base.errors import CorruptDatabaseError
from derdesk.base.wording import counted
from derdesk.store.compression import describe_damage, unpack
from derdesk.store.database import Database
from derdesk.store.sqlite import SqliteDatabase

_MOST_NAMED = 5
# By table: the column that tells the user which record it is, and the words for it.
_PACKED = {
    "outbox_bodies": ("message_id", "message {}"),
    "exchanges": ("message_id", "a call made for message {}"),
    "offers": ("day", "an offer for {}"),
    "offer_holdings": ("day", "an accepted offer for {}"),
    "offer_basis_parts": ("id", "part {} of the offers' inputs"),
    "meter_imports": ("id", "meter import {}"),
}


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


def find_damaged_values(db: Database) -> list[str]:
    """Unpack every message and other compressed value, on either engine. Sentences, none if all are sound."""
    problems = []
    with db.snapshot():
        for table, (key, words) in _PACKED.items():
            columns = [name for name in db.column_names(table) if name.startswith("packed_")]
            for rows in db.read_table(table, [key, *columns]):
                for record, *values in rows:
                    try:
                        for packed in (value for value in values if value is not None):
                            unpack(packed, words.format(record))
                    except CorruptDatabaseError as error:
                        problems.append(str(error))
        bodiless = "SELECT id FROM outbox EXCEPT SELECT message_id FROM outbox_bodies ORDER BY 1"
        problems += [describe_damage(f"message {row[0]}") for row in db.rows(bodiless)]
    if (more := len(problems) - _MOST_NAMED) > 0:
        problems[_MOST_NAMED:] = [f"The same holds for {counted(more, 'other record')}."]
    return problems
