"""The relative root mean squared error (RRMSE) of each method, on days that had no event."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date
from enum import StrEnum

import numpy as np

from derdesk.market.baselines.baseline import BaselineCalculator
from derdesk.market.baselines.history import LoadHistory, event_hours
from derdesk.market.baselines.methods import BaselineMethod
from derdesk.market.clock import days_between
from derdesk.market.readings import Floats
from derdesk.market.rules import Rules


class RrmseVerdict(StrEnum):
    """Whether a baseline method passes the RRMSE test."""

    PASS = "pass"
    FAIL = "fail"
    INSUFFICIENT_DATA = "insufficient_data"

    @property
    def label(self) -> str:
        return {"pass": "Passes", "fail": "Fails", "insufficient_data": "Too little data"}[self]


@dataclass(frozen=True)
class RrmseScore:
    """One method's RRMSE and bias, both as fractions of the mean load.

    A positive `bias` is a baseline that runs high.
    """

    method: BaselineMethod
    days: int
    rrmse: float | None
    bias: float | None
    verdict: RrmseVerdict


@dataclass(frozen=True)
class RrmseComparison:
    """The RRMSE of each baseline method over the same test days."""

    test_days: Sequence[date]
    scores: Sequence[RrmseScore]
    limit: float

    @property
    def best(self) -> RrmseScore | None:
        """The most accurate of those with a verdict, whether or not it passes."""
        judged = [score for score in self.scores if score.verdict is not RrmseVerdict.INSUFFICIENT_DATA]
        return min(judged, key=lambda score: round(score.rrmse or 0.0, 9), default=None)

    @property
    def recommended(self) -> BaselineMethod | None:
        return self.best.method if self.best and self.best.verdict is RrmseVerdict.PASS else None

    @property
    def sentence(self) -> str:
        best = self.best
        if best is None:
            return "There are too few days with load to judge any method. Import more hourly data."
        result = f"{best.method.label}, at {best.rrmse:.1%} over {best.days} days"
        if self.recommended:
            return f"Recommended: {result}. Up to {self.limit:.0%} passes."
        return (
            f"No method is within {self.limit:.0%}. The closest is {result}. Ask PJM about another baseline."
        )


def simulated_hours(rules: Rules) -> range:
    return range(rules.integer("baseline.rrmse_first_hour"), rules.integer("baseline.rrmse_last_hour") + 1)


def compare_methods(
    history: LoadHistory,
    event_days: Collection[date],
    until: date,
    rules: Rules,
    methods: Sequence[BaselineMethod] = tuple(BaselineMethod),
) -> RrmseComparison:
    """Score each method by PJM's test: RRMSE = sqrt(mean((baseline - actual)^2)) / mean(actual) [S].

    Simulate an event on each of the latest non-event days up to `until` that has its readings.
    """
    total = history.summed()
    hours_ending = simulated_hours(rules)
    days = [day for day in days_between(total.first_day, min(until, total.last_day)) if day not in event_days]
    loads = total.total_kw[total.slots_on(days, hours_ending)]
    test_days = [day for day, kw in zip(days, loads, strict=True) if not np.isnan(kw).any()]
    test_days = test_days[-rules.integer("baseline.rrmse_days") :]
    baseliner = BaselineCalculator(total, event_days, rules)
    events = [event_hours(day, hours_ending) for day in test_days]
    scores = []
    for method in methods:
        baselines = [baseliner.baseline(method, hours) for hours in events]
        pairs = [(baseline.kw, baseline.actual_kw) for baseline in baselines if not baseline.problem]
        scores.append(_score(method, np.array(pairs), rules))
    return RrmseComparison(test_days, scores, rules.number("baseline.rrmse_limit"))


def _score(method: BaselineMethod, pairs: Floats, rules: Rules) -> RrmseScore:
    """`pairs` holds each day's baseline and actual load."""
    if not len(pairs) or not (mean_kw := float(pairs[:, 1].mean())):
        return RrmseScore(method, len(pairs), None, None, RrmseVerdict.INSUFFICIENT_DATA)
    errors_kw = pairs[:, 0] - pairs[:, 1]
    rrmse = float(np.sqrt((errors_kw**2).mean())) / mean_kw
    if len(pairs) < rules.integer("baseline.rrmse_least_days"):
        verdict = RrmseVerdict.INSUFFICIENT_DATA
    else:
        verdict = (
            RrmseVerdict.PASS
            if round(rrmse, 9) <= rules.number("baseline.rrmse_limit")
            else RrmseVerdict.FAIL
        )
    return RrmseScore(method, len(pairs), rrmse, float(errors_kw.mean()) / mean_kw, verdict)
