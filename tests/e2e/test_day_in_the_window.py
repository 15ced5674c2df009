"""The desk's day by clicking, from an empty database to a Confirmed record, with the real poller."""

import pytest

from derdesk.desk.queries.portfolio import ders
from derdesk.desk.runner import BackgroundRunner
from derdesk.market.clock import MINUTE, parse_instant
from derdesk.practice.host import SandboxHost
from derdesk.sandbox.drhub.compliance import compliance_records
from derdesk.sandbox.drhub.events import called_events
from tests.support.files import CASES
from tests.support.offers import DER1_LIMITED, WHOLE, at, at_pjm
from tests.support.user import cells


@pytest.fixture
def sandbox(desk):
    with SandboxHost(desk) as host, BackgroundRunner(desk):
        yield host.sandbox


def test_the_day(desk, sandbox, ui, tmp_path):
    import_the_portfolio(ui, sandbox)
    offer_for_tomorrow(ui, sandbox)
    take_an_override(ui, sandbox)
    watch_the_fleet(ui)
    for kind, title in (("sr", "SR event"), ("secr", "SECR dispatch")):
        ride_out_an_event(ui, kind, title)
    assert [event.acknowledged_at is not None for event in called_events(sandbox.world)] == [True, True]
    prove_it(ui, sandbox, tmp_path / "meter files")
    read_the_activity(ui)


def import_the_portfolio(ui, sandbox):
    ui.settle()
    assert "SANDBOX" in ui.text()
    ui.will_choose(CASES / "portfolio-factors.csv")
    ui.click("Import a spreadsheet")
    ui.click("Import")
    assert len(ders(ui.desk)) == 8
    ui.wait(lambda: "DERA 1" in sandbox.world.resources)


def offer_for_tomorrow(ui, sandbox):
    today = ui.go("today")
    assert "offers for tomorrow" in today.tasks.rows[0].task.title
    screen = ui.go("offers", aggregation="DERA 1")
    ui.click("Build")
    assert [tuple(handle.pos()) for handle in screen.editor.curve.handles] == WHOLE
    ui.click("Submit")
    ui.click("Send to PJM")
    assert screen.badge.text().startswith("Accepted") and "4100001" in ui.text()
    assert at_pjm(sandbox, 15) == (4.0, WHOLE)


def take_an_override(ui, sandbox):
    ui.go("today")
    ui.click("EDC override   Ctrl+E")
    dialog = ui.dialog
    ui.qtbot.keyClicks(dialog.target, "DERA 1")
    ui.qtbot.keyClicks(dialog.cap.line, "250")
    ui.fill(start=at("14:20"))
    dialog.until.instant.set_value(at("16:00"))
    ui.click_item(dialog.ders.list, 0)
    ui.click("Apply override")
    assert [at_pjm(sandbox, hour) for hour in (14, 15, 16, 17)] == [
        (4.0, WHOLE),
        (3.2, DER1_LIMITED),
        (3.2, DER1_LIMITED),
        (4.0, WHOLE),
    ]


def watch_the_fleet(ui):
    ui.menu("skip.day")
    watch = ui.go("live", aggregation="DERA 1").watch
    watch.span.set_value(MINUTE)
    ui.wait(lambda: any(len(set(trace.values[trace.values > 0])) > 1 for trace in watch.plot.chart.traces))
    chart = watch.plot.chart
    assert set(chart.backdrop.eco_max_mw) == {4.0}
    assert not any((trace.values < 0).any() or (trace.values > 4).any() for trace in chart.traces)


def ride_out_an_event(ui, kind, title):
    ui.menu(f"drill.{kind}")
    ui.click("Call it")
    ui.menu("skip.minute")
    ui.wait(lambda: ui.window.banner.text.text().startswith(f"{title}, Valley Flex"))
    ui.click("Acknowledge")
    ui.menu("skip.hour")
    ui.menu("skip.hour")


def prove_it(ui, sandbox, folder):
    queue = ui.go("compliance").queue
    ui.wait(lambda: [record.stage for record in queue.records] == ["needs_data"] * 2)
    # Thursday's events are due two business days later.
    assert {record.due for record in queue.records} == {parse_instant("2026-07-20T23:59:59")}
    ui.will_choose(folder)
    ui.menu("files")
    ui.click("Close")
    ui.click("Import folder")
    ui.click("Import")
    assert "Load fell" in ui.text() and "kW at" in ui.dialog.plot.legend.text()
    assert {record.status for record in compliance_records(sandbox.world)} == {"NEW"}
    ui.click("Upload")
    assert [record.status for record in compliance_records(sandbox.world)] == ["CONFIRMED"] * 2
    assert all("Confirmed" in row and "Pass" in row for row in cells(queue))


def read_the_activity(ui):
    screen = ui.go("activity")
    assert {"Portfolio", "Offers", "Overrides", "Events", "Meter", "Compliance"} <= {
        r[2] for r in cells(screen.entries)
    }
    ui.tab("Messages")
    assert {row[1] for row in cells(screen.messages.table)} == {"Accepted"}
    ui.pick_row(screen.messages.table, lambda message: message.reference == "4100001")
    assert "SubmitRequest" in screen.messages.sent.toPlainText()
    assert "4100001" in screen.messages.received.toPlainText()
