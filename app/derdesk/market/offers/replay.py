"""What an offer would have cleared and earned, had it stood every day against past prices."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal

from derdesk.market.clock import hour_at, operating_day
from derdesk.market.offers.curves import cleared_mw
from derdesk.market.offers.offer import CommitStatus, Curve, OfferHour
from derdesk.market.prices import Price


@dataclass
class ReplayPeriod:
    """What an offer would have cleared and earned over a period.

    `name` is a month, such as `2026-07`, or `Total`. `cost` is the DERs' own, in merit order.
    """

    name: str
    hours_priced: int = 0
    hours_cleared: int = 0
    mwh: Decimal = Decimal(0)
    revenue: Decimal = Decimal(0)
    cost: Decimal = Decimal(0)

    @property
    def margin(self) -> Decimal:
        return self.revenue - self.cost


def dispatch_mw(hour: OfferHour, lmp: Decimal) -> float:
    """The MW that an hour would clear at `lmp`, as a price taker: the DERs are too small to move the LMP."""
    in_merit_mw = cleared_mw(hour.curve, lmp)
    if not in_merit_mw and hour.commitment is not CommitStatus.SELF_SCHEDULED:
        return 0.0
    return min(max(in_merit_mw, hour.eco_min_mw), hour.eco_max_mw)


def _cost(costs: Curve, mw: Decimal) -> Decimal:
    total, below = Decimal(0), Decimal(0)
    for step in costs:
        upto = min(Decimal(str(step.mw)), mw)
        total, below = total + (upto - below) * step.price, upto
    return total


def replay_prices(
    hours: Sequence[OfferHour], costs: Sequence[Curve], prices: Iterable[Price]
) -> list[ReplayPeriod]:
    """Replay an offer against past prices.

    By month, then the total. Each hourly price meets the offer's hour with the same hour ending.
    """
    places = {hour_at(hour.start).hour_ending: place for place, hour in reversed(list(enumerate(hours)))}
    months: dict[str, ReplayPeriod] = {}
    total = ReplayPeriod("Total")
    for price in prices:
        hour_ending = hour_at(price.start).hour_ending
        place = places.get(hour_ending, places[2])  # an offer for the spring day has no HE3
        mw = Decimal(str(dispatch_mw(hours[place], price.lmp)))
        month, cost = f"{operating_day(price.start):%Y-%m}", _cost(costs[place], mw)
        for period in (months.setdefault(month, ReplayPeriod(month)), total):
            period.hours_priced += 1
            period.hours_cleared += mw > 0
            period.mwh += mw
            period.revenue += mw * price.lmp
            period.cost += cost
    return [*months.values(), total]
