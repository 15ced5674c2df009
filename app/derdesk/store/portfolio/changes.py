"""Writes the portfolio. Every write belongs to a change, which keeps the old values for history and undo."""

import secrets
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from operator import attrgetter
from typing import Any

from derdesk.market.activity import Change
from derdesk.market.records.catalogue import RECORD_TYPES
from derdesk.market.records.fields import RecordType
from derdesk.store.database import Database, Row
from derdesk.store.instants import from_stored, to_stored
from derdesk.store.portfolio.codec import decode, encode
from derdesk.store.portfolio.records import column_names

ARCHIVED = "archived"


@dataclass(frozen=True)
class Edit:
    """A field of one record, before and after. A new record is one whose `archived` went from None to 0."""

    change: Change
    kind: RecordType
    record_id: int
    name: str
    before: Any
    after: Any


class ChangeWriter:
    """Use inside a transaction."""

    def __init__(
        self, db: Database, at: datetime, who: str, summary: str, *, undoes: int | None, undoable: bool
    ) -> None:
        self._db = db
        row = {"token": secrets.token_hex(8), "at": to_stored(at), "who": who, "summary": summary}
        self.id = db.insert("portfolio_changes", {**row, "undoes": undoes, "undoable": undoable})

    def add(self, kind: RecordType, records: Sequence[Any], **given: Sequence[Any]) -> range:
        """Returns the ids given, in order. `given` holds columns that replace the records' own."""
        first_id = (self._db.value(f"SELECT max(id) FROM {kind.table}") or 0) + 1
        ids = range(first_id, first_id + len(records))
        columns: dict[str, Sequence[Any]] = {"id": ids}
        for name in column_names(kind):
            values = given[name] if name in given else list(map(attrgetter(name), records))
            if name == "name" or values.count(getattr(kind.blank, name)) < len(values):
                columns[name] = encode(kind, name, values)
        self._db.execute_many(
            f"INSERT INTO {kind.table} (added_by, change_id, {', '.join(columns)}) "
            f"VALUES ({self.id}, {self.id}{', ?' * len(columns)})",
            zip(*columns.values(), strict=True),
        )
        return ids

    def update(self, kind: RecordType, pairs: Iterable[tuple[Any, Any]]) -> None:
        """Each pair is a record as stored and as it should be."""
        by_name = defaultdict(list)
        for old, new in pairs:
            for name in differences(kind, old, new):
                by_name[name].append((old.id, getattr(old, name), getattr(new, name)))
        for name, edits in by_name.items():
            ids, before, after = zip(*edits, strict=True)
            self._set(kind.table, name, ids, encode(kind, name, before), encode(kind, name, after))

    def archive(self, kind: RecordType, ids: Sequence[int]) -> None:
        self._set(kind.table, ARCHIVED, ids, [0] * len(ids), [1] * len(ids))

    def revert(self, change_id: int) -> None:
        by_column = defaultdict(list)
        for row in self._db.rows("SELECT * FROM portfolio_edits WHERE change_id = ?", [change_id]):
            by_column[row["record_table"], row["field"]].append((row["record_id"], row["new"], row["old"]))
        for (table, name), edits in by_column.items():
            self._set(table, name, *zip(*edits, strict=True))
        for kind in RECORD_TYPES.values():
            self.archive(kind, added_ids(self._db, kind, change_id))

    def _set(self, table: str, name: str, ids: Sequence[int], old: Sequence[Any], new: Sequence[Any]) -> None:
        self._db.execute_many(
            f"UPDATE {table} SET {name} = ?, change_id = {self.id} WHERE id = ?", zip(new, ids, strict=True)
        )
        self._db.execute_many(
            "INSERT INTO portfolio_edits VALUES (?, ?, ?, ?, ?, ?)",
            (
                (self.id, table, record_id, name, *values)
                for record_id, *values in zip(ids, old, new, strict=True)
            ),
        )


def differences(kind: RecordType, old: Any, new: Any) -> list[str]:
    return [name for name in column_names(kind) if getattr(old, name) != getattr(new, name)]


def added_ids(db: Database, kind: RecordType, change_id: int) -> list[int]:
    return [row[0] for row in db.rows(f"SELECT id FROM {kind.table} WHERE added_by = ?", [change_id])]


def recent_changes(db: Database, limit: int) -> list[Change]:
    return [
        _change(row) for row in db.rows("SELECT * FROM portfolio_changes ORDER BY id DESC LIMIT ?", [limit])
    ]


def last_standing_change(db: Database) -> Change | None:
    """The latest that is neither an undo nor undone."""
    row = db.row(
        "SELECT * FROM portfolio_changes WHERE undoes IS NULL AND id NOT IN "
        "(SELECT undoes FROM portfolio_changes WHERE undoes IS NOT NULL) ORDER BY id DESC LIMIT 1"
    )
    return _change(row) if row else None


def record_edits(db: Database, kind: RecordType, record_id: int) -> list[Edit]:
    """Newest first, ending with its creation."""
    rows = db.rows(
        "SELECT * FROM portfolio_edits JOIN portfolio_changes ON id = change_id "
        "WHERE record_table = ? AND record_id = ? ORDER BY id DESC",
        [kind.table, record_id],
    )
    added = db.rows(
        f"SELECT * FROM portfolio_changes WHERE id = (SELECT added_by FROM {kind.table} WHERE id = ?)",
        [record_id],
    )
    return [
        *(
            Edit(
                _change(row),
                kind,
                record_id,
                row["field"],
                *decode(kind, row["field"], [row["old"], row["new"]]),
            )
            for row in rows
        ),
        *(Edit(_change(row), kind, record_id, ARCHIVED, None, 0) for row in added),
    ]


def _change(row: Row) -> Change:
    return Change(
        row["id"], from_stored(row["at"]), row["who"], row["summary"], row["undoes"], bool(row["undoable"])
    )
