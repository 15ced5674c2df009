"""Baselines and their accuracy, for a site, an aggregation or a meter file."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import lru_cache
from pathlib import Path

import numpy as np

from derdesk.base.errors import InputError
from derdesk.base.wording import counted, listed
from derdesk.desk.desk import Desk
from derdesk.desk.meter.file_loads import file_net_load
from derdesk.desk.queries import calls
from derdesk.desk.queries.loads import net_load
from derdesk.desk.queries.sellable import sellables
from derdesk.desk.queries.settlement import SettlementInputs
from derdesk.desk.queries.terms import terms_of
from derdesk.market.baselines.baseline import Baseline, BaselineCalculator
from derdesk.market.baselines.history import LoadHistory, event_hours
from derdesk.market.baselines.methods import BaselineMethod, default_method, longest_window_days
from derdesk.market.baselines.rrmse import RrmseComparison, compare_methods, simulated_hours
from derdesk.market.clock import DAY, Hour, at_ept
from derdesk.market.meter.meters import measuring_point
from derdesk.market.meter.options import ReadOptions
from derdesk.market.portfolio import Aggregation
from derdesk.market.readings import Loads
from derdesk.market.sellable import Sellable
from derdesk.market.settlement.comparison import HubScore
from derdesk.market.settlement.sites import SettlementSites
from derdesk.store.settlement import hub

# How far the RRMSE test looks for its non-event days: at first, beyond their number; and at most.
_SPARE_DAYS, _FURTHEST_DAYS = 15, 365
# Enough to drop the noise of binary fractions.
_DECIMALS = 9


@dataclass(frozen=True)
class SiteBaseline:
    """One site's CBL for some hours.

    `kw` is by the hour's start, or None. `reason` says why it is None, or why it is provisional.
    """

    kw: Mapping[datetime, float] | None
    reason: str = ""


@dataclass(frozen=True)
class StudyHour:
    """One hour's baseline beside the actual load and DR Hub's baseline. NaN is not known."""

    hour: Hour
    baseline_kw: float
    actual_kw: float
    hub_kw: float | None

    @property
    def reduction_kw(self) -> float:
        return round(self.baseline_kw - self.actual_kw, _DECIMALS)


@dataclass(frozen=True, kw_only=True)
class BaselineStudy:
    """A day's CBL, with the load history behind it.

    `hub_kw` is DR Hub's baseline by the hour's start, where it has settled the day.
    """

    baseline: Baseline
    history: LoadHistory
    warnings: Sequence[str]
    hub_kw: Mapping[datetime, float] = field(default_factory=dict)

    @property
    def hours(self) -> list[StudyHour]:
        found = self.baseline
        figures = (kw.round(_DECIMALS).tolist() for kw in (found.kw, found.actual_kw))
        return [
            StudyHour(hour, baseline_kw, actual_kw, self.hub_kw.get(hour.start))
            for hour, baseline_kw, actual_kw in zip(found.hours, *figures, strict=True)
        ]


@dataclass(frozen=True)
class AccuracyStudy:
    """The RRMSE test of each CBL method, beside DR Hub's scores."""

    accuracy: RrmseComparison
    warnings: Sequence[str] = ()
    hub_scores: Mapping[BaselineMethod, HubScore] = field(default_factory=dict)

    def hub_rrmse(self, method: BaselineMethod) -> float | None:
        return self.hub_scores[method].rrmse if method in self.hub_scores else None


class _StudyInputs(SettlementInputs):
    """Before its term starts, an aggregation is studied with the sites of its first day.

    That is when its method must be chosen.
    """

    def sites(self, day: date) -> SettlementSites:
        found = super().sites(day)
        starts = {der.start_date for der in self.aggregation.ders if der.start_date and der.start_date > day}
        return super().sites(min(starts)) if starts and not found.reducers else found


def baseline_kw(
    desk: Desk, account: str, day: date, hours: Sequence[int], *, provisional: bool = False
) -> SiteBaseline:
    """One site's own CBL for these hours ending, by its aggregation's method."""
    return baselines_kw(desk, [account], day, hours, provisional=provisional)[account]


@lru_cache(maxsize=4)
def _owners(sold: tuple[Sellable, ...]) -> dict[str, int]:
    """The id of the aggregation that sells each account and measuring point."""
    return {
        place: each.aggregation.id
        for each in sold
        for der in each.ders
        for place in (der.account, measuring_point(der))
    }


def baselines_kw(
    desk: Desk,
    accounts: Sequence[str],
    day: date,
    hours: Sequence[int],
    *,
    provisional: bool = False,
    read: Callable[[Desk, Sequence[str], datetime, datetime, int], Loads] = net_load,
) -> dict[str, SiteBaseline]:
    """Each site's own CBL for these hours ending.

    With `provisional`, a method that needs the day's own readings gives way to one that does not.

    With `read=point_loads`, `accounts` are measuring points.
    """
    rules, event = desk.rules(day), event_hours(day, hours)
    owners = _owners(tuple(sellables(desk, day).values()))
    first = day - longest_window_days(rules) * DAY
    by_owner: dict[int, list[str]] = defaultdict(list)
    for account in accounts:
        by_owner[owners.get(account, 0)].append(account)
    found = {}
    for owner, own in by_owner.items():
        method, skipped = terms_of(desk, owner, day).method(rules), calls.event_days(desk, owner, first, day)
        loads = read(desk, own, at_ept(first), at_ept(day + 2 * DAY), 60)
        for account, kw in zip(own, loads.kw, strict=True):
            baseliner = BaselineCalculator(LoadHistory(loads.start, kw[None]), skipped, rules)
            baseline, reason = baseliner.baseline(method, event), ""
            if baseline.problem and provisional:
                baseline = baseliner.baseline(
                    BaselineMethod.SEVEN_DAY if method.by_weekday else BaselineMethod.THREE_DAY, event
                )
                reason = f"By {baseline.method.label}, until the day's own readings are in."
            by_start = dict(zip((hour.start for hour in event), baseline.kw.tolist(), strict=True))
            found[account] = SiteBaseline(None if baseline.problem else by_start, baseline.problem or reason)
    return found


def usual_hours(desk: Desk, aggregation: Aggregation | None, day: date) -> list[int]:
    """The hours ending in which it was called that day, or else those of the RRMSE test."""
    called = SettlementInputs(desk, aggregation, day, day).called_hours(day) if aggregation else []
    return sorted({hour.hour_ending for hour in called} or simulated_hours(desk.rules(day)))


def aggregation_baseline(
    desk: Desk,
    aggregation: Aggregation,
    day: date,
    hours: Sequence[int],
    method: BaselineMethod | None = None,
    event_days: Collection[date] = (),
) -> BaselineStudy:
    inputs = _StudyInputs(desk, aggregation, day, day)
    _require_reducers(inputs, day)
    inputs.event_days.update(event_days)
    baseline = inputs.baseline(day, event_hours(day, hours), method)
    loads, scale = inputs.reducer_loads(day), inputs.sites(day).scale
    sample = [f"These are the metered homes. Settlement scales them by {scale:,.3f}."] if scale > 1 else []
    return BaselineStudy(
        baseline=baseline,
        history=inputs.history(day),
        warnings=[*_data_warnings(loads, baseline), *sample, *inputs.sites(day).notes],
        hub_kw={
            hour.start: hour.baseline_kw / scale
            for settlement in hub.settlements_between(desk.db, day, day)
            if settlement.registration_id == aggregation.registration_id
            for hour in settlement.hours
            if hour.baseline_kw is not None
        },
    )


def file_baseline(
    desk: Desk,
    loads: Loads,
    day: date,
    hours: Sequence[int],
    method: BaselineMethod | None,
    event_days: Collection[date],
) -> BaselineStudy:
    """The CBL of the one registration in a meter file: its accounts are added up."""
    history, rules = LoadHistory(loads.start, loads.kw), desk.rules(day)
    baseline = BaselineCalculator(history, event_days, rules).baseline(
        method or default_method(rules), event_hours(day, hours)
    )
    return BaselineStudy(baseline=baseline, history=history, warnings=_data_warnings(loads, baseline))


def read_hourly_file(path: Path, options: ReadOptions) -> Loads:
    return file_net_load(path, options, minutes=60)


def run_rrmse_test(
    desk: Desk, aggregation: Aggregation, until: date, event_days: Collection[date] = ()
) -> tuple[SettlementInputs, RrmseComparison]:
    """Run the RRMSE test on an aggregation.

    It reads further back only if events and gaps leave the test short of days.
    """
    wanted = desk.rules(until).integer("baseline.rrmse_days")
    for days_back in (wanted + _SPARE_DAYS, _FURTHEST_DAYS):
        inputs = _StudyInputs(desk, aggregation, until - days_back * DAY, until)
        _require_reducers(inputs, until)
        skipped = {*inputs.event_days, *event_days}
        accuracy = compare_methods(inputs.history(until), skipped, until, inputs.rules(until))
        if len(accuracy.test_days) == wanted and accuracy.test_days[0] >= inputs.first:
            break
    return inputs, accuracy


def aggregation_accuracy(
    desk: Desk, aggregation: Aggregation, until: date, event_days: Collection[date] = ()
) -> AccuracyStudy:
    inputs, accuracy = run_rrmse_test(desk, aggregation, until, event_days)
    return AccuracyStudy(
        accuracy, _unmetered(inputs.reducer_loads(until)), hub.scores(desk.db, aggregation.id)
    )


def file_accuracy(
    desk: Desk, loads: Loads, until: date | None, event_days: Collection[date]
) -> AccuracyStudy:
    accuracy = compare_methods(
        LoadHistory(loads.start, loads.kw), event_days, until or date.max, desk.rules(until)
    )
    return AccuracyStudy(accuracy, loads.warnings)


def _require_reducers(inputs: SettlementInputs, day: date) -> None:
    if not inputs.sites(day).reducers:
        name = inputs.aggregation.name
        cause = f"{name} has no DER that sells load reductions on {day}, so it needs no baseline."
        raise InputError(" ".join([cause, *inputs.sites(day).notes]))


def _unmetered(loads: Loads) -> list[str]:
    empty = [
        account or "(blank)"
        for account, kw in zip(loads.accounts, loads.kw, strict=True)
        if np.isnan(kw).all()
    ]
    return (
        [f"There is no meter data for {counted(len(empty), 'account')}: {listed(empty, 3)}."] if empty else []
    )


def _data_warnings(loads: Loads, baseline: Baseline) -> list[str]:
    """About the readings on the days that count."""
    days = [loads.between(at_ept(day), at_ept(day + DAY)) for day in {*baseline.days, baseline.day}]
    warnings = [*loads.warnings, *_unmetered(loads), *baseline.notes]
    if estimated := sum(int(day.estimated.sum()) for day in days):
        warnings.append(f"Estimated, on the days used: {counted(estimated, 'hourly reading')}.")
    if unread := [
        hour.label for hour, kw in zip(baseline.hours, baseline.actual_kw, strict=True) if np.isnan(kw)
    ]:
        warnings.append(f"There is no reading for {listed(unread, 6)} of {baseline.day}.")
    if any((day.kw < 0).any() for day in days):
        warnings.append("An hour of export counts as no load, because export is settled as injection.")
    return warnings
