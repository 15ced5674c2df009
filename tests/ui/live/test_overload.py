"""What the operator sees when the desk cannot keep up."""

from tests.support.live import GENERATORS
from tests.support.overload import overloaded
from tests.support.user import cells


def test_the_window_blames_the_desk_and_not_the_sites(bench, ui):
    bench.step(0, dict.fromkeys(GENERATORS, 100))
    with overloaded(bench):
        bench.step(100)
        screen = ui.go("live", aggregation="DERA 1")
        watch = screen.watch
        ui.wait(lambda: "This desk is overloaded" in ui.text())
        assert cells(watch.table)[0][:3] == ["DERA 1", "–", "Delayed"]
        ui.wait(lambda: ["Delayed" in row for row in cells(watch.sites.table)] == [True] * 4)
        ui.tab("Sources")
        ui.wait(lambda: "Overloaded" in cells(screen.sources.table)[0])
    bench.step(31, dict.fromkeys(GENERATORS, 100))
    ui.tab("Watch")
    ui.wait(lambda: cells(watch.table)[0][:3] == ["DERA 1", "0.40", "Good"])
