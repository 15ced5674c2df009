import pytest

from derdesk.desk.overrides.reports import override_rows
from derdesk.desk.runner import BackgroundRunner
from derdesk.pjm.connection import PjmService
from derdesk.practice.host import SandboxHost


@pytest.fixture
def sandbox(portfolio):
    with SandboxHost(portfolio) as host:
        yield host.sandbox


def test_away_from_the_sandbox_it_offers_only_the_demo(ui):
    assert "demo.open" in ui.window.commands and "drill.sr" not in ui.window.commands


def test_an_override_call_fills_in_the_dialog_for_the_operator(sandbox, ui):
    ui.menu("drill.override")
    ui.click("Take the call")
    assert not override_rows(ui.desk)
    ui.click("Apply override")
    [row] = override_rows(ui.desk)
    assert (row.target, row.override.max_kw, row.override.caller) == ("DERA 1", 2000, "PECO control room")


def test_telemetry_is_lost_on_a_fast_clock(sandbox, ui):
    with BackgroundRunner(ui.desk):
        ui.wait(lambda: "Telemetry 8/8" in ui.text())
        ui.menu("drill.silence")
        ui.fill(minutes=60)
        ui.click("Cut it off")
        ui.menu("speed.10")
        ui.wait(lambda: "Telemetry 4/8" in ui.text())
    assert "Practice clock ×10" in ui.text() and sandbox.world.clock.setting.speed == 10


def test_a_fault_is_armed_and_cleared(sandbox, ui):
    for fault, armed in (("lost-reply", ["lost-reply"]), (None, [])):
        ui.menu("drill.fault")
        ui.fill(fault=fault)
        ui.click("Set it")
        assert [switch.fault for switch in sandbox.server.faults.armed()] == armed


def test_an_emergency_is_posted(sandbox, ui):
    ui.menu("drill.emergency")
    posted = ui.desk.pjm.session().call(
        PjmService.EMERGENCY_PROCEDURES, "GET", "/posting", query={"activeOnly": "true"}
    )
    assert b"PJM-RTO" in posted
