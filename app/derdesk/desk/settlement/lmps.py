"""An aggregation's LMPs: its pnodes' prices, weighted by their modeling impact factors."""

from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal
from functools import lru_cache, partial

from derdesk.desk.desk import Desk
from derdesk.desk.queries.prices import lmp_parts_between
from derdesk.desk.queries.settlement import SettlementInputs
from derdesk.market.clock import DAY, at_ept
from derdesk.market.prices import PriceMarket
from derdesk.market.registration.factors import lmp_weights
from derdesk.market.settlement.day import DayLmps
from derdesk.market.settlement.energy import LmpParts
from derdesk.market.settlement.sites import SettlementSites
from derdesk.market.settlement.units import ZERO

# PJM publishes LMPs to six decimals.
_DECIMALS = 6


class AggregationLmps:
    """The LMPs of the days that are settled, asked for in order. A run of days is read at once."""

    def __init__(self, inputs: SettlementInputs) -> None:
        self._inputs, self._days = inputs, list[date]()
        self._held = DayLmps(day_ahead={}, real_time={})

    def on(self, day: date) -> DayLmps:
        """It may hold other days' too. Raises `InputError` when the DERs lack what the factors need."""
        if day not in self._days:
            inputs = self._inputs
            weights = _pnode_weights(inputs.sites(inputs.sites(day).since))
            self._days = [day]
            while (after := self._days[-1] + DAY) <= inputs.last and self._continues(day, after):
                self._days.append(after)
            read = partial(_weighted, inputs.desk, weights, at_ept(day), at_ept(after))
            self._held = DayLmps(
                day_ahead=read(PriceMarket.DAY_AHEAD, 60),
                real_time=read(PriceMarket.REAL_TIME, 60),
                five_minute=read(PriceMarket.REAL_TIME, 5) if inputs.terms.on(day).minutes == 5 else {},
            )
        return self._held

    def _continues(self, first: date, day: date) -> bool:
        inputs, sites = self._inputs, self._inputs.sites(day)
        return (
            sites.since <= first
            and inputs.terms.on(day).minutes == inputs.terms.on(first).minutes
            and bool(sites.injectors or inputs.called_hours(day))
        )


@lru_cache(maxsize=1)
def _pnode_weights(sites: SettlementSites) -> dict[int, Decimal]:
    return lmp_weights(replace(sites.aggregation, ders=tuple(sites.ders)))


def _weighted(
    desk: Desk, weights: dict[int, Decimal], start: datetime, end: datetime, market: PriceMarket, minutes: int
) -> dict[datetime, LmpParts]:
    """An interval has a price only if every pnode has one. They are read in turn, so memory stays flat."""
    by_node = (lmp_parts_between(desk, node, market, start, end, minutes) for node in weights)
    if len(weights) < 2:
        return next(by_node, {})
    sums: dict[datetime, LmpParts] | None = None
    for weight, own in zip(weights.values(), by_node, strict=True):
        sums = {
            at: LmpParts(
                total.energy + weight * price.energy,
                total.congestion + weight * price.congestion,
                total.loss + weight * price.loss,
            )
            for at, total in (dict.fromkeys(own, LmpParts(ZERO)) if sums is None else sums).items()
            if (price := own.get(at))
        }
    return {
        at: LmpParts(*(round(part, _DECIMALS) for part in (total.energy, total.congestion, total.loss)))
        for at, total in (sums or {}).items()
    }
