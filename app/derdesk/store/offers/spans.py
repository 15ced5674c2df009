"""Tables of things that last from `start` to `stop`, in which a change adds a row under the same id."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from derdesk.store.columns import to_stored
from derdesk.store.database import Database, Row


def save(db: Database, table: str, record_id: int, values: Mapping[str, Any]) -> int:
    """Save a version of a record, and return its id. With an id of 0 it is a new record."""
    record_id = record_id or int(
        db.value(f"SELECT coalesce(max(id), 0) + 1 FROM {table} WHERE is_current = 1")
    )
    db.execute(f"UPDATE {table} SET is_current = 0 WHERE id = ? AND is_current = 1", [record_id])
    db.insert(table, {**values, "id": record_id, "is_current": 1})
    return record_id


def get(db: Database, table: str, record_id: int) -> Row | None:
    if not 0 < record_id < 2**63:
        return None
    return db.row(f"SELECT * FROM {table} WHERE id = ? AND is_current = 1", [record_id])


def list_between(db: Database, table: str, start: datetime | None, end: datetime | None) -> list[Row]:
    """Those that touch the span, in order of start. A missing edge leaves that side open."""
    sql = f"""SELECT * FROM {table} WHERE is_current = 1 AND (:end IS NULL OR start < :end)
        AND (:start IS NULL OR stop IS NULL OR stop > :start) ORDER BY start, id"""
    return db.rows(sql, {"start": to_stored(start), "end": to_stored(end)})
