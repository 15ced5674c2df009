from datetime import date

import pytest
from pypdf import PdfReader

from derdesk.desk.capacity.annual_test import schedule_test
from derdesk.desk.capacity.resources import ResourceDefinition, add_resource
from derdesk.desk.capacity.tasks import capacity_tasks
from derdesk.desk.queries.capacity import capacity_ledger
from derdesk.market.capacity.accreditation import RatingClass
from derdesk.market.clock import DeliveryYear, parse_instant
from derdesk.market.portfolio import ResourceType, Technology
from derdesk.sandbox.emergency import declare_emergency
from tests.support.capacity import YEAR, add_aggregation, commit_aggregations, load, meter, plant
from tests.support.user import cells


@pytest.fixture
def fleet(desk):
    add_aggregation(desk, "East", plant("A", 1000), plant("B", 1000))
    add_aggregation(
        desk,
        "West",
        plant("Cogen", zone="COMED", resource_type=ResourceType.DRWI, max_load_kw=4000, plc_kw=2000),
    )
    return desk


def test_every_tab_of_an_empty_desk_says_what_to_do(ui):
    screen = ui.go("capacity")
    assert "Choose New" in screen.resources.table.view.empty_text
    assert "Select a resource" in ui.button("Record a commitment").toolTip()
    for title in ("Value", "Auction", "Tests", "Emergencies"):
        assert ui.tab(title).isEnabled()
    ui.click("What if")
    assert "Nothing is committed" in ui.text()


def test_value_compare_and_set_terms(fleet, ui):
    tab = ui.go("capacity", aggregation="West").value
    assert [row[-2:] for row in cells(tab.totals)] == [["1,820.0", "1,920.0"], ["1,930.0", "2,634.0"]]
    ui.pick_row(tab.ders, lambda _: True)
    ui.click("Compare four ways")
    assert all(f"{kw} kW" in ui.text() for kw in ("550.0", "1,380.0", "4,550.0", "1,930.0", "800.0"))
    ui.click("Close")
    ui.click("Set terms")
    ui.fill(nominated_kw=2500)
    ui.click("Save")
    assert "at most its PLC" in ui.text()
    ui.fill(nominated_kw=1000, rating_class=RatingClass.GAS_CT)
    ui.click("Save")
    assert cells(tab.ders)[0][-2] == "690.0"


def test_a_year_with_no_figure_asks_for_it(desk, ui):
    add_aggregation(desk, "Shops", load(kw=1000))
    screen = ui.go("capacity", year=2029, tab="value")
    assert cells(screen.value.totals)[0][-2] == "–"
    ui.click("Enter figures")
    ui.fill(**{"capacity.elcc_demand_resource": 90})
    ui.click("Save")
    assert cells(screen.value.totals)[0][-2] == "900.0"
    assert not screen.figures_button.isVisible()


def test_form_commit_and_replace_until_covered(fleet, ui):
    tab = ui.go("capacity").resources
    ui.click("New", "Capacity resource")
    ui.fill(name="R", aggregations=["East", "West"])
    ui.click("Save")
    assert "COMED and EMAAC" in ui.text()
    ui.fill(aggregations=["East"])
    ui.click("Save")
    ui.click("Record a commitment")
    ui.fill(ucap_kw=2000, price=300)
    ui.click("Record")
    assert cells(tab.table) == [["R", "Short", "EMAAC", "East", "1,820", "2,000", "219,000", "23,652"]]
    assert [row[2] for row in cells(tab.allocated)] == ["2,000.0", "1,000.0", "1,000.0"]
    ui.click("More", "Record a replacement")
    ui.fill(ucap_kw=180, by="Theirs", first_day=date(2026, 6, 1))
    ui.click("Record")
    assert cells(tab.table)[0][1] == "Covered"
    ui.pick_row(tab.commitments, lambda entry: entry.counterparty)
    ui.click("More", "Remove the selected commitment")
    ui.click("Remove")
    assert "180.0 kW short" in tab.notice.text()


def test_a_resource_is_given_seasons_and_removed(fleet, ui):
    add_resource(fleet, YEAR, ResourceDefinition(name="R", aggregations=["East"]))
    screen = ui.go("capacity")
    ui.click("More", "Edit")
    ui.fill(winter_kw=500)
    ui.click("Save")
    ui.tab("Auction")
    ui.click("Sell offer")
    ui.fill(summer_kw=1321)
    ui.click("Save")
    assert "at most 1,820.0 kW in summer" in ui.text()
    ui.fill(summer_kw=1320)
    ui.click("Save")
    assert cells(screen.auction.table)[0][1] == "500 kW + 1,320 kW in summer at $0.00"
    ui.click("Sell offer")
    ui.click("Drop the offer")
    assert cells(screen.auction.table)[0][1] == ""
    ui.tab("Resources")
    ui.click("More", "Remove the resource")
    ui.click("Remove")
    assert cells(screen.resources.table) == []


def test_a_commercial_aggregate_is_formed_and_allocated(fleet, ui, tmp_path):
    for name in ("East", "West"):
        add_resource(fleet, YEAR, ResourceDefinition(name=name, aggregations=[name]))
    tab = ui.go("capacity").resources
    ui.click("New", "Commercial aggregate")
    ui.fill(name="Both", parts=["East", "West"])
    ui.click("Save")
    ui.click("Record a commitment")
    ui.fill(ucap_kw=3000, price=300)
    ui.click("Record")
    ui.click("More", "Allocate by month")
    ui.fill(**{"part:East": 1800, "part:West": 1200})
    ui.click("Allocate")
    assert [row[1:] for row in cells(tab.months)[1:3]] == [
        ["1,456.0", "1,544.0", "Assumed"],
        ["1,800.0", "1,200.0", "Recorded"],
    ]
    ui.pick_row(ui.tab("Auction").table, lambda entry: entry.position.resource.is_aggregate)
    ui.click("Documents", "Request for an aggregate")
    ui.fill(**dict.fromkeys(ui.dialog.form.fields, "Valley Energy"))
    ui.will_choose(tmp_path / "request.pdf")
    ui.click("Save as PDF")
    assert "RTO" in PdfReader(tmp_path / "request.pdf").pages[0].extract_text()


def test_plan_offer_and_sign_for_an_auction(fleet, ui, tmp_path):
    add_resource(fleet, DeliveryYear(2027), ResourceDefinition(name="R", aggregations=["East"]))
    tab = ui.go("capacity", year=2027, tab="auction").auction
    ui.click("Set date")
    ui.fill(opens=date(2026, 12, 30))
    ui.click("Save")
    ui.click("Add")
    ui.fill(technology=Technology.LOAD, zone="PECO", sites=10, nominated_kw=1000)
    ui.click("Add")
    ui.click("Sell offer")
    ui.fill(price=200, cap_price=150)
    ui.click("Save")
    assert cells(tab.table)[0][1] == "2,760 kW at $200.00"
    assert "over its cap" in tab.notice.text()
    ui.click("Mark done")
    assert cells(tab.steps)[0] == ["Certify price floor status", "Sun 2 Aug 2026", "Wed 15 Jul 2026"]
    ui.click("Documents", "Officer's certification")
    ui.fill(seller="Valley Energy", officer="the treasurer")
    ui.will_choose(tmp_path / "signed.pdf")
    ui.click("Save as PDF")
    assert "2.760 MW annual" in PdfReader(tmp_path / "signed.pdf").pages[0].extract_text()
    ui.pick_row(tab.planned, lambda _: True)
    ui.click("Remove")
    ui.click("Remove")
    assert "at most 1,840.0 kW" in tab.notice.text()


def test_schedule_and_score_a_test(fleet, ui):
    commit_aggregations(fleet, "R", ["East"], 1820, price="300")
    meter(fleet, "2026-07-14T14:00", 60, A=[-1000])
    tab = ui.go("capacity", tab="tests").tests
    ui.click("Schedule a test")
    ui.fill(start=parse_instant("2026-07-14T14:00"))
    ui.click("Schedule")
    ui.click("Score")
    assert cells(tab.standings)[0][1] == "Data missing"
    meter(fleet, "2026-07-14T14:00", 60, B=[-900])
    ui.click("Score")
    assert cells(tab.tests)[0][1:] == ["You", "Failed", "2,000", "1,900"]
    assert cells(tab.standings)[0][-2:] == ["91.0", "11,957"]
    ui.click("Cancel test")
    ui.click("Cancel the test")
    assert cells(tab.standings)[0][1] == "Not tested yet"


def test_fetch_assess_and_ask_what_if(fleet, rig, ui):
    commit_aggregations(fleet, "R", ["East"], 1600)
    declare_emergency(rig.world, start=parse_instant("2026-07-14T17:00"))
    meter(fleet, "2026-07-14T17:00", 60, A=[-600])
    tab = ui.go("capacity", tab="emergencies").emergencies
    ui.click("Fetch from PJM")
    assert cells(tab.assessments)[0][3] == "0 to 2,013"
    assert "missing for 12 PAIs" in tab.notice.text()
    meter(fleet, "2026-07-14T17:00", 60, B=[-500])
    ui.click("More", "Change the selected one")
    ui.fill(balancing_ratio=0.75)
    ui.click("Save")
    assert cells(tab.assessments)[0][1:4] == ["0.100", "0.000", "201"]
    ui.click("More", "Enter an emergency")
    ui.fill(areas=["DOM"])
    ui.click("Save")
    assert cells(tab.table)[0] == ["Wed 15 Jul 2026 08:00", "1 h 00 min", "DOM"]
    ui.pick_row(tab.table, lambda emergency: emergency.areas == ("DOM",))
    ui.click("More", "Remove the selected one")
    ui.click("Remove")
    assert len(tab.table.records) == 1
    ui.click("What if")
    ui.fill(hours=10, lost_kw=1220)
    assert "$20,132.00" in ui.text()


def test_todays_score_button_selects_the_test_that_is_waiting(fleet, ui):
    commit_aggregations(fleet, "R", ["East"], 1820)
    past = schedule_test(fleet, "R", parse_instant("2026-07-14T14:00"))
    schedule_test(fleet, "R", parse_instant("2026-09-14T14:00"))
    (task,) = capacity_tasks(fleet)
    assert ui.go("capacity", **task.link.target).tests.tests.current().test.id == past.id


def test_an_aggregate_needs_two_free_resources(fleet, ui):
    ui.go("capacity")
    ui.click("New", "Commercial aggregate")
    assert "does not have two that are free" in ui.text()


def test_what_is_left_out_shows_its_reason_and_changes_take_a_day(desk, ui):
    add_aggregation(desk, "Shops", load("Open", 1000), load("Shut", 1000, end_date=date(2026, 6, 30)))
    add_aggregation(desk, "Mall", load("Mall", 1000))
    commit_aggregations(desk, "R", ["Shops"], 600)
    screen = ui.go("capacity", resource="R")
    assert "Shut is left out: the term ended on" in ui.text()
    ui.click("More", "Edit")
    ui.fill(aggregations=["Shops", "Mall"], effective=date(2026, 7, 10))
    ui.click("Save")
    tab = ui.go("capacity", aggregation="Shops").value
    assert cells(tab.ders)[1][2].startswith("Left out: the term ended on") and tab is screen.value
    ui.pick_row(tab.ders, lambda row: row.in_force.der.name == "Open")
    ui.click("Set terms")
    ui.fill(nominated_kw=500, effective=date(2026, 7, 12))
    ui.click("Save")
    book = capacity_ledger(desk, YEAR)
    assert [book.registered_kw(book.resource("R"), date(2026, 7, day)) for day in (9, 10, 12)] == [
        690,
        1380,
        1035,
    ]
