import csv
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from derdesk.base.errors import InputError
from derdesk.market.capacity.accreditation import (
    AccreditationRegime,
    DerCapacityTerms,
    RatingClass,
    site_options,
    value_der,
)
from derdesk.market.capacity.ldas import LdaTree
from derdesk.market.clock import DeliveryYear
from derdesk.market.portfolio import ResourceType, Technology
from tests.support.capacity import SLIDES, load, plant, year_rules
from tests.support.files import shared

NEXT = year_rules(DeliveryYear(2027))
SITE = plant(resource_type=ResourceType.DRWI, max_load_kw=4000, plc_kw=2000, max_injection_kw=4000)


def classic(der, **terms):
    return value_der(der, DerCapacityTerms(**terms), AccreditationRegime.CLASSIC, year_rules(**SLIDES))


def rated(der, **terms):
    return value_der(der, DerCapacityTerms(**terms), AccreditationRegime.ELCC, NEXT)


def published(name):
    return list(csv.DictReader(shared(f"data/rules/{name}.csv").read_text(encoding="utf-8").splitlines()))


def test_five_mw_in_front_of_the_meter_gives_4_8():
    assert classic(plant()).ucap_kw == pytest.approx(4800)


def test_the_four_ways_of_pjms_example_site():
    options = site_options(SITE, DerCapacityTerms(), AccreditationRegime.CLASSIC, year_rules(**SLIDES))
    assert {str(option.value.der.resource_type): option.value.known_ucap_kw for option in options} == {
        "btmg": 800,
        "dr": 2200,
        "ftm": 4000,
        "drwi": 3000,
    }
    assert [option.unlimited_ucap_kw for option in options] == [800, 2200, 4800, 3000]
    assert [option.is_current for option in options] == [False, False, False, True]


def test_an_exporting_site_could_reduce_by_more_than_its_net_offer():
    exporter = replace(SITE, resource_type=ResourceType.BTMG, max_offer_kw=1000)
    assert (
        site_options(exporter, DerCapacityTerms(), AccreditationRegime.CLASSIC, year_rules(**SLIDES))[
            1
        ].value.known_ucap_kw
        == 2200
    )


def test_a_der_in_front_of_the_meter_has_no_four_ways():
    with pytest.raises(InputError, match="only one way"):
        site_options(plant(), DerCapacityTerms(), AccreditationRegime.ELCC, NEXT)


def test_a_load_reduction_owes_2_mw_not_2_2_whatever_the_balancing_ratio():
    assert classic(load()).expected_kw(0.5) == 2000
    assert classic(SITE).expected_kw(0.5) == pytest.approx(2000 + 400)
    assert classic(plant()).expected_kw(1.3) == pytest.approx(4800)


@pytest.mark.parametrize(
    ("der", "ucap_kw"),
    [
        (plant(kw=1000), 920),
        (plant(kw=1000, generator_type="Combustion turbine"), 610),
        (plant(kw=1000, technology="solar"), 70),
        (plant(kw=1000, technology="solar_tracking"), 80),
        (plant(kw=1000, technology="wind"), 410),
        (plant(kw=1000, technology="battery", energy_kwh=4000), 580),
        (plant(kw=1000, technology="battery", energy_kwh=2000), 290),
        (plant(kw=1000, technology="battery", energy_kwh=7900), 670),
        (plant(kw=1000, technology="battery", energy_kwh=8000), 700),
        (plant(kw=1000, technology="battery", energy_kwh=30000), 780),
        (plant(kw=1000, max_injection_kw=500), 500),
        (plant(kw=1000, resource_type=ResourceType.BTMG, max_load_kw=950), 0),
        (load(kw=1000), 920),
        (load(kw=1000, plc_kw=500), 460),
        (load(kw=1000, max_offer_kw=100), 92),
        (load(kw=1000, resource_type=ResourceType.DRWI), 920),
        (load(kw=1000, resource_type=ResourceType.EE, plc_kw=None), 0),
        (SITE, 1840 + 600),
    ],
)
def test_values_by_class_rating_in_2027_28(der, ucap_kw):
    assert rated(der).known_ucap_kw == ucap_kw


def test_the_users_terms_replace_the_defaults():
    assert rated(load(), nominated_kw=500).known_ucap_kw == 460
    assert rated(load(), nominated_kw=9000).known_ucap_kw == 1840
    assert rated(plant(kw=1000), rating_class=RatingClass.GAS_CC).known_ucap_kw == 740


def test_an_assumption_is_said_and_a_missing_fact_is_not_a_zero():
    assert "diesel" in rated(plant()).assumption
    assert "4 hours" in rated(plant(technology="battery")).assumption
    for value, fact in ((rated(load(plc_kw=None)), "PLC"), (classic(plant(eford=None)), "EFORd")):
        assert value.known_ucap_kw is None
        assert fact in value.problem


def test_a_rating_over_100_percent_values_nothing():
    value = value_der(
        load(), DerCapacityTerms(), AccreditationRegime.ELCC, year_rules(elcc_demand_resource=920)
    )
    assert (value.known_ucap_kw, "over 100%" in value.problem) == (None, True)


def test_a_year_with_no_published_rating_names_the_one_it_needs():
    value = value_der(load(), DerCapacityTerms(), AccreditationRegime.ELCC, year_rules(DeliveryYear(2029)))
    assert value.missing_rule.key == "capacity.elcc_demand_resource"


sizes = st.floats(0, 5000)


@given(
    st.sampled_from(ResourceType),
    st.sampled_from(Technology),
    st.sampled_from(AccreditationRegime),
    sizes,
    sizes,
    sizes,
    sizes,
)
def test_no_der_counts_above_its_injection_limit_or_its_plc(
    kind, technology, regime, kw, limit, max_load, plc
):
    der = plant(
        kw=kw,
        technology=technology,
        resource_type=kind,
        max_injection_kw=limit,
        max_load_kw=max_load,
        plc_kw=plc,
    )
    value = value_der(der, DerCapacityTerms(), regime, NEXT)
    assert 0 <= value.injection.ucap_kw <= value.injection.icap_kw + 1e-9
    assert value.injection.icap_kw <= min(limit, kw) + 1e-9
    assert kind is ResourceType.EE or value.reduction.icap_kw <= plc


def test_the_shipped_figures_are_the_published_ones():
    for row in published("elcc_class_ratings"):
        rules = year_rules(DeliveryYear.parse(row["delivery_year"]))
        assert rules.number(f"capacity.elcc_{row['class']}") == float(row["percent"])
    columns = {
        "fpr": "fpr",
        "net_cone_rto": "rto_net_cone_icap_usd_mw_yr",
        "auction_price_rto": "rto_bra_price_usd_mw_day",
    }
    for row in published("rpm_parameters"):
        rules = year_rules(DeliveryYear.parse(row["delivery_year"]))
        for key, column in columns.items():
            shipped = rules.number(f"capacity.{key}") if rules.has(f"capacity.{key}") else None
            assert shipped == (float(row[column]) if row[column] else None)
    for row in published("lda_tree"):
        assert LdaTree(NEXT).enclosing_ldas(row["lda"])[1:2] == ([row["parent"]] if row["parent"] else [])
