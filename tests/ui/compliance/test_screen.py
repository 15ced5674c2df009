import zipfile
from dataclasses import replace

import numpy as np
from PySide6.QtWidgets import QApplication

from derdesk.desk.compliance.area import AREA
from derdesk.desk.events.manual_entry import ManualEventEntry, add_event
from derdesk.desk.meter.importer import import_meter_files, store_loads
from derdesk.desk.queries.events import all_events
from derdesk.market.clock import parse_instant
from derdesk.market.events import EventKind
from derdesk.market.programs.secr import SECR
from derdesk.market.readings import Loads
from derdesk.sandbox.drhub.compliance import compliance_records
from derdesk.sandbox.drhub.events import trigger_event
from tests.support.compliance import COLD_STORE, MILL, TWO_SITES, award, called, entered, two_sites_without
from tests.support.hourly_program import register_hourly_program, store_hours
from tests.support.user import cells


def statuses(rig):
    return [record.status for record in compliance_records(rig.world)]


def test_a_folder_of_files_is_uploaded_in_four_clicks(portfolio, rig, ui, tmp_path):
    called(rig)
    for account in (MILL, COLD_STORE):
        two_sites_without(
            tmp_path / "in" / f"not {account}.csv", lambda found, _, account=account: found == account
        )
    screen = ui.go("compliance")
    assert cells(screen.queue)[0][:2] == ["Tomorrow", "Valley Flex"]
    assert not ui.button("Upload").isEnabled()

    ui.will_choose(tmp_path / "in")
    ui.click("Import folder")  # the second click is in the system's folder chooser
    ui.click("Import")
    assert "Load fell 2,346 kW, from 4,936 kW" in ui.text()
    assert statuses(rig) == ["NEW"]
    for mark in ("4,936 kW at", "2,590 kW at"):
        assert mark in ui.dialog.plot.legend.text()
    ui.click("Upload")

    assert statuses(rig) == ["CONFIRMED"]
    assert cells(screen.queue)[0][4:] == ["Confirmed", "Confirmed", "", "Pass", "2,346", "2,346"]


def test_dropped_files_that_fall_short_lead_to_a_request(portfolio, rig, ui, tmp_path):
    called(rig)
    screen = ui.go("compliance")
    ui.window.take_files([two_sites_without(tmp_path / "a.csv", lambda *row: row == (COLD_STORE, "15:33"))])
    ui.settle()
    ui.click("Import")
    assert "Missing: 1 minute at 1 of 2 locations" in ui.text()
    ui.click("Close")
    assert cells(screen.pane.sites)[0] == ["Cold Store", COLD_STORE, "15:33", "PECO"]
    ui.click("Request missing data")
    ui.click("Copy this request")
    assert f"Account {COLD_STORE} (Cold Store): 15:33" in QApplication.clipboard().text()
    ui.will_choose(tmp_path)
    ui.click("Save with forms")
    assert f"{COLD_STORE},07/15/2026 15:33" in (tmp_path / "Data request - PECO.csv").read_text(
        encoding="utf-8"
    )


def test_a_refusal_shows_its_rows_and_is_sent_again(portfolio, rig, ui, tmp_path):
    called(rig)
    import_meter_files(rig.desk, [TWO_SITES])
    resource = rig.world.resources["7271"]
    rig.world.enrol(replace(resource, units=tuple(unit for unit in resource.units if unit.account == MILL)))
    screen = ui.go("compliance")
    ui.click("Upload 1 ready")
    ui.click("Upload")
    assert screen.pane.problems.isVisible()
    assert cells(screen.pane.problems)[0][0] == COLD_STORE
    ui.pick_row(screen.pane.problems, lambda _: True)
    assert "Cold Store" in screen.pane.plot.legend.text()
    rig.world.enrol(resource)
    ui.click("This record", "Upload this record")
    ui.click("Upload")
    assert [row[3] for row in cells(screen.pane.versions)] == ["Accepted", "Refused"]
    ui.will_choose(tmp_path / "pack.zip")
    ui.click("Evidence pack")
    with zipfile.ZipFile(tmp_path / "pack.zip") as pack:
        assert b"is not a location" in pack.read("messages/upload v1 call 1 reply.xml")


def test_the_users_figure_changes_the_verdict_and_shows_its_cost(portfolio, ui):
    entered(portfolio, "sr", "2026-07-13T10:00")
    event_id = entered(portfolio, "secr", "2026-07-14T15:03", 45, reduced_kw=1000)
    award(portfolio, "secr", "2026-07-14T12:00", 5, 2.0, "6")
    screen = ui.go("compliance", event=event_id)
    assert screen.pane.verdict.text() == "Pass"
    ui.click("Set the assignment")
    ui.fill(required_kw=1100)
    ui.click("Save")
    assert (screen.pane.verdict.text(), screen.pane.cost.text()) == ("Fail", "Costs $60.00")
    ui.pick_row(screen.pane.sites, lambda site: site.name == "Cold Store")
    assert "Cold Store" in screen.pane.plot.legend.text()
    ui.click("This record", "Close the record")
    ui.fill(reason="Sent by browser")
    ui.click("Close record")
    assert screen.tabs.tabText(0) == "Work queue (1)"
    ui.click("This record", "Reopen the record")
    assert screen.tabs.tabText(0) == "Work queue (2)"


def test_the_due_dates_and_the_data_are_saved_as_files(portfolio, rig, ui, tmp_path):
    called(rig)
    ui.go("compliance")
    ui.will_choose(tmp_path / "due.ics")
    ui.click("More", "Save due dates to a calendar")
    assert "20260717" in (tmp_path / "due.ics").read_text(encoding="utf-8")
    ui.will_choose(TWO_SITES)
    ui.click("More", "Import files")
    ui.click("Import")
    ui.click("Cancel")
    ui.will_choose(tmp_path / "upload.csv")
    ui.click("This record", "Save for DR Hub's page")
    assert len((tmp_path / "upload.csv").read_text(encoding="utf-8").splitlines()) == 1 + 2 * 121


def test_an_event_is_entered_from_the_empty_screen_and_cancelled(portfolio, ui):
    screen = ui.go("compliance")
    assert "No meter data is due" in ui.text()
    ui.click("Enter an event")
    ui.fill(start=parse_instant("2026-07-14T10:00"), has_end=True, end=parse_instant("2026-07-14T09:00"))
    ui.click("Save")
    assert "The end must come after the start." in ui.text()
    ui.fill(end=parse_instant("2026-07-14T10:20"))
    ui.click("Save")
    assert cells(screen.queue)[0][:4] == ["Tomorrow", "Valley Flex", "SR", "Tue 14 Jul, 10:00–10:20"]
    ui.tab("Events")
    ui.click("Cancel event")
    ui.click("Cancel the event")
    assert screen.queue.records == []


def test_changing_an_event_keeps_the_seconds_of_the_times_left_alone(portfolio, ui):
    start = parse_instant("2026-07-15T08:03:27")
    add_event(portfolio, "Valley Flex", EventKind.SR, ManualEventEntry(start=start))
    ui.go("compliance")
    ui.click("This record", "Change the event's times")
    ui.fill(has_end=True)
    ui.click("Save")
    assert [(event.start, event.end) for event in all_events(portfolio)] == [
        (start, parse_instant("2026-07-15T08:18"))
    ]


def test_asking_dr_hub_brings_the_event_its_record_and_a_banner(portfolio, rig, ui):
    trigger_event(rig.world, "sr", "7271", target_kw=2400)
    screen = ui.go("compliance")
    ui.click("More", "Ask DR Hub now")
    assert (cells(screen.queue)[0][0], cells(screen.queue)[0][4]) == ("Fri 17 Jul", "Running")
    assert "SR event, Valley Flex" in ui.window.banner.text.text()


def test_a_verdict_from_a_file(ui):
    ui.go("compliance")
    ui.click("Verdict from a file")
    times = {"start": parse_instant("2026-07-15T15:03"), "end": parse_instant("2026-07-15T16:03")}
    ui.fill(file=str(TWO_SITES), program=SECR, required_kw=2400, **times)
    ui.click("Measure")
    assert "54 kW short of the 2,400 kW economic minimum" in ui.text()


def test_a_files_zone_and_decimal_mark_are_settled_in_the_verdicts_dialog(ui, tmp_path):
    rows = (f"15.07.2026 14:{minute:02};{'4.000' if minute < 10 else '1.500'}" for minute in range(60))
    (tmp_path / "a.csv").write_text("\n".join(["Time;kW", *rows]), encoding="utf-8")
    ui.go("compliance")
    ui.click("Verdict from a file")
    times = {"start": parse_instant("2026-07-15T15:03"), "end": parse_instant("2026-07-15T15:20")}
    ui.fill(file=str(tmp_path / "a.csv"), required_kw=2500, **times)
    ui.fill(ui.dialog.form.fields["options"], zone="America/Chicago", decimal_comma=True)
    ui.click("Measure")
    assert "exactly the 2,500 kW assignment" in ui.text()


def test_todays_upload_button_asks_to_upload(portfolio, rig, ui):
    called(rig)
    import_meter_files(rig.desk, [TWO_SITES])
    (task,) = AREA.tasks(rig.desk)
    ui.window.open(task.link)
    ui.settle()
    ui.click("Upload")
    assert (statuses(rig), ui.dialog) == (["CONFIRMED"], None)


def test_stored_data_is_checked_for_a_batch_load(portfolio, ui):
    kw = np.where(np.arange(190 * 1440) % 45 < 6, 50.0, 1400.0)
    store_loads(
        portfolio, Loads.measured([MILL, COLD_STORE], parse_instant("2026-01-01"), 1, [kw, kw]), "History"
    )
    ui.go("compliance")
    ui.click("More", "Is it a batch load?")
    ui.fill(source="Valley Flex")
    ui.click("Check")
    assert "meets every test" in ui.text()


def test_an_hourly_program_shows_each_sites_hours_and_is_uploaded(portfolio, rig, ui, monkeypatch):
    register_hourly_program(monkeypatch)
    called(rig, "load_management", "2026-07-15T14:00", minutes=120, target_kw=1000)
    store_hours(portfolio, {MILL: {14: 300, 15: 650}, COLD_STORE: {14: 400, 15: 450}})
    screen = ui.go("compliance")
    assert "Every hour from 00:00 to 23:59 is here" in ui.text()
    assert {row[1]: row[-1] for row in cells(screen.pane.sites)} == {
        MILL: "Short at 15:00",
        COLD_STORE: "Pass",
    }
    ui.click("Upload 1 ready")
    ui.click("Upload")
    assert cells(screen.queue)[0][4] == "Sent"
