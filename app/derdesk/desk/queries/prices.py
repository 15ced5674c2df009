"""The prices held, in time order from `start` up to but not including `end`. A gap is left out."""

from datetime import datetime

from derdesk.desk.desk import Desk
from derdesk.market.clock import HOUR
from derdesk.market.portfolio import Market
from derdesk.market.prices import (
    RTO,
    Price,
    PriceMarket,
    PriceSeries,
    ReserveEvent,
    ReservePrice,
    hourly_means,
)
from derdesk.market.settlement.energy import LmpParts, split_lmp
from derdesk.market.settlement.units import ZERO
from derdesk.store import prices


def prices_between(
    desk: Desk, pnode: int, market: PriceMarket | str, start: datetime, end: datetime, *, minutes: int = 60
) -> list[Price]:
    """A pnode's LMPs.

    `minutes` is 60 or 5. An hour with no price of its own takes the mean of its twelve 5-minute ones.
    """
    market = PriceMarket(market)
    held = prices.lmps(desk.db, pnode, market, minutes, start, end)
    if _needs_no_means(len(held), market, start, end, minutes):
        return held
    means = [
        price
        for price in hourly_means(prices.lmps(desk.db, pnode, market, 5, start, end + HOUR))
        if price.start < end
    ]
    return sorted({price.start: price for price in (*means, *held)}.values(), key=lambda price: price.start)


def lmp_parts_between(
    desk: Desk, pnode: int, market: PriceMarket, start: datetime, end: datetime, minutes: int
) -> dict[datetime, LmpParts]:
    """`prices_between` as settlement uses them, by the interval's start."""
    held = prices.lmp_parts(desk.db, pnode, market, minutes, start, end)
    if _needs_no_means(len(held), market, start, end, minutes):
        return held
    return {
        price.start: split_lmp(price.lmp, price.congestion or ZERO, price.loss or ZERO)
        for price in prices_between(desk, pnode, market, start, end)
    }


def _needs_no_means(count: int, market: PriceMarket, start: datetime, end: datetime, minutes: int) -> bool:
    return minutes != 60 or market is PriceMarket.DAY_AHEAD or count * HOUR >= end - start


def usual_minutes(desk: Desk, pnode: int, market: PriceMarket, start: datetime, end: datetime) -> int:
    """The interval length to show prices at: 60, unless only 5-minute prices are held."""
    held = [minutes for minutes in (60, 5) if prices.lmps(desk.db, pnode, market, minutes, start, end)]
    return held[0] if held else 60


def series_prices(
    desk: Desk, series: PriceSeries, start: datetime, end: datetime
) -> list[Price] | list[ReservePrice]:
    if series.service:
        return prices.reserve_prices(desk.db, series.service, series.market, series.subzone, start, end)
    return prices.lmps(desk.db, series.pnode or 0, series.market, series.minutes, start, end)


def reserve_prices_between(
    desk: Desk,
    service: Market | str,
    market: PriceMarket | str,
    start: datetime,
    end: datetime,
    *,
    subzone: str = RTO,
) -> list[ReservePrice]:
    """A reserve service's clearing prices.

    Hourly day-ahead and 5-minute in real time. Where `subzone` has no price, the RTO's holds.
    """
    by_start = {
        price.start: price
        for place in dict.fromkeys([RTO, subzone])
        for price in prices.reserve_prices(desk.db, Market(service), PriceMarket(market), place, start, end)
    }
    return sorted(by_start.values(), key=lambda price: price.start)


def price_series(desk: Desk) -> list[PriceSeries]:
    return prices.all_series(desk.db)


def logged_reserve_events(desk: Desk) -> list[ReserveEvent]:
    return prices.reserve_events(desk.db)
