"""Turns readings into samples: sets their sign, and sorts out the late, the repeated and the impossible."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import repeat
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from derdesk.desk.desk import Desk
from derdesk.desk.live.series import SeriesIds
from derdesk.desk.queries.telemetry import waiting_samples
from derdesk.market.portfolio import Der, ResourceType
from derdesk.market.telemetry.samples import EXTRAS, SAMPLE, Quality, Samples, SeriesKind, new_samples
from derdesk.market.telemetry.sources import MessageOutcome, SignConvention, TelemetrySource
from derdesk.store.telemetry import history, live
from derdesk.telemetry.feed import DeviceReading

# A device's clock may be this far ahead of ours.
AHEAD_MS = 120_000
# A reading this many times a site's rating is a wrong unit or a fault, not power.
_MOST_TIMES_RATING = 10
# So that a broker full of other traffic cannot fill the database with accounts.
_MOST_UNKNOWN_ACCOUNTS = 20_000
# What is known of each series. `source` numbers the source that it was last heard on, from 1.
_FACTS = np.dtype([("in_portfolio", "?"), ("is_ftm", "?"), ("source", "<i4"), ("arrived_ms", "<i8")])


def is_generation_positive(source: TelemetrySource, ders: Sequence[Der]) -> bool:
    """Whether a source reports generation as a positive number.

    SunSpec's own signs are already net load.
    """
    return _is_all_ftm(ders) if _is_signed_by_type(source) else source.sign is SignConvention.GENERATION


def _is_signed_by_type(source: TelemetrySource) -> bool:
    return source.sign is SignConvention.BY_TYPE and source.scheme != "sunspec"


def _is_all_ftm(ders: Sequence[Der]) -> bool:
    return bool(ders) and all(der.resource_type is ResourceType.FTM for der in ders)


class SampleIntake:
    """Turns devices' readings into samples, and keeps each series' latest.

    `latest` and `scan_s` are indexed by series id, and `source_of` by account.
    """

    def __init__(self, desk: Desk, series: SeriesIds) -> None:
        self._desk, self._series = desk, series
        self.ids = series.of(SeriesKind.SITE)
        self.counts: Counter[tuple[str, MessageOutcome]] = Counter()
        self.source_of: dict[str, str] = {}
        self.latest = np.zeros(0, SAMPLE)
        self.scan_s = np.zeros(0)
        self._ders: Mapping[str, Sequence[Der]] = {}
        self._newest_ms = np.zeros(0, np.int64)
        self._most_kw = np.zeros(0)
        self._facts = np.zeros(0, _FACTS)
        self._source_numbers: dict[str, int] = {}
        self._told_ms = {name: np.zeros(0) for name in EXTRAS}
        self._stored_until_ms = history.latest_ms(desk.db)
        self._make_room()
        remembered = live.load_sites(desk.db)
        remembered = remembered[(remembered["series"] > 0) & (remembered["quality"] != Quality.MANUAL)]
        self.latest[remembered["series"]] = remembered[list(SAMPLE.names or ())]

    def set_sites(self, ders_by_account: Mapping[str, Sequence[Der]]) -> None:
        self._ders = ders_by_account
        sites = {account: ders for account, ders in ders_by_account.items() if account}
        self._register(list(sites))
        series = np.array([self.ids[account] for account in sites], int)
        self._most_kw[:], self._facts["in_portfolio"], self._facts["is_ftm"] = np.inf, False, False
        self._most_kw[series] = list(map(_most_kw, sites.values()))
        self._facts["in_portfolio"][series] = True
        self._facts["is_ftm"][series] = list(map(_is_all_ftm, sites.values()))

    def take(
        self,
        source: TelemetrySource,
        readings: list[DeviceReading],
        now_ms: int,
        late_ms: float,
        ahead_ms: float,
    ) -> Samples:
        """The samples to store. One from the future is kept, as bad, and is never the live value."""
        samples = self._new(source, self._as_samples(source, readings))
        series, at_ms = samples["series"], samples["at_ms"]
        ahead = at_ms > now_ms + ahead_ms
        samples["quality"][ahead | (np.abs(samples["kw"]) > self._most_kw[series])] = Quality.BAD
        overtaken = self._overtaken(samples[~ahead])
        self.counts[source.name, MessageOutcome.STORED] += len(samples)
        self.counts[source.name, MessageOutcome.AHEAD] += int(ahead.sum())
        self.counts[source.name, MessageOutcome.LATE] += int((at_ms < now_ms - late_ms).sum())
        self.counts[source.name, MessageOutcome.OUT_OF_ORDER] += int(overtaken.sum())
        np.maximum.at(self._newest_ms, series, at_ms)
        self._make_live(newest := samples[~ahead][~overtaken])
        self._facts["arrived_ms"][newest["series"]] = now_ms
        self.scan_s[series] = source.scan_s
        return samples

    def heard_on(self, name: str) -> NDArray[np.bool_]:
        """The series that were last heard on this source. With no name, those not heard yet."""
        return np.asarray(self._facts["source"] == (self._source_numbers.get(name, -1) if name else 0))

    @property
    def arrived_ms(self) -> NDArray[np.int64]:
        """When each series' latest sample came, or 0."""
        return self._facts["arrived_ms"]

    def forget(self, *, extras_before_ms: float, after_ms: float) -> None:
        """Old weather and charge; and, if the clock was set back, values that have not happened yet."""
        self.latest["at_ms"][self.latest["at_ms"] > after_ms] = 0
        for name, told_ms in self._told_ms.items():
            self.latest[name][told_ms < extras_before_ms] = np.nan

    def _as_samples(self, source: TelemetrySource, readings: list[DeviceReading]) -> Samples:
        """An account that is not in the portfolio is stored too: its DER may be added tomorrow."""
        accounts = [reading[0] for reading in readings]
        samples = np.zeros(len(readings), SAMPLE)
        samples["series"] = self._series_of(accounts)
        for at, name in enumerate((SAMPLE.names or ())[1:], 1):
            samples[name] = np.fromiter(map(itemgetter(at), readings), SAMPLE[name], len(readings))
        facts = self._facts[samples["series"]]
        self.counts[source.name, MessageOutcome.UNKNOWN_ACCOUNT] += int((~facts["in_portfolio"]).sum())
        number = self._source_numbers.setdefault(source.name, len(self._source_numbers) + 1)
        moved = np.flatnonzero(facts["in_portfolio"] & (facts["source"] != number))
        self.source_of |= {accounts[at]: source.name for at in moved.tolist()}
        self._facts["source"][samples["series"][moved]] = number
        flipped = facts["is_ftm"] if _is_signed_by_type(source) else is_generation_positive(source, ())
        samples["kw"] = np.where(flipped, 0 - samples["kw"], samples["kw"])
        return samples[samples["series"] > 0]

    def _series_of(self, accounts: list[str]) -> list[int]:
        """0 for a new account that there is no room for."""
        series = list(map(self.ids.get, accounts, repeat(0)))
        if all(series):
            return series
        room = max(len(self._ders) + _MOST_UNKNOWN_ACCOUNTS - len(self.ids), 0)
        self._register([account for account in dict.fromkeys(accounts) if account not in self.ids][:room])
        return list(map(self.ids.get, accounts, repeat(0)))

    def _new(self, source: TelemetrySource, samples: Samples) -> Samples:
        """Of samples with one site and time, the first stands. Only a doubtful one is looked up."""
        firsts = samples[np.sort(np.unique(history.sample_keys(samples), return_index=True)[1])]
        doubtful = firsts["at_ms"] <= np.maximum(self._newest_ms[firsts["series"]], self._stored_until_ms)
        held = np.zeros(len(firsts), bool)
        if doubtful.any():
            held[doubtful] = self._already_held(firsts[doubtful])
        self.counts[source.name, MessageOutcome.REPEATED] += len(samples) - int((~held).sum())
        return firsts[~held]

    def _already_held(self, samples: Samples) -> NDArray[np.bool_]:
        """The queue is asked first, so that a sample on its way to the database is found in one of them."""
        first_ms, last_ms = int(samples["at_ms"].min()), int(samples["at_ms"].max())
        waiting = waiting_samples(self._desk, samples["series"].tolist(), first_ms, last_ms + 1)
        is_waiting = np.isin(history.sample_keys(samples), history.sample_keys(waiting))
        return is_waiting | history.find_duplicates(self._desk.db, samples)

    def _overtaken(self, samples: Samples) -> NDArray[np.bool_]:
        """Those that arrived after a newer sample from the same site."""
        order = np.argsort(samples["series"], kind="stable")
        keys = history.sample_keys(samples)[order]
        overtaken = samples["at_ms"] < self.latest["at_ms"][samples["series"]]
        overtaken[order] |= keys < np.maximum.accumulate(keys)
        return np.asarray(overtaken)

    def _make_live(self, samples: Samples) -> None:
        """Weather and charge may come less often than power, so they stand for a while."""
        for name in SAMPLE.names or ():
            told = samples[np.isfinite(samples[name])] if name in EXTRAS else samples
            series, last = np.unique(told["series"][::-1], return_index=True)
            self.latest[name][series] = told[name][::-1][last]
            if name in EXTRAS:
                self._told_ms[name][series] = told["at_ms"][::-1][last]

    def _register(self, accounts: list[str]) -> None:
        if new := [account for account in accounts if account not in self.ids]:
            self._series.add(SeriesKind.SITE, new)
            self._make_room()

    def _make_room(self) -> None:
        more = np.arange(len(self.latest), max(self.ids.values(), default=0) + 1)
        self.latest = np.concatenate([self.latest, new_samples(more, 0, np.nan, Quality.BAD)])
        self.scan_s = np.append(self.scan_s, np.full(len(more), np.inf))
        self._most_kw = np.append(self._most_kw, np.full(len(more), np.inf))
        self._told_ms = {name: np.append(told, np.zeros(len(more))) for name, told in self._told_ms.items()}
        self._facts = np.append(self._facts, np.zeros(len(more), _FACTS))
        self._newest_ms = np.append(self._newest_ms, np.zeros(len(more), np.int64))


def _most_kw(ders: Sequence[Der]) -> float:
    """Unlimited where the site's own load is not recorded."""
    plant_kw = load_kw = 0.0
    for der in ders:
        if der.max_load_kw is None and der.resource_type is not ResourceType.FTM:
            return np.inf
        plant_kw += max(der.nameplate_kw or 0, der.max_injection_kw or 0)
        load_kw = max(load_kw, der.max_load_kw or 0)
    return _MOST_TIMES_RATING * max(plant_kw, load_kw) or np.inf
