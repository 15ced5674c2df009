"""A zone's weather factor for a delivery year."""

from derdesk.base.errors import InputError, NotFoundError
from derdesk.desk.desk import Desk
from derdesk.desk.rule_values import set_rule
from derdesk.market.clock import DeliveryYear
from derdesk.market.load_management.nomination import weather_factor_key
from derdesk.market.zones import ZONES

# Wide enough for any that PJM would post. They catch a percentage typed as a factor.
LEAST_FACTOR, MOST_FACTOR = 0.5, 2.0


def set_weather_factor(desk: Desk, zone: str, year: DeliveryYear, factor: float) -> None:
    """Record a zone's winter weather adjustment factor, for that year alone."""
    if not (key := weather_factor_key(zone)):
        raise NotFoundError("zone", zone, list(ZONES))
    if not LEAST_FACTOR <= factor <= MOST_FACTOR:
        raise InputError(
            f"A weather factor of {factor:g} is not between {LEAST_FACTOR:g} and {MOST_FACTOR:g}. "
            "Write it like 1.02.",
            field="weather_factor",
        )
    set_rule(desk, key, f"{factor:.9f}", year.first_day, year.last_day)
