"""Reads the portfolio, and keeps it in memory. After a change only the rows that changed are read again."""

import threading
from collections import deque
from dataclasses import dataclass, field
from itertools import chain
from operator import itemgetter
from typing import Any
from weakref import WeakKeyDictionary

from derdesk.base.memory import without_cycle_collection
from derdesk.market.records.building import build_records
from derdesk.market.records.catalogue import RECORD_TYPES
from derdesk.market.records.der_fields import DER
from derdesk.market.records.fields import RecordType
from derdesk.market.records.portfolio import Portfolio
from derdesk.store.database import Database
from derdesk.store.portfolio.codec import decode


@dataclass(frozen=True)
class _Version:
    """The portfolio after one change. The token tells it from a rolled-back change that had the same id."""

    change_id: int
    token: str
    portfolio: Portfolio


@dataclass
class _Cache:
    # Two, because a thread inside a transaction sees a later version than the others do.
    versions: deque[_Version] = field(default_factory=lambda: deque(maxlen=2))
    reading: threading.Lock = field(default_factory=threading.Lock)


_caches: WeakKeyDictionary[Database, _Cache] = WeakKeyDictionary()
_EMPTY = _Version(0, "", Portfolio())


def column_names(kind: RecordType) -> list[str]:
    return [*kind.fields, "aggregation_id"] if kind is DER else list(kind.fields)


def load_portfolio(db: Database) -> Portfolio:
    """The same object until the portfolio changes."""
    latest = db.row("SELECT id, token FROM portfolio_changes ORDER BY id DESC LIMIT 1")
    if latest is None:
        return _EMPTY.portfolio
    cache = _caches.get(db) or _caches.setdefault(db, _Cache())
    if known := _find(cache, latest["token"]):
        return known.portfolio
    with cache.reading:
        if known := _find(cache, latest["token"]):
            return known.portfolio
        with without_cycle_collection():
            version = _Version(latest["id"], latest["token"], _catch_up(db, _best_start(db, cache)))
        cache.versions.append(version)
        return version.portfolio


def _find(cache: _Cache, token: str) -> _Version | None:
    return next((version for version in list(cache.versions) if version.token == token), None)


def _best_start(db: Database, cache: _Cache) -> _Version:
    for version in reversed(cache.versions):
        if db.value("SELECT token FROM portfolio_changes WHERE id = ?", [version.change_id]) == version.token:
            return version
    return _EMPTY


def _catch_up(db: Database, start: _Version) -> Portfolio:
    records, archived = dict(start.portfolio.records), dict(start.portfolio.archived)
    # DERs before aggregations: if another process writes in between, no DER points at an unread one.
    for table, kind in reversed(RECORD_TYPES.items()):
        changed = _read(db, kind, start.change_id)
        if changed:
            records[table] = {**records[table], **{record.id: record for record in changed}}
            archived[table] = frozenset(row[0] for row in db.rows(f"SELECT id FROM {table} WHERE archived"))
    return Portfolio(records, archived)


def _read(db: Database, kind: RecordType, after_change: int) -> list[Any]:
    source = f"FROM {kind.table}" + (f" WHERE change_id > {after_change:d}" if after_change else "")
    names = _filled_columns(db, ["id", *column_names(kind)], source)
    if not names:
        return []
    cursor = db.execute(f"SELECT {', '.join(names)} {source}")
    cursor.row_factory = None
    rows = sorted(cursor.fetchall(), key=itemgetter(0))
    # Slicing one flat list turns rows into columns faster than `zip(*rows)`, which revisits every row.
    cells = list(chain.from_iterable(rows))
    columns = {name: decode(kind, name, cells[place :: len(names)]) for place, name in enumerate(names)}
    return build_records(kind, len(rows), columns)


def _filled_columns(db: Database, names: list[str], source: str) -> list[str]:
    """Most columns of most portfolios are empty, and counting is far cheaper than fetching."""
    first = db.row(f"SELECT {', '.join(names)} {source} LIMIT 1")
    if first is None:
        return []
    counts = ", ".join(f"count({name})" if first[name] is None else "1" for name in names)
    [filled] = db.rows(f"SELECT {counts}, count(*) {source}")
    return [name for name, count in zip(names, filled, strict=False) if count]
