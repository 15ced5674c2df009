"""An aggregation's LMPs: its pnodes' prices, weighted by their modeling impact factors."""

from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from functools import lru_cache

from derdesk.desk.desk import Desk
from derdesk.desk.queries.prices import prices_between
from derdesk.market.clock import day_bounds
from derdesk.market.prices import Price, PriceMarket
from derdesk.market.registration.factors import lmp_weights
from derdesk.market.settlement.day import DayLmps
from derdesk.market.settlement.energy import LmpParts
from derdesk.market.settlement.sites import SettlementSites
from derdesk.market.settlement.units import ZERO

# PJM publishes LMPs to six decimals.
_DECIMALS = 6


@lru_cache(maxsize=1)
def pnode_weights(sites: SettlementSites) -> dict[int, Decimal]:
    """Each pnode's weight in the aggregation's LMP.

    Raises `InputError` when the DERs lack what the factors need.
    """
    return lmp_weights(replace(sites.aggregation, ders=tuple(sites.ders)))


def prices_for(desk: Desk, sites: SettlementSites, weights: dict[int, Decimal], minutes: int) -> DayLmps:
    """The weighted LMPs. An interval has a price only if every pnode has one."""
    span = day_bounds(sites.day)

    def weighted(market: PriceMarket, length: int) -> dict[datetime, LmpParts]:
        by_node = [
            {
                price.start: _parts(price)
                for price in prices_between(desk, node, market, *span, minutes=length)
            }
            for node in weights
        ]
        if len(by_node) < 2:
            return by_node[0] if by_node else {}
        return {
            start: _blend(list(zip(weights.values(), (own[start] for own in by_node), strict=True)))
            for start in by_node[0]
            if all(start in own for own in by_node)
        }

    return DayLmps(
        day_ahead=weighted(PriceMarket.DAY_AHEAD, 60),
        real_time=weighted(PriceMarket.REAL_TIME, 60),
        five_minute=weighted(PriceMarket.REAL_TIME, 5) if minutes == 5 else {},
    )


def _parts(price: Price) -> LmpParts:
    """Energy is what congestion and loss leave, so that the parts always add up to the LMP."""
    congestion, loss = price.congestion or ZERO, price.loss or ZERO
    return LmpParts(price.lmp - congestion - loss, congestion, loss)


def _blend(found: list[tuple[Decimal, LmpParts]]) -> LmpParts:
    return LmpParts(
        round(sum((weight * price.energy for weight, price in found), ZERO), _DECIMALS),
        round(sum((weight * price.congestion for weight, price in found), ZERO), _DECIMALS),
        round(sum((weight * price.loss for weight, price in found), ZERO), _DECIMALS),
    )
