import json
import sqlite3
from dataclasses import replace
from datetime import date
from decimal import Decimal
from math import inf, nan

import pytest

from derdesk.base.errors import InputError
from derdesk.desk.capacity import accreditation, auction, commitments, resources
from derdesk.desk.capacity.commitments import ReplacementRequest
from derdesk.desk.capacity.resources import ResourceDefinition
from derdesk.desk.capacity.tasks import capacity_tasks
from derdesk.desk.portfolio.edits import edit_ders
from derdesk.desk.queries.capacity import capacity_ledger, commitments_on, committed_aggregation_ids
from derdesk.desk.queries.portfolio import find_der
from derdesk.market.capacity.resources import AuctionStep, CapacityResource, PlannedDers, Season, SellOffer
from derdesk.market.clock import DeliveryYear
from derdesk.market.portfolio import Technology
from derdesk.store.json_codec import from_json, to_json
from tests.support.capacity import YEAR, add_aggregation, commit_aggregations, load, plant

NEXT = DeliveryYear(2027)
PRICE = Decimal(300)


@pytest.fixture
def fleet(desk):
    """910 kW of UCAP each in 2026/27, and 920 kW in 2027/28."""
    for name, zone in (("East", "PECO"), ("Shore", "AECO"), ("West", "COMED")):
        add_aggregation(desk, name, plant(f"{name} engine", 1000, zone=zone))
    return desk


@pytest.fixture
def aggregate(fleet):
    for name in ("East", "West"):
        resources.add_resource(fleet, YEAR, ResourceDefinition(name=name, aggregations=[name]))
    resources.add_resource(fleet, YEAR, ResourceDefinition(name="Both", parts=["East", "West"]))
    return fleet


def owed(desk, day=date(2026, 7, 15)):
    return {key: found.ucap_kw for key, found in commitments_on(desk, day).items()}


def titles(desk):
    return [task.title for task in capacity_tasks(desk)]


def test_a_commitment_reaches_the_must_offer_check_and_the_lock(fleet):
    assert owed(fleet) == {}
    commit_aggregations(fleet, "R", ["East", "Shore"], 910)
    assert owed(fleet) == {1: 455, 2: 455}
    assert commitments_on(fleet, date(2027, 5, 31))[1].icap_kw == 500
    assert owed(fleet, date(2027, 6, 1)) == {}
    assert committed_aggregation_ids(fleet, YEAR) == {1, 2}


@pytest.mark.parametrize(
    ("makeup", "message"),
    [
        (ResourceDefinition(name="N", aggregations=["Shore", "West"]), "COMED and EMAAC"),
        (ResourceDefinition(name="N", aggregations=["East"]), "already in R"),
        (ResourceDefinition(name=" r ", aggregations=["West"]), "already has"),
        (ResourceDefinition(name="  ", aggregations=["West"]), "name"),
        (ResourceDefinition(name="N"), "Choose its aggregations"),
        (ResourceDefinition(name="N", aggregations=["West"], lda="RTO"), "lie in COMED"),
        (ResourceDefinition(name="N", lda="EMAC"), "Did you mean 'EMAAC'"),
        (ResourceDefinition(name="N", aggregations=["West"], summer_kw=nan), "summer rating"),
        (ResourceDefinition(name="N", parts=["R", "r"]), "two or more"),
    ],
)
def test_a_resource_is_whole_aggregations_in_one_lda(fleet, makeup, message):
    resources.add_resource(fleet, YEAR, ResourceDefinition(name="R", aggregations=["East"]))
    with pytest.raises(InputError, match=message):
        resources.add_resource(fleet, YEAR, makeup)
    assert len(capacity_ledger(fleet, YEAR).resources) == 1


@pytest.mark.parametrize(
    ("kw", "price"), [(nan, 1), (inf, 1), (-5, 1), (0.5, 1), (1e12, 1), (500, -1), (500, "NaN"), (500, 10**9)]
)
def test_an_impossible_commitment_is_refused(fleet, kw, price):
    with pytest.raises(InputError):
        commit_aggregations(fleet, "R", ["East"], kw, price=price)
    assert owed(fleet) == {}


def test_a_committed_resource_keeps_its_lda_and_cannot_be_removed(fleet):
    entry = commit_aggregations(fleet, "R", ["East"], 500)
    with pytest.raises(InputError, match="must stay there"):
        resources.edit_resource(fleet, YEAR, "R", ResourceDefinition(name="R", aggregations=["West"]))
    with pytest.raises(InputError, match="has commitments"):
        resources.remove_resource(fleet, YEAR, "R")
    commitments.remove_commitment(fleet, YEAR, "R", entry.id)
    resources.remove_resource(fleet, YEAR, "R")
    assert capacity_ledger(fleet, YEAR).resources == []


def test_a_replacement_moves_the_commitment_for_its_days_and_can_be_taken_back(fleet):
    cleared = commit_aggregations(fleet, "R", ["East"], 900)
    resources.add_resource(fleet, YEAR, ResourceDefinition(name="Spare", aggregations=["Shore"]))
    entry = commitments.replace_commitment(
        fleet, YEAR, "R", ReplacementRequest(ucap_kw=400, by="spare", first_day=date(2026, 8, 1))
    )
    assert (owed(fleet, date(2026, 7, 31)), owed(fleet, date(2026, 8, 1))) == ({1: 900}, {1: 500, 2: 400})
    with pytest.raises(InputError, match="more than R owes"):
        commitments.remove_commitment(fleet, YEAR, "R", cleared.id)
    commitments.remove_commitment(fleet, YEAR, "Spare", entry.id)
    assert owed(fleet, date(2026, 8, 1)) == {1: 900}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ucap_kw": 1300}, "100.0 kW more than"),
        ({"lda": "BGE"}, "must lie in EMAAC"),
        ({"lda": ""}, "give its LDA"),
        ({"by": "Spare", "ucap_kw": 1000}, "90.0 kW short"),
        ({"by": "R"}, "other resource"),
        ({"first_day": date(2026, 5, 1)}, "inside 2026/27"),
        ({"last_day": date(2026, 8, 1), "season": Season.WINTER}, "None of those days"),
    ],
)
def test_a_replacement_that_cannot_stand_changes_nothing(fleet, changes, message):
    commit_aggregations(fleet, "R", ["East"], 1200)
    resources.add_resource(fleet, YEAR, ResourceDefinition(name="Spare", aggregations=["Shore"]))
    with pytest.raises(InputError, match=message):
        commitments.replace_commitment(
            fleet, YEAR, "R", replace(ReplacementRequest(ucap_kw=100, by="Theirs", lda="PSEG"), **changes)
        )
    assert owed(fleet) == {1: 1200}


def test_once_modelled_the_parts_cannot_be_offered_or_committed_alone(aggregate):
    offer = SellOffer(annual_kw=500, price=PRICE)
    assert auction.set_sell_offer(aggregate, YEAR, "East", offer).offer == offer
    assert auction.mark_auction_step(aggregate, YEAR, "Both", AuctionStep.MODELLED).lda == "RTO"
    with pytest.raises(InputError, match="on its own"):
        auction.set_sell_offer(aggregate, YEAR, "West", offer)
    with pytest.raises(InputError, match="commits for it"):
        commitments.add_commitment(aggregate, YEAR, "West", 500, PRICE)


def test_an_aggregate_is_allocated_monthly_and_again_after_a_replacement(aggregate):
    commitments.add_commitment(aggregate, YEAR, "Both", 1400, PRICE)
    assert owed(aggregate) == {1: 700, 3: 700}
    assert titles(aggregate) == ["Allocate the commitment of Both for July"]
    commitments.allocate_commitment(aggregate, YEAR, "Both", range(1, 13), {"East": 900, "West": 500})
    assert (owed(aggregate), titles(aggregate)) == ({1: 900, 3: 500}, [])
    for months, shares, message in (
        ([7], {"East": 800, "West": 600}, "July has begun"),
        ([8], {"East": 1000, "West": 400}, "at most its UCAP"),
    ):
        with pytest.raises(InputError, match=message):
            commitments.allocate_commitment(aggregate, YEAR, "Both", months, shares)
    commitments.replace_commitment(
        aggregate,
        YEAR,
        "Both",
        ReplacementRequest(ucap_kw=700, by="X", lda="DOM", first_day=date(2026, 8, 1)),
    )
    assert owed(aggregate, date(2026, 8, 1)) == {1: 450, 3: 250}
    assert titles(aggregate) == ["Allocate the commitment of Both for August"]


def test_a_change_in_the_portfolio_shows_as_a_deficiency_on_today(fleet):
    commit_aggregations(fleet, "R", ["East"], 900, price="300")
    assert titles(fleet) == []
    edit_ders(fleet, [find_der(fleet, "East engine").id], {"max_injection_kw": 800.0})
    (task,) = capacity_tasks(fleet)
    assert "$11,556.00" in task.detail  # 0.1 MW at $360 for the 321 days from 15 July


def test_the_auctions_dates_come_onto_today_and_leave_when_done(fleet):
    resources.add_resource(fleet, NEXT, ResourceDefinition(name="R", lda="EMAAC"))
    assert titles(fleet) == ["Enter the date of the 2027/28 capacity auction"]
    auction.set_auction(fleet, NEXT, date(2026, 12, 30))
    (task,) = capacity_tasks(fleet)
    assert (task.title, task.due.isoformat()) == (
        "Certify price floor status for the 2027/28 auction",
        "2026-08-03T03:59:59+00:00",
    )
    auction.mark_auction_step(fleet, NEXT, "R", AuctionStep.FLOOR_CERTIFIED)
    assert titles(fleet) == []
    auction.add_planned_ders(
        fleet,
        NEXT,
        "R",
        PlannedDers(
            technology=Technology.LOAD, zone="pe", sites=9, nominated_kw=500, in_service=date(2027, 5, 1)
        ),
    )
    auction.set_auction(fleet, NEXT, date(2026, 9, 1))
    assert len(titles(fleet)) == 3
    book = capacity_ledger(fleet, NEXT)
    assert book.offerable_kw(book.resource("R")) == 460


def test_terms_carry_into_later_years_until_replaced(desk):
    shops = add_aggregation(desk, "Shops", load(kw=1000))
    accreditation.set_der_terms(desk, NEXT, shops.ders, nominated_kw=500)
    with pytest.raises(InputError, match="at most its PLC"):
        accreditation.set_der_terms(desk, NEXT, shops.ders, nominated_kw=1001)
    years = (capacity_ledger(desk, DeliveryYear(year)) for year in (2026, 2027, 2028))
    assert [accreditation.value_aggregation(book, shops).ucap_kw for book in years] == [690, 460, 455]


def test_a_change_that_is_rolled_back_is_not_remembered(fleet):
    with pytest.raises(sqlite3.Error), fleet.transaction():
        commit_aggregations(fleet, "R", ["East"], 900)
        assert owed(fleet) == {1: 900}
        raise sqlite3.Error
    commit_aggregations(fleet, "R", ["East"], 100)
    assert owed(fleet) == {1: 100}


def test_a_resource_as_the_first_format_stores_it_still_loads():
    document = """{"id": 3, "name": "Both", "year": {"first_year": 2026}, "lda": "RTO",
        "aggregation_ids": [4], "part_ids": [1, 2], "summer_kw": 1.0, "winter_kw": 2.0, "approved_kw": 3.0,
        "planned": [{"technology": "load", "zone": "PECO", "sites": 9, "nominated_kw": 500.0,
                     "in_service": "2026-05-01", "floor_price": "1.5"}],
        "wording": {"seller": "s", "officer": "o", "methods": "m", "equipment": "e", "acquisition": "a"},
        "offer": {"annual_kw": 5.0, "price": "9.5", "summer_kw": 6.0, "winter_kw": 7.0, "cap_price": "10"},
        "steps": {"modelled": "2026-01-05"}, "allocations": {"7": {"1": 900.0}},
        "commitments": [{"id": 4, "ucap_kw": 1400.0, "price": "300", "first_day": "2026-06-01",
                         "last_day": "2027-05-31", "season": "summer", "counterparty": "c", "note": "n"}]}"""
    stored = json.loads(to_json(from_json(CapacityResource, document)))
    assert stored == {**json.loads(document), "past_makeups": []}
