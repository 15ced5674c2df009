from datetime import date
from decimal import Decimal
from math import inf, nan

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from derdesk.market.capacity import charges
from derdesk.market.capacity.annual_test import CapacityTest, annual_test_result, score_test
from derdesk.market.capacity.delivery import SitePaiLoad, allocate_deliveries
from derdesk.market.capacity.emergencies import PAI, Emergency, EmergencyFootprint, interval_starts
from derdesk.market.capacity.performance import PaiData, assess_performance
from derdesk.market.capacity.what_if import EmergencyScenario, estimate_exposure
from derdesk.market.clock import HOUR, DeliveryYear, day_bounds, parse_instant
from derdesk.market.portfolio import ResourceType
from tests.support.capacity import SLIDES, cleared, load, make_book, plant, resource, wind_and_solar

START = parse_instant("2026-07-15T17:00")
STARTS = interval_starts(START, START + HOUR)
RATE = Decimal(60396) / 30  # 2026/27


def hour(kw):
    return np.broadcast_to(np.asarray(kw, float), 12).copy()


def delivered(book, net_loads, reference_kw=4000):
    sites = {account: SitePaiLoad(hour(kw), hour(reference_kw)) for account, kw in net_loads.items()}
    return allocate_deliveries(
        [value for value in book.members(book.resources[-1]) if value.der.account in sites], sites, 12
    )


def assessed(book, net_loads, charged=0, **evidence):
    return assess_performance(
        book, book.resources[-1], PaiData(STARTS, delivered(book, net_loads), **evidence), Decimal(charged)
    )


def two_plants(committed_kw=8000):
    return make_book([[plant("A")], [plant("B")]], [resource(1, [1, 2], cleared(committed_kw))], **SLIDES)


def test_the_rate_for_2027_28_is_2278_dollars():
    year = DeliveryYear(2027)
    assert round(charges.pai_rate(make_book([], [], year=year), "EMAAC")) == 2278


def test_outputs_of_5_and_34_against_10_and_32_are_3_mw_short_at_comeds_rate():
    book = wind_and_solar(
        cleared(42_000), allocations={7: {1: 10_000, 2: 32_000}}, net_cone_comed=90_000, net_cone_emaac=60_000
    )
    found = assessed(book, {"Wind": -5000, "Solar": -34_000})
    assert [part.expected_kw[0] for part in found.total.below] == pytest.approx([10_000, 32_000])
    assert (found.shortfall_mwh, found.rate_per_mwh, found.charge) == (3, 3000, 9000)
    assert (
        found.stop_loss == Decimal("1.5") * Decimal("329.17") * 365 * 42
    )  # by the RTO, where it is modelled


def test_the_rate_is_weighted_by_the_parts_that_fell_short():
    book = wind_and_solar(
        cleared(42_000), allocations={7: {1: 10_000, 2: 32_000}}, net_cone_comed=90_000, net_cone_emaac=60_000
    )
    assert assessed(book, {"Wind": -7000, "Solar": -31_000}).charge == 3 * 3000 + 1 * 2000


def test_a_part_outside_the_area_neither_owes_nor_helps():
    book = wind_and_solar(cleared(42_000), allocations={7: {1: 10_000, 2: 32_000}})
    assert assessed(book, {"Wind": -5000}).shortfall_mwh == 5


def test_aggregations_net_within_a_pai_but_not_across_pais():
    assert assessed(two_plants(), {"A": -5000, "B": -3000}).charge == 0
    found = assessed(two_plants(), {"A": -4000, "B": [-5000] * 6 + [-3000] * 6})
    assert (found.shortfall_mwh, found.bonus_mwh, found.charge) == (0.5, 0.5, RATE / 2)


def test_the_balancing_ratio_lowers_what_generation_owes_and_stops_at_1():
    assert assessed(two_plants(), {"A": -3000, "B": -3000}, balancing_ratio=0.8).shortfall_mwh == 0.4
    assert assessed(two_plants(), {"A": -3000, "B": -3000}, balancing_ratio=1.2).shortfall_mwh == 2


def test_reserve_and_regulation_assignments_count_as_delivered():
    assert assessed(two_plants(), {"A": -4000, "B": -2500}, assigned_kw={2: hour(1000)}).shortfall_mwh == 0.5


@pytest.mark.parametrize(("remaining_kw", "short_mwh"), [(0, 0), (1500, 1.5), (4500, 4), (inf, 4)])
def test_an_approved_outage_excuses_only_what_it_took_away(remaining_kw, short_mwh):
    found = assessed(two_plants(), {"A": -4000, "B": 0}, remaining_kw={2: hour(remaining_kw)})
    assert (found.shortfall_mwh, found.bonus_mwh) == (short_mwh, 0)


def test_a_load_reduction_owes_its_nominated_value_and_no_outage_excuses_it():
    book = make_book([[load()]], [resource(1, [1], cleared(2200))], **SLIDES)
    found = assessed(book, {"Load": 2500}, remaining_kw={1: hour(0)}, balancing_ratio=0.5)
    assert (found.total.expected_kw[0], found.shortfall_mwh) == pytest.approx((2000, 0.5))


def test_no_kw_counts_twice_at_a_site_that_reduces_and_exports():
    ders = [
        load("Shop", account="1"),
        plant("Engine", account="1", resource_type=ResourceType.BTMG, max_load_kw=4000),
    ]
    book = make_book([ders], [resource(1, [1], cleared(3000))], **SLIDES)
    assert [found.total_kw[0] for found in delivered(book, {"1": -700}).values()] == [4000, 700]


def test_a_gap_is_not_a_zero_and_the_charge_becomes_a_range():
    found = assessed(two_plants(), {"A": -4000, "B": [nan] * 3 + [-3000] * 9})
    assert (found.total.gaps, found.shortfall_mwh) == (3, 0.75)
    assert (found.charge, found.charge_at_most) == (RATE * Decimal("0.75"), RATE * Decimal("1.75"))


def test_the_stop_loss_counts_earlier_charges():
    limit = Decimal("1.5") * Decimal("329.17") * 365 * 8
    found = assessed(two_plants(), {"A": 0, "B": 0}, charged=limit - 100)
    assert (found.stop_loss, found.charge, found.stop_loss_left) == (limit, 100, 0)


def test_before_2025_26_the_stop_loss_rests_on_net_cone():
    year = DeliveryYear(2024)
    book = make_book(
        [[plant()]], [resource(1, [1], cleared(2000, year=year), year=year)], year=year, net_cone_rto=100_000
    )
    assert charges.stop_loss(book, book.resources[0]) == 1.5 * 100_000 * 2


def test_the_autumn_day_has_300_pais_and_a_part_of_one_counts():
    assert len(interval_starts(*day_bounds(date(2026, 11, 1)))) == 300
    assert interval_starts(START + PAI / 2, START + PAI * 1.2) == [START, START + PAI]


@pytest.mark.parametrize(
    ("area", "holds"),
    [
        ("PJM-RTO", True),
        ("PE", True),
        ("EMAAC", True),
        ("Mid-Atlantic Region", True),
        ("PSEG", False),
        ("COMED", False),
        ("Atlantis", True),
    ],
)
def test_where_an_emergency_applies(area, holds):
    assert (
        EmergencyFootprint(Emergency(start=START, areas=(area,)), two_plants().ldas).holds(plant()) is holds
    )


def what_if(hours, lost_kw, ids=(1,)):
    book = two_plants()
    return estimate_exposure(
        book,
        book.resources[0],
        EmergencyScenario(start=START, end=START + hours * HOUR, aggregation_ids=ids, lost_kw=lost_kw),
    )


def test_spare_capacity_absorbs_a_loss_before_it_costs_anything():
    assert (what_if(2, 1600).spare_kw, what_if(2, 1600).charge) == (1600, 0)
    assert what_if(2, 2600).charge == 2 * RATE
    assert what_if(1, 99_000).shortfall_kw == what_if(1, None).shortfall_kw == 3200


def test_a_long_emergency_ends_at_the_stop_loss():
    found = what_if(200, None, ids=(1, 2))
    assert found.charge == found.stop_loss
    assert found.hours_to_stop_loss == round(1.5 * 329.17 * 365 / 2013.2, 1)


@given(st.lists(st.floats(0, 5000), min_size=12, max_size=12), st.floats(0, 5000), st.floats(0, 1000))
def test_delivering_more_never_costs_more(first_kw, second_kw, more_kw):
    less, more = (
        assessed(two_plants(), {"A": -np.array(first_kw), "B": -kw})
        for kw in (second_kw, second_kw + more_kw)
    )
    assert more.charge <= less.charge == less.charge_at_most


def scored(book, net_loads, **fields):
    score = score_test(book.shares(book.resources[0], START.date()), delivered(book, net_loads), {})
    return CapacityTest(resource_id=1, start=START, end=START + HOUR, score=score, **fields)


def test_the_best_test_counts_and_its_shortfall_is_charged_all_year():
    book = make_book([[load("A"), load("B")]], [resource(1, [1], cleared(4400))], **SLIDES)
    poor, better = scored(book, {"A": 3000, "B": 3000}), scored(book, {"A": 1500, "B": 3000})
    passed = scored(book, {"A": 1000, "B": 3000}, cancelled=True)
    assert (better.score.target_kw, better.score.delivered_kw, better.score.verdict) == (4000, 3500, "fail")
    assert passed.score.verdict == "pass"
    found = annual_test_result(book, book.resources[0], [poor, better, passed])
    assert (found.best, found.shortfall_kw, found.charge) == (better, 550, Decimal("0.55") * 360 * 365)


def test_a_generator_must_show_its_icap_and_solar_only_its_ucap():
    book = make_book(
        [[plant("Engine"), plant("Sun", 1000, "solar")]], [resource(1, [1], cleared(5180))], **SLIDES
    )
    assert [der.target_kw for der in scored(book, {"Engine": 0, "Sun": 0}).score.ders] == [5000, 380]


def test_missing_data_spoils_only_a_test_that_has_not_passed_without_it():
    assert scored(two_plants(4000), {"A": -5000, "B": nan}).score.verdict == "pass"
    assert scored(two_plants(), {"A": -5000, "B": nan}).score.verdict == "insufficient_data"
