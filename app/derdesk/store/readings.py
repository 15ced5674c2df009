"""Readings, packed a UTC day to a row. Each source adds rows of its own, and the newest reading counts."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from operator import itemgetter
from typing import Any

import numpy as np

from derdesk.market.meter.meters import ReadingExtent, meter_key
from derdesk.market.meter.netting import ReadingLayers
from derdesk.market.readings import Flow, Integers, MeterChannel, Readings
from derdesk.store.database import Database
from derdesk.store.packed_readings import pack, unpack

_DAY_S = 86_400
# The first test lets the index narrow the search: no row is longer than a day.
_IN_SPAN = f"first_at > :first - {_DAY_S} AND first_at < :end AND end_at > :first"
_OWN_DAYS = "FROM meter_days_in_force d WHERE d.series_id = s.id"
# The most that one short transaction writes.
_PART_SERIES, _PART_DAYS, _PART_READINGS = 500, 10_000, 1_000_000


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
    db: Database, series: Iterable[StoredSeries], first_s: int, end_s: int
) -> dict[str, ReadingLayers]:
    """One account's series, by meter key. The span must be whole intervals of each."""
    alike = defaultdict(list)
    for each in series:
        alike[each.meter, each.flow, each.extent.minutes].append(each)
    held: dict[str, ReadingLayers] = defaultdict(ReadingLayers)
    for (meter, flow, minutes), own in alike.items():
        for readings, version in versions(db, own, first_s, end_s):
            held[meter].layer(flow, minutes, first_s, end_s).overlay(readings, version)
        if flow is not Flow.NET:
            held[meter].began_s.setdefault(minutes, {})[flow] = min(each.extent.first_s for each in own)
    return {meter: holding for meter, holding in held.items() if holding.layers}


def stored_accounts(db: Database) -> list[str]:
    sql = f"SELECT DISTINCT account FROM meter_series s WHERE EXISTS (SELECT 1 {_OWN_DAYS}) ORDER BY account"
    return [row[0] for row in db.rows(sql)]
