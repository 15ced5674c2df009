"""Builders for portfolio and registration tests."""

import csv
from dataclasses import replace
from datetime import date
from itertools import count

from derdesk.desk.portfolio.edits import edit_ders, save_record
from derdesk.desk.queries import portfolio
from derdesk.market.parties import Company, Edc
from derdesk.market.pnodes import Pnode
from derdesk.market.portfolio import Aggregation, Der, Market, ResourceType, Technology
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.registration.checks import check_aggregation
from derdesk.market.registration.context import RegistrationContext

_numbers = count(1)
PNODES = {node: Pnode(node, f"BUS {node}", zone="PECO") for node in (1, 2, 3, 4)}
LARGE_EDC = Edc(id=1, name="PECO", annual_mwh=37e6, dr_opt_out=False)
COMPANY = Company(id=1, name="CSP", agreement_date=date(2026, 1, 5), training_date=date(2026, 3, 1))


def markets(*names):
    return frozenset(map(Market, names))


def der(kw=500.0, **changes):
    """A front-of-meter generator that meets every rule, with all its paperwork."""
    number = next(_numbers)
    complete = Der(
        id=number,
        name=f"DER {number}",
        account=f"{number:011}",
        address=f"{number} Example Rd, Anytown PA",
        edc="PECO",
        zone="PECO",
        pnode=1,
        resource_type=ResourceType.FTM,
        technology=Technology.GENERATOR,
        markets=markets("energy"),
        nameplate_kw=kw,
        max_load_kw=0.0,
        max_injection_kw=kw,
        max_offer_kw=kw,
        interconnection_id="IC-1",
        start_date=date(2026, 6, 1),
        end_date=date(2029, 5, 31),
        expected_hours="All",
        ride_through=True,
        voltage_control=False,
        consent_date=date(2026, 1, 1),
        contract_start=date(2026, 1, 1),
        contract_end=date(2030, 1, 1),
        exclusive=True,
    )
    return replace(complete, **changes)


def load(kw=500.0, **changes):
    """A curtailable load that meets every rule."""
    usual = {
        "resource_type": ResourceType.DR,
        "technology": Technology.LOAD,
        "max_load_kw": kw,
        "max_injection_kw": 0.0,
        "plc_kw": kw,
        "interconnection_id": "",
        "reduction_methods": {"hvac": kw},
    }
    return der(kw, **usual | changes)


def group(*ders, **changes):
    """With its reserve paperwork done."""
    done = date(2026, 2, 1)
    usual = {
        "name": "A",
        "flexible": False,
        "lse": "LSE",
        "reserve_exception_date": done,
        "qualification_date": done,
    }
    return Aggregation(ders=ders, **usual | changes)


def context(rules, *groups, unassigned=(), edc=LARGE_EDC, company=COMPANY, **changes):
    homes = {number: replace(each, id=number) for number, each in enumerate(groups, start=1)}
    ders = [replace(each, aggregation_id=home.id) for home in homes.values() for each in home.ders]
    records = {
        "aggregations": homes,
        "ders": {each.id: each for each in (*ders, *unassigned)},
        "edcs": {1: edc},
        "dispatchers": {},
        "company": {1: company},
    }
    return RegistrationContext(
        Portfolio(records), rules, **{"pnodes": PNODES, "has_telemetry_source": True} | changes
    )


def found(rules, *groups, **changes):
    """The first aggregation's findings, as `rule severity`."""
    made = context(rules, *groups, **changes)
    return {
        f"{each.rule} {each.severity}"
        for each in check_aggregation(made.portfolio.aggregations_by_id[1], made)
    }


def write_csv(path, rows):
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(key for row in rows for key in row)))
        writer.writeheader()
        writer.writerows(rows)
    return path


def ids(desk, *names):
    return [portfolio.find_der(desk, name).id for name in names]


def change(desk, name, /, **values):
    edit_ders(desk, ids(desk, name), values)


def change_aggregation(desk, name, /, **values):
    return save_record(desk, replace(portfolio.aggregation(desk, name), **values))
