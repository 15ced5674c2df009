"""Emergencies with PAIs, whether posted by PJM or entered."""

import json
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime

from derdesk.base.serialization import to_json
from derdesk.market.capacity.emergencies import Emergency, PaiScope
from derdesk.store.columns import from_stored, from_stored_or_none, to_stored
from derdesk.store.database import Database, Row


def _emergency(row: Row) -> Emergency:
    return Emergency(
        id=row["id"],
        posting=row["posting"],
        title=row["title"],
        start=from_stored(row["start"]),
        end=from_stored_or_none(row["end"]),
        areas=tuple(json.loads(row["areas"])),
        balancing_ratio=row["balancing_ratio"],
    )


def list_between(db: Database, start: datetime, end: datetime) -> list[Emergency]:
    sql = """SELECT * FROM capacity_emergencies
             WHERE removed_at IS NULL AND start < ? AND ("end" IS NULL OR "end" > ?) ORDER BY start, id"""
    return [_emergency(row) for row in db.rows(sql, [to_stored(end), to_stored(start)])]


def find(db: Database, emergency_id: int) -> Emergency | None:
    row = db.row("SELECT * FROM capacity_emergencies WHERE id = ? AND removed_at IS NULL", [emergency_id])
    return _emergency(row) if row else None


def load_posted(db: Database) -> dict[str, Emergency]:
    """PJM's posted emergencies, including those that the user removed, so that they do not come back."""
    rows = db.rows("SELECT * FROM capacity_emergencies WHERE posting IS NOT NULL")
    return {row["posting"]: _emergency(row) for row in rows}


def save(db: Database, emergency: Emergency) -> Emergency:
    values = {
        "id": emergency.id or None,
        "posting": emergency.posting,
        "title": emergency.title,
        "start": to_stored(emergency.start),
        "end": to_stored(emergency.end),
        "areas": to_json(emergency.areas),
        "balancing_ratio": emergency.balancing_ratio,
    }
    return replace(emergency, id=db.insert("capacity_emergencies", values, key=["id"]))


def remove(db: Database, emergency_id: int, now: datetime) -> None:
    db.update("capacity_emergencies", emergency_id, {"removed_at": to_stored(now)})


def load_scopes(db: Database, start: datetime, end: datetime) -> dict[datetime, PaiScope]:
    sql = "SELECT start, scope FROM capacity_pai_scopes WHERE start >= ? AND start < ?"
    rows = db.rows(sql, [to_stored(start), to_stored(end)])
    return {from_stored(row["start"]): PaiScope(row["scope"]) for row in rows}


def save_scopes(db: Database, scopes: Mapping[datetime, PaiScope]) -> None:
    sql = """INSERT INTO capacity_pai_scopes (start, scope) VALUES (?, ?)
             ON CONFLICT (start) DO UPDATE SET scope = excluded.scope"""
    for start, scope in scopes.items():
        db.execute(sql, [to_stored(start), scope.value])
