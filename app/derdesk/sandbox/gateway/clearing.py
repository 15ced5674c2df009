"""Clears an hour against the sandbox's prices. Every resource is a price taker."""

from datetime import datetime
from math import floor

from derdesk.market.clock import operating_hours
from derdesk.sandbox.data_miner import lmp
from derdesk.sandbox.gateway.book import PRICE_SCHEDULE, Book, Slot
from derdesk.sandbox.price_curves import reserve_price
from derdesk.sandbox.world import World


def day_ahead_lmp(world: World, location: str, start: datetime) -> float:
    resource = world.resources.get(location)
    return lmp((resource.pnode if resource else None) or 1, "da", start)


def day_ahead_mw(world: World, book: Book, index: int) -> float:
    if not book.day_ahead or book.day_ahead[index].status not in ("Economic", "MustRun"):
        return 0.0
    slot = book.day_ahead[index]
    price = day_ahead_lmp(world, book.location, operating_hours(book.day)[index].start)
    in_merit = max((mw for mw, asked in slot.curves.get(PRICE_SCHEDULE, []) if asked <= price), default=0.0)
    return _within(in_merit, slot) if in_merit or slot.status == "MustRun" else 0.0


def real_time_mw(world: World, book: Book, index: int) -> float:
    """The day-ahead award, within the limits as they now stand."""
    slot, awarded = book.hours[index], day_ahead_mw(world, book, index)
    runs = slot.status == "MustRun" or (slot.status == "Economic" and awarded > 0)
    return _within(awarded, slot) if runs else 0.0


def _within(mw: float, slot: Slot) -> float:
    return min(max(mw, slot.economic[0]), slot.economic[1])


def service_mw(world: World, book: Book, index: int, service: str, market: str) -> float:
    """Reserves share what energy leaves of eco max, evenly where both want it."""
    if market == "da" and not book.day_ahead:
        return 0.0
    slot = (book.day_ahead if market == "da" else book.hours)[index]
    start = operating_hours(book.day)[index].start
    offered = {
        name: mw
        for name, mw in slot.services.items()
        if book.prices.get(name, 0.0) <= reserve_price(name, market, start)
    }
    if service == "regulation":
        return offered.get(service, 0.0)
    headroom = slot.economic[1] - (day_ahead_mw if market == "da" else real_time_mw)(world, book, index)
    secr = offered.get("secr", 0.0) if slot.status != "Unavailable" else 0.0
    sr = min(offered.get("sr", 0.0), headroom - min(secr, floor(headroom * 5 + 1e-9) / 10))
    return round(sr if service == "sr" else min(secr, headroom - sr), 1)
