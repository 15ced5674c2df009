"""The clerk's work in the window: preview, correct, import, check, repair, undo and export."""

import pytest

from derdesk.desk.meter.loads import net_load
from derdesk.desk.portfolio.importing import import_portfolio
from tests.support.meter import TEMPLATE_HEADER, at, read, sites, store, template, write
from tests.support.user import cells


@pytest.fixture
def mill(desk, tmp_path):
    import_portfolio(desk, sites(tmp_path, {"account": "007", "max_load_kw": 900}))
    return desk


def test_a_clean_file_takes_one_click(mill, ui, tmp_path):
    screen = ui.go("meter")
    assert "No meter data yet" in ui.text()
    ui.will_choose(write(tmp_path, [TEMPLATE_HEADER, *template("7", "2026-06-02 10:00", [5, 6, "", 8])]))
    ui.click("Import files")
    assert cells(ui.dialog.series.table) == [
        ["007", "Mill 1", "minute load", "Net load", "kW, 1 min", "2 Jun 2026", "1", "0.3"]
    ]
    assert ("3 readings to add" in ui.text(), "7 as 007" in ui.dialog.notes.toPlainText()) == (True, True)
    ui.click("Import")
    assert (ui.dialog, screen.coverage.current().account) == (None, "007")
    assert "Mill 1: 1-minute net load" in screen.plot.legend.text()


def test_an_ambiguous_file_is_asked_about_and_its_profile_answers_next_time(mill, ui, tmp_path):
    first, second = (
        write(tmp_path, ["Time,Value", f"03/0{n}/2026 10:00,4", f"03/0{n}/2026 10:15,8"], f"{n}.csv")
        for n in (4, 5)
    )
    ui.window.take_files([first])
    ui.settle()
    assert ui.dialog.form.unanswered == ["day_first", "unit"]
    ui.fill(unit="kWh", day_first=True)
    assert "Give the account" in ui.button("Import").toolTip()
    ui.dialog.series.account.setCurrentIndex(0)
    ui.dialog.series.account.activated.emit(0)
    ui.dialog.save_as.set_value("Logger")
    ui.settle()
    ui.click("Import")
    assert net_load(mill, ["007"], at("2026-04-03 10:00"), at("2026-04-03 10:30"), 15).kw.tolist() == [
        [16, 32]
    ]

    ui.window.take_files([second])
    ui.settle()
    assert (ui.dialog.profile.value(), ui.dialog.form.unanswered) == ("Logger", [])
    assert cells(ui.dialog.series.table)[0][1::4] == ["Choose an account", "3 May 2026"]
    ui.click("Cancel")
    ui.click("More", "Import profiles")
    ui.pick_row(ui.dialog.table, lambda each: each.name == "Logger")
    ui.click("Delete")
    ui.click("Delete")
    assert cells(ui.dialog.table) == []


def test_a_channels_multiplier_and_use_can_be_corrected(mill, ui, tmp_path):
    ui.window.take_files(
        [write(tmp_path, ["Account,Time,kW", "007,2026-07-14 10:00,400000", "007,2026-07-14 11:00,1000"])]
    )
    ui.settle()
    assert "times the DER's size" in ui.dialog.notes.toPlainText()
    ui.dialog.series.scale.set_value(0.001)
    ui.settle()
    ui.dialog.series.use.set_value("generation")
    ui.settle()
    ui.click("Import")
    assert net_load(mill, ["007"], at("2026-07-14 10:00"), at("2026-07-14 12:00"), 60).kw.tolist() == [
        [-400, -1]
    ]


def test_a_broken_file_says_where(mill, ui, tmp_path):
    ui.window.take_files(
        [write(tmp_path, [TEMPLATE_HEADER, *template("007", "2026-07-14 10:00", [5, "<b>", 8])])]
    )
    ui.settle()
    assert ("meter.csv, row 3: '<b>' is not" in ui.text(), ui.button("Import").isEnabled()) == (True, False)


def test_a_gap_is_estimated_exported_by_name_and_undone(mill, ui, tmp_path):
    store(mill, "2026-07-14", 60, [None if hour == 5 else 100 + hour for hour in range(24)])
    screen = ui.go("meter", aggregation="Mills", day="2026-07-14")
    assert cells(screen.coverage)[0][:5] == ["Mill 1", "007", "60", "95.8", "1"]
    ui.tab("Problems")
    ui.pick_row(screen.problems, lambda each: each.fault == "gap")
    ui.click("Estimate")
    assert "Estimate by interpolation: 1 reading" in ui.text()
    ui.click("Store estimates")
    assert cells(screen.problems) == []

    ui.click("More", "Export")
    ui.fill(kind="drhub-daily-xml")
    ui.will_choose(tmp_path / "out.xml")
    ui.click("Save")
    assert "1 reading of 007 from Tue 14 Jul 2026 05:00" in ui.text()
    ui.click("Include them")
    ui.click("Close")
    assert read(tmp_path / "out.xml").channels[0].readings.kw[5] == 105

    ui.tab("Imports")
    ui.pick_row(screen.history, lambda each: each.name.startswith("Estimate"))
    ui.click("Undo")
    ui.click("Undo")
    assert [row[0] for row in cells(screen.problems)] == ["Gap"]
