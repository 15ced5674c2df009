"""Readings, packed a UTC day to a row. Each source adds rows of its own, and the newest reading counts."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from operator import itemgetter

import numpy as np

from derdesk.market.meter.netting import Holding
from derdesk.market.readings import Channel, Flow, Integers, Readings
from derdesk.store.database import Database
from derdesk.store.packed_readings import pack, unpack

_DAY_S = 86_400
_UNDONE_SOURCES = (
    "SELECT s.id FROM meter_imports i JOIN meter_sources s ON s.import_id = i.id "
    "WHERE i.undone_at IS NOT NULL"
)
# The first test lets the index narrow the search: no row is longer than a day.
_IN_SPAN = f"first_at > :first - {_DAY_S} AND first_at < :end AND end_at > :first"


def add_channels(db: Database, source_id: int, channels: Sequence[Channel]) -> None:
    keys = [(channel.account, channel.flow.value, channel.readings.minutes) for channel in channels]
    db.execute_many(
        "INSERT INTO meter_series (account, flow, minutes) VALUES (?, ?, ?) ON CONFLICT DO NOTHING", keys
    )
    days = [
        (*day, *key, source_id)
        for key, channel in zip(keys, channels, strict=True)
        for day in pack(channel.readings, _day_edges(channel.readings))
    ]
    # A day's rows are alike in size. Long and short ones in turn would leave SQLite's pages half empty.
    days.sort(key=itemgetter(0))
    db.execute_many(
        "INSERT INTO meter_days (first_at, end_at, kw, quality, series_id, source_id) VALUES "
        "(?, ?, ?, ?, (SELECT id FROM meter_series WHERE account = ? AND flow = ? AND minutes = ?), ?)",
        days,
    )


def _day_edges(readings: Readings) -> list[int]:
    midnights = np.arange(readings.first_s // _DAY_S, readings.end_s // _DAY_S + 2) * _DAY_S
    return list(dict.fromkeys(np.searchsorted(readings.start_s, midnights).tolist()))


def versions(
    db: Database, accounts: Sequence[str], first_s: int, end_s: int, dividing: int = 60
) -> Iterator[tuple[Integers, Channel]]:
    """The stored days that touch the span, with each reading's source id.

    Of a series, the newest come last.
    """
    series = db.rows(
        "SELECT id, account, flow, minutes FROM meter_series WHERE account IN ? AND ? % minutes = 0 "
        "ORDER BY account, flow, minutes",
        [list(accounts), dividing],
    )
    undone = {row[0] for row in db.rows(_UNDONE_SOURCES)}
    for series_id, account, flow, minutes in series:
        rows = db.tuples(
            "SELECT source_id, first_at, end_at, kw, quality FROM meter_days "
            f"WHERE series_id = :id AND {_IN_SPAN}",
            {"id": series_id, "first": first_s, "end": end_s},
        )
        days = sorted(day for day in rows if day[0] not in undone)
        overlaps = [index for index in range(1, len(days)) if days[index][1] < days[index - 1][2]]
        for low, high in pairwise([0, *overlaps, len(days)]) if days else ():
            readings, run = unpack([day[1:] for day in days[low:high]], minutes)
            yield np.array([day[0] for day in days[low:high]])[run], Channel(account, Flow(flow), readings)


def holdings(
    db: Database, accounts: Sequence[str], first_s: int, end_s: int, dividing: int
) -> dict[str, Holding]:
    """What is held at interval lengths that divide `dividing` minutes.

    The span must be whole such intervals.
    """
    held: dict[str, Holding] = defaultdict(Holding)
    for sources, days in versions(db, accounts, first_s, end_s, dividing):
        held[days.account].layer(days.flow, days.readings.minutes, first_s, end_s).lay(days.readings, sources)
    for account, minutes, flow, began_s in db.rows(
        "SELECT account, minutes, flow, min(first_at) FROM meter_days_in_force WHERE account IN ? "
        "AND flow != 'net' GROUP BY account, flow, minutes",
        [list(held)],
    ):
        held[account].began_s.setdefault(minutes, {})[Flow(flow)] = began_s
    return held


def stored_accounts(db: Database) -> list[str]:
    return [
        row[0]
        for row in db.rows(
            "SELECT DISTINCT account FROM meter_series s "
            "WHERE EXISTS (SELECT 1 FROM meter_days_in_force d WHERE d.series_id = s.id) ORDER BY account"
        )
    ]
