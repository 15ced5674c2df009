"""Load management events for the worked example's sites, whose usual load is 900 kW."""

from dataclasses import replace
from decimal import Decimal

from derdesk.desk.events.manual_entry import ManualEventEntry, add_event
from derdesk.desk.meter.importer import store_loads
from derdesk.desk.portfolio.edits import save_record
from derdesk.market.clock import MINUTE, parse_instant
from derdesk.market.events import EventKind
from derdesk.market.prices import Price, PriceMarket
from derdesk.market.readings import Loads
from derdesk.store import prices
from tests.support.load_management import enroll

PECO_ZONE = 51297


def register(desk, name="Peak Sites", registration_id=8801, **fields):
    return save_record(desk, replace(enroll(desk, name, **fields), registration_id=registration_id))


def enter(desk, start, minutes=120, name="Peak Sites", kind="load_management"):
    start = parse_instant(start)
    return add_event(
        desk, name, EventKind(kind), ManualEventEntry(start=start, end=start + minutes * MINUTE)
    ).id


def store_day(desk, day, kw_by_account, usual_kw=900.0):
    """A day at the usual load, but for the hours given by when they start."""
    kw = [[hours.get(hour, usual_kw) for hour in range(24)] for hours in kw_by_account.values()]
    store_loads(desk, Loads.measured(list(kw_by_account), parse_instant(f"{day}T00:00"), 60, kw), "Utility")


def store_lmps(desk, day, lmps):
    held = [
        Price(
            pnode=PECO_ZONE,
            market=PriceMarket.REAL_TIME,
            start=parse_instant(f"{day}T{hour}:00"),
            lmp=Decimal(lmp),
        )
        for hour, lmp in lmps.items()
    ]
    with desk.transaction():
        prices.add_lmps(desk.db, held)
