"""Builders for tests of offers and overrides."""

from datetime import date
from decimal import Decimal

from derdesk.desk.offers.builder import build_offers
from derdesk.desk.offers.submission import submit_offers
from derdesk.desk.offers.views import view_offer
from derdesk.desk.queries.portfolio import aggregation, find_der
from derdesk.files.rule_tables import shipped_rules
from derdesk.market.clock import operating_hours, parse_instant
from derdesk.market.offers.availability import AvailabilityForecast
from derdesk.market.offers.builder import OfferInputsBuilder, PriceForecast
from derdesk.market.offers.calculator import OfferCalculator
from derdesk.market.overrides import Override, OverrideReason
from derdesk.market.portfolio import Aggregation, Der, Market, ResourceType, Technology
from derdesk.market.prices import Price, PriceMarket
from derdesk.sandbox.gateway.offers import find_offer
from tests.support.shortcuts import save_aggregation, save_prices

TOMORROW = date(2026, 7, 16)
WHOLE = [(1.0, 20), (2.0, 35), (3.0, 50), (4.0, 120)]
DER1_LIMITED = [(0.2, 20), (1.2, 35), (2.2, 50), (3.2, 120)]
XSD = """<schema xmlns="http://www.w3.org/2001/XMLSchema" targetNamespace="http://emkt.pjm.com/emkt/xml">{}
<element name="SubmitRequest"><complexType><sequence>{}</sequence></complexType></element></schema>"""


def at(clock, day=TOMORROW):
    return parse_instant(f"{day}T{clock}")


def unit(name, kw, cost=20, technology="generator", markets="energy", **fields):
    usual = {
        "account": name,
        "edc": "PECO",
        "pnode": 48819,
        "resource_type": ResourceType.FTM,
        "nameplate_kw": kw,
        "interconnection_id": "IC-1",
    }
    return Der(
        name=name,
        max_offer_kw=kw,
        cost_per_mwh=None if cost is None else Decimal(str(cost)),
        technology=Technology(technology),
        markets=frozenset(map(Market, markets.split())),
        **usual | fields,
    )


def add_group(desk, name, *ders, **fields):
    return save_aggregation(desk, Aggregation(name=name, ders=ders, **fields))


def shaper_of(ders, limits=(), *, day=TOMORROW, prices=None, outlook=None, **fields):
    """With no database. Each DER needs its own id."""
    rules, group = shipped_rules().on(day), Aggregation(id=1, name="Group", ders=tuple(ders), **fields)
    basis = OfferInputsBuilder(
        group, outlook or AvailabilityForecast(), prices or PriceForecast(), (), rules
    ).build()
    return OfferCalculator(basis, limits, rules)


def override(desk, name="DERA 1", ders=("DER1",), start="14:20", end="16:00", day=TOMORROW, **fields):
    return Override(
        aggregation_id=aggregation(desk, name).id,
        der_ids=tuple(find_der(desk, der, name).id for der in ders),
        start=at(start, day),
        end=end and at(end, day),
        **{"max_kw": 250, "reason": OverrideReason.THERMAL} | fields,
    )


def sent(desk, name="DERA 1", day=TOMORROW):
    build_offers(desk, day, [name])
    return submit_offers(desk, day, [name])[0]


def saved(desk, name="DERA 1", day=TOMORROW):
    return view_offer(desk, name, day).offer


def eco_max(desk, name="DERA 1", day=TOMORROW):
    return [hour.eco_max_mw for hour in saved(desk, name, day).hours]


def at_pjm(rig, hour_ending, location="DERA 1", day=TOMORROW):
    """The sandbox's own record of an hour: its eco max and price-based curve."""
    slot = find_offer(rig.world, location, day).hours[hour_ending - 1]
    return slot.economic[1], [tuple(pair) for pair in slot.curves.get("99", [])]


def hold_lmps(desk, lmps, day=TOMORROW, pnode=48819):
    hours = zip(operating_hours(day), lmps, strict=True)
    market = PriceMarket.DAY_AHEAD
    save_prices(
        desk, [Price(pnode=pnode, market=market, start=hour.start, lmp=Decimal(lmp)) for hour, lmp in hours]
    )
