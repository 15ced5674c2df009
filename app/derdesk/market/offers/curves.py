"""Offer curves. The work is done in whole steps of MW and whole cents, so nothing drifts."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from itertools import pairwise
from math import ceil, floor

import numpy as np
from numpy.typing import NDArray

from derdesk.market.offers.offer import Curve, Step
from derdesk.market.rules import Rules

Whole = NDArray[np.int64]

# A sum of floats may fall a hair short of the step that it reaches on paper.
SLACK_KW = 1e-6


@dataclass(frozen=True)
class Grain:
    """How finely PJM takes an offer."""

    step_kw: float
    most_pairs: int

    @classmethod
    def of(cls, rules: Rules) -> "Grain":
        return cls(max(rules.number("offers.step_kw"), 1.0), max(rules.integer("offers.most_pairs"), 1))

    def mw(self, steps: float) -> float:
        return steps * self.step_kw / 1000

    def down(self, kw: float) -> float:
        """In MW."""
        return self.mw(floor((kw + SLACK_KW) / self.step_kw))

    def up(self, kw: float) -> float:
        """In MW."""
        return self.mw(ceil((kw - SLACK_KW) / self.step_kw))

    def steps(self, mw: float) -> int:
        return round(mw * 1000 / self.step_kw)


@lru_cache(maxsize=65536)
def _price(cents: int) -> Decimal:
    return Decimal(cents).scaleb(-2)


def make_curve(ends: Whole, cents: Whole, grain: Grain) -> Curve:
    """From a merit order: the step at which each price's supply ends. Neither array may fall."""
    adds = ends > np.concatenate(([0], ends[:-1]))
    ends, cents = ends[adds], cents[adds]
    if not len(ends):
        return ()
    last_at_its_price = np.concatenate((cents[:-1] < cents[1:], [True]))
    ends, cents = ends[last_at_its_price], cents[last_at_its_price]
    if len(ends) > grain.most_pairs:
        kept = _least_overpricing(ends, cents, grain.most_pairs)
        ends, cents = ends[kept], cents[kept]
    pairs = zip(ends.tolist(), cents.tolist(), strict=True)
    return tuple([Step(grain.mw(end), _price(price)) for end, price in pairs])


def _least_overpricing(ends: Whole, cents: Whole, count: int) -> list[int]:
    """The `count` steps to keep. A dropped step takes the next one's price, so least area is best."""
    places = np.arange(len(ends))
    mw, prices = ends.astype(float), cents.astype(float)
    # added[j, i]: the area under step j when the step kept before it is i.
    added = prices[:, None] * (mw[:, None] - mw)
    added[places[:, None] <= places] = np.inf
    area, choices = prices * mw, []
    for _ in range(count - 1):
        totals = added + area
        choices.append(totals.argmin(axis=1))
        area = totals[places, choices[-1]]
    kept = [len(ends) - 1]
    for before in reversed(choices):
        kept.append(int(before[kept[-1]]))
    return kept[::-1]


def price_at(curve: Curve, mw: float) -> Decimal:
    """The price of the `mw`th MW. Past its end a curve keeps its last price."""
    return next((step.price for step in curve if step.mw >= mw), curve[-1].price)


def cleared_mw(curve: Curve, price: Decimal) -> float:
    return max((step.mw for step in curve if step.price <= price), default=0.0)


def cut(curve: Curve, top_mw: float) -> Curve:
    if not curve or curve[-1].mw <= top_mw:
        return curve
    below = [step for step in curve if step.mw < top_mw]
    return (*below, Step(top_mw, price_at(curve, top_mw))) if top_mw > 0 else ()


def lift(curve: Curve, costs: Curve, above_mw: float, grain: Grain) -> Curve:
    """`curve`, run out to the end of `costs` and raised to them wherever it is past `above_mw`."""
    breaks = sorted({step.mw for step in (*cut(curve, costs[-1].mw), *costs)})
    prices = [
        max(price_at(curve, mw), price_at(costs, mw)) if mw > above_mw else price_at(curve, mw)
        for mw in breaks
    ]
    ends = np.array([grain.steps(mw) for mw in breaks], np.int64)
    return make_curve(ends, np.array([ceil(price * 100) for price in prices], np.int64), grain)


def first_underpriced_mw(curve: Curve, costs: Curve) -> float | None:
    if not curve or not costs:
        return None
    breaks = sorted({step.mw for step in (*curve, *cut(costs, curve[-1].mw))})
    return next((mw for mw in breaks if price_at(curve, mw) < price_at(costs, mw)), None)


def curve_fault(curve: Sequence[Step], grain: Grain) -> str:
    """Why PJM would refuse its shape, or nothing."""
    if len(curve) > grain.most_pairs:
        return f"The curve has {len(curve)} pairs; PJM takes at most {grain.most_pairs}."
    if curve and curve[0].mw <= 0:
        return "The curve's first pair must be above 0 MW."
    for lower, upper in pairwise(curve):
        if upper.mw <= lower.mw:
            return f"The curve's MW must rise, but {upper.mw:g} follows {lower.mw:g}."
        if upper.price < lower.price:
            return f"The curve's price must never fall, but ${upper.price} follows ${lower.price}."
    return ""


def show_curve(curve: Curve) -> str:
    """`1.0/$20, 2.0/$35.50`."""
    return ", ".join(f"{step.mw}/${step.price:.2f}".removesuffix(".00") for step in curve)
