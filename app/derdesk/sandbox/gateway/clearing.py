"""Clears offers against the sandbox's prices, and gives the simulated fleet its limits and awards at an
instant.

Every resource is a price taker.
"""

from datetime import datetime
from math import floor

from derdesk.market.clock import HOUR, at_ept, operating_day, operating_hours
from derdesk.sandbox.data_miner import lmp
from derdesk.sandbox.gateway.offers import PRICE_SCHEDULE, GatewayHour, GatewayOffer, find_offer
from derdesk.sandbox.price_curves import reserve_price
from derdesk.sandbox.world import World


def day_ahead_lmp(world: World, location: str, start: datetime) -> float:
    resource = world.resources.get(location)
    return lmp((resource.pnode if resource else None) or 1, "da", start)


def day_ahead_mw(world: World, offer: GatewayOffer, index: int) -> float:
    if not offer.day_ahead or offer.day_ahead[index].status not in ("Economic", "MustRun"):
        return 0.0
    if not offer.daily.get(f"available {PRICE_SCHEDULE}", True):
        return 0.0
    slot = offer.day_ahead[index]
    price = day_ahead_lmp(world, offer.location, operating_hours(offer.day)[index].start)
    in_merit = max((mw for mw, asked in slot.curves.get(PRICE_SCHEDULE, []) if asked <= price), default=0.0)
    return _within(in_merit, slot) if in_merit or slot.status == "MustRun" else 0.0


def real_time_mw(world: World, offer: GatewayOffer, index: int) -> float:
    """The day-ahead award, within the limits as they now stand."""
    slot, awarded = offer.hours[index], day_ahead_mw(world, offer, index)
    runs = slot.status == "MustRun" or (slot.status == "Economic" and awarded > 0)
    return _within(awarded, slot) if runs else 0.0


def _within(mw: float, slot: GatewayHour) -> float:
    return min(max(mw, slot.economic[0]), slot.economic[1])


def service_mw(world: World, offer: GatewayOffer, index: int, service: str, market: str) -> float:
    """Reserves share what energy leaves of eco max, evenly where both want it."""
    if market == "da" and not offer.day_ahead:
        return 0.0
    slot = (offer.day_ahead if market == "da" else offer.hours)[index]
    start = operating_hours(offer.day)[index].start
    offered = {
        name: mw
        for name, mw in slot.services.items()
        if offer.prices.get(name, 0.0) <= reserve_price(name, market, start)
    }
    if service == "regulation":
        return offered.get(service, 0.0)
    headroom = slot.economic[1] - (day_ahead_mw if market == "da" else real_time_mw)(world, offer, index)
    secr = offered.get("secr", 0.0) if slot.status != "Unavailable" else 0.0
    sr = min(offered.get("sr", 0.0), headroom - min(secr, floor(headroom * 5 + 1e-9) / 10))
    return round(sr if service == "sr" else min(secr, headroom - sr), 1)


def _hour_in(offer: GatewayOffer, instant: datetime) -> int:
    return (instant - at_ept(offer.day)) // HOUR


def limits_mw(world: World, location: str, instant: datetime) -> tuple[float, float] | None:
    """Eco min and eco max, or None with no offer for the day."""
    offer = find_offer(world, location, operating_day(instant))
    if offer is None:
        return None
    least, most = offer.hours[_hour_in(offer, instant)].economic
    return least, most


def cleared_mw(world: World, location: str, instant: datetime) -> float | None:
    """The energy that PJM expects, or None with no offer for the day."""
    offer = find_offer(world, location, operating_day(instant))
    return None if offer is None else real_time_mw(world, offer, _hour_in(offer, instant))


def assigned_mw(world: World, location: str, instant: datetime, service: str) -> float:
    """The real-time assignment of `sr`, `secr` or `regulation`."""
    offer = find_offer(world, location, operating_day(instant))
    return 0.0 if offer is None else service_mw(world, offer, _hour_in(offer, instant), service, "rt")
