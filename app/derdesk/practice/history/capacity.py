"""This year's commitments, a test and a short emergency, and a plan for a coming auction."""

from contextlib import suppress
from datetime import datetime, time
from decimal import Decimal

from derdesk.desk.capacity import accreditation, annual_test, auction, commitments, emergencies
from derdesk.desk.capacity.resources import ResourceDefinition, add_resource
from derdesk.desk.desk import Desk
from derdesk.desk.meter.importer import store_loads
from derdesk.desk.queries.capacity import capacity_ledger, current_year
from derdesk.desk.queries.portfolio import find_der
from derdesk.market.capacity.accreditation import RatingClass
from derdesk.market.capacity.ledger import CapacityLedger
from derdesk.market.capacity.resources import PlannedDers, SellOffer
from derdesk.market.clock import DAY, HOUR, DeliveryYear, at_ept
from derdesk.market.portfolio import Technology
from derdesk.market.readings import Loads
from derdesk.market.rules import MissingRuleError
from derdesk.sandbox.emergency import declare_emergency
from derdesk.sandbox.fleet import interval_loads
from derdesk.sandbox.world import FleetInstruction, World

_RESOURCES = {
    "Schuylkill Storage": ["Schuylkill Battery"],
    "Lehigh Renewables": ["Lehigh Solar and Storage"],
    "Raritan Capacity": ["Raritan Works"],
    "Baltimore Capacity": ["Patapsco Cogen", "Chesapeake Cold Chain"],
    "Fox Valley Capacity": ["Fox Valley Campuses"],
}
_PRICE = Decimal("329.17")


def seed(desk: Desk, world: World) -> None:
    year = current_year(desk)
    with desk.transaction():
        accreditation.set_der_terms(
            desk, year, [find_der(desk, "Landfill Gas Engine")], rating_class=RatingClass.LANDFILL
        )
        for name, aggregations in _RESOURCES.items():
            add_resource(desk, year, ResourceDefinition(name=name, aggregations=aggregations))
        book = capacity_ledger(desk, year)
        for resource in book.resources:
            ucap_kw = max(book.ucap_kw(resource) * 0.9 // 100 * 100, 100)
            commitments.add_commitment(desk, year, resource.name, ucap_kw, _PRICE, note="Base auction")
    with suppress(MissingRuleError):  # in a year whose ratings are not published yet
        _plan_ahead(desk, DeliveryYear(year.first_year + 2))
    if desk.today() - 21 * DAY >= year.first_day:
        _hold_emergency(desk, world, book)
        with suppress(MissingRuleError):
            _hold_test(desk, world, book)


def _plan_ahead(desk: Desk, year: DeliveryYear) -> None:
    auction.set_auction(desk, year, desk.today() + 170 * DAY)
    add_resource(
        desk,
        year,
        ResourceDefinition(
            name="Lehigh Renewables", aggregations=["Lehigh Solar and Storage"], winter_kw=1500
        ),
    )
    add_resource(
        desk, year, ResourceDefinition(name="Potomac Storage", aggregations=["Potomac Shop Batteries"])
    )
    add_resource(
        desk,
        year,
        ResourceDefinition(name="Schuylkill Storage", aggregations=["Schuylkill Battery"], summer_kw=1200),
    )
    add_resource(
        desk,
        year,
        ResourceDefinition(name="Eastern Aggregate", parts=["Lehigh Renewables", "Schuylkill Storage"]),
    )
    line = PlannedDers(
        technology=Technology.LOAD,
        zone="PEPCO",
        sites=40,
        nominated_kw=1200,
        in_service=year.first_day - 60 * DAY,
    )
    auction.add_planned_ders(desk, year, "Potomac Storage", line)
    auction.set_sell_offer(desk, year, "Potomac Storage", SellOffer(annual_kw=2000, price=Decimal(95)))


def _call(
    world: World, book: CapacityLedger, name: str, start: datetime, end: datetime, share: float
) -> None:
    for aggregation in book.aggregations_in(book.resource(name)):
        instruction = FleetInstruction(
            aggregation.market_name, start, end, aggregation.max_offer_kw * share, 5
        )
        world.instruct(f"capacity:{aggregation.id}:{start.date()}", instruction)


def _hold_emergency(desk: Desk, world: World, book: CapacityLedger) -> None:
    start = at_ept(desk.today() - 7 * DAY, time(17))
    declare_emergency(world, ["PECO", "PSEG"], start=start, minutes=120)
    _call(world, book, "Schuylkill Storage", start, start + 2 * HOUR, 0.5)
    _call(world, book, "Raritan Capacity", start, start + HOUR, 1.0)
    emergencies.poll_emergencies(desk)


def _hold_test(desk: Desk, world: World, book: CapacityLedger) -> None:
    name, start = "Schuylkill Storage", at_ept(desk.today() - 21 * DAY, time(14))
    _call(world, book, name, start, start + HOUR, 1.0)
    resource = world.resources[book.aggregations_in(book.resource(name))[0].market_name]
    sites = interval_loads(world, resource, start, start + HOUR, 5)
    store_loads(
        desk,
        Loads.measured(list(sites), start, 5, [kw.round(3) for kw in sites.values()]),
        "Capacity test readings",
    )
    annual_test.score_capacity_test(desk, annual_test.schedule_test(desk, name, start).id)
