"""Writes the portfolio. Every write belongs to a change, which keeps the old values for history and undo.

A record's row holds its values as they first held. A value that takes over on a later day is only in
`portfolio_edits`, with that day.
"""

import json
import secrets
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass
from datetime import date, datetime
from operator import attrgetter
from typing import Any

from derdesk.market.activity import Change
from derdesk.market.clock import operating_day
from derdesk.market.portfolio import Der
from derdesk.market.records.batches import copy_record
from derdesk.market.records.der_fields import DER, SITE_FIELDS
from derdesk.market.records.fields import ARCHIVED, RecordType
from derdesk.market.records.normalization import DerRow, RowSplit, SplitOptions, split_rows
from derdesk.market.records.record_types import RECORD_TYPES, SITE
from derdesk.market.records.timeline import ALWAYS
from derdesk.store.columns import day_or_none, from_stored, to_stored
from derdesk.store.database import Database, Row
from derdesk.store.portfolio.codec import decode, encode
from derdesk.store.portfolio.records import load_timeline

_ADD_EDIT = (
    "INSERT INTO portfolio_edits (change_id, record_table, record_id, field, old_value, new_value, "
    "effective) VALUES (?, ?, ?, ?, ?, ?, ?)"
)


@dataclass(frozen=True)
class FieldEdit:
    """A field of one record, before and after. Without an `effective` day it holds for all time.

    A new record is one whose `archived` went from None to 0.
    """

    change: Change
    kind: RecordType
    record_id: int
    name: str
    before: Any
    after: Any
    effective: date | None = None


class ChangeWriter:
    """Writes one change, which holds from `day`. Use it inside a transaction, and end with `finish`.

    DERs are given as flat rows. They are written last and together, since rows may share a site.
    """

    def __init__(
        self,
        db: Database,
        at: datetime,
        who: str,
        summary: str,
        *,
        day: date,
        undoes: int | None = None,
        undoable: bool = True,
    ) -> None:
        self._db, self._day = db, day
        self._timeline = load_timeline(db, operating_day(at))
        self._held = self._timeline.on(day)
        self._der_rows: list[DerRow] = []
        row = {"token": secrets.token_hex(8), "at": to_stored(at), "who": who, "summary": summary}
        self.id = db.insert("portfolio_changes", {**row, "undoes": undoes, "undoable": int(undoable)})

    def add(self, kind: RecordType, records: Sequence[Any]) -> range:
        """Returns the ids given, in order. DERs have none until `finish`."""
        if kind is DER:
            self._der_rows += [(None, der) for der in records]
            return range(0)
        first_id = (self._db.value(f"SELECT max(id) FROM {kind.table}") or 0) + 1
        ids = range(first_id, first_id + len(records))
        self._insert(kind, ids, records, {})
        return ids

    def update(self, kind: RecordType, pairs: Iterable[tuple[Any, Any]], *, renaming: bool = False) -> None:
        """Each pair is a record as it holds on the day, and as it should. A `renaming` holds for all time."""
        if kind is DER:
            self._der_rows += pairs
        else:
            self._update(kind, pairs, renaming=renaming)

    def finish(self) -> list[int]:
        """Writes the DERs, and returns their ids."""
        rows, self._der_rows = self._der_rows, []
        if not rows:
            return []
        split = split_rows(self._held, rows, SplitOptions(self._day))
        self.save_split(split, {})
        return split.der_ids

    def save_split(self, split: RowSplit, homes: Mapping[int, int]) -> None:
        """`homes` gives the ids of new aggregations, for the stand-ins that the rows have."""
        for kind in RECORD_TYPES.values():
            if kind is DER:
                self._save_ders(split, homes)
                continue
            added = split.added.get(kind, {})
            self._insert(kind, list(added), list(added.values()), {})
            self._update(kind, split.changed.get(kind, ()))
            self.archive(kind, split.removed.get(kind, ()))

    def _save_ders(self, split: RowSplit, homes: Mapping[int, int]) -> None:
        added, ids, changed = [], [], []
        links: dict[str, list[int | None]] = {"site_id": [], "aggregation_id": []}
        for (old, new), der_id, site_id in zip(split.rows, split.der_ids, split.site_ids, strict=True):
            home = homes.get(new.aggregation_id or 0, new.aggregation_id)
            if old is None:
                added.append(new)
                ids.append(der_id)
                links["site_id"].append(site_id)
                links["aggregation_id"].append(home)
            elif new is not old:
                changed.append((old, copy_record(new, {"site_id": site_id, "aggregation_id": home})))
        self._insert(DER, ids, added, links)
        self._update(DER, changed)
        self._set_archived(DER, split.restored, 0)

    def _insert(
        self, kind: RecordType, ids: Sequence[int], records: Sequence[Any], given: Mapping[str, Sequence[Any]]
    ) -> None:
        if not records:
            return
        columns: dict[str, Sequence[Any]] = {"id": ids}
        for name in kind.columns:
            blank = getattr(kind.blank, name)
            if name in given:
                values = given[name]
            elif kind is SITE and name not in SITE_FIELDS:  # a DER that stands in for its site has its own
                values = [blank if isinstance(each, Der) else getattr(each, name) for each in records]
            else:
                values = list(map(attrgetter(name), records))
            if values.count(blank) < len(values):
                columns[name] = encode(kind, name, values)
        self._db.execute_many(
            f"INSERT INTO {kind.table} (added_by, change_id, {', '.join(columns)}) "
            f"VALUES ({self.id}, {self.id}{', ?' * len(columns)})",
            zip(*columns.values(), strict=True),
        )

    def _update(self, kind: RecordType, pairs: Iterable[tuple[Any, Any]], *, renaming: bool = False) -> None:
        edits = defaultdict(list)
        values_of = attrgetter(*kind.columns)
        for old, new in pairs:
            for name, before, after in zip(kind.columns, values_of(old), values_of(new), strict=True):
                if before != after:
                    day = self._effective_day(kind, old, name, renaming)
                    edits[name, day].append((old.id, before, after))
        for (name, day), each in edits.items():
            ids, olds, news = zip(*each, strict=True)
            self._set(kind, name, day, ids, encode(kind, name, olds), encode(kind, name, news))

    def _effective_day(self, kind: RecordType, old: Any, name: str, renaming: bool) -> date | None:
        """None for all time: an undated field, a correction, or a blank that is filled in."""
        if self._day == ALWAYS or not kind.is_dated(name):
            return None
        # A DER that is given its first account joins that account's site, as it always should have.
        before = old.account if name == "site_id" else getattr(old, name)
        was_blank = kind.blank_is_unknown(name) and (
            before is None or (isinstance(before, Sized) and not before)
        )
        first_value = (was_blank or renaming) and not self._timeline.dated_values(kind, old.id, name)
        return None if first_value else self._day

    def archive(self, kind: RecordType, ids: Sequence[int]) -> None:
        self._set_archived(kind, ids, 1)

    def _set_archived(self, kind: RecordType, ids: Sequence[int], archived: int) -> None:
        day = self._day if kind.dated and self._day != ALWAYS else None
        self._set(kind, ARCHIVED, day, ids, [1 - archived] * len(ids), [archived] * len(ids))

    def revert(self, change_id: int) -> None:
        """A dated value stops counting once its change is undone, so for those this only writes history."""
        by_column = defaultdict(list)
        for row in self._db.rows("SELECT * FROM portfolio_edits WHERE change_id = ?", [change_id]):
            column = RECORD_TYPES[row["record_table"]], row["field"], day_or_none(row["effective"])
            by_column[column].append(
                (row["record_id"], *map(json.loads, (row["new_value"], row["old_value"])))
            )
        for (kind, name, day), edits in by_column.items():
            if name not in kind.joined:  # format 1 kept a site's facts with each of its DERs
                self._set(kind, name, day, *zip(*edits, strict=True))
        for kind in RECORD_TYPES.values():
            ids = added_ids(self._db, kind, change_id)
            self._set(kind, ARCHIVED, None, ids, [0] * len(ids), [1] * len(ids))

    def _set(
        self,
        kind: RecordType,
        name: str,
        day: date | None,
        ids: Sequence[int],
        old: Sequence[Any],
        new: Sequence[Any],
    ) -> None:
        if not ids:
            return
        if day is None:
            sql = f"UPDATE {kind.table} SET {name} = ?, change_id = {self.id} WHERE id = ?"
            self._db.execute_many(sql, zip(new, ids, strict=True))
        effective = day and day.isoformat()
        self._db.execute_many(
            _ADD_EDIT,
            (
                (self.id, kind.table, record_id, name, json.dumps(before), json.dumps(after), effective)
                for record_id, before, after in zip(ids, old, new, strict=True)
            ),
        )


def added_ids(db: Database, kind: RecordType, change_id: int) -> list[int]:
    return [row[0] for row in db.rows(f"SELECT id FROM {kind.table} WHERE added_by = ?", [change_id])]


def recent_changes(db: Database, limit: int) -> list[Change]:
    return [
        _change(row) for row in db.rows("SELECT * FROM portfolio_changes ORDER BY id DESC LIMIT ?", [limit])
    ]


def last_undoable_change(db: Database) -> Change | None:
    """The latest that is neither an undo nor undone."""
    row = db.row(
        "SELECT * FROM portfolio_changes WHERE undoes IS NULL AND id NOT IN "
        "(SELECT undoes FROM portfolio_changes WHERE undoes IS NOT NULL) ORDER BY id DESC LIMIT 1"
    )
    return _change(row) if row else None


def fields_set(db: Database, change_id: int) -> list[tuple[RecordType, int, str, date]]:
    """What a change set: each record's kind and id, the field, and the day that it holds from."""
    rows = db.rows(
        "SELECT record_table, record_id, field, effective FROM portfolio_edits WHERE change_id = ?",
        [change_id],
    )
    return [
        (RECORD_TYPES[table], record, name, day_or_none(day) or ALWAYS) for table, record, name, day in rows
    ]


def list_record_edits(db: Database, kind: RecordType, record_id: int) -> list[FieldEdit]:
    """A record's edits, newest first, ending with its creation."""
    rows = db.rows(
        "SELECT * FROM portfolio_edits JOIN portfolio_changes ON id = change_id "
        "WHERE record_table = ? AND record_id = ? ORDER BY id DESC, field",
        [kind.table, record_id],
    )
    added = db.rows(
        f"SELECT * FROM portfolio_changes WHERE id IN (SELECT added_by FROM {kind.table} WHERE id = ?)",
        [record_id],
    )
    edits = []
    for row in rows:
        before, after = decode(
            kind, row["field"], [json.loads(row["old_value"]), json.loads(row["new_value"])]
        )
        edits.append(
            FieldEdit(
                _change(row), kind, record_id, row["field"], before, after, day_or_none(row["effective"])
            )
        )
    return edits + [FieldEdit(_change(row), kind, record_id, ARCHIVED, None, 0) for row in added]


def _change(row: Row) -> Change:
    return Change(
        row["id"], from_stored(row["at"]), row["who"], row["summary"], row["undoes"], bool(row["undoable"])
    )
