from derdesk.desk.offers.building import build_offers
from derdesk.desk.offers.editing import set_fields
from derdesk.market.clock import DAY
from derdesk.market.offers.availability import Source
from tests.support.offers import TOMORROW, add_group, at, eco_max, hold_lmps, saved, unit
from tests.support.user import cells


def test_an_empty_desk_says_what_to_do_first(ui):
    ui.go("offers")
    assert "Import a portfolio first" in ui.text() and not ui.button("Build").isEnabled()


def test_all_offers_are_built_sent_and_awarded(portfolio, rig, ui):
    ui.menu("offers.build")
    ui.click("All aggregations", "Submit all")
    ui.click("Send to PJM")
    assert [row[1] for row in cells(ui.tab("Overview").table)] == ["Accepted"] * 4
    rig.set_time("2026-07-15T13:31")
    awards = ui.tab("Awards")
    ui.click("Download from PJM")
    assert cells(awards.table)[0][1:3] == ["Energy", "Day-ahead"] and "subzone: MAD" in ui.text()


def test_a_schedule_a_forecast_and_a_state_of_charge_reach_the_offer(desk, ui, tmp_path):
    add_group(desk, "Site", unit("Engine", 1000), unit("Cell", 500, 5, "battery", energy_kwh=500))
    ui.go("offers")
    tab = ui.tab("Availability")
    ui.pick_row(tab.table, lambda each: each.der.name == "Engine")
    ui.click("Set source")
    ui.fill(source=Source.SCHEDULE, schedule=([300] * 24, [0] * 24))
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
