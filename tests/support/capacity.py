"""Builders for capacity tests."""

from dataclasses import replace
from datetime import date
from decimal import Decimal

import numpy as np

from derdesk.desk.capacity.commitments import add_commitment
from derdesk.desk.capacity.resources import ResourceDefinition, add_resource
from derdesk.desk.meter.importer import store_loads
from derdesk.files.rule_tables import shipped_rules
from derdesk.market.capacity.ledger import CapacityLedger
from derdesk.market.capacity.resources import CapacityCommitment, CapacityResource
from derdesk.market.clock import DAY, DeliveryYear, parse_instant
from derdesk.market.dated import Dated
from derdesk.market.portfolio import Aggregation, Der, Market, ResourceType, Technology
from derdesk.market.readings import Loads
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.rules import RuleValue
from derdesk.market.sellable import find_sellable, term_boundaries
from tests.support.shortcuts import save_aggregation

YEAR = DeliveryYear(2026)
# The figures of PJM's worked examples.
SLIDES = {"regime": "classic", "fpr": 1.1, "elcc_onshore_wind": 13, "elcc_solar_fixed": 38}


def commit_aggregations(desk, name, aggregations, ucap_kw, *, price="329.17", year=YEAR):
    """Form a capacity resource of the named aggregations, and commit it for the whole year."""
    add_resource(desk, year, ResourceDefinition(name=name, aggregations=aggregations))
    return add_commitment(desk, year, name, ucap_kw, Decimal(price))


def year_rules(year=YEAR, **figures):
    overrides = [(f"capacity.{key}", RuleValue(value, set_by_user=True)) for key, value in figures.items()]
    return shipped_rules().with_overrides(overrides).on(year.first_day)


def plant(name="Plant", kw=5000.0, technology="generator", **fields):
    """In front of the meter. As a generator it is PJM's 5 MW, 4.8 MW UCAP example."""
    usual = {
        "account": name,
        "zone": "PECO",
        "eford": 0.04,
        "max_load_kw": 0.0,
        "resource_type": ResourceType.FTM,
    }
    sizes = {"nameplate_kw": kw, "max_injection_kw": kw, "max_offer_kw": kw}
    return Der(
        name=name,
        technology=Technology(technology),
        **{**usual, **sizes, "markets": frozenset({Market.CAPACITY}), **fields},
    )


def load(name="Load", kw=2000.0, **fields):
    usual = {"resource_type": ResourceType.DR, "plc_kw": kw, "max_load_kw": 2 * kw, "max_injection_kw": 0.0}
    return plant(name, kw, "load", **{**usual, **fields})


def cleared(ucap_kw, price="300", year=YEAR, **fields):
    days = {"first_day": year.first_day, "last_day": year.last_day}
    return CapacityCommitment(ucap_kw=ucap_kw, price=Decimal(price), **{**days, **fields})


def resource(number, aggregation_ids=(), *commitments, year=YEAR, lda="EMAAC", **fields):
    return CapacityResource(
        id=number,
        name=f"R{number}",
        year=year,
        lda=lda,
        aggregation_ids=tuple(aggregation_ids),
        commitments=commitments,
        **fields,
    )


def make_book(groups, resources, *, year=YEAR, terms=None, population=None, **figures):
    """`groups` are lists of DERs. Aggregations and DERs are numbered from 1, in order."""
    numbers = iter(range(1, 10_000))
    aggregations = [
        Aggregation(
            id=place,
            name=f"A{place}",
            ders=tuple(replace(der, id=next(numbers), aggregation_id=place) for der in ders),
        )
        for place, ders in enumerate(groups, start=1)
    ]
    held = Portfolio(
        {
            **Portfolio().records,
            "aggregations": {each.id: replace(each, ders=(), population=population) for each in aggregations},
            "ders": {der.id: der for each in aggregations for der in each.ders},
        }
    )
    changes = (date.fromordinal(day) for day in term_boundaries(held, ()))
    starts = [year.first_day, *(day for day in changes if year.first_day < day <= year.last_day)]
    ends = [*(day - DAY for day in starts[1:]), year.last_day]
    spans = [
        (first, last, find_sellable(held, {}, {}, first)) for first, last in zip(starts, ends, strict=True)
    ]
    dated = {der_id: Dated(own) for der_id, own in (terms or {}).items()}
    return CapacityLedger(year, year_rules(year, **figures), resources, spans, dated, year.first_day)


def wind_and_solar(*commitments, allocations=None, **figures):
    """PJM's commercial aggregate: 100 MW of wind in ComEd and 100 MW of solar in JCPL."""
    resources = [
        resource(1, [1], lda="COMED", summer_kw=13_000, winter_kw=40_000),
        resource(2, [2], lda="JCPL", summer_kw=38_000, winter_kw=2_000),
        resource(3, [], *commitments, lda="RTO", part_ids=(1, 2), allocations=allocations or {}),
    ]
    groups = [[plant("Wind", 100_000, "wind", zone="COMED")], [plant("Solar", 100_000, "solar", zone="JCPL")]]
    return make_book(groups, resources, **{**SLIDES, **figures})


def add_aggregation(desk, name, *ders):
    return save_aggregation(desk, Aggregation(name=name, ders=ders))


def meter(desk, start, minutes, **kw_by_account):
    """Store net load from `start`, which is EPT text."""
    rows = np.array(list(kw_by_account.values()), float)
    store_loads(desk, Loads.measured(list(kw_by_account), parse_instant(start), minutes, rows), "readings")
