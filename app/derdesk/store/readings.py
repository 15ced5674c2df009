"""Readings, packed a UTC day to a row. Each source adds rows of its own, and the newest reading counts."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from derdesk.base.memory import without_cycle_collection
from derdesk.market.meter.meters import ReadingExtent, meter_key
from derdesk.market.meter.netting import ReadingLayer, ReadingLayers
from derdesk.market.readings import Floats, Flow, Integers, Mask, MeterChannel, Readings
from derdesk.store.database import Database
from derdesk.store.packed_readings import pack, unpack, unpack_qualities, unpack_values

_DAY_S = 86_400
# The first test lets the index narrow the search: no row is longer than a day.
_IN_SPAN = f"first_at > :first - {_DAY_S} AND first_at < :end AND end_at > :first"
# Four numbers in one, as each column costs as much as finding the row: its start, its intervals (11 bits),
# its bytes (14 bits) and whether it has qualities. A day of 1-minute doubles is 1,440 and 11,530.
_SHAPE = f"""(first_at - :first + {_DAY_S}) * {2**26} + (end_at - first_at) / :step * {2**15}
    + length(kw) * 2 + CASE WHEN quality IS NULL THEN 0 ELSE 1 END"""
_OWN_DAYS = "FROM meter_days_in_force d WHERE d.series_id = s.id"
# The most that one short transaction writes.
_PART_SERIES, _PART_DAYS, _PART_READINGS = 500, 10_000, 1_000_000
# Enough to spread the cost of a query, and little enough to stay in the processor's cache.
_READ_AT_ONCE = 60_000


@dataclass(frozen=True)
class StoredSeries:
    """A series that has readings in force. `meter` is its meter's key, or empty for the site's total."""

    id: int
    meter: str
    flow: Flow
    extent: ReadingExtent


@dataclass
class PackedPart:
    """As many channels as one short transaction may write, ready for it."""

    series: list[tuple[Any, ...]] = field(default_factory=list)
    days: list[tuple[Any, ...]] = field(default_factory=list)
    readings: int = 0


def pack_channels(channels: Iterable[tuple[int, MeterChannel]]) -> Iterator[PackedPart]:
    """Pack channels, each with its source's id. It needs no lock."""
    part = PackedPart()
    for source_id, channel in channels:
        if (
            len(part.series) >= _PART_SERIES
            or len(part.days) >= _PART_DAYS
            or part.readings >= _PART_READINGS
        ):
            yield part
            part = PackedPart()
        readings, index = channel.readings, len(part.series)
        key = channel.account, meter_key(channel.meter), channel.is_submeter, channel.flow.value
        part.series.append((*key, readings.minutes, channel.meter))
        part.days += [(*day, source_id, index) for day in pack(readings, _day_edges(readings))]
        part.readings += len(readings)
    yield part


def add_part(db: Database, part: PackedPart) -> None:
    columns = "account, meter, is_submeter, flow, minutes"
    db.execute_many(
        f"INSERT INTO meter_series ({columns}, number) VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING",
        part.series,
    )
    rows = db.tuples(
        f"SELECT {columns}, id FROM meter_series WHERE account IN ?", [[each[0] for each in part.series]]
    )
    known = {row[:-1]: row[-1] for row in rows}
    ids = [known[each[:-1]] for each in part.series]
    # A day's rows are alike in size. Long and short ones in turn would leave SQLite's pages half empty.
    db.execute_many(
        "INSERT INTO meter_days (first_at, end_at, kw, quality, source_id, series_id) "
        "VALUES (?, ?, ?, ?, ?, ?)",
        ((*day[:-1], ids[day[-1]]) for day in sorted(part.days, key=itemgetter(0))),
    )


def _day_edges(readings: Readings) -> list[int]:
    midnights = np.arange(readings.first_s // _DAY_S, readings.end_s // _DAY_S + 2) * _DAY_S
    return list(dict.fromkeys(np.searchsorted(readings.start_s, midnights).tolist()))


def series_by_account(db: Database, accounts: Iterable[str]) -> dict[str, list[StoredSeries]]:
    """The series of each account that has readings in force."""
    rows = db.tuples(
        f"""SELECT id, account, meter, flow, number, is_submeter, minutes,
                (SELECT d.first_at {_OWN_DAYS} ORDER BY d.first_at LIMIT 1),
                (SELECT max(d.end_at) {_OWN_DAYS}
                 AND d.first_at > (SELECT d.first_at {_OWN_DAYS} ORDER BY d.first_at DESC LIMIT 1) - {_DAY_S})
            FROM meter_series s WHERE account IN ? ORDER BY id""",
        [list(accounts)],
    )
    found = defaultdict(list)
    for series_id, account, meter, flow, number, is_submeter, minutes, first_s, end_s in rows:
        if first_s is not None:
            extent = ReadingExtent(number, bool(is_submeter), minutes, first_s, end_s)
            found[account].append(StoredSeries(series_id, meter, Flow(flow), extent))
    return dict(found)


def versions(
    db: Database, series: Sequence[StoredSeries], first_s: int, end_s: int
) -> Iterator[tuple[Readings, Integers]]:
    """The days of series of one length that touch the span, newest last, with each reading's version."""
    days = []
    for each in series:
        if each.extent.first_s < end_s and first_s < each.extent.end_s:
            days += db.tuples(
                "SELECT version, first_at, end_at, kw, quality FROM meter_days_in_force "
                f"WHERE series_id = :id AND {_IN_SPAN}",
                {"id": each.id, "first": first_s, "end": end_s},
            )
    days.sort(key=itemgetter(0, 1))
    overlaps = [index for index in range(1, len(days)) if days[index][1] < days[index - 1][2]]
    for low, high in pairwise([0, *overlaps, len(days)]) if days else ():
        readings, run = unpack([day[1:] for day in days[low:high]], series[0].extent.minutes)
        yield readings, np.array([day[0] for day in days[low:high]])[run]


def load_holdings(
    db: Database, wanted: Iterable[Sequence[StoredSeries]], first_s: int, end_s: int
) -> Iterator[dict[str, ReadingLayers]]:
    """For each account's series in turn, its readings by meter key. The span must be whole intervals of each.

    Accounts are read together, as many as have `_READ_AT_ONCE` intervals.
    """
    batch: list[Sequence[StoredSeries]] = []
    ids: set[int] = set()
    intervals = 0
    for series in wanted:
        # A series has one place in a batch, though two measuring points may share it.
        if intervals >= _READ_AT_ONCE or any(each.id in ids for each in series):
            yield from _load_batch(db, batch, first_s, end_s)
            batch, ids, intervals = [], set(), 0
        batch.append(series)
        for each in series:
            ids.add(each.id)
            intervals += (end_s - first_s + 2 * _DAY_S) // (each.extent.minutes * 60)
    yield from _load_batch(db, batch, first_s, end_s)


def _load_batch(
    db: Database, batch: Sequence[Sequence[StoredSeries]], first_s: int, end_s: int
) -> list[dict[str, ReadingLayers]]:
    alike: dict[int, dict[tuple[int, str, Flow], list[StoredSeries]]] = defaultdict(lambda: defaultdict(list))
    for place, series in enumerate(batch):
        for each in series:
            alike[each.extent.minutes][place, each.meter, each.flow].append(each)
    found: list[dict[str, ReadingLayers]] = [defaultdict(ReadingLayers) for _ in batch]
    for minutes, groups in alike.items():
        with without_cycle_collection():
            layers = _load_layers(db, list(groups.values()), minutes, first_s, end_s)
        for row, ((place, meter, flow), own) in enumerate(groups.items()):
            held = found[place][meter]
            if row in layers:
                held.layers.setdefault(minutes, {})[flow] = layers[row]
            if flow is not Flow.NET:
                held.began_s.setdefault(minutes, {})[flow] = min(each.extent.first_s for each in own)
    return [{meter: held for meter, held in each.items() if held.layers} for each in found]


def _load_layers(
    db: Database, groups: Sequence[Sequence[StoredSeries]], minutes: int, first_s: int, end_s: int
) -> dict[int, ReadingLayer]:
    """By its place, a layer for each group of series that has days in the span."""
    row_of = {each.id: row for row, own in enumerate(groups) for each in own}
    (ids, version, shapes), (values, qualities) = db.joined(
        f"SELECT series_id, version, {_SHAPE}, kw, quality "
        f"FROM meter_days_in_force WHERE series_id IN :ids AND {_IN_SPAN}",
        {"ids": list(row_of), "first": first_s, "end": end_s, "step": minutes * 60},
        numbers=3,
        blobs=2,
    )
    if not len(ids):
        return {}
    step_s, known = minutes * 60, sorted(row_of)
    rows = np.array([row_of[each] for each in known])[np.searchsorted(known, ids)]
    begins_s = (shapes >> 26) + first_s - _DAY_S
    counts, sizes, flags = shapes >> 15 & 0x7FF, shapes >> 1 & 0x3FFF, shapes & 1
    kw, quality = unpack_values(values, sizes, counts), unpack_qualities(qualities, flags > 0, counts)
    # The days lie side by side in a table with a day's margin at each end, which takes what is outside.
    margin, count = _DAY_S // step_s, (end_s - first_s) // step_s
    shape = len(groups), count + 2 * margin
    firsts = rows * shape[1] + margin + (begins_s - first_s) // step_s
    offsets = np.cumsum(counts) - counts
    places = np.repeat(firsts - offsets, counts) + np.arange(len(kw))
    table: list[NDArray[Any]] = [np.full(shape, np.nan), np.zeros(shape, np.uint8), np.zeros(shape, np.int64)]
    counted = _newest(places, kw, firsts, counts, begins_s, version)
    parts: list[NDArray[Any]] = [kw, quality, np.repeat(version, counts)]
    for whole, part in zip(table, parts, strict=True):
        if part is not quality or qualities:
            whole.reshape(-1)[places[counted]] = part[counted]
    kws, marks, sources = (each[:, margin:-margin] for each in table)
    return {
        row: ReadingLayer(first_s, minutes, kws[row], marks[row], sources[row])
        for row in np.flatnonzero(np.bincount(rows)).tolist()
    }


def _newest(
    places: Integers, kw: Floats, firsts: Integers, counts: Integers, begins_s: Integers, version: Integers
) -> Mask | slice:
    """Of the readings for each place, the newest. The last four arrays are by day."""
    present, in_order = ~np.isnan(kw), np.argsort(firsts, kind="stable")
    if (firsts[in_order][1:] >= (firsts + counts)[in_order][:-1]).all():  # No two days overlap.
        return slice(None) if present.all() else present
    ranks = np.repeat(np.argsort(np.lexsort((begins_s, version))), counts)
    highest = np.full(places.max() + 1, -1)
    np.maximum.at(highest, places[present], ranks[present])
    return np.asarray(highest[places] == ranks)


def stored_accounts(db: Database) -> list[str]:
    sql = f"SELECT DISTINCT account FROM meter_series s WHERE EXISTS (SELECT 1 {_OWN_DAYS}) ORDER BY account"
    return [row[0] for row in db.rows(sql)]
