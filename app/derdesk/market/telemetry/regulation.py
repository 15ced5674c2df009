"""How well a response followed the regulation signal, what that earns, and who may be scored together."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from derdesk.base.errors import InputError
from derdesk.market.clock import INTERVALS_PER_HOUR
from derdesk.market.portfolio import Aggregation, Market, ResourceType
from derdesk.market.readings import Floats
from derdesk.market.rules import Rules

_FLAT = 1e-9


@dataclass(frozen=True, kw_only=True)
class RegulationScore:
    """A regulation performance score, under both of PJM's formulas.

    `composite` is the mean of the first three. `precision_only` needs the assigned MW.

    `coverage` is the share of the signal's samples for which the response is known. `unscorable` says why
    there is no score under either formula.
    """

    accuracy: float | None = None
    delay: float | None = None
    precision: float | None = None
    composite: float | None = None
    precision_only: float | None = None
    coverage: float
    unscorable: str = ""

    def in_force(self, rules: Rules) -> float | None:
        return self.composite if rules.text("regulation.formula") == "composite" else self.precision_only

    def why_not_scored(self, rules: Rules) -> str:
        """Empty if the formula in force gives a score."""
        if self.unscorable or self.in_force(rules) is not None:
            return self.unscorable
        if rules.text("regulation.formula") == "composite":
            return "the signal never moved for long enough to be followed"
        return "no regulation assignment is on file"


def score_regulation(
    signal: Floats, response: Floats, count: int, assigned: float | None, rules: Rules
) -> RegulationScore | None:
    """Score regulation performance: accuracy, delay and precision [S], and precision only [U].

    Score the first `count` samples; later ones serve the shifted windows. Gaps (NaN) are not scored.

    Signal, response and `assigned` share a unit, and the first two are measured from the basepoint. None if
    there was no signal.
    """
    window = rules.integer("regulation.window_s") // rules.integer("regulation.sample_s")
    signal, response = (_padded(values, count + 2 * window) for values in (signal, response))
    asked, given, given_next = signal[:count], response[:count], response[1 : count + 1]
    known = np.isfinite(asked) & np.isfinite(given)
    if not np.isfinite(asked).any():
        return None
    coverage, least = float(known.sum() / np.isfinite(asked).sum()), rules.number("regulation.least_coverage")
    if coverage < least or not known.any():
        why = f"the response is known for {int(100 * coverage)}% of the signal, and {least:.0%} is needed"
        return RegulationScore(coverage=coverage, unscorable=why)
    error, mean_asked = np.abs(given - asked)[known], np.abs(asked[known]).mean()
    if mean_asked <= _FLAT:  # doing nothing would be perfect
        return RegulationScore(coverage=coverage, unscorable="the signal asked for nothing")
    lenient_error = np.fmin(error, np.abs(given_next - asked)[known])
    accuracy, delay = _accuracy_and_delay(signal, response, count, window)
    precision = _fraction(1 - error.mean() / mean_asked)
    parts = [part for part in (accuracy, delay, precision) if part is not None]
    return RegulationScore(
        accuracy=accuracy,
        delay=delay,
        precision=precision,
        composite=sum(parts) / 3 if len(parts) == 3 else None,
        precision_only=_fraction(1 - lenient_error.mean() / ((mean_asked + assigned) / 2))
        if assigned
        else None,
        coverage=coverage,
    )


def _accuracy_and_delay(
    signal: Floats, response: Floats, count: int, window: int
) -> tuple[float, float] | tuple[None, None]:
    """Means over a window starting at each sample. A flat signal cannot be correlated, and is passed over."""
    asked, asked_size = _centred(sliding_window_view(signal, window)[:count])
    given, given_size = _centred(sliding_window_view(response, window))
    by_shift = np.array(
        [
            (asked * given[shift : shift + count]).sum(axis=1)
            / np.maximum(asked_size * given_size[shift : shift + count], _FLAT**2)
            for shift in range(window + 1)
        ]
    )
    scorable = (asked_size > _FLAT) & np.isfinite(by_shift).all(axis=0)
    if not scorable.any():
        return None, None
    # Rounded, so that of equally good shifts the shortest wins.
    correlations = by_shift[:, scorable].round(9)
    best = correlations.max(axis=0)
    delays = np.where(best > 0, 1 - correlations.argmax(axis=0) / window, 0)
    return float(best.clip(0, 1).mean()), float(delays.mean())


def _centred(windows: Floats) -> tuple[Floats, Floats]:
    centred = windows - windows.mean(axis=1, keepdims=True)
    return centred, np.sqrt((centred**2).sum(axis=1))


def _padded(values: Floats, length: int) -> Floats:
    return np.concatenate([values[:length], np.full(max(length - len(values), 0), np.nan)])


def _fraction(value: float) -> float:
    return float(min(max(value, 0), 1))


def describe_score(hour: "ScoredHour", rules: Rules) -> str:
    """What an hour's score means."""
    if (value := hour.counted) is None:
        return f"Not scored: {hour.why_not_scored}" if hour.why_not_scored else "Not scored"
    if value < rules.number("regulation.paid_score"):
        return "Earns nothing"
    return "Qualifying" if value >= rules.number("regulation.qualifying_score") else "Paid, under par"


def regulation_credit(
    mw: float,
    score: float,
    capability_price: Decimal,
    performance_price: Decimal,
    mileage_ratio: float,
    rules: Rules,
) -> Decimal:
    """The regulation credit for one 5-minute interval, unrounded.

    It is MW x score x (capability price + mileage ratio x performance price) / 12 [S].
    """
    if score < rules.number("regulation.paid_score"):
        return Decimal(0)
    price = capability_price + Decimal(str(mileage_ratio)) * performance_price
    return Decimal(str(mw)) * Decimal(str(score)) * price / INTERVALS_PER_HOUR


def check_performance_group(members: Sequence[Aggregation], rules: Rules) -> str:
    """The ground on which these may form a performance group. Raises `InputError` if there is none."""
    if len(members) < 2:
        raise InputError("A performance group needs two or more aggregations.", field="members")
    for member in members:
        if Market.REGULATION not in member.markets:
            raise InputError(f"{member.name} does not sell regulation.", field="members")
    ders = [der for member in members for der in member.ders]
    most_kw = rules.number("regulation.group_max_kw")
    # Only energy that is given up to regulate has a lost opportunity cost, and load reduction has none.
    no_lost_opportunity = not any(
        Market.ENERGY in der.markets and der.resource_type is not ResourceType.DR for der in ders
    )
    if no_lost_opportunity and len({der.zone for der in ders}) == 1 and ders[0].zone:
        return "No lost opportunity cost, inside one transmission owner"
    if no_lost_opportunity and sum(member.max_offer_kw for member in members) <= most_kw:
        return f"No lost opportunity cost, at most {most_kw / 1000:g} MW in all"
    if len({(der.pnode, der.cost_per_mwh) for der in ders}) == 1 and ders[0].pnode is not None:
        return "One fleet with equal offers and point of interconnection"
    cause = (
        f"they cross transmission owners and come to over {most_kw / 1000:g} MW"
        if no_lost_opportunity
        else "one that also injects energy has a lost opportunity cost"
    )
    raise InputError(
        f"These cannot form a group: {cause}, and they do not share one pnode and offer price.",
        field="members",
    )


@dataclass(frozen=True, kw_only=True)
class ScoredHour:
    """One hour's regulation score.

    `counted` is by the formula in force: the performance group's score if there is a `group`.
    """

    start: datetime
    own: RegulationScore
    assigned_kw: float | None
    group: str
    counted: float | None
    rules: dict[str, Any]
    why_not_scored: str = ""
