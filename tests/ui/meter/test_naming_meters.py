"""Naming a file's meter in the preview, and ending a removed meter from its gap."""

from datetime import date

from derdesk.desk.meter.importer import import_meter_files
from derdesk.desk.portfolio.importer import import_portfolio
from derdesk.desk.queries.loads import net_load
from tests.support.meter import at, meter_file, sites
from tests.support.user import cells


def choose_meter(ui, number):
    box = ui.dialog.series.meter
    box.setCurrentIndex(box.findText(number))
    box.activated.emit(box.currentIndex())
    ui.settle()


def test_a_file_that_names_no_meter_waits_to_be_told_which(desk, ui, tmp_path):
    solar = {"resource_type": "btmg", "technology": "solar", "submeter": "PV9"}
    site = {"account": "007", "meter_number": "M1; M2", "submeter": ""}
    import_portfolio(desk, sites(tmp_path, site, site | solar))
    import_meter_files(desk, [meter_file(tmp_path, "M1", [10, 20])])
    screen = ui.go("meter")
    for number, values in (("M2", [1, 2]), ("PV9", [5, 6])):
        ui.window.take_files([meter_file(tmp_path, "", values)])
        ui.settle()
        assert "which one this file is for" in ui.button("Import").toolTip()
        choose_meter(ui, number)
        ui.click("Import")
    points = [each.account for each in screen.coverage.records]
    held = net_load(desk, points, at("2026-07-14 00:00"), at("2026-07-14 02:00"), 60)
    assert (points, held.kw.tolist()) == (["007", "007 submeter PV9"], [[11, 22], [-5, -6]])


def test_a_removed_meters_gap_leads_to_its_last_day(desk, ui, tmp_path):
    import_portfolio(desk, sites(tmp_path, {"account": "007"}))
    for meter, hours in (("M1", 7 * 24), ("M2", 5 * 24)):
        import_meter_files(desk, [meter_file(tmp_path, meter, range(hours), "2026-07-08 00:00")])
    screen = ui.go("meter")
    ui.tab("Problems (1)")
    assert cells(screen.problems)[0][-1] == "No readings from meter M2."
    ui.pick_row(screen.problems, lambda each: each.meter == "M2")
    ui.click("Meters")
    ui.pick_row(ui.dialog.table, lambda each: each.number == "M2")
    ui.click("Set as last day")
    assert {each.number: each.last_day for each in ui.dialog.table.records} == {
        "M1": None,
        "M2": date(2026, 7, 12),
    }
    ui.click("Close")
    assert cells(screen.problems) == []
