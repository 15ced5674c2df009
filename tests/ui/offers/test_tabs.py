from openpyxl import load_workbook

from derdesk.desk.events.manual_entry import ManualEventEntry, add_event
from derdesk.desk.offers.awards import save_awards
from derdesk.desk.offers.builder import build_offers
from derdesk.desk.offers.edits import set_fields
from derdesk.desk.queries.awards import awards_between
from derdesk.desk.queries.portfolio import aggregation
from derdesk.market.clock import DAY
from derdesk.market.events import EventKind
from derdesk.market.offers.availability import AvailabilitySource
from derdesk.market.offers.awards import Award, AwardProduct
from tests.support.offers import TOMORROW, add_group, at, at_pjm, eco_max, hold_lmps, saved, sent, unit
from tests.support.user import cells


def test_an_empty_desk_says_what_to_do_first(ui):
    ui.go("offers")
    assert "Import a portfolio first" in ui.text() and not ui.button("Build").isEnabled()


def test_all_offers_are_built_sent_and_awarded(portfolio, rig, ui):
    ui.menu("offers.build")
    ui.click("Submit all")
    ui.click("Send to PJM")
    assert [row[1] for row in cells(ui.tab("All offers").table)] == ["Accepted"] * 4
    rig.set_time("2026-07-15T13:31")
    awards = ui.tab("Awards")
    ui.click("Download from PJM")
    assert cells(awards.table)[0][1:3] == ["Energy", "Day-ahead"] and "subzone: MAD" in ui.text()


def test_two_clicks_from_today_send_all_that_is_left_and_keep_edits(portfolio, rig, ui):
    sent(portfolio, "DERA 2")
    build_offers(portfolio, TOMORROW, ["DERA 1"])
    set_fields(portfolio, "DERA 1", TOMORROW, [14], {"eco_max_mw": "2.5"})
    tasks = ui.go("today").tasks
    ui.wait(lambda: any(row.task.title == "3 offers for tomorrow" for row in tasks.rows))
    ui.click("Build", within=next(row for row in tasks.rows if "offers for" in row.task.title))
    assert len(cells(ui.dialog.offers)) == 3 and saved(portfolio).status == "valid"
    ui.pick_row(ui.dialog.offers, lambda each: each.aggregation == "DERA 1")
    assert ["HE15", "Eco max", "Nothing", "2.5 MW"] in cells(ui.dialog.table)
    ui.click("Send to PJM")
    assert [row[1] for row in cells(ui.tab("All offers").table)] == ["Accepted"] * 4
    assert (at_pjm(rig, 15)[0], saved(portfolio).version, saved(portfolio, "DERA 2").version) == (2.5, 2, 1)


def test_load_management_removes_reserves_from_its_notice(portfolio, ui):
    owner = aggregation(portfolio, "DERA 1").id
    hours = [(AwardProduct.SR, hour) for hour in (13, 14, 15, 16)] + [(AwardProduct.ENERGY, 15)]
    save_awards(
        portfolio,
        [
            Award(aggregation_id=owner, product=product, day_ahead=True, start=at(f"{hour}:00"), mw=1.5)
            for product, hour in hours
        ],
    )
    portfolio.clock.set(at("14:25"))
    entry = ManualEventEntry(notified_at=at("14:20"), start=at("14:50"), end=at("16:00"))
    add_event(portfolio, "DERA 1", EventKind.LOAD_MANAGEMENT, entry)
    rows = cells(
        ui.go("offers", aggregation="DERA 1", day=str(TOMORROW), tab="awards").tabs.currentWidget().table
    )
    assert [row[3] for row in rows if row[1] == "SR"] == ["1.5", "0.0", "0.0", "1.5"]
    assert [row[3] for row in rows if row[1] == "Energy"] == ["1.5"]
    assert rows[1][5] == "1.5 MW removed by load management from 14:20 to 16:00"
    assert [award.mw for award in awards_between(portfolio, at("13:00"), at("17:00"))] == [1.5] * 5


def test_a_schedule_a_forecast_and_a_state_of_charge_reach_the_offer(desk, ui, tmp_path):
    add_group(desk, "Site", unit("Engine", 1000), unit("Cell", 500, 5, "battery", energy_kwh=500))
    ui.go("offers")
    tab = ui.tab("Availability")
    ui.pick_row(tab.table, lambda each: each.der.name == "Engine")
    ui.click("Set source")
    ui.fill(source=AvailabilitySource.SCHEDULE, schedule=([300] * 24, [0] * 24))
    ui.click("Save")
    ui.pick_row(tab.table, lambda each: each.der.name == "Cell")
    ui.click("State of charge")
    ui.fill(percent=40)
    ui.click("Save")
    (path := tmp_path / "forecast.csv").write_text(
        "DER,Date,HE,kW\nEngine,2026-07-16,1,900\n", encoding="utf-8"
    )
    ui.will_choose(path)
    ui.click("Import forecast")
    ui.click("Build")
    assert [eco_max(desk, "Site")[hour] for hour in (0, 1, 17)] == [0.9, 0.3, 0.5]
    assert len(cells(ui.tab("7-day forecast").table)) == 7


def test_an_outage_is_recorded_and_ended(portfolio, ui):
    build_offers(portfolio, TOMORROW)
    ui.go("offers")
    tab = ui.tab("Outages")
    ui.click("Record outage")
    ui.fill(remaining_kw=1500, start=at("14:00"), end=at("15:00"))
    ui.click("Save outage")
    assert (eco_max(portfolio)[14], cells(tab.table)[0][3]) == (1.5, "2,500")
    ui.pick_row(tab.table, lambda _: True)
    ui.click("End")
    ui.click("End outage")
    assert eco_max(portfolio)[14] == 4.0


def test_an_outage_of_another_aggregations_der_is_recorded_and_changed(portfolio, ui):
    build_offers(portfolio, TOMORROW)
    flex = aggregation(portfolio, "Valley Flex")
    ui.go("offers", aggregation="DERA 1")
    tab = ui.tab("Outages")
    ui.click("Record outage")
    ui.fill(aggregation_id=flex.id, der_id=next(der.id for der in flex.ders if der.name == "Mill"))
    ui.click("Save outage")
    assert cells(tab.table)[0][:4] == ["Valley Flex", "Mill", "Unplanned outage", "2,500"]
    assert (eco_max(portfolio)[14], eco_max(portfolio, "Valley Flex")[14]) == (4.0, 0.6)
    ui.pick_row(tab.table, lambda _: True)
    ui.click("Change")
    ui.fill(remaining_kw=1000)
    ui.click("Save outage")
    assert eco_max(portfolio, "Valley Flex")[14] == 1.6


def test_a_large_aggregations_outage_report_and_forecast_are_exported(desk, ui, tmp_path):
    add_group(desk, "Park", *(unit(f"Engine {letter}", 4000) for letter in "ABC"))
    ui.go("offers")
    tab = ui.tab("Outages")
    ui.click("Record outage")
    ui.fill(remaining_kw=9000)
    ui.click("Save outage")
    assert cells(tab.table)[0][6] == "To report"
    ui.will_choose(report := tmp_path / "outages.xlsx")
    ui.click("Report for PJM")
    assert [row[6] for row in load_workbook(report).active.values][1:] == [1, 1, 1]

    assert [row[1:4] for row in cells(ui.tab("7-day forecast").table)] == [["9.0", "9.0", "216.0"]] * 7
    ui.will_choose(week := tmp_path / "week.xlsx")
    ui.click("Export for all aggregations")
    assert [row[3] for row in load_workbook(week).active.values][1:] == [9] * 7 * 24


def test_versions_show_their_changes_and_one_is_restored_then_replayed(portfolio, ui):
    build_offers(portfolio, TOMORROW)
    set_fields(portfolio, "DERA 1", TOMORROW, [14], {"eco_min_mw": "1"})
    hold_lmps(portfolio, [40] * 24, TOMORROW - 3 * DAY)
    ui.go("offers")
    tab = ui.tab("Versions")
    assert cells(tab.changes) == [["HE15", "Eco min", "0.0 MW", "1.0 MW"]]
    ui.pick_row(tab.table, lambda offer: offer.version == 1)
    ui.click("Restore")
    assert (saved(portfolio).version, saved(portfolio).edits) == (3, {})
    ui.tab("Replay")
    assert "48.0 MWh" in ui.text() and "$1,920.00" in ui.text()
