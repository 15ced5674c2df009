"""Judges every site's latest sample, and adds the sites up."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from derdesk.desk.desk import Desk
from derdesk.desk.live.backlog import BacklogWatch
from derdesk.desk.live.baselines import LiveBaselines
from derdesk.desk.live.intake import SampleIntake
from derdesk.desk.queries.telemetry import to_ms
from derdesk.market.portfolio import Aggregation
from derdesk.market.readings import Mask
from derdesk.market.rules import Rules
from derdesk.market.telemetry.aggregate import (
    NO_SUBMETERS,
    AggregationTelemetry,
    Fleet,
    Submeters,
    aggregate_fleet,
)
from derdesk.market.telemetry.dispatch import DispatchInputs
from derdesk.market.telemetry.samples import SAMPLE, Quality, Samples, new_samples
from derdesk.market.telemetry.snapshot import SITE_STATE, PjmSignals
from derdesk.store.telemetry.live import ManualValue

# A site unheard for this long has left its fleet's sample, and an aggregation that PJM does not
# ask telemetry of is no longer missed.
_FORGOTTEN_MS = 7 * 86_400_000
# Real seconds that a sample may take to arrive. On a fast practice clock they are many of its own.
_TRANSIT_S = 3.0


@dataclass(frozen=True)
class FleetState:
    """Every site's and aggregation's value and quality at one instant.

    `sites` lines up with `fleet.sites`, and `values` with `fleet.aggregations`.

    `lost` marks sites that were reporting and have now had time to be missed. `feeds` lines up with
    `fleet.feeds`, so it begins with `sites`. `by_hand` has the values that are standing in.

    `delayed` marks sites that were good, and are stale only because the desk is behind with their source.
    """

    at: datetime
    fleet: Fleet
    sites: NDArray[np.void]
    values: list[AggregationTelemetry]
    lost: Mask
    feeds: NDArray[np.void]
    by_hand: Samples
    delayed: Mask

    def positions(self, aggregation: int) -> NDArray[np.int64]:
        """Of the sites of the aggregation at that position."""
        return np.arange(*np.searchsorted(self.fleet.aggregation_index, [aggregation, aggregation + 1]))


def transit_ms(desk: Desk) -> float:
    return 1000 * _TRANSIT_S * max(desk.clock.setting.speed - 1, 0)


class FleetEstimator:
    """Works out the fleet's state from the latest samples."""

    def __init__(self, desk: Desk, intake: SampleIntake, backlog: BacklogWatch) -> None:
        self._desk, self._intake, self._backlog = desk, intake, backlog
        self._baselines = LiveBaselines(desk)
        self._linked_since: dict[int, datetime] = {}
        self._listening_since = desk.now()
        self.has_sources = True
        self.set_fleet([], desk.rules())

    def close(self) -> None:
        self._baselines.close()

    def set_fleet(
        self, aggregations: Sequence[Aggregation], rules: Rules, submeters: Submeters = NO_SUBMETERS
    ) -> None:
        self.fleet, self._rules = Fleet(aggregations, rules, submeters), rules
        self._series = np.array([self._intake.ids.get(feed, 0) for feed in self.fleet.feeds], int)
        self._owner = np.append(
            self.fleet.aggregation_index, self.fleet.aggregation_index[self.fleet.taken_from]
        )
        self._aggregation_ids = np.array([site.aggregation_id for site in self.fleet.sites], int)

    def assess(
        self,
        now: datetime,
        calls: Mapping[int, DispatchInputs],
        signals: Mapping[int, PjmSignals],
        manual: Sequence[ManualValue],
        meter_revision: int,
    ) -> FleetState:
        fleet, now_ms = self.fleet, to_ms(now)
        feeds, count = np.zeros(len(fleet.feeds), SITE_STATE), len(fleet.sites)
        feeds[list(SAMPLE.names or ())] = self._intake.latest[self._series]
        sites, submeters = feeds[:count], feeds[count:]
        sites["aggregation_id"] = self._aggregation_ids
        heard = sites["at_ms"] > now_ms - _FORGOTTEN_MS
        if not self.has_sources:  # only what PJM asks for is still missed
            heard &= np.isfinite(fleet.scan_s)[fleet.aggregation_index]
        limit_ms = self._silent_after_ms()
        silent = now_ms - feeds["at_ms"] > limit_ms
        read_ms, excused = self._excuse(feeds, now_ms, limit_ms)
        feeds["quality"][silent & (feeds["at_ms"] > 0)] = Quality.STALE
        feeds["quality"][feeds["at_ms"] == 0] = Quality.BAD
        had_time = (~silent | (read_ms - to_ms(self._listening_since) > limit_ms))[:count]
        lost = heard & had_time & (sites["quality"] > Quality.MANUAL) & ~excused[:count]
        self._stand_in(feeds, [value for value in manual if value.until > now])
        sound = (feeds["quality"] == Quality.GOOD) | (excused & (feeds["quality"] == Quality.STALE))
        np.logical_and.at(sound, fleet.taken_from, sound[count:])
        manual_feeds = feeds[feeds["quality"] == Quality.MANUAL]
        series, firsts = np.unique(manual_feeds["series"], return_index=True)
        by_hand = new_samples(series, now_ms, manual_feeds["kw"][firsts], Quality.MANUAL)
        # What a submeter measures is not the site's other DERs', and without it theirs is not known.
        load_kw = sites["kw"].astype(float)
        np.subtract.at(load_kw, fleet.taken_from, submeters["kw"])
        np.maximum.at(sites["quality"], fleet.taken_from, np.minimum(submeters["quality"], Quality.STALE))
        sites["expected"] = fleet.expected(heard | (sites["quality"] <= Quality.MANUAL))
        called_since = self._called_since(now, calls, signals)
        baseline_kw, sites["basis"] = self._baselines.of(fleet, load_kw, called_since, meter_revision)
        supply_kw = np.add(*fleet.parts(load_kw, baseline_kw))
        sites["baseline_kw"] = baseline_kw
        sites["supply_kw"] = np.where(sites["quality"] <= Quality.MANUAL, supply_kw, np.nan)
        values = aggregate_fleet(
            fleet,
            net_load_kw=load_kw,
            quality=sites["quality"],
            baseline_kw=baseline_kw,
            soc_percent=sites["soc_percent"].astype(float),
            expected=sites["expected"],
            rules=self._rules,
        )
        missing = sites["expected"] & (sites["quality"] > Quality.MANUAL)
        waiting = (fleet.total(missing) > 0) & (fleet.total(missing & had_time) == 0)
        values = [
            replace(value, waiting=True) if waits else value
            for value, waits in zip(values, waiting, strict=True)
        ]
        delayed = missing & sound[:count]
        state = FleetState(now, fleet, sites, values, lost, feeds, by_hand, delayed)
        for position in np.flatnonzero(fleet.total(delayed)).tolist():
            own = state.positions(position)
            heard_ms = sites["at_ms"][own[delayed[own]]]
            values[position] = replace(
                values[position], waiting=False, delayed=len(heard_ms), delayed_from_ms=int(heard_ms.min())
            )
        return state

    def _excuse(
        self, feeds: NDArray[np.void], now_ms: int, limit_ms: NDArray[np.float64]
    ) -> tuple[NDArray[np.int64], Mask]:
        """How far each feed's source has been read, and the feeds that were in good order up to then."""
        if not (backlogs := self._backlog.backlogs):
            return np.full(len(feeds), now_ms), np.zeros(len(feeds), bool)
        read_ms, heard_ms = np.full(len(feeds), now_ms), feeds["at_ms"].copy()
        was_good = feeds["quality"] == Quality.GOOD
        # A site not heard yet may be on any source.
        read_ms[self._intake.heard_on("")[self._series]] = min(
            to_ms(backlog.read_until) for backlog in backlogs.values()
        )
        for name, backlog in backlogs.items():
            own = self._intake.heard_on(name)[self._series]
            read_ms[own] = to_ms(backlog.read_until)
            if backlog.late_s:
                heard_ms[own] = self._intake.arrived_ms[self._series[own]]
            if not backlog.is_dated:  # such a sample is marked stale as it comes out of a backlog
                was_good |= own & (feeds["quality"] == Quality.STALE)
        return read_ms, was_good & (read_ms - heard_ms <= limit_ms)

    def _silent_after_ms(self) -> NDArray[np.float64]:
        """A few scans: the source's own, or PJM's where that is quicker."""
        scan_s = np.minimum(self._intake.scan_s[self._series], self.fleet.scan_s[self._owner])
        scan_s[np.isinf(scan_s)] = self._rules.number("telemetry.scan_s")
        allowed_s = np.maximum(self._rules.number("telemetry.missed_scans") * scan_s, _TRANSIT_S)
        return np.asarray(1000 * allowed_s + transit_ms(self._desk))

    def _stand_in(self, sites: NDArray[np.void], manual: Sequence[ManualValue]) -> None:
        """A value entered by hand counts only while the site's own is stale or bad."""
        for value in manual:
            series = self._intake.ids.get(value.account, -1)
            own = (self._series == series) & (sites["quality"] > Quality.MANUAL)
            sites["kw"][own], sites["quality"][own] = value.net_load_kw, Quality.MANUAL

    def _called_since(
        self, now: datetime, calls: Mapping[int, DispatchInputs], signals: Mapping[int, PjmSignals]
    ) -> dict[int, datetime]:
        """By position in the fleet."""
        self._linked_since = {
            key: self._linked_since.get(key, now)
            for key, sent in signals.items()
            if sent.basepoint_kw or sent.regulation_kw is not None
        }
        called = {}
        for position, each in enumerate(self.fleet.aggregations):
            own = calls[each.id].called_since(now) if each.id in calls else None
            if starts := [start for start in (own, self._linked_since.get(each.id)) if start]:
                called[position] = min(starts)
        return called
