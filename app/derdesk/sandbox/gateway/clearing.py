"""Clears offers against the sandbox's prices, and gives the simulated fleet its limits and awards at an
instant.

Every resource is a price taker.
"""

from datetime import datetime
from math import floor, inf

from derdesk.market.clock import HOUR, at_ept, operating_day, operating_hours
from derdesk.sandbox.data_miner import lmp
from derdesk.sandbox.gateway.offers import PRICE_SCHEDULE, GatewayHour, GatewayOffer, Pair, find_offer
from derdesk.sandbox.price_curves import reserve_price
from derdesk.sandbox.world import World

_LEAST_MW = 0.1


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
    if slot.economic[0] < 0 and any(mw < 0 and price <= bid for mw, bid in _curve(slot)):
        return slot.economic[0]
    if slot.status == "Economic" and any(map(_needs_commitment, offer.day_ahead)):
        return _running_mw(slot, price) if index in _committed_hours(world, offer) else 0.0
    in_merit = _in_merit_mw(slot, price)
    return _within(in_merit, slot) if in_merit or slot.status == "MustRun" else 0.0


def _curve(slot: GatewayHour) -> list[Pair]:
    return slot.curves.get(PRICE_SCHEDULE, [])


def _in_merit_mw(slot: GatewayHour, price: float) -> float:
    return max((mw for mw, asked in _curve(slot) if mw > 0 and asked <= price), default=0.0)


def _needs_commitment(slot: GatewayHour) -> bool:
    return slot.terms.get("MinDownTime", 0) > 1 or slot.terms.get("ShutdownCost", 0) > 0


def _running_mw(slot: GatewayHour, price: float) -> float:
    """Out of merit, one that is kept running gives the least that it can."""
    return _within(_in_merit_mw(slot, price) or _LEAST_MW, slot)


def _surplus(slot: GatewayHour, price: float) -> float:
    """What an hour of running earns above its offer."""
    if slot.status != "Economic" or not _curve(slot):
        return -inf
    mw, below, surplus = _running_mw(slot, price), 0.0, 0.0
    for upto, asked in _curve(slot):
        surplus, below = surplus + (min(upto, mw) - below) * (price - asked), min(upto, mw)
    return surplus


def _committed_hours(world: World, offer: GatewayOffer) -> list[int]:
    """The runs that earn most, each lasting its minimum down time and bearing its shutdown cost."""
    slots = offer.day_ahead
    prices = (day_ahead_lmp(world, offer.location, hour.start) for hour in operating_hours(offer.day))
    earned = list(map(_surplus, slots, prices))
    best: list[tuple[float, list[int]]] = [(0.0, [])]
    for end in range(1, len(slots) + 1):
        choices = [best[-1]]
        for start, slot in enumerate(slots[:end]):
            if end - start >= slot.terms.get("MinDownTime", 0):
                gain = sum(earned[start:end]) - slot.terms.get("ShutdownCost", 0)
                choices.append((best[start][0] + gain, [*best[start][1], *range(start, end)]))
        best.append(max(choices, key=lambda choice: choice[0]))
    return best[-1][1]


def real_time_mw(world: World, offer: GatewayOffer, index: int) -> float:
    """The day-ahead award, within the limits as they now stand."""
    slot, awarded = offer.hours[index], day_ahead_mw(world, offer, index)
    runs = slot.status == "MustRun" or (slot.status == "Economic" and awarded != 0)
    return _within(awarded, slot) if runs else 0.0


def _within(mw: float, slot: GatewayHour) -> float:
    return min(max(mw, slot.economic[0]), slot.economic[1])


def service_mw(world: World, offer: GatewayOffer, index: int, service: str, market: str) -> float:
    """Reserves share what energy leaves of eco max, evenly where both want it.

    Regulation is the mean of the two half hours.
    """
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
        return sum(slot.regulation_halves) / 2 if service in offered else 0.0
    energy_mw = (day_ahead_mw if market == "da" else real_time_mw)(world, offer, index)
    headroom = slot.economic[1] - max(energy_mw, 0)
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
    mw = 0.0 if offer is None else service_mw(world, offer, _hour_in(offer, instant), service, "rt")
    if offer and mw and service == "regulation":
        return offer.hours[_hour_in(offer, instant)].regulation_halves[instant.minute // 30]
    return mw
