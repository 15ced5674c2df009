"""Reserve events of the last few days: two confirmed, of which one failed; one ready; one short of data."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time
from decimal import Decimal
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from derdesk.desk.alarms import acknowledge_alarms, open_alarms
from derdesk.desk.compliance.hub_status import refresh_records
from derdesk.desk.compliance.record import ComplianceRecord
from derdesk.desk.compliance.uploads import ready_records, upload_records
from derdesk.desk.compliance.work_queue import unfinished_records
from derdesk.desk.desk import Desk
from derdesk.desk.events.poller import poll_events
from derdesk.desk.meter.importer import import_meter_files
from derdesk.desk.offers.awards import save_awards
from derdesk.desk.queries.awards import awards_between
from derdesk.desk.queries.portfolio import aggregation
from derdesk.files.drhub_template import template_csv, template_rows
from derdesk.market.calendar import add_business_days, is_business_day
from derdesk.market.clock import DAY, MINUTE, at_ept, day_bounds, days_between, operating_hours
from derdesk.market.offers.awards import Award, AwardProduct
from derdesk.market.readings import Loads
from derdesk.sandbox.drhub.events import trigger_event
from derdesk.sandbox.fleet import minute_loads
from derdesk.sandbox.price_curves import reserve_price
from derdesk.sandbox.world import World

VALLEY, COLD_CHAIN, FORGE = "Delaware Valley Flex", "Chesapeake Cold Chain", "Susquehanna Forge"
_AWARDED_MW = {
    (VALLEY, AwardProduct.SR): 1.2,
    (COLD_CHAIN, AwardProduct.SR): 1.5,
    (FORGE, AwardProduct.SECR): 2.0,
}
_AWARDED_HOURS = range(8, 21)
_LOOK_BACK = 18 * DAY


def seed(desk: Desk, world: World) -> None:
    yesterday = _business_day_before(desk, desk.today())
    earlier = _business_day_before(desk, _business_day_before(desk, yesterday))
    _award(desk, COLD_CHAIN, AwardProduct.SR, earlier - _LOOK_BACK, earlier)
    _award(desk, VALLEY, AwardProduct.SR, earlier, yesterday)
    _award(desk, FORGE, AwardProduct.SECR, yesterday, yesterday)
    first = at_ept(earlier, time(16, 42, 18))
    with as_it_was(desk, world):
        _call(desk, world, first, 19, (VALLEY, AwardProduct.SR), (COLD_CHAIN, AwardProduct.SR))
        move_clocks(desk, world, at_ept(add_business_days(earlier, 1, desk.rules()), time(9, 40)))
        poll_events(desk)
        for record in unfinished_records(desk):
            loads = _metered(world, record)
            _import(desk, record, _rebounding(loads) if record.event.name == COLD_CHAIN else loads)
        upload_records(desk, ready_records(desk))
        _call(desk, world, at_ept(yesterday, time(17, 8, 40)), 42, (FORGE, AwardProduct.SECR))
        _call(desk, world, at_ept(yesterday, time(17, 21, 5)), 13, (VALLEY, AwardProduct.SR))
    poll_events(desk)
    refresh_records(desk)
    for record in unfinished_records(desk):
        loads = _metered(world, record)
        _import(desk, record, _with_gaps(loads) if record.event.name == VALLEY else loads)
    acknowledge_alarms(desk, [alarm for alarm in open_alarms(desk) if alarm.key.startswith("event:")])


def _business_day_before(desk: Desk, day: date) -> date:
    day -= DAY
    return day if is_business_day(day, desk.rules()) else _business_day_before(desk, day)


def _award(desk: Desk, name: str, product: AwardProduct, first: date, last: date) -> None:
    """For the days that have none of their own."""
    aggregation_id, awards = aggregation(desk, name).id, []
    for day in days_between(first, last):
        held = awards_between(desk, *day_bounds(day))
        if any((award.aggregation_id, award.product) == (aggregation_id, product) for award in held):
            continue
        awards += [
            Award(
                aggregation_id=aggregation_id,
                product=product,
                day_ahead=market == "da",
                start=hour.start,
                mw=_AWARDED_MW[name, product],
                price=Decimal(f"{reserve_price(product, market, hour.start):.2f}"),
            )
            for hour in operating_hours(day)
            for market in ("da", "rt")
            if hour.hour_ending in _AWARDED_HOURS
        ]
    save_awards(desk, awards)


@contextmanager
def as_it_was(desk: Desk, world: World) -> Iterator[None]:
    """The clocks may be moved meanwhile, so that each step is on record at its own time."""
    settings = desk.clock.setting, world.clock.setting
    try:
        yield
    finally:
        desk.clock.setting, world.clock.setting = settings


def move_clocks(desk: Desk, world: World, instant: datetime) -> None:
    desk.clock.set(instant)
    world.clock.setting = desk.clock.setting


def _call(desk: Desk, world: World, start: datetime, minutes: int, *called: tuple[str, AwardProduct]) -> None:
    for name, product in called:
        found = aggregation(desk, name)
        awarded_mw = [
            award.mw
            for award in awards_between(desk, start, start + MINUTE)
            if (award.aggregation_id, award.product, award.day_ahead) == (found.id, product, False)
        ]
        target_kw = 1000 * (max(awarded_mw, default=0) or _AWARDED_MW[name, product])
        trigger_event(world, product, found.market_name, start=start, minutes=minutes, target_kw=target_kw)
    move_clocks(desk, world, start + MINUTE / 3)
    poll_events(desk)


def _metered(world: World, record: ComplianceRecord) -> Loads:
    resource, window = world.resources[record.aggregation.market_name], record.window
    kw = minute_loads(world, resource, window.start, window.end)
    return Loads.measured(list(kw), window.start, 1, list(kw.values()))


def _import(desk: Desk, record: ComplianceRecord, loads: Loads) -> None:
    """By way of a file, so that the evidence pack has one to show."""
    with TemporaryDirectory() as folder:
        path = Path(folder, f"{record.event.name} {record.event.day}.csv")
        path.write_bytes(template_csv(template_rows(loads, record.registration_id)))
        import_meter_files(desk, [path])


def _rebounding(loads: Loads) -> Loads:
    """A third of the freezers warm up and restart a few minutes before the event ends."""
    early = slice(0, len(loads.accounts), 3)
    back = np.clip((np.arange(loads.count) - 23) / 4, 0, 1)
    loads.kw[early] += (back * np.maximum(loads.kw[early, :1] - loads.kw[early], 0)).round(2)
    return loads


def _with_gaps(loads: Loads) -> Loads:
    loads.kw[-1] = np.nan
    loads.kw[1, 19:23] = np.nan
    return loads
