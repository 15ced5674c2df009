"""Offer curves. The work is done in whole steps of MW and whole cents, so nothing drifts."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from itertools import pairwise
from math import ceil, floor

import numpy as np

from derdesk.market.offers.offer import Curve, CurveStep
from derdesk.market.readings import Integers
from derdesk.market.rules import Rules

# A sum of floats may fall a hair short of the step that it reaches on paper.
SLACK_KW = 1e-6
# Up to this many prices, trying every pair of steps at once is the faster way to merge.
_SHORT = 150


@dataclass(frozen=True)
class OfferPrecision:
    """How finely PJM takes an offer: the step of MW [S], and the most pairs in a curve [U]."""

    step_kw: float
    most_pairs: int

    @classmethod
    def of(cls, rules: Rules) -> "OfferPrecision":
        return cls(max(rules.number("offers.step_kw"), 1.0), max(rules.integer("offers.most_pairs"), 1))

    def mw(self, steps: float) -> float:
        return steps * self.step_kw / 1000

    def round_down(self, kw: float) -> float:
        """In MW."""
        return self.mw(floor((kw + SLACK_KW) / self.step_kw))

    def round_up(self, kw: float) -> float:
        """In MW."""
        return self.mw(ceil((kw - SLACK_KW) / self.step_kw))

    def steps(self, mw: float) -> int:
        return round(mw * 1000 / self.step_kw)


@lru_cache(maxsize=65536)
def _dollars(cents: int) -> Decimal:
    return Decimal(cents).scaleb(-2)


def make_curves(ends: Integers, cents: Integers, precision: OfferPrecision) -> list[Curve]:
    """Make offer curves in which no MW is priced under its cost [D].

    One for each row of merit orders: the step at which each price's supply ends. No row may fall.
    """
    # A price's supply ends at its last DER, and counts only if that gets to a new step.
    is_last = np.diff(cents, axis=1, append=cents[:, -1:] + 1) > 0
    reached = np.maximum.accumulate(np.where(is_last, ends, 0), axis=1)
    counts = np.diff(reached, axis=1, prepend=0) > 0
    # The steps that count move to the right, behind steps of nothing.
    order = np.argsort(counts, axis=1, kind="stable")[:, counts.shape[1] - counts.sum(axis=1).max() :]
    ends, cents = (np.take_along_axis(values * counts, order, axis=1) for values in (ends, cents))
    if ends.shape[1] > precision.most_pairs:
        ends, cents = (np.hstack([np.zeros_like(values[:, :1]), values]) for values in (ends, cents))
        merge = _least_overpricing if ends.shape[1] <= _SHORT else _least_overpricing_by_hull
        kept = merge(ends, cents, precision.most_pairs)
        ends, cents = (np.take_along_axis(values, kept, axis=1) for values in (ends, cents))
    return [
        tuple([CurveStep(mw, _dollars(price)) for mw, price in zip(mws, prices, strict=True) if mw])
        for mws, prices in zip((ends * precision.step_kw / 1000).tolist(), cents.tolist(), strict=True)
    ]


def _least_overpricing(ends: Integers, cents: Integers, count: int) -> Integers:
    """Each row's `count` steps to keep. A dropped step takes the next one's price, so least area is best."""
    rows, places = np.arange(len(ends)), np.arange(ends.shape[1])
    mw, prices = ends.astype(float), cents.astype(float)
    # added[row, j, i]: the area under step j when the step kept before it is i.
    added = prices[:, :, None] * (mw[:, :, None] - mw[:, None, :])
    added += np.where(places[:, None] > places, 0, np.inf)
    area, choices, totals = prices * mw, [], np.empty_like(added)
    for _ in range(count - 1):
        np.add(added, area[:, None, :], out=totals)
        choices.append(totals.argmin(axis=2))
        area = totals[rows[:, None], places, choices[-1]]
    kept = [np.full(len(ends), places[-1])]
    for before in reversed(choices):
        kept.append(before[rows, kept[-1]])
    return np.array(kept[::-1]).T


def _least_overpricing_by_hull(ends: Integers, cents: Integers, count: int) -> Integers:
    """The same in linear time, for an aggregation with thousands of costs."""
    kept = []
    for mw, prices in zip(ends.tolist(), cents.tolist(), strict=True):
        area, choices = [price * end for price, end in zip(prices, mw, strict=True)], []
        for _ in range(count - 1):
            area, before = _one_more_step(mw, prices, area)
            choices.append(before)
        places = [len(mw) - 1]
        for before in reversed(choices):
            places.append(before[places[-1]])
        kept.append(places[::-1])
    return np.array(kept)


def _one_more_step(mw: list[int], prices: list[int], area: list[int]) -> tuple[list[int], list[int]]:
    """For each last step, the least area and the step before it. Place 0 stands for no step.

    The best step before lies on the lower hull of the points (mw, area), further along as the price rises.
    """
    hull, least, before = deque([0]), list(area), [0] * len(mw)
    for last in range(1, len(mw)):
        if not mw[last]:
            continue
        while len(hull) > 1 and area[hull[1]] - area[hull[0]] <= prices[last] * (mw[hull[1]] - mw[hull[0]]):
            hull.popleft()
        best = before[last] = hull[0]
        least[last] = area[best] + prices[last] * (mw[last] - mw[best])
        while len(hull) > 1:
            a, b = hull[-2], hull[-1]
            if (area[b] - area[a]) * (mw[last] - mw[b]) < (area[last] - area[b]) * (mw[b] - mw[a]):
                break
            hull.pop()
        hull.append(last)
    return least, before


def price_at(curve: Curve, mw: float) -> Decimal:
    """The price of the `mw`th MW. Past its end a curve keeps its last price."""
    return next((step.price for step in curve if step.mw >= mw), curve[-1].price)


def cleared_mw(curve: Curve, price: Decimal) -> float:
    return max((step.mw for step in curve if step.price <= price), default=0.0)


def truncate_curve(curve: Curve, top_mw: float) -> Curve:
    if not curve or curve[-1].mw <= top_mw:
        return curve
    below = [step for step in curve if step.mw < top_mw]
    return (*below, CurveStep(top_mw, price_at(curve, top_mw))) if top_mw > 0 else ()


def raise_to_costs(curve: Curve, costs: Curve, above_mw: float, precision: OfferPrecision) -> Curve:
    """`curve`, run out to the end of `costs` and raised to them wherever it is past `above_mw`."""
    breaks = sorted({step.mw for step in (*truncate_curve(curve, costs[-1].mw), *costs)})
    prices = [
        max(price_at(curve, mw), price_at(costs, mw)) if mw > above_mw else price_at(curve, mw)
        for mw in breaks
    ]
    ends, cents = [precision.steps(mw) for mw in breaks], [ceil(price * 100) for price in prices]
    return make_curves(np.array([ends]), np.array([cents]), precision)[0]


def first_underpriced_mw(curve: Curve, costs: Curve) -> float | None:
    if not curve or not costs:
        return None
    breaks = sorted({step.mw for step in (*curve, *truncate_curve(costs, curve[-1].mw))})
    return next((mw for mw in breaks if price_at(curve, mw) < price_at(costs, mw)), None)


def find_curve_error(curve: Sequence[CurveStep], precision: OfferPrecision) -> str:
    """Why PJM would refuse its shape, or nothing."""
    if len(curve) > precision.most_pairs:
        return f"The curve has {len(curve)} pairs; PJM takes at most {precision.most_pairs}."
    if curve and curve[0].mw <= 0:
        return "The curve's first pair must be above 0 MW."
    for lower, upper in pairwise(curve):
        if upper.mw <= lower.mw:
            return f"The curve's MW must rise, but {upper.mw:g} follows {lower.mw:g}."
        if upper.price < lower.price:
            return f"The curve's price must never fall, but ${upper.price} follows ${lower.price}."
    return ""


def show_curve(curve: Curve) -> str:
    """Format a curve as `1.0/$20, 2.0/$35.50`."""
    return ", ".join(f"{step.mw}/${step.price:.2f}".removesuffix(".00") for step in curve)
