"""Clicks through the Shift tab, and OpenADR's setup."""

import pytest

from derdesk.desk.live.openadr_clients import list_clients
from derdesk.desk.queries.telemetry import sources
from tests.support.compliance import entered
from tests.support.notices import add_sites, call_event
from tests.support.openadr import free_port, write_certificates
from tests.support.user import cells


@pytest.fixture
def sites(desk, tmp_path):
    add_sites(desk, tmp_path)


def test_log_hand_over_and_report(sites, desk, ui, tmp_path):
    entered(desk, "sr", "2026-07-14T15:00", target_kw=80, name="North", reduced_kw=87)
    call_event(desk)
    ui.go("live")
    shift = ui.tab("Shift")
    shift.entry.setText("Site 2's generator is out until <noon>")
    ui.click("Add to log")
    assert "out until <noon>" in shift.log.toPlainText() and not shift.entry.text()
    assert "RUNNING\n•  SR event, North" in shift.sheet.toPlainText()
    ui.will_choose(tmp_path / "sheet.pdf")
    ui.click("Save handover")
    assert (tmp_path / "sheet.pdf").read_bytes().startswith(b"%PDF")
    ui.will_choose(tmp_path / "reports")
    ui.click("Customer reports")
    ui.click("Save")
    assert len(list((tmp_path / "reports").glob("*.pdf"))) == 3


def test_set_up_the_server_and_a_client(sites, desk, ui, tmp_path):
    write_certificates(tmp_path, "server", "one")
    ui.go("live", tab="sources")
    ui.click("Add an OpenADR server")
    ui.fill(port=free_port(), ca_file=str(tmp_path / "ca.pem"))
    ui.click("Save")
    assert "only over TLS" in ui.text()
    ui.fill(certificate_file=str(tmp_path / "server.pem"))
    ui.click("Save")
    assert [(each.scheme, each.host) for each in sources(desk)] == [("openadr", "127.0.0.1")]
    ui.wait(lambda: ui.window.screens["live"].sources.table.records)
    ui.click("OpenADR clients")
    clients = ui.dialog
    ui.click("Add")
    ui.fill(site="Site 1", certificate=str(tmp_path / "one.pem"))
    ui.click("Add")
    assert cells(clients.table)[0][:2] == ["Site 1", "00000000001"]
    ui.pick_row(clients.table, lambda _: True)
    ui.click("Remove")
    ui.click("Remove")
    assert not list_clients(desk)
