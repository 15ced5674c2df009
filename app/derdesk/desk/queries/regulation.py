"""Regulation signal against response, and the hourly scores of aggregations and their groups."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from derdesk.desk.desk import Desk
from derdesk.desk.queries.awards import awards_between
from derdesk.desk.queries.telemetry import retention_days, series_averages, to_ms
from derdesk.market.clock import DAY, HOUR, hour_at, operating_day
from derdesk.market.offers.awards import AwardProduct
from derdesk.market.readings import Floats
from derdesk.market.rules import Rules
from derdesk.market.telemetry.dispatch import awarded_kw
from derdesk.market.telemetry.regulation import ScoredHour, score_regulation
from derdesk.market.telemetry.samples import Quality, SeriesKind
from derdesk.store.telemetry import history, scores

GROUPS_SETTING = "live.performance_groups"


@dataclass(frozen=True)
class PerformanceGroup:
    """Aggregations whose regulation is scored as one."""

    name: str
    aggregation_ids: list[int]
    basis: str


def performance_groups(desk: Desk) -> list[PerformanceGroup]:
    return [PerformanceGroup(**saved) for saved in desk.setting(GROUPS_SETTING, [])]


def group_of(desk: Desk, aggregation_id: int) -> PerformanceGroup | None:
    return next(
        (group for group in performance_groups(desk) if aggregation_id in group.aggregation_ids), None
    )


@dataclass(frozen=True)
class RegulationResponse:
    """The regulation signal beside the response to it.

    On the scoring step, in kW from the basepoint. `assigned_kw` is for the first hour.
    """

    times_s: Floats
    signal_kw: Floats
    response_kw: Floats
    assigned_kw: float | None


def regulation_response(
    desk: Desk, aggregation_ids: Sequence[int], start: datetime, end: datetime
) -> RegulationResponse:
    """The signal and the response in a span.

    Summed over the aggregations that were sent a signal. With no basepoint, the energy award serves.
    """
    step_ms = 1000 * desk.rules(operating_day(start)).integer("regulation.sample_s")
    times_ms = np.arange(to_ms(start) // step_ms * step_ms, min(to_ms(end), to_ms(desk.now())), step_ms)
    awards = awards_between(desk, start, end)
    signals, responses, assigned = [], [], []
    for key in aggregation_ids:
        signal, output, basepoint = (
            _on_grid(desk, kind, key, times_ms, step_ms)
            for kind in (SeriesKind.REGULATION, SeriesKind.RESPONSE, SeriesKind.BASEPOINT)
        )
        own = awarded_kw([award for award in awards if award.aggregation_id == key])
        energy_kw = {to_ms(hour): kw for (product, hour), kw in own.items() if product is AwardProduct.ENERGY}
        scheduled = [energy_kw.get(at_ms - at_ms % history.HOUR_MS, 0.0) for at_ms in times_ms.tolist()]
        signals.append(signal)
        responses.append(
            np.where(np.isnan(signal), 0, output - np.where(np.isnan(basepoint), scheduled, basepoint))
        )
        assigned.append(own.get((AwardProduct.REGULATION, hour_at(start).start), 0.0))
    idle = np.isnan(signals).all(axis=0)
    signal_kw, response_kw = np.nansum(signals, axis=0), np.sum(responses, axis=0)
    signal_kw[idle] = response_kw[idle] = np.nan
    return RegulationResponse(times_ms / 1000, signal_kw, response_kw, sum(assigned) or None)


def scored_hours(desk: Desk, aggregation_id: int, start: datetime, end: datetime) -> list[ScoredHour]:
    """An aggregation's regulation scores.

    Oldest first. Hours not stored yet, the present one among them, are scored as far as they have run.
    """
    start = hour_at(start).start
    stored = {hour.start: hour for hour in scores.list_between(desk.db, aggregation_id, start, end)}
    unscored = [hour for hour in signalled_hours(desk, aggregation_id, start, end) if hour not in stored]
    fresh = [found for hour in unscored if (found := score_hour(desk, aggregation_id, hour))]
    return sorted([*stored.values(), *fresh], key=lambda hour: hour.start)


def hourly_scores(desk: Desk, aggregation_id: int, start: datetime, end: datetime) -> dict[datetime, float]:
    """The scores that count for settlement, by the hour's start. An hour that cannot be scored is absent."""
    hours = scored_hours(desk, aggregation_id, start, end)
    return {hour.start: hour.counted for hour in hours if hour.counted is not None}


def rolling_score(desk: Desk, aggregation_id: int) -> float | None:
    """The mean of the latest stored hours."""
    hours = desk.rules().integer("regulation.rolling_hours")
    return scores.mean_of_latest(desk.db, aggregation_id, desk.now(), hours)


def signalled_hours(desk: Desk, aggregation_id: int, start: datetime, end: datetime) -> list[datetime]:
    """The hours with a regulation signal whose samples are still kept."""
    now = desk.now()
    start = hour_at(max(start, now - retention_days(desk) * DAY)).start
    counts = series_averages(desk, SeriesKind.REGULATION, [str(aggregation_id)], start, min(end, now)).counts
    return [start + offset * HOUR for offset in np.unique(np.flatnonzero(counts[0]) // 60).tolist()]


def score_hour(desk: Desk, aggregation_id: int, start: datetime) -> ScoredHour | None:
    rules, group = desk.rules(operating_day(start)), group_of(desk, aggregation_id)
    count, end = 3600 // rules.integer("regulation.sample_s"), start + HOUR + scoring_tail(rules)
    own = regulation_response(desk, [aggregation_id], start, end)
    own_score = score_regulation(own.signal_kw, own.response_kw, count, own.assigned_kw, rules)
    if own_score is None:
        return None
    whole = regulation_response(desk, group.aggregation_ids, start, end) if group else own
    counts = (
        score_regulation(whole.signal_kw, whole.response_kw, count, whole.assigned_kw, rules)
        if group
        else own_score
    )
    return ScoredHour(
        start=start,
        own=own_score,
        assigned_kw=own.assigned_kw,
        group=group.name if group else "",
        counted=counts.in_force(rules) if counts else None,
        why_not_scored=counts.why_not_scored(rules) if counts else "",
        rules=rules.used,
    )


def scoring_tail(rules: Rules) -> timedelta:
    """How long after an hour its scoring still needs samples.

    The hour's last window, shifted as far as it may be, ends this long after it.
    """
    return timedelta(seconds=2 * rules.integer("regulation.window_s"))


def _on_grid(desk: Desk, kind: SeriesKind, key: int, times_ms: NDArray[np.int64], step_ms: int) -> Floats:
    """The latest sample at each time, if it is within one step and can be trusted."""
    if not len(times_ms):
        return np.zeros(0)
    series = history.series_ids(desk.db, kind, [str(key)]).get(str(key), 0)
    samples = history.read_samples(desk.db, [series], int(times_ms[0]) - step_ms, int(times_ms[-1]) + 1)
    if not len(samples):
        return np.full(len(times_ms), np.nan)
    latest = samples[np.maximum(np.searchsorted(samples["at_ms"], times_ms, "right") - 1, 0)]
    age_ms = times_ms - latest["at_ms"]
    usable = (age_ms >= 0) & (age_ms < step_ms) & (latest["quality"] <= Quality.MANUAL)
    return np.where(usable, latest["kw"].astype(float), np.nan)
