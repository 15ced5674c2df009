"""Two load management registrations: one fell short in last week's event, and one is tested tomorrow."""

from contextlib import suppress
from datetime import time
from decimal import Decimal

from derdesk.base.paths import resource_path
from derdesk.desk.alarms import acknowledge_alarms, open_alarms
from derdesk.desk.capacity.commitments import add_commitment
from derdesk.desk.capacity.resources import ResourceDefinition, add_resource
from derdesk.desk.compliance.hub_status import refresh_records
from derdesk.desk.compliance.uploads import ready_records, upload_records
from derdesk.desk.desk import Desk
from derdesk.desk.events.poller import poll_events
from derdesk.desk.load_management.enrollment import set_weather_factor
from derdesk.desk.meter.importer import store_loads
from derdesk.desk.portfolio.importer import import_portfolio
from derdesk.desk.prices import download
from derdesk.desk.queries.capacity import capacity_ledger, current_year
from derdesk.desk.queries.portfolio import aggregation
from derdesk.market.clock import DAY, HOUR, MINUTE, DeliveryYear, at_ept
from derdesk.market.readings import Loads
from derdesk.market.rules import MissingRuleError
from derdesk.market.zones import zone_pnode
from derdesk.practice.controls import enrol_portfolio
from derdesk.practice.history.compliance import as_it_was, move_clocks
from derdesk.sandbox.drhub.events import trigger_event
from derdesk.sandbox.fleet import interval_loads
from derdesk.sandbox.world import World

CALLED, TESTED = "Pocono Peak Response", "Shore Peak Response"
_ZONES = {CALLED: "PPL", TESTED: "JCPL"}
_PRICE = Decimal("329.17")
_METERED = 35 * DAY


def add_registrations(desk: Desk) -> None:
    import_portfolio(desk, resource_path("demo", "load_management.csv"))
    with desk.transaction():
        for year in {DeliveryYear.of(desk.today() + days * DAY) for days in (-7, 0, 365)}:
            for zone in _ZONES.values():
                set_weather_factor(desk, zone, year, 1.02)
    enrol_portfolio(desk)


def seed(desk: Desk, world: World) -> None:
    add_registrations(desk)
    with suppress(MissingRuleError):  # in a year whose ratings are not published yet
        _commit(desk)
    today, called, tested = desk.today(), aggregation(desk, CALLED), aggregation(desk, TESTED)
    start = at_ept(today - 6 * DAY, time(15))
    with as_it_was(desk, world):
        trigger_event(world, "load_management", called.market_name, start=start, minutes=240)
        move_clocks(desk, world, start + MINUTE / 3)
        poll_events(desk)
    trigger_event(world, "load_management_test", tested.market_name, start=at_ept(today + DAY, time(14)))
    poll_events(desk)
    for found in (called, tested):
        first = at_ept(today - _METERED)
        kw = interval_loads(world, world.resources[found.market_name], first, at_ept(today), 60)
        loads = Loads.measured(list(kw), first, 60, list(kw.values()))
        if found is called:  # the largest site starts up again an hour early
            loads.kw[0, loads.index(start + 3 * HOUR)] = loads.kw[0, loads.index(start + 4 * HOUR)]
        store_loads(desk, loads, f"{_ZONES[found.name]} hourly download")
    day, pnodes = today - 6 * DAY, list(filter(None, map(zone_pnode, _ZONES.values())))
    download.fetch_prices(desk, download.make_price_request(desk, ["rt"], day, day, pnodes))
    refresh_records(desk)
    upload_records(desk, [record for record in ready_records(desk) if record.event.name == CALLED])
    acknowledge_alarms(desk, [alarm for alarm in open_alarms(desk) if alarm.key.startswith("event:")])


def _commit(desk: Desk) -> None:
    year = current_year(desk)
    with desk.transaction():
        for name in _ZONES:
            add_resource(desk, year, ResourceDefinition(name=name, aggregations=[name]))
        book = capacity_ledger(desk, year)
        for name in _ZONES:
            ucap_kw = max(book.ucap_kw(book.resource(name)) * 0.95 // 100 * 100, 100)
            add_commitment(desk, year, name, ucap_kw, _PRICE, note="Base auction")
