"""The record of each import, and the files that it came from."""

import json
from collections.abc import Iterable
from datetime import datetime

from derdesk.market.activity import MeterImport
from derdesk.market.meter.meters import split_point
from derdesk.store.columns import from_stored, from_stored_or_none, to_stored
from derdesk.store.compression import pack, unpack
from derdesk.store.database import Database

Piece = tuple[int, bytes]


_DELETED_AT_ONCE = 2_000


def add_import(db: Database, record: MeterImport, write_id: int) -> int:
    """Add an import's record, which stays unseen until `publish_import`."""
    times = {"at": record.at, "first_at": record.start, "end_at": record.end}
    as_they_are = ("who", "name", "added", "changed", "unchanged")
    return db.insert(
        "meter_imports",
        {"write_id": write_id}
        | {name: to_stored(moment) for name, moment in times.items()}
        | {name: getattr(record, name) for name in as_they_are}
        | {"packed_accounts": pack(json.dumps(list(record.accounts)))}
        | {"warnings": json.dumps(list(record.warnings))},
    )


def publish_import(db: Database, record: MeterImport) -> None:
    """Give its sources the newest versions, and store its final counts."""
    assert record.id is not None
    db.execute(
        "UPDATE meter_sources SET version = id + ? WHERE import_id = ?",
        [
            db.value("SELECT coalesce(max(version), 0) + 1 FROM meter_sources")
            - db.value("SELECT min(id) FROM meter_sources WHERE import_id = ?", [record.id]),
            record.id,
        ],
    )
    counts = {name: getattr(record, name) for name in ("added", "changed", "unchanged")}
    db.update("meter_imports", record.id, {**counts, "write_id": None, "is_sent_checked": 0})


def remove_staged(db: Database, write_id: int) -> None:
    """Delete the readings and files of an import that was never published.

    Its own few rows stay, unseen: deleting a source would search every day of readings under the lock.
    """
    staged = (
        "source_id IN (SELECT s.id FROM meter_sources s JOIN meter_imports i ON i.id = s.import_id "
        "WHERE i.write_id = ?)"
    )
    for table, size in (("meter_days", _DELETED_AT_ONCE), ("meter_source_pieces", 4)):
        ids = [row[0] for row in db.tuples(f"SELECT id FROM {table} WHERE {staged} ORDER BY id", [write_id])]
        for low in range(0, len(ids), size):
            with db.bulk_transaction():
                db.execute(
                    f"DELETE FROM {table} WHERE id IN ? AND {staged}", [ids[low : low + size], write_id]
                )


def number_versions(db: Database) -> None:
    """The step from format 1, where a source's id was its version."""
    db.execute(
        "UPDATE meter_sources SET version = id "
        "WHERE import_id IN (SELECT id FROM meter_imports WHERE undone_at IS NULL)"
    )


def imports_in_force(db: Database) -> set[int]:
    return {
        row[0]
        for row in db.tuples("SELECT id FROM meter_imports WHERE write_id IS NULL AND undone_at IS NULL")
    }


def imports(db: Database, ids: Iterable[int] | None = None) -> list[MeterImport]:
    """All that were published, or those of `ids`, newest first."""
    return _select(db, "TRUE") if ids is None else _select(db, "id IN ?", list(ids))


def unchecked_imports(db: Database) -> list[MeterImport]:
    """Those not yet compared with what was sent, since they were published or undone."""
    return _select(db, "is_sent_checked = 0")


def _select(db: Database, condition: str, *parameters: object) -> list[MeterImport]:
    sql = f"SELECT * FROM meter_imports WHERE write_id IS NULL AND {condition} ORDER BY id DESC"
    return [
        MeterImport(
            id=row["id"],
            at=from_stored(row["at"]),
            who=row["who"],
            name=row["name"],
            accounts=json.loads(unpack(row["packed_accounts"], f"meter import {row['id']}")),
            start=from_stored(row["first_at"]),
            end=from_stored(row["end_at"]),
            added=row["added"],
            changed=row["changed"],
            unchanged=row["unchanged"],
            warnings=json.loads(row["warnings"]),
            undone_at=from_stored_or_none(row["undone_at"]),
        )
        for row in db.rows(sql, parameters)
    ]


def mark_undone(db: Database, import_id: int, at: datetime) -> bool:
    """Mark an import as undone. False if it had been undone already."""
    _hand_back_replaced(db, import_id)
    db.execute(
        "UPDATE meter_sources SET version = NULL, former_version = NULL WHERE import_id = ?", [import_id]
    )
    sql = "UPDATE meter_imports SET undone_at = ?, is_sent_checked = 0 WHERE id = ? AND undone_at IS NULL"
    return db.execute(sql, [to_stored(at), import_id]).rowcount > 0


def sources_named(db: Database, names: Iterable[str]) -> list[tuple[int, str, int]]:
    """The id, name and import of each such source that is in force."""
    sql = "SELECT id, name, import_id FROM meter_sources WHERE name IN ? AND version IS NOT NULL"
    return [(row[0], row[1], row[2]) for row in db.tuples(sql, [list(names)])]


def source_extents(
    db: Database, source_id: int, record: MeterImport
) -> dict[tuple[str, str], tuple[int, int]]:
    """From when until when a source of that import has readings, by account and meter key."""
    rows = db.tuples(
        """SELECT s.account, s.meter, min(d.first_at), max(d.end_at)
           FROM meter_series s JOIN meter_days d ON d.series_id = s.id
           WHERE s.account IN ? AND d.first_at >= ? AND d.first_at < ? AND d.source_id = ?
           GROUP BY s.account, s.meter""",
        [
            [split_point(each)[0] for each in record.accounts],
            to_stored(record.start),
            to_stored(record.end),
            source_id,
        ],
    )
    return {(account, meter): (first_s, end_s) for account, meter, first_s, end_s in rows}


def replace_source(db: Database, old_id: int, new_id: int) -> None:
    db.execute(
        "UPDATE meter_sources SET former_version = version, version = NULL, replaced_by = ? "
        "WHERE id = ? AND version IS NOT NULL",
        [new_id, old_id],
    )


def _hand_back_replaced(db: Database, import_id: int) -> None:
    """What an import's sources replaced counts again, unless they have been replaced in their turn."""
    own = "SELECT id FROM meter_sources WHERE import_id = ?"
    sql = f"""SELECT old.id, newer.replaced_by FROM meter_sources old
              JOIN meter_sources newer ON newer.id = old.replaced_by WHERE newer.id IN ({own})"""
    for source_id, successor in list(db.tuples(sql, [import_id])):
        db.execute("UPDATE meter_sources SET replaced_by = ? WHERE id = ?", [successor, source_id])
        if successor is None:
            db.execute(
                "UPDATE meter_sources SET version = former_version, former_version = NULL WHERE id = ?",
                [source_id],
            )


def mark_sent_checked(db: Database, record: MeterImport) -> None:
    """Mark an import as compared with what was sent.

    An import that was undone meanwhile has still to be compared.
    """
    undone = "IS NOT NULL" if record.undone_at else "IS NULL"
    db.execute(
        f"UPDATE meter_imports SET is_sent_checked = 1 WHERE id = ? AND undone_at {undone}", [record.id]
    )


def add_source(db: Database, import_id: int, name: str) -> int:
    return db.insert("meter_sources", {"import_id": import_id, "name": name})


def add_pieces(db: Database, pieces: Iterable[tuple[int, int, bytes]]) -> None:
    """Each is its source's id, then a `Piece`."""
    db.insert_many("meter_source_pieces", ("source_id", "size", "packed"), pieces)


def sources_of_versions(db: Database, versions: Iterable[int]) -> list[int]:
    """Oldest first."""
    sql = "SELECT id FROM meter_sources WHERE version IN ? ORDER BY version"
    return [row[0] for row in db.rows(sql, [list(versions)])]


def source_names(db: Database) -> dict[int, str]:
    return {row["id"]: row["name"] for row in db.rows("SELECT id, name FROM meter_sources")}


def sources_of_import(db: Database, import_id: int) -> list[int]:
    sql = """SELECT s.id FROM meter_sources s JOIN meter_imports i ON i.id = s.import_id
             WHERE i.id = ? AND i.write_id IS NULL ORDER BY s.id"""
    return [row[0] for row in db.rows(sql, [import_id])]


def source_pieces(db: Database, source_id: int) -> list[Piece]:
    rows = db.rows(
        "SELECT size, packed FROM meter_source_pieces WHERE source_id = ? ORDER BY id", [source_id]
    )
    return [(size, packed) for size, packed in rows]
