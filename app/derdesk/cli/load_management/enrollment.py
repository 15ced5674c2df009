"""The `derdesk load-management` commands that enroll sites for a delivery year."""

from typing import Annotated

import typer

from derdesk.cli.invocation import emit, open_desk, pick_attributes, table, warn
from derdesk.cli.options import AggregationName
from derdesk.desk.load_management.enrollment import set_weather_factor
from derdesk.desk.load_management.values import find_registration
from derdesk.market.clock import DeliveryYear
from derdesk.market.display import show_value
from derdesk.market.zones import canonical_zone

Year = Annotated[str, typer.Option("--delivery-year", metavar="YEAR", help="Like 2027/28.")]


def zone(
    name: Annotated[str, typer.Argument(metavar="ZONE", help="Such as PECO.")],
    year: Year,
    weather_factor: Annotated[float, typer.Option(metavar="Z", help="As PJM posts it, such as 1.02.")],
) -> None:
    """Record a zone's winter weather adjustment factor for a delivery year."""
    asked, name = DeliveryYear.parse(year), canonical_zone(name)
    with open_desk() as desk:
        set_weather_factor(desk, name, asked, weather_factor)
    document = {"zone": name, "delivery_year": str(asked), "weather_factor": weather_factor}
    emit(document, f"The weather factor of {name} in {asked} is {weather_factor:g}.")


def nominate(name: AggregationName, year: Year) -> None:
    """A registration's summer, winter and annual nominated values, and their dollars."""
    asked = DeliveryYear.parse(year)
    with open_desk() as desk:
        found = find_registration(desk, name, asked)
    nomination = found.nomination
    warn(*found.notes)
    sites = [
        {
            "name": site.der.name,
            **pick_attributes(site, ("account", "method", "summer_kw", "winter_kw", "problems")),
        }
        for site in nomination.sites
    ]
    document = {
        **pick_attributes(nomination, ("summer_kw", "winter_kw", "annual_kw", "summer_only_kw")),
        "sites": sites,
        "delivery_year": str(asked),
        **pick_attributes(nomination, ("zone", "method", "lead_time_min", "type")),
        **pick_attributes(found, ("ucap_kw", "price", "summer_dollars", "winter_dollars", "annual_dollars")),
        "warnings": found.notes,
    }
    rows = (
        [
            site.der.name,
            site.account,
            site.method.name,
            site.summer_kw,
            site.winter_kw,
            "; ".join(site.problems),
        ]
        for site in nomination.sites
    )
    totals = [
        ["Summer", nomination.summer_kw, found.summer_dollars],
        ["Winter", nomination.winter_kw, found.winter_dollars],
        ["Annual", nomination.annual_kw, found.annual_dollars],
    ]
    price = f"Estimated at ${show_value(found.price, 2)}/MW-day of UCAP." if found.price is not None else ""
    parts = [
        table(["Site", "Account", "Method", "Summer kW", "Winter kW", "Missing"], rows),
        table([str(asked), "Nominated kW", "$"], totals),
        price,
    ]
    emit(document, "\n\n".join(filter(None, parts)))
