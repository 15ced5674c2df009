"""Each rule, on both sides of its limit."""

from dataclasses import replace
from datetime import date

import pytest

from derdesk.market.parties import Company, Edc, RerraEvidence
from derdesk.market.pnodes import Pnode
from derdesk.market.portfolio import ParticipationModel, ResourceType, Subzone, Technology
from derdesk.market.registration.findings import RULES
from tests.support.portfolio import COMPANY, LARGE_EDC, der, found, group, load, markets

REG, SR, CAPACITY = markets("regulation"), markets("sr"), markets("capacity")
SECR = markets("energy", "secr")
DRWI, ECONOMIC = ResourceType.DRWI, ParticipationModel.ECONOMIC_DR
SMALL_EDC = Edc(id=1, name="PECO", annual_mwh=4_000_000)
DAY = date(2026, 2, 1)


def in_dom(**changes):
    return der(zone="DOM", markets=SR, **changes)


DOM_NODES = {"pnodes": {1: Pnode(1, "BUS", zone="DOM")}}
PSEG_NODES = {"pnodes": {node: Pnode(node, "BUS", zone="PSEG") for node in (1, 2)}}
CASES = {
    "clean generator": (group(der()), ""),
    "clean load": (group(load()), ""),
    "5,000 kW": (group(der(5000)), ""),
    "over 5,000 kW": (group(der(5000.1)), "der-max-size error"),
    "a large economic DR site": (group(load(9000), model=ECONOMIC), ""),
    "over the EDC's limit": (
        group(der(2001)),
        "der-max-size error",
        {"edc": replace(LARGE_EDC, max_der_kw=2000)},
    ),
    "an EDC cannot raise it": (
        group(der(6000)),
        "der-max-size error",
        {"edc": replace(LARGE_EDC, max_der_kw=9000)},
    ),
    "100 kW in decimals": (group(der(33.3), der(33.3), der(33.4)), ""),
    "99.9 kW": (group(der(99.9)), "aggregation-min-size error"),
    "no DERs": (group(), "aggregation-min-size error"),
    "size unknown": (group(der(max_offer_kw=None)), "aggregation-min-size warning, missing-data warning"),
    "one EDC spelled twice": (group(der(), der(edc="Peco", zone="PE")), ""),
    "two zones": (group(der(), der(zone="PPL")), "single-edc-zone error, unknown-pnode warning"),
    "two EDCs": (group(der(), der(edc="Borough")), "single-edc-zone error, small-utility-opt-in warning"),
    "two pnodes": (group(der(), der(pnode=2)), "single-pnode error"),
    "two pnodes, one selling energy": (group(der(), der(pnode=2, markets=REG)), "single-pnode error"),
    "two pnodes, markets not recorded": (
        group(der(markets=markets()), der(pnode=2, markets=markets())),
        "missing-data warning, single-pnode warning",
    ),
    "two pnodes, economic DR": (group(load(), load(pnode=2), model=ECONOMIC), ""),
    "two pnodes, capacity only": (group(der(markets=CAPACITY), der(pnode=2, markets=CAPACITY)), ""),
    "capacity in two LDAs": (
        group(
            der(zone="PSEG", markets=CAPACITY), der(zone="PSEG", pnode=2, lda="PS-NORTH", markets=CAPACITY)
        ),
        "single-pnode error",
        PSEG_NODES,
    ),
    "ancillary at 5,000": (group(der(2500, markets=REG), der(2500, pnode=2, markets=SR)), ""),
    "ancillary over": (
        group(der(2500, markets=REG), der(2501, pnode=2, markets=REG)),
        "ancillary-max-size error",
    ),
    "ancillary over, one pnode": (group(der(4000, markets=REG), der(4000, markets=REG)), ""),
    "two DERs at one site": (
        group(der(account="7", address="1 A St"), load(account="7", address="1 A St")),
        "",
    ),
    "one address, two accounts": (
        group(der(address="1 Elm Street"), der(address="1 elm st.")),
        "double-registration warning",
    ),
    "one address, punctuated twice": (
        group(der(address="1 North Elm Road,  Anytown"), der(address="1 N. Elm Rd", city="ANYTOWN")),
        "double-registration warning",
    ),
    "no interconnection": (group(der(interconnection_id="")), "interconnection error"),
    "interconnection pending": (group(der(interconnection_id="Pending")), "interconnection error"),
    "never injects": (group(load(resource_type=DRWI)), ""),
    "load and injection add": (
        group(load(300, resource_type=DRWI, max_injection_kw=200, max_offer_kw=500, interconnection_id="1")),
        "",
    ),
    "a generator's load does not count": (
        group(der(300, max_load_kw=200, max_offer_kw=301)),
        "offer-exceeds-capability error",
    ),
    "above its load": (group(load(300, max_offer_kw=301)), "offer-exceeds-capability error"),
    "capability unknown": (group(der(max_injection_kw=None)), "missing-data warning"),
    "thirds": (group(der(locational_factors={1: 0.3333, 2: 0.3333, 3: 0.3333})), ""),
    "factors short": (group(der(locational_factors={1: 0.6, 2: 0.399})), "locational-factors error"),
    "primary not largest": (group(der(locational_factors={1: 0.4, 2: 0.6})), "locational-factors error"),
    "primary absent": (group(der(locational_factors={2: 1.0})), "locational-factors error"),
    "net metered energy": (group(der(retail_program="nem")), "retail-double-count error"),
    "net metered regulation": (group(der(retail_program="nem", markets=REG)), "retail-double-count warning"),
    "net metered with consent": (group(der(retail_program="nem", edc_consent_date=DAY)), ""),
    "all in": (
        group(der(retail_program="nem_all_in", edc_consent_date=DAY, markets=REG)),
        "retail-double-count error",
    ),
    "energy paid at retail": (group(der(retail_products=markets("energy"))), "retail-double-count error"),
    "small utility": (group(der()), "small-utility-opt-in error", {"edc": SMALL_EDC}),
    "small utility opted in": (
        group(load()),
        "",
        {"edc": replace(SMALL_EDC, evidence=RerraEvidence.COUNSEL)},
    ),
    "just large": (group(der()), "", {"edc": replace(SMALL_EDC, annual_mwh=4_000_001)}),
    "utility unknown": (
        group(load()),
        "small-utility-opt-in warning, dr-opt-out warning",
        {"edc": Edc(id=1, name="PECO")},
    ),
    "opted out": (group(load()), "dr-opt-out error", {"edc": replace(LARGE_EDC, dr_opt_out=True)}),
    "opted out, but a generator": (group(der()), "", {"edc": replace(LARGE_EDC, dr_opt_out=True)}),
    "emergency DR": (
        group(load(retail_program="emergency_dr", markets=CAPACITY)),
        "emergency-dr-capacity error",
    ),
    "emergency DR selling energy": (group(load(retail_program="emergency_dr")), ""),
    "non-synchronized reserve": (group(load(markets=markets("nsr"))), "reserve-eligibility error"),
    "SECR alone": (group(load(markets=markets("secr"))), "reserve-eligibility error"),
    "no exception": (group(der(markets=SR), reserve_exception_date=None), "reserve-eligibility warning"),
    "economic DR needs none": (group(load(markets=SR), reserve_exception_date=None, model=ECONOMIC), ""),
    "efficiency selling energy": (group(load(resource_type=ResourceType.EE)), "reserve-eligibility error"),
    "efficiency selling capacity": (
        group(load(resource_type=ResourceType.EE, markets=CAPACITY)),
        "reserve-eligibility warning",
    ),
    "flexibility not chosen": (group(load(markets=SR), flexible=None), "reserve-registration warning"),
    "flexible untested": (group(load(markets=SR), flexible=True), "reserve-registration warning"),
    "flexible tested": (group(load(markets=SR), flexible=True, scada_test_date=DAY), ""),
    "batch, 5 months": (
        group(load(markets=SR), batch_load=True, minute_data_months=5),
        "reserve-registration error",
    ),
    "batch, 6 months": (group(load(markets=SR), batch_load=True, minute_data_months=6), ""),
    "SECR unqualified": (group(load(markets=SECR), qualification_date=None), "reserve-registration warning"),
    "SECR without an LSE": (group(load(markets=SECR), lse=""), "reserve-registration warning"),
    "residential SECR": (group(load(markets=SECR), lse="", residential=True), ""),
    "SECR in a group": (group(load(markets=SECR), dispatch_group="G"), "reserve-registration error"),
    "subzone unknown": (group(in_dom()), "reserve-subzone warning", DOM_NODES),
    "two subzones": (
        group(in_dom(reserve_subzone=Subzone.MAD), in_dom(reserve_subzone=Subzone.RTO)),
        "reserve-subzone error",
        DOM_NODES,
    ),
    "no consent": (group(der(consent_date=None)), "consent warning"),
    "contract a day short": (group(der(contract_end=date(2029, 5, 30))), "contract-term warning"),
    "contract a day late": (group(der(contract_start=date(2026, 6, 2))), "contract-term warning"),
    "no agreement": (group(der()), "aggregator-duties warning", {"company": Company(id=1)}),
    "training lapsed": (
        group(der(markets=REG)),
        "aggregator-duties warning",
        {"company": replace(COMPANY, training_date=date(2025, 7, 14))},
    ),
    "with someone else": (group(der(exclusive=False)), "aggregator-duties warning"),
    "no address": (group(der(address="")), "missing-data warning"),
    "unlisted pnode": (group(der(pnode=99)), "unknown-pnode warning"),
    "no pnode list": (group(der()), "unknown-pnode warning", {"pnodes": {}}),
    "retired pnode": (
        group(der()),
        "unknown-pnode warning",
        {"pnodes": {1: Pnode(1, "BUS", retired_on=DAY)}},
    ),
    "small energy-only": (group(der(5000), der(4999)), "", {"has_telemetry_source": False}),
    "10 MW": (group(der(5000), der(5000)), "telemetry-required warning", {"has_telemetry_source": False}),
    "capacity": (group(der(markets=CAPACITY)), "telemetry-required warning", {"has_telemetry_source": False}),
    "efficiency has nothing to telemeter": (
        group(load(resource_type=ResourceType.EE, technology=Technology.EFFICIENCY, markets=CAPACITY)),
        "reserve-eligibility warning",
        {"has_telemetry_source": False},
    ),
    "committed, never approved": (group(der()), "capacity-lock warning", {"committed": {1}}),
    "capacity in economic DR": (group(load(markets=CAPACITY), model=ECONOMIC), "capacity-not-sold warning"),
    "load management with all its faults": (
        group(
            *(load(lead_time_min=minutes, pnode=None) for minutes in (30, 45)),
            model=ParticipationModel.LOAD_MANAGEMENT,
        ),
        "lead-time error, single-terms error, delivery-year warning, nomination warning, "
        "missing-data warning",
    ),
    "a mixed generator": (
        group(der(), der(technology=Technology.WIND), model=ParticipationModel.GENERATOR),
        "model-eligibility warning",
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_findings(rules, case):
    aggregation, expected, *surroundings = CASES[case]
    assert found(rules, aggregation, **(surroundings or [{}])[0]) == set(filter(None, expected.split(", ")))


def test_every_rule_has_a_case():
    assert {
        finding.split()[0] for case in CASES.values() for finding in case[1].split(", ") if finding
    } == set(RULES) - {"site-conflict"}  # only an import raises it: see desk/portfolio/test_sites.py


@pytest.mark.parametrize(
    ("other", "clashes"),
    [
        ({}, True),
        ({"account": "777"}, True),
        ({"start_date": date(2029, 5, 31), "end_date": date(2029, 12, 31)}, True),
        ({"start_date": date(2029, 6, 1), "end_date": date(2029, 12, 31)}, False),
        ({"edc": "PPL"}, False),
        ({"retail_program": "emergency_dr", "markets": CAPACITY}, False),
    ],
)
def test_an_account_is_in_one_aggregation_at_a_time(rules, other, clashes):
    second = group(der(**{"account": "000777"} | other), name="B")
    assert found(rules, group(der(account="000777")), second) == (
        {"double-registration error"} if clashes else set()
    )


def test_a_clash_is_found_behind_many_ders_that_share_an_account(rules):
    crowd = group(*(der(account="TBD") for _ in range(5)))
    assert found(rules, crowd) == set()
    assert found(rules, crowd, group(der(account="tbd"), name="B")) == {"double-registration error"}
