"""Telemetry history: every sample for a while, and 1-minute averages for good.

Samples are appended to a journal as they come. `compact` files them by hour and by block of series, so that
one site's day or one aggregation's month is a few rows however large the fleet is.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from derdesk.market.readings import Integers, Mask
from derdesk.market.telemetry.samples import (
    MINUTE_AVERAGE,
    SAMPLE,
    Samples,
    SeriesKind,
    add_to_minutes,
    concatenate_samples,
)
from derdesk.store.database import Database
from derdesk.store.telemetry.packing import pack, unpack

BLOCK = 64
MINUTE_MS = 60_000
HOUR_MS = 3_600_000
_PRUNED_AT_ONCE, _PRUNED_IN_A_PART = 2000, 100
_SERIES_AT_ONCE = 5000


def series_ids(db: Database, kind: SeriesKind, keys: Sequence[str] | None = None) -> dict[str, int]:
    """Those of `keys` that have ever had a sample, or all of the kind."""
    sql = "SELECT key, id FROM telemetry_series WHERE kind = ?"
    return dict(
        db.pairs(sql, [kind]) if keys is None else db.pairs(f"{sql} AND key IN ?", [kind, list(keys)])
    )


def ensure_series(db: Database, kind: SeriesKind, keys: Iterable[str]) -> dict[str, int]:
    """The ids of `keys`, adding those that are new."""
    wanted = list(dict.fromkeys(keys))
    known = series_ids(db, kind, wanted)
    if all(key in known for key in wanted):
        return known
    with db.transaction():
        known = series_ids(db, kind, wanted)
        added = number_series(db, kind, (key for key in wanted if key not in known))
        add_series(db, kind, added)
    return known | added


def number_series(
    db: Database, kind: SeriesKind, keys: Iterable[str], taken: Iterable[int] = ()
) -> dict[str, int]:
    """Ids for new series, beyond those stored or `taken`. Nothing is written.

    They follow the order of `keys`, so that an aggregation's sites share blocks.
    """
    step, edge, side = (1, "max", ">") if kind is SeriesKind.SITE else (-1, "min", "<")
    stored = db.value(f"SELECT {edge}(id) FROM telemetry_series WHERE id {side} 0") or 0
    last = max(step * number for number in (stored, *taken))
    return {key: step * (last + count) for count, key in enumerate(keys, 1)}


def add_series(db: Database, kind: SeriesKind, ids: Mapping[str, int]) -> None:
    """Many rows to a statement: after each one this thread must wait its turn behind any that is busy."""
    rows = [(number, kind, key) for key, number in ids.items()]
    with db.transaction():
        for first in range(0, len(rows), _SERIES_AT_ONCE):
            some = rows[first : first + _SERIES_AT_ONCE]
            db.execute(
                f"INSERT INTO telemetry_series (id, kind, key) VALUES {', '.join(['(?, ?, ?)'] * len(some))}",
                [value for row in some for value in row],
            )


def append(db: Database, samples: Samples) -> None:
    for computed in (False, True):
        part = samples[(samples["series"] < 0) == computed]
        if len(part):
            db.insert("telemetry_journal", {"computed": computed, **_stored(part)})


def latest_ms(db: Database) -> int:
    """No sample is later than this."""
    tables = ("telemetry_journal", "telemetry_samples")
    return max(int(db.value(f"SELECT max(last_ms) FROM {table}") or 0) for table in tables)


def compact(db: Database) -> None:
    """Empty the journal. The work is done before the write lock is taken."""
    rows = db.rows("SELECT id, samples FROM telemetry_journal ORDER BY id")
    if not rows:
        return
    filed, averaged = [], []
    for block, hour, part in group_by_block(
        concatenate_samples([unpack(row["samples"], SAMPLE) for row in rows])
    ):
        filed.append({"hour": hour, "block": block, **_stored(part)})
        held = db.value("SELECT minutes FROM telemetry_minutes WHERE block = ? AND hour = ?", [block, hour])
        minutes = _minute_matrix(held)
        add_to_minutes(minutes, part["series"] % BLOCK, part["at_ms"] % HOUR_MS // MINUTE_MS, part)
        averaged.append({"block": block, "hour": hour, "minutes": pack(minutes)})
    with db.transaction():
        if db.execute("DELETE FROM telemetry_journal WHERE id <= ?", [rows[-1]["id"]]).rowcount != len(rows):
            raise RuntimeError("Two processes are filing telemetry at once")
        for values in filed:
            db.insert("telemetry_samples", values)
        for values in averaged:
            db.insert("telemetry_minutes", values, key=["block", "hour"])


def prune(db: Database, before_ms: int) -> None:
    """Drop samples, never averages. A few at a time, so that no other writer waits long."""
    sql = "SELECT id FROM telemetry_samples WHERE last_ms < ? ORDER BY last_ms LIMIT ?"
    ids = [row[0] for row in db.tuples(sql, [before_ms, _PRUNED_AT_ONCE])]
    for low in range(0, len(ids), _PRUNED_IN_A_PART):
        with db.bulk_transaction():
            db.execute(
                "DELETE FROM telemetry_samples WHERE id IN ? AND last_ms < ?",
                [ids[low : low + _PRUNED_IN_A_PART], before_ms],
            )


def group_by_block(samples: Samples) -> Iterator[tuple[int, int, Samples]]:
    """Block, hour and the samples in them, in order of series and time."""
    hours = samples["at_ms"] // HOUR_MS
    order = np.lexsort((samples["at_ms"], samples["series"], hours))
    samples, hours = samples[order], hours[order]
    blocks = samples["series"] // BLOCK
    for part in np.split(samples, np.flatnonzero(np.diff(hours) | np.diff(blocks)) + 1):
        if len(part):
            yield int(part["series"][0]) // BLOCK, int(part["at_ms"][0]) // HOUR_MS, part


def read_samples(db: Database, series: Sequence[int], start_ms: int, end_ms: int) -> Samples:
    """Read samples in order of time, from `start_ms` up to `end_ms`."""
    wanted = np.asarray(series, int)
    sql = (
        "SELECT samples FROM telemetry_samples"
        " WHERE block = ? AND hour BETWEEN ? AND ? AND last_ms >= ? AND first_ms < ?"
        " ORDER BY hour, first_ms, last_ms, id"
    )
    with db.snapshot():  # so that a sample being filed is seen exactly once
        parts = [_journal(db, wanted, start_ms, end_ms)]
        for block in np.unique(wanted // BLOCK).tolist():
            rows = db.execute(sql, [block, start_ms // HOUR_MS, end_ms // HOUR_MS, start_ms, end_ms])
            parts += [_within(unpack(row[0], SAMPLE), wanted, start_ms, end_ms) for row in rows]
    samples = concatenate_samples(parts)
    return samples[np.argsort(samples["at_ms"], kind="stable")]


def find_duplicates(db: Database, samples: Samples) -> Mask:
    """Which of these have the series and time of one that is stored."""
    if not len(samples):
        return np.zeros(0, bool)
    times = samples["at_ms"]
    with db.snapshot():
        parts = [_journal(db, np.unique(samples["series"]), int(times.min()), int(times.max()) + 1)]
        for block, hour, part in group_by_block(samples):
            rows = db.execute(
                "SELECT samples FROM telemetry_samples"
                " WHERE block = ? AND hour = ? AND last_ms >= ? AND first_ms <= ?",
                [block, hour, int(part["at_ms"].min()), int(part["at_ms"].max())],
            )
            parts += [unpack(row[0], SAMPLE) for row in rows]
    return np.isin(sample_keys(samples), sample_keys(concatenate_samples(parts)))


def sample_keys(samples: Samples) -> Integers:
    """One number for a site's series and time. Times up to the year 2200 take 43 bits."""
    return np.asarray(samples["series"].astype(np.int64) << 43 | samples["at_ms"])


def read_minutes(db: Database, series: Sequence[int], first_minute: int, count: int) -> NDArray[np.void]:
    """A row of averages for each of `series`. Minutes are counted from 1970; series 0 has no samples."""
    wanted, asked = np.unique(np.asarray(series, int), return_inverse=True)
    first_hour, last_hour = first_minute // 60, (first_minute + count - 1) // 60
    minutes = np.zeros((len(wanted), (last_hour - first_hour + 1) * 60), MINUTE_AVERAGE)
    sql = "SELECT hour, minutes FROM telemetry_minutes WHERE block = ? AND hour BETWEEN ? AND ?"
    with db.snapshot():
        recent = _journal(db, wanted, first_minute * MINUTE_MS, (first_minute + count) * MINUTE_MS)
        for block in np.unique(wanted // BLOCK).tolist():
            rows = np.flatnonzero(wanted // BLOCK == block)
            for hour, packed in db.execute(sql, [block, first_hour, last_hour]):
                column = (hour - first_hour) * 60
                minutes[rows, column : column + 60] = _minute_matrix(packed)[wanted[rows] % BLOCK]
    columns = recent["at_ms"] // MINUTE_MS - first_hour * 60
    add_to_minutes(minutes, np.searchsorted(wanted, recent["series"]), columns, recent)
    return minutes[asked, first_minute % 60 : first_minute % 60 + count]


def _journal(db: Database, wanted: Integers, start_ms: int, end_ms: int) -> Samples:
    sql = """SELECT samples FROM telemetry_journal
             WHERE computed IN (?, ?) AND last_ms >= ? AND first_ms < ? ORDER BY id"""
    rows = db.rows(sql, [bool((wanted < 0).any()), bool((wanted < 0).all()), start_ms, end_ms])
    return _within(concatenate_samples([unpack(row[0], SAMPLE) for row in rows]), wanted, start_ms, end_ms)


def _within(samples: Samples, wanted: Integers, start_ms: int, end_ms: int) -> Samples:
    times = samples["at_ms"]
    return samples[np.isin(samples["series"], wanted) & (times >= start_ms) & (times < end_ms)]


def _stored(samples: Samples) -> dict[str, object]:
    times = samples["at_ms"]
    return {"first_ms": int(times.min()), "last_ms": int(times.max()), "samples": pack(samples)}


def _minute_matrix(packed: bytes | None) -> NDArray[np.void]:
    flat = np.zeros(BLOCK * 60, MINUTE_AVERAGE) if packed is None else unpack(packed, MINUTE_AVERAGE)
    return flat.reshape(BLOCK, 60)
