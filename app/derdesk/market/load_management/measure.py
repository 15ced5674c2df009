"""How a load management registration performed in an event or a test, by hour and by site."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np

from derdesk.base.wording import counted
from derdesk.market.clock import HOUR, MINUTE, hour_at, show_time
from derdesk.market.compliance.measure import (
    DECIMALS,
    CalculationStep,
    ComplianceVerdict,
    Measure,
    SiteMeasure,
    TotalLoad,
    show_kw,
)
from derdesk.market.load_management.nomination import Nomination, SiteNomination, reduction_kw
from derdesk.market.portfolio import MeasurementMethod
from derdesk.market.readings import Floats, Loads
from derdesk.market.rules import Rules

# kW by the hour's start, by account. A site that has no baseline is absent.
Baselines = Mapping[str, Mapping[datetime, float]]


@dataclass(frozen=True)
class JudgedHour:
    """One clock hour that counts. Its load and reduction are None where a site's reading is missing."""

    start: datetime
    load_kw: float | None
    reduction_kw: float | None
    expected_kw: float

    @property
    def shortfall_kw(self) -> float | None:
        if self.reduction_kw is None:
            return None
        return max(round(self.expected_kw - self.reduction_kw, DECIMALS), 0.0)

    @property
    def verdict(self) -> ComplianceVerdict:
        return _verdict_of(self.shortfall_kw)


def _verdict_of(shortfall_kw: float | None) -> ComplianceVerdict:
    if shortfall_kw is None or np.isnan(shortfall_kw):
        return ComplianceVerdict.INSUFFICIENT_DATA
    return ComplianceVerdict.FAIL if round(shortfall_kw, DECIMALS) > 0 else ComplianceVerdict.PASS


def dispatched_hours(start: datetime, end: datetime) -> dict[datetime, float]:
    """The share of each clock hour that lies in the span, by the hour's start."""
    first = hour_at(start).start
    starts = (first + index * HOUR for index in range(-((first - end) // HOUR)))
    return {hour: (min(end, hour + HOUR) - max(start, hour)) / HOUR for hour in starts}


def counted_hours(start: datetime, end: datetime, rules: Rules) -> list[datetime]:
    """The clock hours of which 30 minutes or more are dispatched [U]."""
    least = rules.integer("load_management_events.counted_minutes") * MINUTE / HOUR
    return [hour for hour, share in dispatched_hours(start, end).items() if share >= least]


@dataclass(frozen=True, kw_only=True)
class HourlyMeasure(Measure):
    """A registration's reduction in each hour that counts.

    An event is judged by its worst hour, and a test by the mean of its hours [D]. `site_kw` has a row of
    hourly reductions for each of `accounts`, and `promised_kw` is what each was nominated for that season.
    """

    hours: tuple[JudgedHour, ...]
    is_test: bool
    accounts: Sequence[str]
    site_kw: Floats = field(compare=False)
    promised_kw: Floats = field(compare=False)
    limit_kw: float | None = None
    lacking: str = ""

    @property
    def reduction_kw(self) -> float | None:
        known = [hour.reduction_kw for hour in self.hours if hour.reduction_kw is not None]
        if not known or len(known) < len(self.hours):
            return None
        return round(sum(known) / len(known), DECIMALS) if self.is_test else min(known)

    @property
    def pass_line_kw(self) -> float | None:
        return self.limit_kw

    @property
    def sentence(self) -> str:
        if not self.hours:
            return "No clock hour of it counts, so it is not measured."
        expected, hours = f"the {show_kw(self.required_kw)} expected", counted(len(self.hours), "hour")
        if self.reduction_kw is None:
            unknown = sum(hour.reduction_kw is None for hour in self.hours)
            return (
                f"No verdict for {unknown} of {hours}: {self.lacking or 'meter data is missing'}. "
                "PJM would score a missing hour as 0 kW."
            )
        reduced, short = show_kw(self.reduction_kw), show_kw(self.shortfall_kw or 0)
        if self.is_test:
            outcome = f"{short} short of" if self.shortfall_kw else "which meets"
            return f"It reduced by a mean of {reduced} over {hours}, {outcome} {expected}."
        if not (failed := [hour for hour in self.hours if hour.shortfall_kw]):
            return f"It reduced by at least {reduced} in every hour, which meets {expected}."
        worst = max(failed, key=lambda hour: hour.shortfall_kw or 0)
        return (
            f"It fell short in {len(failed)} of {hours}. From {show_time(worst.start)} it reduced by "
            f"{reduced}, {short} short of {expected}."
        )

    @property
    def steps(self) -> list[CalculationStep]:
        steps = [CalculationStep("Expected in each hour", self.required_kw)]
        for hour in self.hours:
            steps += [
                CalculationStep("Load", hour.load_kw, hour.start),
                CalculationStep("Reduction, with losses", hour.reduction_kw, hour.start),
                CalculationStep(f"Shortfall: {hour.verdict.label.lower()}", hour.shortfall_kw, hour.start),
            ]
        return [*steps, CalculationStep("Mean hour" if self.is_test else "Worst hour", self.reduction_kw)]

    @cached_property
    def _rows(self) -> dict[str, int]:
        return {account: row for row, account in enumerate(self.accounts)}

    def at_site(self, account: str, load: TotalLoad) -> SiteMeasure:
        """Its reduction is that of the hours that decide the verdict, so that the sites add up to it."""
        if (row := self._rows.get(account)) is None or not self.hours:
            return SiteMeasure()
        own, promised_kw = self.site_kw[row].tolist(), float(self.promised_kw[row])
        totals = [hour.reduction_kw or 0.0 for hour in self.hours]
        deciding_kw = sum(own) / len(own) if self.is_test else own[totals.index(min(totals))]
        hours = zip(self.hours, own, strict=True)
        return SiteMeasure(
            reduction_kw=None if np.isnan(own).any() else round(deciding_kw, DECIMALS),
            verdicts={hour.start: _verdict_of(promised_kw - kw) for hour, kw in hours},
        )

    def details(self) -> dict[str, Any]:
        names = ("start", "load_kw", "reduction_kw", "expected_kw", "shortfall_kw", "verdict")
        return {"hours": [{name: getattr(hour, name) for name in names} for hour in self.hours]}


def is_measurable(site: SiteNomination, summer: bool) -> bool:
    return site.peak_kw(summer) is not None and site.loss_factor is not None


def measure_hours(
    nomination: Nomination,
    loads: Loads,
    hours: Sequence[datetime],
    expected_kw: float,
    baselines: Baselines,
    *,
    summer: bool,
    is_test: bool,
) -> HourlyMeasure:
    """Measure each site from its PLC, or in winter its adjusted WPL [S], and a GLD site from its baseline
    where that gives less [U].

    Sites are summed, and the sum is not below 0. Export is no reduction. A site with no peak is left out [D].
    """
    rows = {account: row for row, account in enumerate(loads.accounts)}
    sites = [site for site in nomination.sites if site.account in rows and is_measurable(site, summer)]
    metered_kw = loads.kw[[rows[site.account] for site in sites]][:, [loads.index(hour) for hour in hours]]
    load_kw = np.maximum(metered_kw, 0)
    peak_kw = np.array([site.peak_kw(summer) for site in sites], float)[:, None]
    factors = np.array([site.loss_factor for site in sites], float)[:, None]
    site_kw = np.asarray(reduction_kw(summer, peak_kw, load_kw, factors))
    dropping = [row for row, site in enumerate(sites) if site.method is MeasurementMethod.GLD]
    for row in dropping:
        usual_kw = np.array([baselines.get(sites[row].account, {}).get(hour, np.nan) for hour in hours])
        site_kw[row] = np.minimum(site_kw[row], (usual_kw - load_kw[row]) * factors[row])

    def total(kw: Floats) -> float | None:
        summed = float(kw.sum()) * nomination.scale
        return round(summed, DECIMALS) if sites and not np.isnan(summed) else None

    reduced = [total(column) for column in site_kw.T]
    judged = tuple(
        JudgedHour(hour, total(column), None if kw is None else max(kw, 0.0), expected_kw)
        for hour, column, kw in zip(hours, metered_kw.T, reduced, strict=True)
    )
    lacking, limit_kw = "", None
    if not sites:
        lacking = "no site has the figures that a reduction is measured from"
    elif np.isnan(site_kw).any() and not np.isnan(load_kw).any():
        lacking = "a GLD site has too little earlier meter data for a baseline"
    if sites and not dropping and len(sites) == len(rows) and np.ptp(factors) == 0:
        most_kw = float(np.sum(reduction_kw(summer, peak_kw, np.zeros_like(peak_kw), factors)))
        limit_kw = (most_kw * nomination.scale - expected_kw) / float(factors[0, 0])
    found = HourlyMeasure(
        verdict=ComplianceVerdict.NOT_MEASURED,
        required_kw=expected_kw,
        hours=judged,
        is_test=is_test,
        accounts=[site.account for site in sites],
        site_kw=site_kw,
        promised_kw=np.array([site.kw(summer) for site in sites], float),
        limit_kw=limit_kw,
        lacking=lacking,
    )
    if not hours:
        return found
    short_kw = None if found.reduction_kw is None else expected_kw - found.reduction_kw
    return replace(found, verdict=_verdict_of(short_kw))
