"""An aggregation's live value: injections plus load reductions, and how far it can be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from derdesk.market.portfolio import Aggregation, Der, Model, ResourceType
from derdesk.market.readings import Floats, Mask, Qualities
from derdesk.market.rules import Rules
from derdesk.market.telemetry.requirement import is_measurable, is_sampled, required_scan_s
from derdesk.market.telemetry.samples import Quality

_INJECT_ONLY = (ResourceType.FTM, ResourceType.BTMG)


class Site(NamedTuple):
    """An account's DERs within one aggregation. They share one meter, and so one feed."""

    aggregation_id: int
    account: str
    ders: tuple[Der, ...]

    @property
    def name(self) -> str:
        return ", ".join(der.name for der in self.ders)


def sites_of(aggregation: Aggregation, day: date) -> list[Site]:
    """Those that can be measured and are in their term. DERs with no account never report."""
    by_account: dict[str, list[Der]] = {}
    for der in aggregation.ders:
        if is_measurable(der) and der.in_term(day):
            by_account.setdefault(der.account, []).append(der)
    return [Site(aggregation.id, account, tuple(ders)) for account, ders in by_account.items()]


class Fleet:
    """Every aggregation's sites side by side, so that 10,000 are summed at once."""

    def __init__(self, aggregations: Sequence[Aggregation], rules: Rules) -> None:
        self.aggregations = list(aggregations)
        members = [sites_of(aggregation, rules.day) for aggregation in aggregations]
        self.sites = [site for sites in members for site in sites]
        self.owner = np.repeat(np.arange(len(members)), [len(sites) for sites in members]).astype(int)
        kinds = [{der.resource_type for der in site.ders} for site in self.sites]
        self.reduces = np.array([not kind.issubset(_INJECT_ONLY) for kind in kinds], bool)
        self.injects = np.array([kind != {ResourceType.DR} for kind in kinds], bool)
        self.energy_kwh = np.array([sum(der.energy_kwh or 0.0 for der in site.ders) for site in self.sites])
        self.scan_s = np.array([required_scan_s(each, rules) or np.inf for each in aggregations])
        self.population = np.array([each.population if is_sampled(each) else 0 for each in aggregations])
        self.is_storage = np.array([each.model is Model.ESR for each in aggregations], bool)

    def total(self, per_site: NDArray[np.generic], where: Mask | None = None) -> Floats:
        """Summed by aggregation."""
        weights = per_site.astype(float) if where is None else np.where(where, per_site, 0).astype(float)
        return np.asarray(np.bincount(self.owner, weights, len(self.aggregations)), float)

    def expected(self, heard: Mask) -> Mask:
        """The sites that should report, given those that ever have.

        Where PJM asks for no telemetry, none is expected until some comes. In a sampled fleet, the sample
        is the sites that have been heard.
        """
        any_heard = (self.total(heard) > 0)[self.owner]
        sampled = (self.population > 0)[self.owner] & any_heard
        return np.asarray(np.where(sampled, heard, any_heard | np.isfinite(self.scan_s)[self.owner]))

    def parts(self, net_load_kw: Floats, baseline_kw: Floats) -> tuple[Floats, Floats]:
        """Each site's injection and load reduction. Charging counts only under the ESR model."""
        export_kw = np.where(self.is_storage[self.owner], -net_load_kw, np.maximum(-net_load_kw, 0))
        reduction_kw = baseline_kw - np.maximum(net_load_kw, 0)
        return np.where(self.injects, export_kw, 0.0), np.where(self.reduces, reduction_kw, 0.0)


@dataclass(frozen=True, kw_only=True)
class Value:
    """`kw` is None when no site is reporting. `response_kw` is signed throughout, for regulation.

    It is `waiting` just after a start, when all that is wrong is that some sites' turn has not come.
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

    @property
    def is_troubled(self) -> bool:
        return self.expected > 0 and self.quality > Quality.MANUAL and not self.waiting

    @property
    def reason(self) -> str:
        """Why the quality is what it is, in a sentence."""
        if not self.expected:
            return "PJM asks for no telemetry, and none has come."
        if self.waiting:
            return "Collecting has just begun, and not every site has reported yet."
        if not self.reporting:
            return "No site is reporting."
        if self.sampled and not self.without_baseline:
            sites = f"the {self.reporting:,} sites that are reporting"
            return f"Scaled up from {sites}, of a sample of {self.expected:,}."
        silent = self.expected - self.reporting
        causes = [f"{silent:,} of {self.expected:,} sites silent or faulty"] if silent else []
        causes += [f"{self.without_baseline:,} without a baseline"] if self.without_baseline else []
        if causes:
            return f"Left out: {' and '.join(causes)}."
        return (
            "Includes a value entered by hand."
            if self.quality is Quality.MANUAL
            else "Every site is reporting."
        )


def aggregate(
    fleet: Fleet,
    *,
    net_load_kw: Floats,
    quality: Qualities,
    baseline_kw: Floats,
    soc_percent: Floats,
    expected: Mask,
    rules: Rules,
) -> list[Value]:
    """A site that is stale or bad adds nothing, and then the value is never good."""
    live = quality <= Quality.MANUAL
    unknown = live & fleet.reduces & np.isnan(baseline_kw)
    counted = live & ~unknown
    reporting, wanted, usable = fleet.total(live), fleet.total(expected), fleet.total(counted)
    scale = np.where(fleet.population > 0, np.maximum(fleet.population, wanted) / np.maximum(usable, 1), 1)
    injection, reduction = fleet.parts(net_load_kw, baseline_kw)
    injection_kw = scale * fleet.total(injection, counted)
    # Sites above their baseline offset those below it, but an aggregation supplies no less than nothing.
    reduction_kw = np.maximum(scale * fleet.total(reduction, counted), 0)
    response_kw = scale * fleet.total(np.where(fleet.reduces, baseline_kw, 0) - net_load_kw, counted)
    needed = np.where(fleet.population > 0, rules.number("telemetry.sample_reporting"), 1) * wanted
    by_hand = fleet.total(quality == Quality.MANUAL) > 0
    grades = np.select(
        [usable == 0, usable < needed, by_hand], [Quality.BAD, Quality.STALE, Quality.MANUAL], 0
    )
    charge = _state_of_charge(fleet, soc_percent, live)
    lacking = fleet.total(unknown)

    def known(figures: Floats, index: int) -> float | None:
        return round(float(figures[index]), 3) if usable[index] and np.isfinite(figures[index]) else None

    supply_kw = injection_kw + reduction_kw
    return [
        Value(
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
            sampled=bool(fleet.population[index]),
        )
        for index, aggregation in enumerate(fleet.aggregations)
    ]


def _state_of_charge(fleet: Fleet, soc_percent: Floats, live: Mask) -> Floats:
    """Weighted by storage size, or evenly while a reporting battery's size is not recorded."""
    told = live & np.isfinite(soc_percent)
    unsized = fleet.total(told & (fleet.energy_kwh == 0)) > 0
    weights = np.where(unsized[fleet.owner], 1.0, fleet.energy_kwh)
    with np.errstate(invalid="ignore"):
        return fleet.total(soc_percent * weights, told) / fleet.total(weights, told)
