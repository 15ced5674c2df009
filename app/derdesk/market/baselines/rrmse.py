"""The relative root mean squared error (RRMSE) of each method, on days that had no event."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date
from enum import StrEnum

import numpy as np

from derdesk.market.baselines.baseline import Baseliner
from derdesk.market.baselines.history import LoadHistory, event_hours
from derdesk.market.baselines.methods import Method
from derdesk.market.clock import days_between
from derdesk.market.readings import Floats
from derdesk.market.rules import Rules


class Verdict(StrEnum):
    PASS = "pass"
    FAIL = "fail"
    INSUFFICIENT_DATA = "insufficient_data"

    @property
    def label(self) -> str:
        return {"pass": "Passes", "fail": "Fails", "insufficient_data": "Too little data"}[self]


@dataclass(frozen=True)
class Score:
    """Both are fractions of the mean load. A positive `bias` is a baseline that runs high."""

    method: Method
    days: int
    rrmse: float | None
    bias: float | None
    verdict: Verdict


@dataclass(frozen=True)
class Accuracy:
    test_days: Sequence[date]
    scores: Sequence[Score]
    limit: float

    @property
    def best(self) -> Score | None:
        """The most accurate of those with a verdict, whether or not it passes."""
        judged = [score for score in self.scores if score.verdict is not Verdict.INSUFFICIENT_DATA]
        return min(judged, key=lambda score: round(score.rrmse or 0.0, 9), default=None)

    @property
    def recommended(self) -> Method | None:
        return self.best.method if self.best and self.best.verdict is Verdict.PASS else None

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
    methods: Sequence[Method] = tuple(Method),
) -> Accuracy:
    """Simulate an event on each of the latest non-event days up to `until` that has its readings."""
    total = history.summed()
    hours_ending = simulated_hours(rules)
    days = [day for day in days_between(total.first_day, min(until, total.last_day)) if day not in event_days]
    loads = total.total_kw[total.slots_on(days, hours_ending)]
    test_days = [day for day, kw in zip(days, loads, strict=True) if not np.isnan(kw).any()]
    test_days = test_days[-rules.integer("baseline.rrmse_days") :]
    baseliner = Baseliner(total, event_days, rules)
    events = [event_hours(day, hours_ending) for day in test_days]
    scores = []
    for method in methods:
        baselines = [baseliner.baseline(method, hours) for hours in events]
        pairs = [(baseline.kw, baseline.actual_kw) for baseline in baselines if not baseline.problem]
        scores.append(_score(method, np.array(pairs), rules))
    return Accuracy(test_days, scores, rules.number("baseline.rrmse_limit"))


def _score(method: Method, pairs: Floats, rules: Rules) -> Score:
    """`pairs` holds each day's baseline and actual load."""
    if not len(pairs) or not (mean_kw := float(pairs[:, 1].mean())):
        return Score(method, len(pairs), None, None, Verdict.INSUFFICIENT_DATA)
    errors_kw = pairs[:, 0] - pairs[:, 1]
    rrmse = float(np.sqrt((errors_kw**2).mean())) / mean_kw
    if len(pairs) < rules.integer("baseline.rrmse_least_days"):
        verdict = Verdict.INSUFFICIENT_DATA
    else:
        verdict = Verdict.PASS if round(rrmse, 9) <= rules.number("baseline.rrmse_limit") else Verdict.FAIL
    return Score(method, len(pairs), rrmse, float(errors_kw.mean()) / mean_kw, verdict)
