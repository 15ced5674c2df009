"""The use cases, example registrations and factors in PJM's Order 2222 design."""

from decimal import Decimal

import pytest

from derdesk.base.errors import InputError
from derdesk.market.portfolio import ResourceType, Technology
from derdesk.market.registration.factors import calculate_factors, lmp_from_dfax, weight_by_pnode
from tests.support.portfolio import der, found, group, load, markets

EVERYTHING = markets("capacity", "energy", "sr", "regulation")
REGULATION = markets("regulation")
SOLAR, BATTERY = Technology.SOLAR, Technology.BATTERY


def errors(rules, *ders):
    return {finding.split()[0] for finding in found(rules, group(*ders)) if finding.endswith("error")}


def behind_the_meter(elected, kw=300, **changes):
    return der(kw, resource_type=ResourceType(elected), max_load_kw=kw, **{"markets": EVERYTHING} | changes)


def generator_and_load(account, elected, **changes):
    site = {"account": account, "address": f"{account} Mill Rd", "markets": EVERYTHING} | changes
    return behind_the_meter(elected, **site), load(200, **site)


@pytest.mark.parametrize(
    ("ders", "expected"),
    [
        ([der(500, technology=SOLAR, markets=EVERYTHING, interconnection_id="")], {"interconnection"}),
        ([der(kw, technology=SOLAR, markets=EVERYTHING) for kw in (500, 300)], set()),
        ([der(400, technology=BATTERY, markets=REGULATION, max_load_kw=400)], set()),
        ([behind_the_meter("drwi", max_injection_kw=200, max_offer_kw=500)], set()),
        (
            [behind_the_meter("drwi", 7, max_injection_kw=5, max_offer_kw=2, markets=REGULATION)],
            {"aggregation-min-size"},
        ),
    ],
    ids=["Ridge solar", "Ridge and valley solar", "Ash Storage", "Fabrication", "Joe's house"],
)
def test_the_five_example_registrations(rules, ders, expected):
    assert errors(rules, *ders) == expected


@pytest.mark.parametrize(
    ("kw", "expected"),
    [(99, {"aggregation-min-size"}), (100, set()), (5000, set()), (5001, {"der-max-size"})],
)
def test_use_case_1_one_front_of_meter_site(rules, kw, expected):
    assert errors(rules, der(kw, markets=EVERYTHING)) == expected


def test_use_case_2_several_sites_may_pass_5_mw_together_on_one_pnode(rules):
    solar = der(4000, technology=SOLAR, feeder="1")
    assert not errors(rules, solar, der(4000, technology=BATTERY, feeder="2"))
    assert errors(rules, solar, der(4000, technology=BATTERY, pnode=2)) == {"single-pnode"}


@pytest.mark.parametrize(("elected", "most_kw"), [("btmg", 1000), ("dr", 4000), ("drwi", 5000)])
def test_use_case_3_what_a_generator_behind_load_may_offer_follows_its_election(rules, elected, most_kw):
    def site(offer_kw):
        return der(
            5000,
            resource_type=ResourceType(elected),
            max_load_kw=4000,
            max_injection_kw=1000,
            max_offer_kw=offer_kw,
        )

    assert not errors(rules, site(most_kw))
    assert errors(rules, site(most_kw + 1)) == {"offer-exceeds-capability"}


@pytest.mark.parametrize("elected", ["drwi", "btmg", "dr"])
def test_use_case_4_a_generator_and_a_load_share_one_account_but_not_two_aggregations(rules, elected):
    generator, curtailable = generator_and_load("41", elected)
    assert not errors(rules, generator, curtailable)
    assert "double-registration error" in found(rules, group(generator), group(curtailable, name="B"))


def test_use_case_5_many_sites_cross_pnodes_only_for_ancillary_services(rules):
    def homes(sold):
        return [behind_the_meter("drwi", 5, pnode=1 + number % 2, markets=sold) for number in range(20)]

    assert not errors(rules, *homes(REGULATION))
    assert errors(rules, *homes(EVERYTHING)) == {"single-pnode"}


def test_use_case_6_mixed_sites_each_need_their_interconnection(rules):
    first = generator_and_load("61", "drwi")
    assert not errors(rules, *first, *generator_and_load("62", "drwi"))
    assert errors(rules, *first, *generator_and_load("62", "drwi", interconnection_id="")) == {
        "interconnection"
    }


def test_use_case_7_loads_need_no_interconnection(rules):
    loads = [load(40, markets=EVERYTHING) for _ in range(3)]
    assert not errors(rules, *loads)
    assert errors(rules, *loads[:2]) == {"aggregation-min-size"}


def test_modeling_impact_factors():
    splits = [{}, {}, {1: 0.8, 2: 0.2}, {1: 0.7, 4: 0.3}]
    factors = calculate_factors(group(*(der(1000, locational_factors=split) for split in splits)))
    assert list(factors.capability.values()) == [0.25] * 4
    assert factors.modeling_impact == {1: 0.875, 2: 0.05, 4: 0.075}


def test_aggregate_dfax_and_lmp():
    factors = calculate_factors(
        group(*(der(kw, pnode=node) for node, kw in enumerate((400, 300, 200, 100), start=1)))
    )
    dfax = weight_by_pnode(
        factors, dict(enumerate(map(Decimal, ("-0.468", "0.093", "-0.145", "0.006")), start=1)), "dfax"
    )
    lmps = dict(enumerate(map(Decimal, ("259", "-21.50", "97.50", "22")), start=1))
    assert dfax == Decimal("-0.1877")
    assert lmp_from_dfax(dfax, Decimal(25), Decimal(-500), Decimal(0)) == Decimal("118.85")
    assert weight_by_pnode(factors, lmps, "LMP") == Decimal("118.85")


def test_a_missing_nameplate_or_price_is_never_a_zero():
    with pytest.raises(InputError, match="nameplate and a pnode for Gap"):
        calculate_factors(group(der(), der(name="Gap", nameplate_kw=None)))
    with pytest.raises(InputError, match="Still missing: 2"):
        weight_by_pnode(calculate_factors(group(der(), der(pnode=2))), {1: Decimal(30)}, "LMP")
