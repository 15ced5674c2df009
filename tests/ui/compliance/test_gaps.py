import zipfile

import numpy as np

from derdesk.desk.compliance.evidence import save_evidence_pack
from derdesk.desk.compliance.review import review_record
from derdesk.desk.meter.importer import import_meter_files, store_loads
from derdesk.market.clock import parse_instant
from derdesk.market.readings import Loads
from tests.support.compliance import COLD_STORE, MILL, TWO_SITES, called, entered, two_sites_without
from tests.support.mail import MailServer


def with_a_gap(desk, folder):
    import_meter_files(desk, [two_sites_without(folder / "a.csv", lambda *row: row == (COLD_STORE, "15:20"))])


def test_a_gap_is_estimated_named_and_corrected_later(portfolio, rig, ui, tmp_path):
    event_id = called(rig)
    with_a_gap(rig.desk, tmp_path)
    ui.go("compliance")
    ui.click("Estimate the gaps")
    assert "Verdict with them: pass" in ui.text()
    ui.click("Store estimates")
    ui.click("Upload 1 ready")
    assert "Cold Store 15:20" in ui.text() and not ui.button("Upload").isEnabled()
    ui.click("Send 1 estimated reading, which DR Hub will take as metered")
    ui.click("Upload")
    save_evidence_pack(rig.desk, event_id, pack := tmp_path / "pack.zip")
    with zipfile.ZipFile(pack) as archive:
        _, line = archive.read("estimates.csv").decode().splitlines()
    assert COLD_STORE in line and "15:20" in line

    header, *rows = TWO_SITES.read_text(encoding="utf-8").splitlines()
    value = header.split(",").index("Value")
    flat = [",".join([*row.split(",")[:value], "900", *row.split(",")[value + 1 :]]) for row in rows]
    (later := tmp_path / "b.csv").write_text("\n".join([header, *flat]), encoding="utf-8")
    import_meter_files(rig.desk, [later])
    ui.settle()
    ui.click("Upload 1 ready")
    assert "changed from pass to fail since version 1" in ui.text()
    names = save_evidence_pack(rig.desk, event_id, pack)
    assert {"source files/b.csv", "source files of version 1/a.csv"} <= set(names)


def test_a_request_goes_by_email_and_is_remembered(portfolio, ui, cli, tmp_path, monkeypatch):
    monkeypatch.setenv("DERDESK_NOW", "2026-07-16T08:00")
    portfolio.clock.set(parse_instant("2026-07-16T08:00"))
    event_id = entered(portfolio, "secr", "2026-07-15T15:03", 60)
    with_a_gap(portfolio, tmp_path)
    with MailServer(portfolio) as server:
        ui.go("compliance")
        ui.click("Request them")
        ui.click("Send by email")
        assert "Give an email address for PECO" in ui.text()
        ui.dialog.to.setText("data@example.com")
        ui.click("Send by email")
        assert "Request to data@example.com" in ui.text()
        assert "data@example.com" in cli("compliance", "request", "--send").out
    assert [message["To"] for message in server.messages] == ["data@example.com"] * 2
    assert f"{COLD_STORE},07/15/2026 15:20" in str(next(server.messages[0].iter_attachments()).get_content())
    assert "1 reading" in cli("compliance", "estimate", event_id).out
    assert review_record(portfolio, event_id).record.estimated == 1


def test_a_drop_an_hour_late_is_noticed(portfolio):
    portfolio.clock.set(parse_instant("2026-07-16T08:00"))
    event_id = entered(portfolio, "secr", "2026-07-15T15:00", 40)
    kw = np.full((2, 300), 900.0)
    kw[0, 182:220] = kw[1, 122:160] = 100
    store_loads(
        portfolio, Loads.measured([MILL, COLD_STORE], parse_instant("2026-07-15T13:00"), 1, kw), "Log"
    )
    assert "load of Mill drops an hour late" in review_record(portfolio, event_id).cautions[0]


def test_the_evidence_has_each_meters_file(portfolio, tmp_path):
    portfolio.clock.set(parse_instant("2026-07-16T08:00"))
    event_id = entered(portfolio, "secr", "2026-07-15T15:03", 20)
    for meter in ("M1", "M2"):
        rows = (f"{MILL},{meter},2026-07-15 15:{minute:02},{500 + minute}" for minute in range(40))
        (tmp_path / f"{meter}.csv").write_text("\n".join(["Account,Meter,Start,kW", *rows]), encoding="utf-8")
        import_meter_files(portfolio, [tmp_path / f"{meter}.csv"])
    names = save_evidence_pack(portfolio, event_id, tmp_path / "pack.zip")
    assert {"source files/M1.csv", "source files/M2.csv"} <= set(names)
