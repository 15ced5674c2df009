"""Takes the manual's screenshots of the demo. `python -m tests.manual` runs it; the test suite does not."""

from PIL import Image

from derdesk.desk.alarms import acknowledge_alarms, open_alarms
from derdesk.desk.runner import BackgroundRunner
from derdesk.market.clock import MINUTE
from derdesk.practice.controls import call_event, move_clock
from derdesk.practice.meter_files import save_meter_files
from tests.support.files import ROOT

IMAGES = ROOT / "docs" / "images"


def test_take_them(demo, ui, tmp_path):
    desk = demo.desk

    def shoot(name):
        ui.qtbot.wait(2500)
        ui.settle()
        path = IMAGES / f"{name}.png"
        ui.screenshot(path)
        Image.open(path).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)

    IMAGES.mkdir(exist_ok=True)
    with BackgroundRunner(desk):
        ui.qtbot.wait(15_000)
        acknowledge_alarms(desk, open_alarms(desk))
        ui.go("today")
        shoot("today")
        ui.go("offers", aggregation="Lehigh Solar and Storage", day=desk.today().isoformat())
        shoot("offers")
        ui.menu("overrides.add")
        ui.qtbot.keyClicks(ui.dialog.target, "Lehigh")
        ui.qtbot.keyClicks(ui.dialog.cap.line, "2000")
        shoot("override")
        ui.dialog.reject()
        ui.go("portfolio")
        shoot("portfolio")
        ui.go("register", aggregation="Fox Valley Campuses", tab="review")
        shoot("register")
        ui.go("capacity")
        ui.tab("Load management")
        shoot("load-management")
        ui.pick_row(ui.go("compliance").queue, lambda record: record.verdict == "fail")
        shoot("compliance")
        ui.go("settlement", tab="statement")
        shoot("settlement")
        ui.tab("Customers")
        shoot("customers")
        ui.go("meter").take_files(save_meter_files(desk, tmp_path / "files"))
        shoot("import")
        ui.dialog.reject()

        call_event(desk, "sr", "Delaware Valley Flex")
        until = move_clock(desk, speed=20) + 7 * MINUTE
        ui.go("live", aggregation="Delaware Valley Flex")
        ui.wait(lambda: desk.now() > until)
        move_clock(desk, speed=1)
        ui.qtbot.wait(10_000)
        shoot("live")
        ui.go("live", tab="board")
        shoot("board")
