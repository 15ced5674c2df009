"""Economic DR's make-whole credit, and the band around a dispatch within which it is paid [U]."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal

from derdesk.market.settlement.units import ZERO

BAND = "settlement.economic_dr_band"
# Each step is the MW that it runs up to, and its price in $/MWh.
OfferSteps = Sequence[tuple[Decimal, Decimal]]


@dataclass(frozen=True)
class EconomicOffer:
    """A day's offer for make-whole: each dispatchable hour's curve and shutdown cost, by its start."""

    curves: Mapping[datetime, OfferSteps]
    shutdown_costs: Mapping[datetime, Decimal] = field(default_factory=dict)


@dataclass(frozen=True)
class CalledHour:
    """An hour of a reduction that PJM asked for, and what the LMP paid for it."""

    start: datetime
    due_mwh: Decimal
    reduced_mwh: Decimal
    credits: Decimal


def is_within_band(delivered_mwh: Decimal, due_mwh: Decimal, band: Decimal) -> bool:
    return due_mwh > 0 and abs(delivered_mwh - due_mwh) <= band * due_mwh


def offered_cost(steps: OfferSteps, mwh: Decimal) -> Decimal:
    """The area under the curve. Beyond its end, the last price holds."""
    cost, reached = ZERO, ZERO
    for mw, price in steps:
        cost += max(min(mw, mwh) - reached, ZERO) * price
        reached = max(reached, mw)
    return cost + max(mwh - reached, ZERO) * steps[-1][1]


def make_whole_credits(
    run: Sequence[CalledHour], offer: EconomicOffer, threshold: Decimal, band: Decimal
) -> dict[datetime, Decimal]:
    """What one unbroken run of hours is owed beyond the LMP, spread over them by MWh [U].

    An hour counts if it is within the band, on an offer at or above the threshold, and for no more than was
    asked. The first hour's shutdown cost counts once, and only if every hour does.
    """
    counted = [
        hour
        for hour in run
        if is_within_band(hour.reduced_mwh, hour.due_mwh, band)
        and (steps := offer.curves.get(hour.start))
        and steps[0][1] >= threshold
    ]
    owed = offer.shutdown_costs.get(run[0].start, ZERO) if run and len(counted) == len(run) else ZERO
    for hour in counted:
        owed += offered_cost(offer.curves[hour.start], min(hour.reduced_mwh, hour.due_mwh)) - hour.credits
    mwh = sum((hour.reduced_mwh for hour in counted), ZERO)
    return {hour.start: owed * hour.reduced_mwh / mwh for hour in counted} if owed > 0 and mwh > 0 else {}
