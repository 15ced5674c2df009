"""An aggregation's live value: injections plus load reductions, and how far it can be trusted."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from derdesk.market.meter.meters import measuring_point
from derdesk.market.portfolio import Aggregation, Der, ParticipationModel, ResourceType
from derdesk.market.readings import Floats, Mask, Qualities
from derdesk.market.rules import Rules
from derdesk.market.telemetry.requirement import is_measurable, is_sampled, required_scan_s
from derdesk.market.telemetry.samples import Quality

_INJECT_ONLY = (ResourceType.FTM, ResourceType.BTMG)


Submeters = Mapping[str, tuple[str, ...]]
NO_SUBMETERS: Submeters = MappingProxyType({})


class TelemetrySite(NamedTuple):
    """The DERs of one aggregation that one meter measures, and so one feed.

    `account` is the feed's name, which is their measuring point.
    `less` names the feeds of the submeters behind it, which are taken off.
    """

    aggregation_id: int
    account: str
    ders: tuple[Der, ...]
    less: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return ", ".join(der.name for der in self.ders)

    @property
    def is_whole_site(self) -> bool:
        """Only then does the account's customer baseline apply."""
        return not self.less and not self.ders[0].submeter


def find_submeters(ders: Iterable[Der]) -> Submeters:
    """The feeds of the submeters at each account that has any."""
    found: dict[str, dict[str, None]] = {}
    for der in ders:
        if der.submeter and der.account:
            found.setdefault(der.account, {})[measuring_point(der)] = None
    return {account: tuple(feeds) for account, feeds in found.items()}


def telemetry_sites(aggregation: Aggregation, submeters: Submeters = NO_SUBMETERS) -> list[TelemetrySite]:
    """The telemetry sites of an aggregation as it may be sold. DERs with no account never report."""
    by_feed: dict[str, list[Der]] = {}
    for der in filter(is_measurable, aggregation.ders):
        by_feed.setdefault(measuring_point(der), []).append(der)
    return [
        TelemetrySite(aggregation.id, feed, tuple(ders), submeters.get(feed, ()))
        for feed, ders in by_feed.items()
    ]


def live_scale(aggregation: Aggregation, sites: int, reporting: int) -> float:
    """What the kW of the reporting sites is multiplied by. In a sample, they stand for the silent too."""
    return aggregation.scale * sites / (reporting or sites) if is_sampled(aggregation) and sites else 1.0


class Fleet:
    """Every aggregation's sites side by side, so that 10,000 are summed at once.

    `feeds` names each site's feed, and then each submeter that is taken off the site at `taken_from`.
    """

    def __init__(
        self, aggregations: Sequence[Aggregation], rules: Rules, submeters: Submeters = NO_SUBMETERS
    ) -> None:
        self.aggregations = list(aggregations)
        members = [telemetry_sites(aggregation, submeters) for aggregation in aggregations]
        self.sites = [site for sites in members for site in sites]
        self.site_counts = [len(sites) for sites in members]
        self.aggregation_index = np.repeat(np.arange(len(members)), self.site_counts).astype(int)
        self.feeds = [site.account for site in self.sites]
        firsts: dict[str, int] = {}
        self.is_repeat = np.fromiter(map(firsts.setdefault, self.feeds, count()), int) != np.arange(
            len(self.sites)
        )
        self.feeds += [feed for site in self.sites for feed in site.less]
        self.taken_from = np.array([at for at, site in enumerate(self.sites) for _ in site.less], int)
        ders = [der for site in self.sites for der in site.ders]
        places = np.repeat(np.arange(len(self.sites)), [len(site.ders) for site in self.sites]).astype(int)

        def by_site(values: Sequence[float]) -> Floats:
            return np.asarray(np.bincount(places, values, len(self.sites)), float)

        only_reduces = ResourceType.DR
        self.reduces = by_site([der.resource_type not in _INJECT_ONLY for der in ders]) > 0
        self.injects = by_site([der.resource_type is not only_reduces for der in ders]) > 0
        self.energy_kwh = by_site([der.energy_kwh or 0.0 for der in ders])
        self.scan_s = np.array([required_scan_s(each, rules) or np.inf for each in aggregations])
        self.is_sampled = np.array([is_sampled(each) for each in aggregations], bool)
        self.is_storage = np.array([each.model is ParticipationModel.ESR for each in aggregations], bool)

    def total(self, per_site: NDArray[np.generic], where: Mask | None = None) -> Floats:
        """Summed by aggregation."""
        weights = per_site.astype(float) if where is None else np.where(where, per_site, 0).astype(float)
        return np.asarray(np.bincount(self.aggregation_index, weights, len(self.aggregations)), float)

    def expected(self, heard: Mask) -> Mask:
        """The sites that should report, given those that ever have.

        Where PJM asks for no telemetry, none is expected until some comes. In a sampled fleet, the sample
        is the sites that have been heard.
        """
        any_heard = (self.total(heard) > 0)[self.aggregation_index]
        sampled = self.is_sampled[self.aggregation_index] & any_heard
        return np.asarray(
            np.where(sampled, heard, any_heard | np.isfinite(self.scan_s)[self.aggregation_index])
        )

    def parts(self, net_load_kw: Floats, baseline_kw: Floats) -> tuple[Floats, Floats]:
        """Each site's injection and load reduction. Charging counts only under the ESR model."""
        export_kw = np.where(
            self.is_storage[self.aggregation_index], -net_load_kw, np.maximum(-net_load_kw, 0)
        )
        reduction_kw = baseline_kw - np.maximum(net_load_kw, 0)
        return np.where(self.injects, export_kw, 0.0), np.where(self.reduces, reduction_kw, 0.0)


@dataclass(frozen=True, kw_only=True)
class AggregationTelemetry:
    """An aggregation's live kW, and its quality.

    `kw` is None when no site is reporting. `response_kw` is signed throughout, for regulation.

    It is `waiting` just after a start, when all that is wrong is that some sites' turn has not come.
    `delayed` sites are stale only because the desk is behind. None was last heard before `delayed_from_ms`.
    `repeated_kw` comes from sites that an earlier aggregation counts too, as an emergency registration may.
    """

    aggregation_id: int
    kw: float | None
    quality: Quality
    reporting: int
    expected: int
    injection_kw: float | None = None
    reduction_kw: float | None = None
    response_kw: float | None = None
    soc_percent: float | None = None
    without_baseline: int = 0
    sampled: bool = False
    waiting: bool = False
    repeated_kw: float = 0.0
    delayed: int = 0
    delayed_from_ms: int = 0

    @property
    def silent(self) -> int:
        return self.expected - self.reporting - self.delayed

    @property
    def is_delayed(self) -> bool:
        """Whether the desk's own backlog is why sites are missing."""
        return self.delayed > 0 and not self.silent

    @property
    def has_problem(self) -> bool:
        return self.expected > 0 and self.quality > Quality.MANUAL and not (self.waiting or self.is_delayed)

    @property
    def reason(self) -> str:
        """Why the quality is what it is, in a sentence."""
        if not self.expected:
            return "PJM asks for no telemetry, and none has come."
        if self.delayed:
            others = f", and {self.silent:,} silent or faulty" if self.silent else ""
            return (
                f"Left out: {self.delayed:,} of {self.expected:,} sites that the desk is behind with{others}."
            )
        if self.waiting:
            return "Collecting has just begun, and not every site has reported yet."
        if not self.reporting:
            return "No site is reporting."
        if self.sampled and not self.without_baseline:
            sites = f"the {self.reporting:,} sites that are reporting"
            return f"Scaled up from {sites}, of a sample of {self.expected:,}."
        causes = [f"{self.silent:,} of {self.expected:,} sites silent or faulty"] if self.silent else []
        causes += [f"{self.without_baseline:,} without a baseline"] if self.without_baseline else []
        if causes:
            return f"Left out: {' and '.join(causes)}."
        return (
            "Includes a value entered by hand."
            if self.quality is Quality.MANUAL
            else "Every site is reporting."
        )


def fleet_kw(values: Iterable[AggregationTelemetry]) -> float | None:
    """The aggregations' total, with each site once. None if none has a value."""
    known = [value.kw - value.repeated_kw for value in values if value.kw is not None]
    return sum(known) if known else None


def aggregate_fleet(
    fleet: Fleet,
    *,
    net_load_kw: Floats,
    quality: Qualities,
    baseline_kw: Floats,
    soc_percent: Floats,
    expected: Mask,
    rules: Rules,
) -> list[AggregationTelemetry]:
    """Each aggregation's value: injections plus load reductions (PJM's DERA design) [P].

    A site that is stale or bad adds nothing, and then the value is never good.
    """
    live = quality <= Quality.MANUAL
    unknown = live & fleet.reduces & np.isnan(baseline_kw)
    counted = live & ~unknown
    reporting, wanted, usable = fleet.total(live), fleet.total(expected), fleet.total(counted)
    scale = np.array(list(map(live_scale, fleet.aggregations, fleet.site_counts, usable)))
    injection, reduction = fleet.parts(net_load_kw, baseline_kw)
    injection_kw = scale * fleet.total(injection, counted)
    # Sites above their baseline offset those below it, but an aggregation supplies no less than nothing.
    reduction_kw = np.maximum(scale * fleet.total(reduction, counted), 0)
    response_kw = scale * fleet.total(np.where(fleet.reduces, baseline_kw, 0) - net_load_kw, counted)
    needed = np.where(fleet.is_sampled, rules.number("telemetry.sample_reporting"), 1) * wanted
    by_hand = fleet.total(quality == Quality.MANUAL) > 0
    grades = np.select(
        [usable == 0, usable < needed, by_hand], [Quality.BAD, Quality.STALE, Quality.MANUAL], 0
    )
    charge = _state_of_charge(fleet, soc_percent, live)
    lacking = fleet.total(unknown)

    def known(figures: Floats, index: int) -> float | None:
        return round(float(figures[index]), 3) if usable[index] and np.isfinite(figures[index]) else None

    supply_kw = injection_kw + reduction_kw
    repeated_kw = np.maximum(fleet.total(injection + reduction, counted & fleet.is_repeat), 0)
    return [
        AggregationTelemetry(
            aggregation_id=aggregation.id,
            kw=known(supply_kw, index),
            quality=Quality(int(grades[index])),
            reporting=int(reporting[index]),
            expected=int(wanted[index]),
            injection_kw=known(injection_kw, index),
            reduction_kw=known(reduction_kw, index),
            response_kw=known(response_kw, index),
            soc_percent=known(charge, index),
            without_baseline=int(lacking[index]),
            sampled=bool(fleet.is_sampled[index]),
            repeated_kw=round(float(repeated_kw[index]), 3),
        )
        for index, aggregation in enumerate(fleet.aggregations)
    ]


def _state_of_charge(fleet: Fleet, soc_percent: Floats, live: Mask) -> Floats:
    """Weighted by storage size, or evenly while a reporting battery's size is not recorded."""
    told = live & np.isfinite(soc_percent)
    unsized = fleet.total(told & (fleet.energy_kwh == 0)) > 0
    weights = np.where(unsized[fleet.aggregation_index], 1.0, fleet.energy_kwh)
    with np.errstate(invalid="ignore"):
        return fleet.total(soc_percent * weights, told) / fleet.total(weights, told)
