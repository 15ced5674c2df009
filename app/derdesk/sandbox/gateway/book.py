"""What the sandbox's Markets Gateway holds: one book for each location and day."""

from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from typing import Any

from derdesk.market.clock import DAY, at_ept, operating_hours
from derdesk.sandbox.world import World

PRICE_SCHEDULE = "99"
_PRICES_LOCK = timedelta(minutes=65)

Pair = tuple[float, float]


@dataclass
class Slot:
    """One hour. `curves` are by schedule; `services` are the MW of `sr`, `secr` and `regulation`."""

    status: str = "Unavailable"
    economic: Pair = (0.0, 0.0)
    emergency: Pair = (0.0, 0.0)
    ramp: float | None = None
    curves: dict[str, list[Pair]] = field(default_factory=dict)
    services: dict[str, float] = field(default_factory=dict)


@dataclass
class Book:
    """`day_ahead` is the hours as they stood when that market closed. `prices` are the services' offers."""

    location: str
    day: date
    hours: list[Slot]
    day_ahead: list[Slot] = field(default_factory=list)
    prices: dict[str, float] = field(default_factory=dict)
    is_dsr: bool = True


def _slots(saved: list[dict[str, Any]]) -> list[Slot]:
    return [Slot(**slot) for slot in saved]


def find_book(world: World, location: str, day: date) -> Book | None:
    saved = world.shelf(f"offers {day}").get(location)
    if saved is None:
        return None
    hours, day_ahead = _slots(saved["hours"]), _slots(saved["day_ahead"])
    return Book(location, day, hours, day_ahead, saved["prices"], saved["is_dsr"])


def open_book(world: World, location: str, day: date) -> Book:
    return find_book(world, location, day) or Book(location, day, [Slot() for _ in operating_hours(day)])


def locations_on(world: World, day: date) -> list[str]:
    return list(world.shelf(f"offers {day}"))


def save_book(world: World, book: Book) -> None:
    if world.now() < _on_the_eve(book.day, 11, 0):
        book.day_ahead = book.hours
    world.shelf(f"offers {book.day}")[book.location] = book


def _on_the_eve(day: date, hour: int, minute: int) -> datetime:
    return at_ept(day - DAY, time(hour, minute))


def results_are_posted(day: date, now: datetime) -> bool:
    return now >= _on_the_eve(day, 13, 30)


def takes_prices(day: date, hour_start: datetime, now: datetime) -> bool:
    return (
        now < _on_the_eve(day, 11, 0)
        or _on_the_eve(day, 13, 30) <= now < _on_the_eve(day, 14, 15)
        or _on_the_eve(day, 18, 30) <= now < hour_start - _PRICES_LOCK
    )
