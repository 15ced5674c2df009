"""Capacity counts what may be sold on each day. In 2026/27 load is rated at 69%, and diesel at 91%."""

from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest

from derdesk.desk.capacity import accreditation, annual_test
from derdesk.desk.capacity.emergencies import save_emergency
from derdesk.desk.capacity.overview import resource_positions
from derdesk.desk.capacity.performance import assess_emergency, performance_lines
from derdesk.desk.capacity.resources import ResourceDefinition, add_resource, edit_resource
from derdesk.desk.capacity.risk import what_if
from derdesk.desk.portfolio.edits import edit_ders, move_ders, remove_ders
from derdesk.desk.queries.capacity import capacity_ledger
from derdesk.desk.registration.review import StepReport, record_step
from derdesk.desk.rule_values import set_rule
from derdesk.market.capacity.accreditation import RatingClass
from derdesk.market.capacity.emergencies import Emergency
from derdesk.market.clock import HOUR, DeliveryYear, parse_instant
from derdesk.market.portfolio import Aggregation, Market, ResourceType
from derdesk.market.registration.review import ReviewStage
from tests.support.capacity import YEAR, add_aggregation, commit_aggregations, load, meter, plant
from tests.support.shortcuts import save_aggregation

WHEN = "2026-07-14T17:00"
RATE = Decimal("2013.20")
JUNE_1, PAI_DAY, TODAY = date(2026, 6, 1), date(2026, 7, 14), date(2026, 7, 15)


@pytest.fixture
def engines(desk):
    """Two 1,000 kW engines owe 1,640 kW, and gave nothing in yesterday's hour of PAIs."""
    owner = add_aggregation(desk, "Engines", plant("A", 1000), plant("B", 1000))
    commit_aggregations(desk, "R", ["Engines"], 1640, price="300")
    meter(desk, WHEN, 60, A=[0], B=[0], New=[-2000])
    return owner


def assess(desk, when=WHEN, hours=1):
    start = parse_instant(when)
    return assess_emergency(desk, save_emergency(desk, Emergency(start=start, end=start + hours * HOUR)).id)


def registered(desk, *days, name="R"):
    book = capacity_ledger(desk, YEAR)
    return [book.registered_kw(book.resource(name), day) for day in days]


def approve(desk, owner, day=JUNE_1, limits_kw=None):
    stage = ReviewStage.APPROVED_WITH_LIMITS if limits_kw else ReviewStage.APPROVED
    record_step(desk, owner.id, StepReport(stage, day, limits_kw=limits_kw or {}))


def test_68_homes_stand_for_5000(desk):
    homes = tuple(load(f"H{number}", 1.0) for number in range(68))
    save_aggregation(desk, Aggregation(name="Homes", population=5000, residential=True, ders=homes))
    commit_aggregations(desk, "R", ["Homes"], 3450)
    set_rule(desk, "capacity.reduction_reference", "plc", YEAR.first_day, YEAR.last_day)
    (found,) = resource_positions(capacity_ledger(desk, YEAR))
    assert (found.registered_kw, found.deficiency_charge) == (3450, 0)
    meter(desk, WHEN, 60, **{home.account: [0.2] for home in homes})
    (assessed,) = assess(desk).assessments
    assert performance_lines(assessed)[0].expected_kw == 5000 and assessed.charge == RATE
    score = annual_test.score_capacity_test(
        desk, annual_test.schedule_test(desk, "R", parse_instant(WHEN)).id
    ).score
    assert (score.target_kw, score.delivered_kw) == pytest.approx((5000, 4000))


@pytest.mark.parametrize(
    "change",
    [
        lambda desk, owner: move_ders(
            desk, [add_aggregation(desk, "Other", plant("New", 2000)).ders[0].id], owner.id
        ),
        lambda desk, owner: remove_ders(desk, [der.id for der in owner.ders]),
        lambda desk, owner: edit_ders(desk, [der.id for der in owner.ders], {"zone": "COMED"}),
        lambda desk, owner: accreditation.set_der_terms(
            desk, YEAR, owner.ders, rating_class=RatingClass.LANDFILL
        ),
        lambda desk, _: edit_resource(
            desk,
            YEAR,
            "R",
            ResourceDefinition(
                name="R", aggregations=["Engines", add_aggregation(desk, "Other", plant("New", 2000)).name]
            ),
        ),
    ],
    ids=["moved in", "removed", "zone", "class", "aggregation added"],
)
def test_a_change_after_a_pai_leaves_its_charge(desk, engines, change):
    change(desk, engines)
    before, after = registered(desk, PAI_DAY, TODAY)
    assert before == 1820 != after
    assert assess(desk).assessments[0].charge == Decimal("3301.65")  # 1.64 MW at $2,013.20


def test_an_unapproved_der_does_not_count_and_says_so(desk, engines):
    approve(desk, engines)
    move_ders(desk, [add_aggregation(desk, "Other", plant("New", 2000)).ders[0].id], engines.id, date.min)
    result = assess(desk)
    assert result.assessments[0].charge == Decimal("3301.65")
    assert "New is left out: not in the approved registration." in result.warnings


def test_a_termination_leaves_each_later_day_deficient_and_owing(desk, engines):
    approve(desk, engines)
    record_step(desk, engines.id, StepReport(ReviewStage.TERMINATED, date(2026, 6, 30)))
    (found,) = resource_positions(capacity_ledger(desk, YEAR))
    assert (found.deficient_days, found.deficiency_charge) == (335, Decimal("1.64") * 360 * 335)
    assert any("The registration of Engines ended" in each.message for each in found.findings)
    assert assess(desk).assessments[0].charge == Decimal("3301.65")
    assert what_if(desk, "R", parse_instant("2026-08-03T17:00"), 1).shortfall_kw == 1640
    assert accreditation.value_aggregation(capacity_ledger(desk, DeliveryYear(2027)), engines).ucap_kw == 0


def test_approved_limits_count_from_their_day(desk, engines):
    shops = add_aggregation(desk, "Shops", load("S", 1000), load("T", 1000))
    add_resource(desk, YEAR, ResourceDefinition(name="L", aggregations=["Shops"]))
    approve(desk, engines, TODAY, {engines.ders[0].id: 500})
    approve(desk, shops, TODAY, {None: 1000})
    assert registered(desk, PAI_DAY, TODAY) == [1820, 500 + 910]
    assert registered(desk, PAI_DAY, TODAY, name="L") == [1380, 690]


def test_a_pai_across_midnight_counts_each_days_ders(desk):
    add_aggregation(desk, "Engines", plant("A", 1000), plant("B", 1000, end_date=date(2026, 7, 13)))
    commit_aggregations(desk, "R", ["Engines"], 900)
    meter(desk, "2026-07-13T23:00", 60, A=[0, 0], B=[-900, -900])
    assert assess(desk, "2026-07-13T23:00", 2).assessments[0].shortfall_mwh == 0.9


def test_an_aggregation_that_changes_resource_counts_in_one_each_day(desk, engines):
    add_aggregation(desk, "Other", plant("New", 2000))
    edit_resource(desk, YEAR, "R", ResourceDefinition(name="R", aggregations=["Other"]), date(2026, 7, 1))
    add_resource(desk, YEAR, ResourceDefinition(name="S", aggregations=["Engines"]))
    assert registered(desk, JUNE_1, TODAY, name="S") == [0, 1820]


def test_a_submeter_measures_its_der_and_leaves_the_rest(desk):
    site = {"account": "1", "plc_kw": 1000.0, "max_load_kw": 1000.0}
    ders = load("Chiller", 1000, **site), plant("Engine", 1000, **site, submeter="G")
    add_aggregation(desk, "Mill", *ders)
    commit_aggregations(desk, "R", ["Mill"], 1600)
    meter(desk, WHEN, 60, **{"1": [-100], "1 submeter G": [-700]})
    lines = performance_lines(assess(desk).assessments[0])[2:]
    assert {line.name: line.actual_kw for line in lines} == {"Chiller": 1000 - 600, "Engine": 700}


@pytest.mark.parametrize(
    ("fields", "why"),
    [
        ({"retail_program": "nem_all_in"}, "all-in net metering"),
        ({"end_date": date(2026, 5, 31)}, "term ended"),
        (
            {
                "retail_products": frozenset({Market.CAPACITY}),
                "markets": frozenset({Market.CAPACITY, Market.SR}),
            },
            "retail",
        ),
    ],
)
def test_what_may_not_be_sold_has_no_value(desk, cli, fields, why):
    add_aggregation(desk, "Roofs", plant("Roof", 1000, "solar", resource_type=ResourceType.BTMG, **fields))
    add_resource(desk, YEAR, ResourceDefinition(name="R", aggregations=["Roofs"]))
    found = cli("capacity", "value", "Roofs", "--json").json
    assert (found["ucap_kw"], found["ders"], registered(desk, TODAY)) == (0, {"Roof": 0}, [0])
    assert why in found["left_out"]["Roof"]


def test_a_future_year_offers_only_what_lasts(desk):
    year = DeliveryYear(2027)
    add_aggregation(desk, "Shops", load("S", 1000), load("T", 1000, end_date=date(2027, 12, 31)))
    book = capacity_ledger(
        desk, add_resource(desk, year, ResourceDefinition(name="R", aggregations=["Shops"])).year
    )
    assert (book.ucap_kw(book.resource("R")), book.offerable_kw(book.resource("R"))) == (1840, 920)


def test_the_command_corrects_terms_for_the_whole_year(desk, engines, cli):
    said = cli("capacity", "terms", "A", "B", "--class", "landfill", "--effective", "always", "--json").json
    before, after = registered(desk, JUNE_1, TODAY)
    assert said["effective"] == "2026-06-01" and before == after < 1820


def test_capacity_paid_at_retail_has_no_value_where_no_der_lists_capacity(desk):
    free, paid = (replace(plant(name, 1000), markets=frozenset({Market.ENERGY})) for name in "AB")
    owner = add_aggregation(
        desk, "Engines", free, replace(paid, retail_products=frozenset({Market.CAPACITY}))
    )
    commit_aggregations(desk, "R", ["Engines"], 500)
    assert registered(desk, TODAY) == [910]
    (note,) = capacity_ledger(desk, YEAR).values_on(owner.id, TODAY).notes
    assert note.startswith("B is left out: a retail program already pays for")
