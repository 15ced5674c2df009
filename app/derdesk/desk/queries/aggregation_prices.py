"""An aggregation's own prices: the weighted LMP of its pnodes, and its subzone's reserve prices."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

from derdesk.base.errors import InputError
from derdesk.desk.desk import Desk
from derdesk.desk.queries.prices import prices_between, reserve_prices_between
from derdesk.desk.queries.sellable import sellables
from derdesk.market.clock import day_bounds, operating_day, operating_hours
from derdesk.market.offers.awards import Award, AwardProduct
from derdesk.market.portfolio import Aggregation
from derdesk.market.prices import RTO, PriceMarket
from derdesk.market.registration.factors import lmp_weights
from derdesk.market.zones import reserve_subzone, zone_pnode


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


def published_price(desk: Desk, aggregation: Aggregation, award: Award) -> Decimal | None:
    """The stored price of an award's product, market and hour. None unless the whole hour has one."""
    if award.product is AwardProduct.ENERGY:
        return aggregation_lmps(desk, aggregation, award.market, award.start, award.end).get(award.start)
    rules = desk.rules(operating_day(award.start))
    subzones = (der.reserve_subzone or reserve_subzone(der.zone, rules) for der in aggregation.ders)
    subzone = next(subzones, None) or RTO
    found = reserve_prices_between(desk, award.product, award.market, award.start, award.end, subzone=subzone)
    is_whole = sum(each.minutes for each in found) == 60
    return sum((each.price for each in found), Decimal(0)) / len(found) if is_whole else None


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
