"""The clerk's work in the window: preview, correct, import, check, repair, undo and export."""

from zipfile import ZipFile

import pytest
from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDropEvent

from derdesk.desk.meter.sent_data import correction_tasks, mark_sent
from derdesk.desk.portfolio.importer import import_portfolio
from derdesk.desk.queries.loads import net_load
from derdesk.market.alerts import Link
from tests.support.meter import (
    TEMPLATE_HEADER,
    at,
    green_button,
    intervals,
    read,
    sites,
    store,
    template,
    write,
)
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
        ["007", "Mill 1", "Whole site", "minute load", "Net load", "kW, 1 min", "2 Jun 2026", "1", "0.3"]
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
    assert cells(ui.dialog.series.table)[0][1::5] == ["Choose an account", "3 May 2026"]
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


def test_a_dropped_zip_corrects_what_was_sent_and_can_be_saved_again(mill, ui, tmp_path):
    store(mill, "2026-07-14 10:00", 1, [5, 6])
    mark_sent(mill, ["007"], at("2026-07-14 10:00"), at("2026-07-14 10:02"), 1, Link("compliance"))
    inner = write(tmp_path, [TEMPLATE_HEADER, *template("007", "2026-07-14 10:00", [5, 9, 7])])
    with ZipFile(tmp_path / "mail.zip", "w") as archive:
        archive.write(inner, inner.name)
    ui.go("portfolio")
    dropped = QMimeData()
    dropped.setUrls([QUrl.fromLocalFile(str(tmp_path / "mail.zip"))])
    held = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
    ui.window.dropEvent(QDropEvent(QPointF(), Qt.DropAction.CopyAction, dropped, *held))
    ui.settle()
    assert "1 reading to add, 1 to change, 1 already held" in ui.text()
    ui.click("Import")
    ui.go("today")
    assert "changed after it was sent" in ui.text()

    screen = ui.go("meter")
    ui.tab("Imports")
    ui.pick_row(screen.history, lambda each: each.name == "mail.zip")
    ui.will_choose(tmp_path / "kept")
    ui.click("Save its files")
    assert [path.read_bytes() for path in (tmp_path / "kept").iterdir()] == [inner.read_bytes()]
    ui.click("More", "Dismiss the tasks to resend")
    ui.click("Dismiss")
    assert not correction_tasks(mill)


def test_local_time_written_as_utc_is_put_right_in_a_folder(mill, ui, tmp_path):
    rows = intervals("2026-07-14T00:00Z", "2026-07-14T03:00Z", 60)
    (tmp_path / "in").mkdir()
    write(tmp_path / "in", green_button(rows, [{"flow": 1, "power": 0}]), "feed.xml")
    ui.go("meter")
    ui.will_choose(tmp_path / "in")
    ui.click("More", "Import a folder")
    ui.fill(local_as_utc=True)
    ui.dialog.series.account.setCurrentIndex(0)
    ui.dialog.series.account.activated.emit(0)
    ui.settle()
    ui.click("Import")
    held = net_load(mill, ["007"], at("2026-07-14 00:00"), at("2026-07-14 03:00"), 60)
    assert held.kw[0].tolist() == pytest.approx([row.kw for row in rows])


def test_a_long_gap_takes_a_like_day_and_not_a_line(mill, ui):
    store(mill, "2026-07-13", 60, [None if 30 <= hour < 36 else 100 + hour for hour in range(48)])
    screen = ui.go("meter", aggregation="Mills", day="2026-07-14")
    ui.tab("Problems")
    assert cells(screen.problems)[0][4] == "6 h 00 min"
    ui.pick_row(screen.problems, lambda each: each.fault == "gap")
    ui.click("Estimate")
    for method in ("interpolation", "telemetry"):
        ui.fill(method=method)
        assert "6 intervals cannot be estimated" in ui.button("Store estimates").toolTip()
    ui.fill(method="like-day")
    ui.click("Store estimates")
    held = net_load(mill, ["007"], at("2026-07-14 06:00"), at("2026-07-14 12:00"), 60)
    assert (held.kw[0].tolist(), held.estimated.all()) == (list(range(106, 112)), True)
