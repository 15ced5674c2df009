"""Reports on telemetry: scan rate, agreement with the meter, outages and sample size."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cache
from itertools import compress, groupby
from typing import Any

import numpy as np

from derdesk.base.progress import Progress
from derdesk.desk.desk import Desk
from derdesk.desk.live.history import check_period
from derdesk.desk.live.members import ders_by_feed
from derdesk.desk.queries.loads import net_load
from derdesk.desk.queries.portfolio import aggregation, aggregations
from derdesk.desk.queries.sellable import sellable
from derdesk.desk.queries.telemetry import minute_averages, series_averages
from derdesk.market.clock import (
    DAY,
    HOUR,
    MINUTE,
    day_bounds,
    days_between,
    floor_minute,
    hour_at,
    operating_day,
)
from derdesk.market.meter.meters import measuring_point
from derdesk.market.portfolio import Aggregation
from derdesk.market.readings import Mask
from derdesk.market.rules import Rules
from derdesk.market.telemetry.aggregate import TelemetrySite, telemetry_sites
from derdesk.market.telemetry.checks import MeterAgreement, as_intervals, compare_with_meter, mean_scans_s
from derdesk.market.telemetry.requirement import is_sampled, required_scan_s
from derdesk.market.telemetry.sample_size import SampleSize, size_from_loads
from derdesk.market.telemetry.samples import Quality, SeriesKind
from derdesk.store.telemetry import outages
from derdesk.store.telemetry.outages import TelemetryOutageKind

LONGEST_DAYS = 62
_MINUTES_AT_ONCE = 3_000_000


@dataclass(frozen=True, kw_only=True)
class ScanRow:
    """One aggregation's scan rate beside the rate required.

    Measured from `since`. A scan of None means that the site sent nothing.
    """

    aggregation: str
    required_s: float | None
    since: datetime | None = None
    typical_s: float | None = None
    slowest_s: float | None = None
    sites: int
    too_slow: list[str]
    good_share: float | None = None
    rules: dict[str, Any]

    @property
    def verdict(self) -> str:
        if self.required_s is None:
            return "not_required"
        return "no_data" if self.since is None else "fail" if self.too_slow else "pass"


@dataclass(frozen=True, kw_only=True)
class AccuracyRow:
    """How well one aggregation's telemetry agrees with its meter data.

    `outside` counts intervals, and `sites_outside` names sites whose own error is too large.
    """

    aggregation: str
    verdict: str
    intervals: int = 0
    outside: int = 0
    error: float | None = None
    worst_error: float | None = None
    worst_at: datetime | None = None
    sites_outside: list[str]
    rules: dict[str, Any]


@dataclass(frozen=True)
class TelemetryOutageRow:
    """One loss of telemetry. `end` is None while it lasts."""

    kind: TelemetryOutageKind
    name: str
    account: str
    start: datetime
    end: datetime | None
    duration: timedelta


VERDICT_TITLES = {
    "pass": "Meets the rule",
    "fail": "Fails",
    "no_data": "No data",
    "not_required": "Not required",
}
OUTAGE_TITLES = {
    TelemetryOutageKind.SITE: "Site",
    TelemetryOutageKind.SOURCE: "Source",
    TelemetryOutageKind.LINK: "PJM's link",
    TelemetryOutageKind.DESK: "This desk",
}


def scan_report(
    desk: Desk, start: datetime, end: datetime, name: str | None = None, progress: Progress | None = None
) -> list[ScanRow]:
    check_period(start, end, LONGEST_DAYS)
    start, end = floor_minute(start), floor_minute(min(end, desk.now()))
    return [_scan_row(desk, each, start, end) for each in _each(desk, name, progress)]


def accuracy_report(
    desk: Desk, start: datetime, end: datetime, name: str | None = None, progress: Progress | None = None
) -> list[AccuracyRow]:
    """Compare telemetry with meter data hour by hour, over the sites that have both in the hour."""
    check_period(start, end, LONGEST_DAYS)
    start, end = hour_at(start).start, hour_at(end - MINUTE / 60).end
    return [_accuracy_row(desk, each, start, end) for each in _each(desk, name, progress)]


def outage_report(
    desk: Desk, start: datetime, end: datetime, name: str | None = None
) -> list[TelemetryOutageRow]:
    """The losses of telemetry, newest first. With a `name`, other aggregations' sites are left out."""
    check_period(start, end, 3660)
    known, wanted = ders_by_feed(desk), aggregation(desk, name).id if name else 0
    rows, now = [], desk.now()

    @cache
    def feeds_on(day: date) -> set[str]:
        return {measuring_point(der) for der in sellable(desk, wanted, day).ders}

    for outage in outages.list_between(desk.db, start, end):
        account = outage.subject if outage.kind is TelemetryOutageKind.SITE else ""
        title = ", ".join(der.name for der in known.get(account, ())) if account else ""
        if not account or not wanted or account in feeds_on(operating_day(max(outage.began, start))):
            title = title or outage.subject or "Not collecting"
            rows.append(
                TelemetryOutageRow(
                    outage.kind,
                    title,
                    account,
                    outage.began,
                    outage.ended,
                    (outage.ended or now) - outage.began,
                )
            )
    return rows


def sample_size(desk: Desk, name: str, start: datetime, end: datetime) -> SampleSize:
    """The sample size that an aggregation needs, from the hourly meter data of its sites."""
    check_period(start, end, LONGEST_DAYS)
    sites = _SitesOverTime(desk, aggregation(desk, name).id, start, end).sites
    accounts = list(dict.fromkeys(der.account for site in sites for der in site.ders if der.account))
    return size_from_loads(net_load(desk, accounts, start, end, 60).kw, desk.rules())


def _each(desk: Desk, name: str | None, progress: Progress | None) -> Iterator[Aggregation]:
    chosen = [aggregation(desk, name)] if name else aggregations(desk)
    for done, each in enumerate(chosen):
        (progress or Progress()).report(f"Checking {each.name}", done, len(chosen))
        yield each


class _SitesOverTime:
    """The sites that an aggregation sold on any day of a period, and when it sold each."""

    def __init__(self, desk: Desk, aggregation_id: int, start: datetime, end: datetime) -> None:
        days = days_between(operating_day(start), operating_day(max(start, end - MINUTE)))
        self.versions: list[Aggregation] = []
        self._start, self._end = start, max(start, end)
        self._feeds: list[set[str]] = []
        self._starts_s: list[float] = []
        found: dict[str, TelemetrySite] = {}
        for sold, same in groupby(days, lambda day: sellable(desk, aggregation_id, day)):
            sites = {site.account: site for site in telemetry_sites(sold.aggregation)}
            found |= sites
            self.versions.append(sold.aggregation)
            self._feeds.append(set(sites))
            self._starts_s.append(day_bounds(next(same))[0].timestamp())
        self.sites = list(found.values())

    def batches(self, step: timedelta) -> Iterator[tuple[list[str], Mask]]:
        """Some sites' feeds, with whether each was sold in each step of the period."""
        span = self._end - self._start
        steps_s = self._start.timestamp() + step.total_seconds() * np.arange(span // step)
        version = np.searchsorted(self._starts_s, steps_s, "right") - 1
        size = max(_MINUTES_AT_ONCE // max(span // MINUTE, 1), 1)
        for first in range(0, len(self.sites), size):
            feeds = [site.account for site in self.sites[first : first + size]]
            yield feeds, np.array([[feed in own for own in self._feeds] for feed in feeds])[:, version]


def _scan_row(desk: Desk, each: Aggregation, start: datetime, end: datetime) -> ScanRow:
    rules: Rules = desk.rules(operating_day(start))
    members = _SitesOverTime(desk, each.id, start, end)
    sites = members.sites
    required_s = min(filter(None, (required_scan_s(sold, rules) for sold in members.versions)), default=None)
    totals, active = [], np.zeros(max((end - start) // MINUTE, 0), bool)
    for accounts, is_sold in members.batches(MINUTE):
        averages = series_averages(desk, SeriesKind.SITE, accounts, start, end)
        counts = np.where(is_sold & (averages.quality != Quality.MANUAL), averages.counts, 0)
        totals += counts.sum(axis=1).tolist()
        active |= counts.any(axis=0)
    if not active.any():
        return ScanRow(
            aggregation=each.name, required_s=required_s, sites=len(sites), too_slow=[], rules=rules.used
        )
    # One that was already reporting answers for the whole period; a new one, from its first sample.
    earlier = series_averages(desk, SeriesKind.SUPPLY, [str(each.id)], start - 7 * DAY, start)
    since = start if earlier.counts.any() else start + int(active.argmax()) * MINUTE
    skipped = (since - start) // MINUTE
    seconds = 60 * np.concatenate(
        [is_sold[:, skipped:].sum(axis=1) for _, is_sold in members.batches(MINUTE)]
    )
    is_judged = np.array(totals) > 0 if any(map(is_sampled, members.versions)) else seconds > 0
    sites, sent, seconds = list(compress(sites, is_judged)), np.array(totals)[is_judged], seconds[is_judged]
    scans_s = mean_scans_s(sent, seconds)
    # The first minute may have begun before the first sample, so that much is forgiven.
    at_best_s = mean_scans_s(sent, np.maximum(seconds - 60, 1))
    allowed_s = (required_s or np.inf) * (1 + rules.number("telemetry.scan_tolerance"))
    supply = series_averages(desk, SeriesKind.SUPPLY, [str(each.id)], since, end)
    typical_s, slowest_s = (float(s) if np.isfinite(s) else None for s in (np.median(scans_s), scans_s.max()))
    return ScanRow(
        aggregation=each.name,
        required_s=required_s,
        since=since,
        typical_s=typical_s,
        slowest_s=slowest_s,
        sites=len(sites),
        too_slow=[site.name for site, scan_s in zip(sites, at_best_s, strict=True) if scan_s > allowed_s],
        good_share=float((np.isfinite(supply.kw) & (supply.quality <= Quality.MANUAL)).mean()),
        rules=rules.used,
    )


def _accuracy_row(desk: Desk, each: Aggregation, start: datetime, end: datetime) -> AccuracyRow:
    rules = desk.rules(operating_day(start))
    members = _SitesOverTime(desk, each.id, start, end)
    accuracy, sites = rules.number("telemetry.accuracy"), members.sites
    hours = (end - start) // HOUR
    totals, compared = np.zeros((2, hours)), np.zeros(hours, bool)
    by_site: list[MeterAgreement | None] = []
    for accounts, is_sold in members.batches(HOUR):
        telemetry_kw = as_intervals(minute_averages(desk, accounts, start, end).kw, 60)
        telemetry_kw[~is_sold] = np.nan
        meter_kw = net_load(desk, accounts, start, end, 60).kw
        both = np.isfinite(telemetry_kw) & np.isfinite(meter_kw)
        totals += [np.where(both, kw, 0).sum(axis=0) for kw in (telemetry_kw, meter_kw)]
        compared |= both.any(axis=0)
        by_site += [
            compare_with_meter(told, metered, accuracy)
            for told, metered in zip(telemetry_kw, meter_kw, strict=True)
        ]
    whole = compare_with_meter(np.where(compared, totals[0], np.nan), totals[1], accuracy)
    if whole is None:
        return AccuracyRow(aggregation=each.name, verdict="no_data", sites_outside=[], rules=rules.used)
    return AccuracyRow(
        aggregation=each.name,
        verdict="fail" if whole.outside else "pass",
        intervals=whole.intervals,
        outside=whole.outside,
        error=whole.error,
        worst_error=whole.worst_error,
        worst_at=start + whole.worst_index * HOUR,
        sites_outside=[
            site.name for site, own in zip(sites, by_site, strict=True) if own and own.error > accuracy
        ],
        rules=rules.used,
    )
