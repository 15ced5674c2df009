"""Reads the portfolio, and keeps it in memory. After a change only the rows that changed are read again."""

import json
import threading
from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from operator import itemgetter
from typing import Any
from weakref import WeakKeyDictionary

from derdesk.base.memory import without_cycle_collection
from derdesk.market.records.batches import build_records
from derdesk.market.records.fields import RecordType
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.records.record_types import RECORD_TYPES
from derdesk.market.records.timeline import DatedValue, PortfolioTimeline, RecordKey
from derdesk.store.database import Database
from derdesk.store.portfolio.codec import decode


@dataclass(frozen=True)
class _Version:
    """The portfolio after one change. The token tells it from a rolled-back change that had the same id."""

    change_id: int
    token: str
    timeline: PortfolioTimeline


@dataclass
class _Cache:
    # Two, because a thread inside a transaction sees a later version than the others do.
    versions: deque[_Version] = field(default_factory=lambda: deque(maxlen=2))
    reading: threading.Lock = field(default_factory=threading.Lock)


_caches: WeakKeyDictionary[Database, _Cache] = WeakKeyDictionary()
# Few enough to stay in the processor's cache while they are turned into records.
_ROWS_AT_ONCE = 1000
_EMPTY = _Version(0, "", PortfolioTimeline())


def load_timeline(db: Database, today: date) -> PortfolioTimeline:
    """Load the portfolio on every day.

    The same object until the portfolio changes. `today` is the day to have ready.
    """
    latest = db.row("SELECT id, token FROM portfolio_changes ORDER BY id DESC LIMIT 1")
    if latest is None:
        return _EMPTY.timeline
    cache = _caches.get(db) or _caches.setdefault(db, _Cache())
    if known := _find(cache, latest["token"]):
        return known.timeline
    with cache.reading:
        if known := _find(cache, latest["token"]):
            return known.timeline
        with without_cycle_collection():
            timeline = _catch_up(db, _best_start(db, cache), latest["id"], today)
        cache.versions.append(_Version(latest["id"], latest["token"], timeline))
        return timeline


def _find(cache: _Cache, token: str) -> _Version | None:
    return next((version for version in list(cache.versions) if version.token == token), None)


def _best_start(db: Database, cache: _Cache) -> _Version:
    for version in reversed(cache.versions):
        if db.value("SELECT token FROM portfolio_changes WHERE id = ?", [version.change_id]) == version.token:
            return version
    return _EMPTY


def _catch_up(db: Database, start: _Version, latest_id: int, today: date) -> PortfolioTimeline:
    records, archived = {}, {}
    # Last kind first: if another process writes in between, no record points at an unread one.
    for table, kind in reversed(RECORD_TYPES.items()):
        if changed := _read(db, kind, start.change_id):
            records[table] = changed
            archived[table] = frozenset(
                row[0] for row in db.rows(f"SELECT id FROM {table} WHERE archived = 1")
            )
    between = [start.change_id, latest_id]
    undos = db.rows("SELECT undoes FROM portfolio_changes WHERE id > ? AND id <= ? AND undoes > 0", between)
    undone = {row[0] for row in undos}
    return start.timeline.extended(Portfolio(records, archived), _dated_values(db, between), undone, today)


def _dated_values(db: Database, between: list[int]) -> Iterator[tuple[RecordKey, DatedValue]]:
    """Those of the changes after one id and up to another. An undo's own rows are only history."""
    rows = db.tuples(
        "SELECT record_table, field, effective, record_id, change_id, new_value "
        "FROM portfolio_edits JOIN portfolio_changes ON id = change_id "
        "WHERE change_id > ? AND change_id <= ? AND effective IS NOT NULL AND undoes IS NULL",
        between,
    )
    columns = defaultdict(list)
    for table, name, day, *edit in rows:
        columns[table, name, day].append(edit)
    for (table, name, effective), edits in columns.items():
        day, (ids, change_ids, texts) = date.fromisoformat(effective), zip(*edits, strict=True)
        values = decode(RECORD_TYPES[table], name, json.loads(f"[{','.join(texts)}]"))
        for record_id, change_id, value in zip(ids, change_ids, values, strict=True):
            yield (table, record_id), DatedValue(day, change_id, name, value)


def _read(db: Database, kind: RecordType, after_change: int) -> dict[int, Any]:
    """The records written since a change, in order of id."""
    source = f"FROM {kind.table}" + (f" WHERE change_id > {after_change:d}" if after_change else "")
    names = _filled_columns(db, ["id", *kind.columns], source)
    if not names:
        return {}
    select = f"SELECT {', '.join(names)} {source}"
    if after_change:  # by the index of changes, which paging by id would not use
        return dict(_build(kind, names, sorted(db.tuples(select), key=itemgetter(0))))
    records: dict[int, Any] = {}
    page = f"{select} WHERE id > ? ORDER BY id LIMIT {_ROWS_AT_ONCE}"
    while rows := db.tuples(page, [next(reversed(records), 0)]):
        records.update(_build(kind, names, rows))
    return records


def _build(kind: RecordType, names: list[str], rows: list[tuple[Any, ...]]) -> Iterator[tuple[int, Any]]:
    cells = zip(names, zip(*rows, strict=True), strict=True)
    columns = {name: decode(kind, name, stored) for name, stored in cells}
    return zip(columns["id"], build_records(kind, len(rows), columns), strict=True)


def _filled_columns(db: Database, names: list[str], source: str) -> list[str]:
    """Most columns of most portfolios are empty, and counting is far cheaper than fetching."""
    first = db.row(f"SELECT {', '.join(names)} {source} LIMIT 1")
    if first is None:
        return []
    counts = ", ".join(f"count({name})" if first[name] is None else "1" for name in names)
    [filled] = db.rows(f"SELECT {counts}, count(*) {source}")
    return [name for name, count in zip(names, filled, strict=False) if count]
