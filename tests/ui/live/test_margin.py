"""Setting control's margin."""

from derdesk.desk.events.manual_entry import ManualEventEntry, add_event
from derdesk.market.events import EventKind
from tests.support.live import GENERATORS, START


def test_the_margin_is_set_beside_the_setpoints(bench, ui):
    add_event(bench.desk, "DERA 1", EventKind.DISPATCH, ManualEventEntry(start=START, target_kw=1000))
    bench.step(0, dict.fromkeys(GENERATORS, 0))
    ui.go("live", aggregation="DERA 1", tab="dispatch")
    ui.click("Margin")
    ui.wait(lambda: ui.dialog)
    ui.fill(percent=20)
    ui.click("Save")
    ui.wait(lambda: "Aiming at 1,200 kW." in ui.text())
