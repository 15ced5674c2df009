"""An aggregation's own LMP: that of its pnodes, weighted."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

from derdesk.base.errors import InputError
from derdesk.desk.desk import Desk
from derdesk.desk.queries.prices import prices_between
from derdesk.desk.queries.sellable import sellables
from derdesk.market.clock import day_bounds, operating_hours
from derdesk.market.portfolio import Aggregation
from derdesk.market.prices import PriceMarket
from derdesk.market.registration.factors import lmp_weights
from derdesk.market.zones import zone_pnode


def aggregation_lmps(
    desk: Desk,
    aggregation: Aggregation,
    market: PriceMarket,
    start: datetime,
    end: datetime,
    minutes: int = 60,
) -> dict[datetime, Decimal]:
    """By the interval's start, in order. An interval has a price only if every pnode has one."""
    weights, parts = _weights(aggregation), defaultdict(list)
    for node, weight in weights.items():
        for price in prices_between(desk, node, market, start, end, minutes=minutes):
            parts[price.start].append(weight * price.lmp)
    return {at: round(sum(each, Decimal(0)), 6) for at, each in parts.items() if len(each) == len(weights)}


def _weights(aggregation: Aggregation) -> dict[int, Decimal]:
    """Load management with no pnode has its zone's. Empty where the records do not say."""
    try:
        return lmp_weights(aggregation)
    except InputError:
        zones = {zone_pnode(der.zone) for der in aggregation.ders if aggregation.is_load_management}
        return {node: Decimal(1) for node in zones if node and len(zones) == 1}


@dataclass(frozen=True)
class AggregationPrices:
    """An aggregation's LMPs in one market, for each hour of a day. None is a gap."""

    aggregation: str
    market: PriceMarket
    pnodes: list[int]
    lmps: list[Decimal | None]


def prices_by_aggregation(desk: Desk, day: date) -> list[AggregationPrices]:
    found = []
    for sold in sellables(desk, day).values():
        held = sold.aggregation
        for market in PriceMarket if held.ders else ():
            lmps = aggregation_lmps(desk, held, market, *day_bounds(day))
            hourly = [lmps.get(hour.start) for hour in operating_hours(day)]
            found.append(AggregationPrices(held.name, market, sorted(_weights(held)), hourly))
    return found
