"""Telemetry's sources and history: 1-minute averages, and samples while they are kept."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from derdesk.base.errors import InputError
from derdesk.desk.desk import Desk
from derdesk.market.clock import MINUTE, floor_minute
from derdesk.market.readings import Floats
from derdesk.market.telemetry.samples import Quality, Samples, SeriesKind
from derdesk.market.telemetry.sources import Source
from derdesk.store.telemetry import history
from derdesk.store.telemetry import sources as stored

RETENTION_SETTING = "live.retention_days"
DEFAULT_RETENTION_DAYS = 7
MOST_AVERAGES = 50_000_000


@dataclass(frozen=True)
class Averages:
    """A row per key and a column per minute from `start`. A gap is NaN, with a count of zero."""

    keys: Sequence[str]
    start: datetime
    kw: Floats
    quality: NDArray[np.uint8]
    counts: NDArray[np.uint16]


def minute_averages(
    desk: Desk, accounts: Sequence[str], start: datetime, end: datetime, *, with_manual: bool = False
) -> Averages:
    """Sites' net load. A minute with a stale sample is a gap, and so by default is one entered by hand."""
    averages = series_averages(desk, SeriesKind.SITE, accounts, start, end)
    averages.kw[averages.quality > (Quality.MANUAL if with_manual else Quality.GOOD)] = np.nan
    return averages


def series_averages(
    desk: Desk, kind: SeriesKind, keys: Sequence[str], start: datetime, end: datetime
) -> Averages:
    """Every minute that the period touches."""
    start = floor_minute(start)
    count = max(-((start - end) // MINUTE), 0)
    if count * max(len(keys), 1) > MOST_AVERAGES:
        raise InputError("That is too many minutes to read at once. Choose a shorter period.")
    ids = history.series_ids(desk.db, kind, keys)
    minutes = history.read_minutes(
        desk.db, [ids.get(key, 0) for key in keys], int(start.timestamp()) // 60, count
    )
    kw = np.where(minutes["count"] > 0, minutes["kw"].astype(float).round(3), np.nan)
    return Averages(keys, start, kw, minutes["quality"], minutes["count"])


def samples_between(desk: Desk, kind: SeriesKind, key: str, start: datetime, end: datetime) -> Samples:
    series = history.series_ids(desk.db, kind, [key]).get(key, 0)
    return history.read_samples(desk.db, [series], to_ms(start), to_ms(end))


def to_ms(instant: datetime) -> int:
    return round(instant.timestamp() * 1000)


def retention_days(desk: Desk) -> int:
    return int(desk.setting(RETENTION_SETTING, DEFAULT_RETENTION_DAYS))


def sources(desk: Desk) -> list[Source]:
    return stored.all_sources(desk.db)
