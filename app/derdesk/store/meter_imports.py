"""The record of each import, and the files that it came from."""

import json
from collections.abc import Iterable
from datetime import datetime

from derdesk.market.activity import MeterImport
from derdesk.store.database import Database
from derdesk.store.instants import from_stored, from_stored_or_none, to_stored

Piece = tuple[int, bytes]


def add_import(db: Database, record: MeterImport) -> int:
    times = {"at": record.at, "first_at": record.start, "end_at": record.end}
    as_they_are = ("who", "name", "added", "changed", "unchanged")
    return db.insert(
        "meter_imports",
        {name: to_stored(moment) for name, moment in times.items()}
        | {name: getattr(record, name) for name in as_they_are}
        | {name: json.dumps(list(getattr(record, name))) for name in ("accounts", "warnings")},
    )


def imports(db: Database) -> list[MeterImport]:
    """Newest first."""
    return [
        MeterImport(
            id=row["id"],
            at=from_stored(row["at"]),
            who=row["who"],
            name=row["name"],
            accounts=json.loads(row["accounts"]),
            start=from_stored(row["first_at"]),
            end=from_stored(row["end_at"]),
            added=row["added"],
            changed=row["changed"],
            unchanged=row["unchanged"],
            warnings=json.loads(row["warnings"]),
            undone_at=from_stored_or_none(row["undone_at"]),
        )
        for row in db.rows("SELECT * FROM meter_imports ORDER BY id DESC")
    ]


def mark_undone(db: Database, import_id: int, at: datetime) -> None:
    db.update("meter_imports", import_id, {"undone_at": to_stored(at)})


def add_source(db: Database, import_id: int, name: str) -> int:
    return db.insert("meter_sources", {"import_id": import_id, "name": name})


def add_pieces(db: Database, source_id: int, pieces: Iterable[Piece]) -> None:
    db.execute_many(
        "INSERT INTO meter_source_pieces (source_id, size, packed) VALUES (?, ?, ?)",
        ((source_id, size, packed) for size, packed in pieces),
    )


def source_names(db: Database) -> dict[int, str]:
    return {row["id"]: row["name"] for row in db.rows("SELECT id, name FROM meter_sources")}


def sources_of_import(db: Database, import_id: int) -> list[int]:
    sql = "SELECT id FROM meter_sources WHERE import_id = ? ORDER BY id"
    return [row[0] for row in db.rows(sql, [import_id])]


def source_pieces(db: Database, source_id: int) -> list[Piece]:
    rows = db.rows(
        "SELECT size, packed FROM meter_source_pieces WHERE source_id = ? ORDER BY id", [source_id]
    )
    return [(size, packed) for size, packed in rows]
