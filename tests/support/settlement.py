"""Builders for settlement tests. The clock stands at 09:00 on Wednesday 15 July 2026."""

from datetime import date, time
from decimal import Decimal

from derdesk.desk.events.manual_entry import ManualEventEntry, add_event
from derdesk.desk.meter.importer import store_loads
from derdesk.desk.offers.awards import save_awards
from derdesk.desk.portfolio.importer import import_portfolio
from derdesk.desk.queries.portfolio import aggregation
from derdesk.desk.settlement import terms
from derdesk.desk.settlement.statements import build_statements
from derdesk.market.clock import HOUR, MINUTE, at_ept, days_between, operating_hours
from derdesk.market.events import EventKind
from derdesk.market.offers.awards import Award, AwardProduct
from derdesk.market.prices import Price, PriceMarket
from derdesk.market.readings import Loads
from derdesk.sandbox.drhub.events import trigger_event
from tests.support.shortcuts import save_prices

JUNE, JULY, YESTERDAY = date(2026, 6, 1), date(2026, 7, 1), date(2026, 7, 14)
MILL, COLD_STORE = "01234567891", "00045500017"
GENERATORS = [f"0000000000{number}" for number in (1, 2, 3, 4)]
PNODE = 48819
_USUAL = {"aggregation": "Mix", "model": "dera", "registration_id": 7001, "edc": "PECO", "zone": "PECO"}


def add_ders(desk, *ders, **common):
    """Imports an aggregation, by default Mix. A DER's account is its name unless given."""
    usual = {**_USUAL, "pnode": PNODE, "nameplate_kw": 5000, "max_offer_kw": 5000, "markets": "energy"}
    rows = [{**usual, "account": der["der"], **common, **der} for der in ders]
    headers = list({key: None for row in rows for key in row})
    path = desk.db.path.with_name("ders.csv")
    lines = [headers, *([row.get(header, "") for header in headers] for row in rows)]
    path.write_text("\n".join(",".join(map(str, line)) for line in lines), encoding="utf-8")
    import_portfolio(desk, path)
    return aggregation(desk, rows[0]["aggregation"])


def meter(desk, account, first, last, kw, minutes=60):
    """Net load: a number, or a function of the day and the hour ending, where None is a gap."""
    site = kw if callable(kw) else lambda *_: kw
    values = [
        site(day, hour.hour_ending) for day in days_between(first, last) for hour in operating_hours(day)
    ]
    row = [value for value in values for _ in range(60 // minutes)]
    store_loads(desk, Loads.measured([account], at_ept(first), minutes, [row]), "test")


def on_day(day, by_hour_ending, otherwise):
    return lambda asked, hour: by_hour_ending.get(hour, otherwise) if asked == day else otherwise


def award(desk, owner, day, mw_by_hour_ending, product=AwardProduct.ENERGY, *, day_ahead=True, price=None):
    hours = [hour for hour in operating_hours(day) if hour.hour_ending in mw_by_hour_ending]
    alike = {"aggregation_id": owner.id, "product": product, "day_ahead": day_ahead, "price": price}
    save_awards(desk, [Award(**alike, start=h.start, mw=mw_by_hour_ending[h.hour_ending]) for h in hours])


def price(desk, day, market, energy, congestion="0", loss="0", pnode=PNODE):
    parts = {"energy": Decimal(energy), "congestion": Decimal(congestion), "loss": Decimal(loss)}
    alike = {"pnode": pnode, "market": PriceMarket(market), "lmp": sum(parts.values()), **parts}
    save_prices(desk, [Price(**alike, start=hour.start) for hour in operating_hours(day)])


def figures(desk, threshold="30", rate="0", month=JULY):
    terms.save_month_figures(desk, month, terms.MonthFigures(Decimal(threshold), Decimal(rate)))


def statement(desk, owner, month=JULY):
    return build_statements(desk, month, [owner])[0]


def amounts(found):
    return {total.item.value: total.amount for total in found.items}


def dispatch(desk, name, day, first_hour_ending, hours, target_kw=None, world=None):
    """With a `world`, the sandbox calls it too."""
    start = at_ept(day, time(first_hour_ending - 1))
    add_event(
        desk,
        name,
        EventKind.DISPATCH,
        ManualEventEntry(start=start, end=start + hours * HOUR, target_kw=target_kw),
    )
    if world:
        location = aggregation(desk, name).market_name
        trigger_event(world, "dispatch", location, start=start, minutes=hours * HOUR / MINUTE)


def generate(desk, first=YESTERDAY, last=YESTERDAY, minutes=60):
    """DERA 1's four generators give 100, 200, 300 and 400 kW."""
    for number, account in enumerate(GENERATORS, start=1):
        meter(desk, account, first, last, -100 * number, minutes)


def reduce_valley(desk, world=None):
    """Valley Flex draws 5,000 kW, and yesterday 3,000 in HE15-16, when it was dispatched."""
    meter(desk, MILL, date(2026, 6, 29), YESTERDAY, on_day(YESTERDAY, {15: 2000, 16: 2000}, 4000))
    meter(desk, COLD_STORE, date(2026, 6, 29), YESTERDAY, 1000)
    dispatch(desk, "Valley Flex", YESTERDAY, 15, 2, 2000, world)
    price(desk, YESTERDAY, "rt", "150")
    figures(desk)
