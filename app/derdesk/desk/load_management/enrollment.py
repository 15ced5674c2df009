"""The figures that a delivery year's nominations rest on."""

from collections.abc import Mapping
from dataclasses import replace

from derdesk.base.errors import InputError, NotFoundError
from derdesk.desk.desk import Desk
from derdesk.desk.portfolio.transaction import portfolio_change
from derdesk.desk.queries.portfolio import portfolio
from derdesk.desk.rule_values import set_rule
from derdesk.market.clock import DeliveryYear
from derdesk.market.load_management.nomination import weather_factor_key
from derdesk.market.records.parsing import normalize_record
from derdesk.market.records.record_types import SITE_YEAR
from derdesk.market.sites import SiteYear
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


def set_year_figures(
    desk: Desk, year: DeliveryYear, figures: Mapping[int, Mapping[str, float | None]], summary: str
) -> int:
    """Give sites, by id, their own PLC, WPL, FSL or GLD for a year, as one change. Returns how many changed.

    In a year that has begun, a figure that replaces another holds from today.
    """
    with desk.transaction():
        day = max(desk.today(), year.first_day) if desk.today() <= year.last_day else year.first_day
        held, added, changed = portfolio(desk, day), [], []
        for site_id, values in figures.items():
            old = held.site_year(held.site(site_id).id, year.first_year)
            blank = SiteYear(site_id=site_id, first_year=year.first_year)
            new = normalize_record(SITE_YEAR, replace(old or blank, **values))  # type: ignore[arg-type]
            if old is None and new != blank:
                added.append(new)
            elif old and new != old:
                changed.append((old, new))
        if added or changed:
            with portfolio_change(desk, "edit", summary, subject=str(year), effective=day) as change:
                change.add(SITE_YEAR, added)
                change.update(SITE_YEAR, changed)
    return len(added) + len(changed)
