"""Telemetry's sources and history: 1-minute averages, and samples while they are kept."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from derdesk.base.errors import InputError
from derdesk.desk.desk import Desk
from derdesk.desk.queries.unstored import unstored_state
from derdesk.market.clock import MINUTE, floor_minute
from derdesk.market.readings import Floats
from derdesk.market.telemetry.aggregate import TelemetrySite
from derdesk.market.telemetry.samples import Quality, Samples, SeriesKind, add_to_minutes, concatenate_samples
from derdesk.market.telemetry.sources import TelemetrySource
from derdesk.store.telemetry import history
from derdesk.store.telemetry import sources as stored

RETENTION_SETTING = "live.retention_days"
DEFAULT_RETENTION_DAYS = 7
MOST_AVERAGES = 50_000_000


@dataclass(frozen=True)
class MinuteAverages:
    """Telemetry as 1-minute averages.

    A row per key and a column per minute from `start`. A gap is NaN, with a count of zero.
    """

    keys: Sequence[str]
    start: datetime
    kw: Floats
    quality: NDArray[np.uint8]
    counts: NDArray[np.uint16]


def minute_averages(
    desk: Desk, accounts: Sequence[str], start: datetime, end: datetime, *, with_manual: bool = False
) -> MinuteAverages:
    """Sites' net load. A minute with a stale sample is a gap, and so by default is one entered by hand."""
    averages = series_averages(desk, SeriesKind.SITE, accounts, start, end)
    averages.kw[averages.quality > (Quality.MANUAL if with_manual else Quality.GOOD)] = np.nan
    return averages


def site_loads_kw(desk: Desk, sites: Sequence[TelemetrySite], start: datetime, end: datetime) -> Floats:
    """Each site's net load by minute, less its submeters', with values entered by hand."""
    feeds = [*(site.account for site in sites), *(feed for site in sites for feed in site.less)]
    kw = minute_averages(desk, feeds, start, end, with_manual=True).kw
    taken_from = np.array([at for at, site in enumerate(sites) for _ in site.less], int)
    np.subtract.at(kw, taken_from, kw[len(sites) :].copy())
    return kw[: len(sites)]


def series_averages(
    desk: Desk, kind: SeriesKind, keys: Sequence[str], start: datetime, end: datetime
) -> MinuteAverages:
    """The averages of some series, for every minute that the period touches."""
    start = floor_minute(start)
    count = max(-((start - end) // MINUTE), 0)
    if count * max(len(keys), 1) > MOST_AVERAGES:
        raise InputError("That is too many minutes to read at once. Choose a shorter period.")
    ids, first_minute = series_ids(desk, kind, keys), int(start.timestamp()) // 60
    series = [ids.get(key, 0) for key in keys]
    # Read first, so that a sample being stored meanwhile weighs twice in its minute and is not missed.
    waiting = waiting_samples(desk, series, to_ms(start), to_ms(start + count * MINUTE))
    minutes = history.read_minutes(desk.db, series, first_minute, count)
    if len(waiting):
        wanted, firsts, asked = np.unique(series, return_index=True, return_inverse=True)
        minutes = np.ascontiguousarray(minutes[firsts])
        rows = np.searchsorted(wanted, waiting["series"])
        add_to_minutes(minutes, rows, waiting["at_ms"] // history.MINUTE_MS - first_minute, waiting)
        minutes = minutes[asked]
    kw = np.where(minutes["count"] > 0, minutes["kw"].astype(float).round(3), np.nan)
    return MinuteAverages(keys, start, kw, minutes["quality"], minutes["count"])


def samples_between(desk: Desk, kind: SeriesKind, key: str, start: datetime, end: datetime) -> Samples:
    series = [series_ids(desk, kind, [key]).get(key, 0)]
    waiting = waiting_samples(desk, series, to_ms(start), to_ms(end))
    samples = history.read_samples(desk.db, series, to_ms(start), to_ms(end))
    if not len(waiting):
        return samples
    samples = concatenate_samples([samples, waiting[~np.isin(waiting["at_ms"], samples["at_ms"])]])
    return samples[np.argsort(samples["at_ms"], kind="stable")]


def series_ids(desk: Desk, kind: SeriesKind, keys: Sequence[str]) -> dict[str, int]:
    """The series ids of those of `keys` that have one, stored or about to be."""
    given = unstored_state(desk).series.get(kind, {})
    ids = {key: given[key] for key in keys if key in given}
    return ids if len(ids) == len(keys) else history.series_ids(desk.db, kind, keys) | ids


def waiting_samples(desk: Desk, series: Sequence[int], start_ms: int, end_ms: int) -> Samples:
    """The samples that this process has collected and not yet stored."""
    between = unstored_state(desk).samples
    waiting = between(start_ms, end_ms) if between else concatenate_samples([])
    return waiting[np.isin(waiting["series"], series)]


def to_ms(instant: datetime) -> int:
    return round(instant.timestamp() * 1000)


def retention_days(desk: Desk) -> int:
    return int(desk.setting(RETENTION_SETTING, DEFAULT_RETENTION_DAYS))


def sources(desk: Desk) -> list[TelemetrySource]:
    return stored.all_sources(desk.db)
