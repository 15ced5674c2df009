"""The offers that the sandbox's Markets Gateway holds, one for each location and day, and its gate times."""

from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from typing import Any

from derdesk.market.clock import DAY, at_ept, operating_hours
from derdesk.sandbox.world import World

PRICE_SCHEDULE = "99"
_PRICES_LOCK = timedelta(minutes=65)
_REGULATION_LOCK = timedelta(minutes=35)

Pair = tuple[float, float]


@dataclass
class GatewayHour:
    """One hour of a stored offer. `curves` are by schedule; `services` are the MW of `sr`, `secr` and
    `regulation`. `terms` are a call's, by element name. A limit or a segment below 0 MW is for charging.
    """

    status: str = "Unavailable"
    economic: Pair = (0.0, 0.0)
    emergency: Pair = (0.0, 0.0)
    curves: dict[str, list[Pair]] = field(default_factory=dict)
    services: dict[str, float] = field(default_factory=dict)
    self_scheduled_mw: float = 0.0
    second_half_mw: float | None = None
    terms: dict[str, float] = field(default_factory=dict)

    @property
    def regulation_halves(self) -> Pair:
        first = self.services.get("regulation", 0.0)
        return first, first if self.second_half_mw is None else self.second_half_mw


@dataclass
class GatewayOffer:
    """One location's offer for one day.

    `day_ahead` is the hours as they stood when that market closed. `prices` are the services' offers.
    `daily` has the `ramp` curve, and each schedule's `detail N` and `available N`.
    """

    location: str
    day: date
    hours: list[GatewayHour]
    day_ahead: list[GatewayHour] = field(default_factory=list)
    prices: dict[str, float] = field(default_factory=dict)
    is_dsr: bool = True
    daily: dict[str, Any] = field(default_factory=dict)


def _load_hours(saved: list[dict[str, Any]]) -> list[GatewayHour]:
    """An older sandbox's hours have a ramp rate."""
    return [GatewayHour(**{key: value for key, value in slot.items() if key != "ramp"}) for slot in saved]


def find_offer(world: World, location: str, day: date) -> GatewayOffer | None:
    saved = world.collection(f"offers {day}").get(location)
    if saved is None:
        return None
    hours, day_ahead = _load_hours(saved["hours"]), _load_hours(saved["day_ahead"])
    return GatewayOffer(
        location, day, hours, day_ahead, saved["prices"], saved["is_dsr"], saved.get("daily", {})
    )


def find_or_new_offer(world: World, location: str, day: date) -> GatewayOffer:
    return find_offer(world, location, day) or GatewayOffer(
        location, day, [GatewayHour() for _ in operating_hours(day)]
    )


def locations_on(world: World, day: date) -> list[str]:
    return list(world.collection(f"offers {day}"))


def save_offer(world: World, offer: GatewayOffer) -> None:
    if world.now() < _on_the_eve(offer.day, 11, 0):
        offer.day_ahead = offer.hours
    world.collection(f"offers {offer.day}")[offer.location] = offer


def _on_the_eve(day: date, hour: int, minute: int) -> datetime:
    return at_ept(day - DAY, time(hour, minute))


def results_are_posted(day: date, now: datetime) -> bool:
    return now >= _on_the_eve(day, 13, 30)


def accepts_regulation_offer(day: date, now: datetime) -> bool:
    return now < _on_the_eve(day, 14, 15)


def accepts_more_regulation(half_hour_start: datetime, now: datetime) -> bool:
    return now < half_hour_start - _REGULATION_LOCK


def accepts_prices(day: date, hour_start: datetime, now: datetime) -> bool:
    return (
        now < _on_the_eve(day, 11, 0)
        or _on_the_eve(day, 13, 30) <= now < _on_the_eve(day, 14, 15)
        or _on_the_eve(day, 18, 30) <= now < hour_start - _PRICES_LOCK
    )
