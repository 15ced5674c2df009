"""What the gateway holds for a location at an instant, for the simulated fleet to follow."""

from datetime import datetime

from derdesk.market.clock import HOUR, at_ept, operating_day
from derdesk.sandbox.gateway.book import Book, find_book
from derdesk.sandbox.gateway.clearing import real_time_mw, service_mw
from derdesk.sandbox.world import World


def _hour_in(book: Book, instant: datetime) -> int:
    return (instant - at_ept(book.day)) // HOUR


def limits_mw(world: World, location: str, instant: datetime) -> tuple[float, float] | None:
    """Eco min and eco max, or None with no offer for the day."""
    book = find_book(world, location, operating_day(instant))
    if book is None:
        return None
    least, most = book.hours[_hour_in(book, instant)].economic
    return least, most


def cleared_mw(world: World, location: str, instant: datetime) -> float | None:
    """The energy that PJM expects, or None with no offer for the day."""
    book = find_book(world, location, operating_day(instant))
    return None if book is None else real_time_mw(world, book, _hour_in(book, instant))


def assigned_mw(world: World, location: str, instant: datetime, service: str) -> float:
    """The real-time assignment of `sr`, `secr` or `regulation`."""
    book = find_book(world, location, operating_day(instant))
    return 0.0 if book is None else service_mw(world, book, _hour_in(book, instant), service, "rt")
