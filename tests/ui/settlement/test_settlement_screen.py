from datetime import date, time
from decimal import Decimal

import openpyxl
import pytest

from derdesk.desk.offers.awards import save_awards
from derdesk.desk.queries.portfolio import aggregation
from derdesk.desk.queries.terms import method_of, terms_of
from derdesk.desk.settlement.tasks import settlement_tasks
from derdesk.market.baselines.methods import BaselineMethod
from derdesk.market.clock import at_ept
from derdesk.market.offers.awards import Award, AwardProduct
from derdesk.sandbox.power_meter import stored_correction, stored_values
from tests.support import settlement as given
from tests.support.files import shared
from tests.support.settlement import COLD_STORE, MILL, YESTERDAY
from tests.support.user import cells


@pytest.fixture
def called(portfolio, rig):
    given.generate(portfolio)
    given.reduce_valley(portfolio, rig.world)
    return rig


def test_send_submit_and_dispute(called, ui):
    screen = ui.go("settlement")
    assert [row[5] for row in cells(screen.hourly.table)[:3]] == ["Ready to send"] * 2 + [
        "Before your records"
    ]
    ui.click("Send all ready")
    assert "2 submissions will go to PJM" in ui.text() and not stored_values(called.world, 20001, YESTERDAY)
    ui.click("Send to PJM")
    assert [row[5] for row in cells(screen.hourly.table)[:2]] == ["Accepted"] * 2
    assert not ui.button("Send all ready").isEnabled()
    tab = ui.tab("DR Hub")
    assert "cannot dispute" in ui.button("Dispute").toolTip()
    ui.click("Submit")
    ui.click("Submit in DR Hub")
    given.meter(ui.desk, COLD_STORE, YESTERDAY, YESTERDAY, given.on_day(YESTERDAY, {16: 600}, None))
    ui.click("Download")
    assert cells(tab.table)[0][2:5] == ["Pending", "3 day types with SAA", "-60.00"]
    assert cells(tab.hours)[1][3:5] == ["2,600.0", "3,000.0"]
    ui.click("Dispute")
    ui.click("Dispute in DR Hub")
    assert cells(tab.table)[0][2] == "Disputed"
    ui.click("Withdraw")
    ui.click("Withdraw in DR Hub")
    assert cells(tab.table)[0][2] == "Withdrawn"


def test_a_day_is_saved_for_pjms_own_site(called, ui, tmp_path):
    ui.go("settlement", tab="hourly", aggregation="DERA 1")
    ui.will_choose(tmp_path / "day.xml")
    ui.click("More", "Save as a file")
    assert (tmp_path / "day.xml").read_text(encoding="utf-8").count(">0.4") == 24


def test_a_late_month_goes_as_a_correction(portfolio, rig, ui):
    given.generate(portfolio, given.JUNE, date(2026, 6, 30))
    screen = ui.go("settlement")
    ui.click("More", "Send the selected days")
    assert "96 hourly values missing" in ui.text()
    ui.click("Close")
    ui.click("More", "Mark as handled elsewhere")
    ui.click("Mark as handled")
    assert cells(screen.hourly.table)[0][5] == "Handled elsewhere"
    ui.click("More", "Monthly correction")
    ui.click("Compare with Power Meter")
    ui.click("Send to PJM")
    assert stored_correction(rig.world, 20004, "2026-06") == Decimal("288")
    ui.click("More", "Check Power Meter accounts")
    assert ui.dialog.windowTitle() == "Power Meter accounts"


def test_the_statement_follows_figures_terms_and_flags(called, ui, tmp_path):
    tab = ui.go("settlement", aggregation="Valley Flex").statement
    assert cells(tab.items)[0] == ["Real-time load response", "4.000", "600.00"]
    ui.click("Set up", "Settlement terms")
    ui.fill(aggregation="Valley Flex", deration=5)
    ui.click("Save")
    assert "at most 0.5" in ui.text()
    ui.fill(deration=0.1)
    ui.click("Save")
    ui.click("Set up", "The month's figures")
    ui.fill(deviation_rate=10)
    ui.click("Save")
    # Economic DR that is 10% short is inside the band, and bears no deviation charge.
    assert tab.summaries.current().total == 540
    ui.click("Set up", "Hours paid by a retail program")
    ui.click("Flag hours")
    valley = aggregation(ui.desk, "Valley Flex")
    ui.fill(aggregation=valley.id, start=at_ept(YESTERDAY, time(15)), program="Peak rewards")
    ui.click("Flag")
    assert cells(ui.dialog.table)[0][:2] == ["Valley Flex", "All its DERs"]
    ui.click("Close")
    ui.will_choose(tmp_path / "july.xlsx")
    ui.click("Save to Excel")
    assert list(openpyxl.load_workbook(tmp_path / "july.xlsx")["By aggregation"].values)[1][3] == 270
    ui.click("Set up", "Hours paid by a retail program")
    ui.pick_row(ui.dialog.table, lambda _: True)
    ui.click("Remove")
    ui.click("Close")
    assert tab.summaries.current().total == 540


def test_baseline_days_and_the_choice_of_method(called, ui):
    for account, kw in ((MILL, 4000), (COLD_STORE, 1000)):
        given.meter(ui.desk, account, date(2026, 5, 1), date(2026, 6, 28), kw)
    tab = ui.go("settlement", tab="baselines").baselines
    assert cells(tab.hour_table)[0] == ["HE15", "5,000.00", "3,000.00", "2,000.00", "–"]
    ui.pick_row(tab.days, lambda review: review.day.day == 13)
    ui.click("Count as an event day")
    assert cells(tab.days)[0] == ["Mon 13 Jul 2026", "5,000.00", "An event day"]
    ui.click("Compare methods")
    assert "Recommended: 3 day types, at 0.0%" in ui.text()
    ui.click("Ask DR Hub to test")
    ui.click("Send to PJM")
    assert cells(ui.dialog.table)[0][1:3] == ["0.0", "0.0"]
    ui.pick_row(ui.dialog.table, lambda score: score.method is BaselineMethod.MATCH_DAY)
    ui.click("Use the selected method")
    assert method_of(ui.desk, aggregation(ui.desk, "Valley Flex").id) is BaselineMethod.MATCH_DAY
    assert "Match day: the mean of the 3 days closest" in ui.text()
    tab.hours.setText("19-14")
    ui.settle()
    assert "not a range of hours" in ui.text() and cells(tab.hour_table) == []


def test_a_read_only_window_says_why_nothing_can_be_sent(called, ui):
    ui.window.console.locked = "This window is read-only."
    ui.go("settlement")
    assert all("read-only" in ui.button(text).toolTip() for text in ("Send all ready", "More", "Set up"))
    ui.tab("DR Hub")
    assert all("read-only" in ui.button(text).toolTip() for text in ("Download", "Submit"))


def test_with_no_portfolio_a_meter_file_can_still_be_tried(ui):
    tab = ui.go("settlement").baselines
    assert "Nothing to settle yet" in ui.text()
    ui.will_choose(shared("data/meter/peco_hourly_fallback.csv"))
    ui.click("Try a baseline on a meter file")
    assert (tab.day.value(), len(cells(tab.hour_table))) == (date(2014, 1, 15), 6)
    from_he14 = [hour.actual_kw for hour in tab.hour_table.records]
    ui.click("How to read the file")
    ui.fill(ui.dialog.form.fields["options"], zone="America/Chicago")
    ui.click("Read again")
    assert [hour.actual_kw for hour in tab.hour_table.records][1:] == from_he14[:-1]
    ui.click("Compare methods")
    assert "No method is within 20%" in ui.text()


def test_todays_tasks_land_on_their_work(portfolio, ui):
    given.generate(portfolio)
    owner, start = aggregation(portfolio, "Valley Flex"), at_ept(YESTERDAY, time(15))
    save_awards(
        portfolio,
        [Award(aggregation_id=owner.id, product=AwardProduct.ENERGY, day_ahead=True, start=start, mw=1)],
    )
    tasks = {task.title.split(",")[0]: task for task in settlement_tasks(ui.desk)}
    screen = ui.go("settlement", **tasks["Load to DR Hub"].link.target)
    assert screen.hourly.table.current().duty.aggregation.name == "Valley Flex"
    ui.go("settlement", **tasks["Net Benefits threshold for July 2026"].link.target)
    assert "PJM posts it before the month begins" in ui.text()
    ui.click("Cancel")


def test_the_statement_says_what_is_not_sold_and_terms_take_a_day(desk, ui):
    rows = [{"der": "Engine"}, {"der": "Roof", "technology": "solar", "retail_program": "nem_all_in"}]
    owner = given.add_ders(desk, *rows, resource_type="btmg", meter_account_id=1)
    given.meter(desk, "Engine", given.JULY, YESTERDAY, 0)
    tab = ui.go("settlement", aggregation="Mix").statement
    assert "Roof is left out: an all-in net metering rate" in ui.text()
    assert [row[1] for row in cells(tab.remarks)] == ["Not sold", "Left out"]
    ui.click("Set up", "Settlement terms")
    ui.fill(deration=0.1, effective=date(2026, 7, 10))
    ui.click("Save")
    assert [terms_of(desk, owner.id, date(2026, 7, day)).chosen_deration for day in (9, 10)] == [
        None,
        Decimal("0.1"),
    ]
