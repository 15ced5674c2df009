from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from derdesk.market.capacity import charges
from derdesk.market.capacity.accreditation import DerCapacityTerms
from derdesk.market.capacity.auction import milestones, price_limits
from derdesk.market.capacity.ldas import LdaTree
from derdesk.market.capacity.position import allocation_problem, calculate_position, offer_problem
from derdesk.market.capacity.resources import AuctionStep, PlannedDers, Season, SellOffer
from derdesk.market.clock import DeliveryYear
from derdesk.market.portfolio import Market, Technology
from tests.support.capacity import (
    SLIDES,
    cleared,
    load,
    make_book,
    plant,
    resource,
    wind_and_solar,
    year_rules,
)

JULY, JANUARY = date(2026, 7, 15), date(2027, 1, 15)
FOUR_PLANTS = [[plant("1"), plant("2")], [plant("3"), plant("4")]]


def only(book):
    return calculate_position(book, book.resources[-1])


def test_17_2_of_19_2_mw_gives_8_6_and_4_3():
    book = make_book(FOUR_PLANTS, [resource(1, [1, 2], cleared(17_200))], **SLIDES)
    assert only(book).registered_kw == 19_200
    assert [share.ucap_kw for share in book.shares(book.resources[0], JULY)] == pytest.approx([4300] * 4)
    owed = book.commitments_on(JULY)
    assert [owed[1].ucap_kw, owed[2].ucap_kw] == [8600, 8600]
    assert owed[1].icap_kw == pytest.approx(8600 / 0.96)


@given(
    st.lists(st.lists(st.floats(1, 5000), min_size=1, max_size=4), min_size=1, max_size=4),
    st.floats(1, 50_000),
)
def test_the_allocation_always_adds_up_to_the_commitment(sizes, committed_kw):
    groups = [
        [load(kw=kw) if place % 2 else plant(kw=kw) for place, kw in enumerate(group)] for group in sizes
    ]
    book = make_book(groups, [resource(1, range(1, len(groups) + 1), cleared(committed_kw))])
    assert sum(owed.ucap_kw for owed in book.commitments_on(JULY).values()) == pytest.approx(
        committed_kw, rel=1e-5
    )


def test_a_commitment_binds_even_when_the_year_has_no_ratings():
    year = DeliveryYear(2031)
    book = make_book(
        [[load("A", 3000)], [load("B", 1000)]],
        [resource(1, [1, 2], cleared(2000, year=year), year=year)],
        year=year,
    )
    assert {key: owed.ucap_kw for key, owed in book.commitments_on(year.first_day).items()} == {
        1: 1500,
        2: 500,
    }
    assert (only(book).registered_kw, only(book).deficiency_charge) == (None, None)
    assert [finding.rule for finding in only(book).findings] == ["missing-figure"]


@pytest.mark.parametrize(("price", "rate"), [("300", 360), ("100", 120), ("50", 70)])
def test_the_penalty_adds_the_greater_of_a_fifth_and_20_dollars(price, rate):
    assert charges.penalty_rate(Decimal(price), year_rules()) == rate


def test_a_der_whose_term_ends_leaves_a_deficiency_for_the_days_after():
    ders = [plant("Stays"), plant("Leaves", end_date=date(2027, 4, 30))]
    found = only(make_book([ders], [resource(1, [1], cleared(4000, "200"), cleared(2000, "500"))], **SLIDES))
    assert (found.registered_kw, found.deficiency_kw, found.deficient_days) == (4800, 1200, 31)
    assert found.deficiency_charge == Decimal("1.2") * 360 * 31  # the weighted rate is $300
    assert found.revenue == (4 * 200 + 2 * 500) * 365


def test_only_ders_in_the_lda_that_sell_capacity_are_registered():
    ders = [plant("In"), plant("Energy only", markets=frozenset({Market.ENERGY})), plant("Moved", zone="BGE")]
    found = only(make_book([ders], [resource(1, [1])], **SLIDES))
    assert found.registered_kw == 4800
    assert "Moved" in found.findings[0].message


def test_a_season_is_owed_and_paid_only_in_its_months():
    book = make_book(
        [[plant()]], [resource(1, [1], cleared(1000, "100"), cleared(500, "100", season=Season.SUMMER))]
    )
    months = {month: book.month_commitment_kw(book.resources[0], month) for month in range(1, 13)}
    assert [month for month, kw in months.items() if kw == 1500] == [5, 6, 7, 8, 9, 10]
    assert only(book).revenue == 100 * 365 + 50 * 184


@pytest.mark.parametrize(
    ("ldas", "common"),
    [
        (["EMAAC", "PSEG"], "EMAAC"),
        (["EMAAC", "SWMAAC"], "MAAC"),
        (["COMED", "EMAAC"], "RTO"),
        (["PS-NORTH"], "PS-NORTH"),
    ],
)
def test_an_aggregate_sits_in_the_smallest_common_lda(ldas, common):
    assert LdaTree(year_rules()).common(ldas) == common


def test_wind_and_solar_offer_13_and_2_alone_and_42_together():
    book = wind_and_solar()
    assert [book.ucap_kw(found) for found in book.resources] == [13_000, 38_000, 51_000]
    assert [book.offerable_kw(found) for found in book.resources] == [13_000, 2_000, 42_000]


@pytest.mark.parametrize(
    ("part", "annual_kw", "extra", "problem"),
    [
        (1, 2000, {"summer_kw": 36_000}, ""),
        (1, 2000, {"summer_kw": 36_100}, "at most 38,000.0 kW in summer"),
        (1, 2100, {}, "at most 2,000.0 kW for the whole year"),
        (0, 13_000, {"winter_kw": 100}, "at most 13,000.0 kW in winter"),
        (1, 500, {"summer_kw": 100, "winter_kw": 100}, "not both"),
        (1, 99, {}, "at least 100 kW"),
        (2, 42_000, {}, ""),
        (2, 42_100, {}, "at most 42,000.0 kW"),
    ],
)
def test_a_seasonal_offer_stops_at_the_lower_of_ucap_and_the_seasons_rating(part, annual_kw, extra, problem):
    book = wind_and_solar()
    said = offer_problem(
        book, replace(book.resources[part], offer=SellOffer(annual_kw=annual_kw, price=Decimal(1), **extra))
    )
    assert problem in said
    assert bool(said) == bool(problem)


def test_pjms_monthly_allocations_stand_and_one_above_a_parts_ucap_does_not():
    allocations = {
        7: {1: 10_000, 2: 32_000},
        1: {1: 13_000, 2: 29_000},
        2: {1: 14_000, 2: 28_000},
        3: {1: 1000, 2: 1000},
    }
    book = wind_and_solar(cleared(42_000), allocations=allocations)
    problems = {month: allocation_problem(book, book.resources[2], month) for month in allocations}
    assert (problems[7], problems[1]) == ("", "")
    assert "at most its UCAP of 13,000" in problems[2]
    assert "add up to 2,000" in problems[3]
    assert [book.commitments_on(day)[1].ucap_kw for day in (JULY, JANUARY)] == [10_000, 13_000]


def test_a_commitment_above_a_seasons_rating_is_flagged_though_it_is_registered():
    found = only(wind_and_solar(cleared(45_000)))
    assert found.deficiency_kw == 0
    assert "45,000.0 kW in winter, when it is rated for 42,000.0" in found.findings[-1].message


def test_the_floor_is_the_mw_weighted_mean_with_zero_behind_the_meter():
    groups = [[plant("A"), plant("B"), load(kw=2400)]]
    terms = {1: DerCapacityTerms(floor_price=Decimal(250)), 2: DerCapacityTerms(floor_price=Decimal(50))}
    offered = resource(1, [1], offer=SellOffer(annual_kw=5000, price=Decimal(119), cap_price=Decimal(100)))
    book = make_book(groups, [offered], terms=terms, regime="classic", fpr=1)
    assert price_limits(book, offered).floor_price == (4800 * 250 + 4800 * 50) / 12_000
    assert [(found.rule, found.severity) for found in only(book).findings] == [
        ("price-floor", "error"),
        ("offer-cap", "error"),
    ]


def test_load_reductions_face_neither_floor_nor_cap():
    offered = resource(1, [1], offer=SellOffer(annual_kw=1000, price=Decimal(500), cap_price=Decimal(100)))
    assert only(make_book([[load()]], [offered])).findings == []


def test_what_is_due_before_the_auction():
    line = PlannedDers(
        technology=Technology.LOAD, zone="PECO", sites=5, nominated_kw=500, in_service=date(2026, 5, 1)
    )
    book = wind_and_solar()
    due = {
        milestone.step: milestone.due
        for found in (resource(9, planned=(line,)), book.resources[2])
        for milestone in milestones(book, found, date(2025, 12, 4))
    }
    assert due[AuctionStep.FLOOR_CERTIFIED] == date(2025, 7, 7)
    assert due[AuctionStep.REQUEST_SENT] == date(2025, 11, 20)
    assert {AuctionStep.PLAN_SENT, AuctionStep.OFFICER_CERTIFIED, AuctionStep.CREDIT_POSTED} <= set(due)
