"""The Live screen, as the desk operator uses it."""

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from derdesk.desk.events.manual_entry import ManualEventEntry, add_event
from derdesk.desk.offers.builder import build_offers
from derdesk.desk.overrides.actions import add_override
from derdesk.desk.queries.portfolio import aggregation
from derdesk.market.clock import DAY, HOUR, MINUTE
from derdesk.market.events import EventKind
from derdesk.market.overrides import Override, OverrideReason
from derdesk.ui.live.chart import choose_line_style
from derdesk.ui.live.overview import FleetOverview
from derdesk.ui.live.watch import WatchPanel
from tests.support.devices import wait_for
from tests.support.live import COLD_STORE, GENERATORS, MILL, START, add_yard
from tests.support.user import cells


def run(bench, *kw):
    for each in kw:
        bench.step(10, dict.fromkeys(GENERATORS, each))


def drawn(plot):
    return [trace.values.round(3).tolist() for trace in plot.chart.traces]


def test_an_empty_screen_says_what_to_do_first(ui):
    ui.go("live")
    assert "No telemetry is set up yet." in ui.text()
    ui.click("Add a source")
    assert ui.button("Add an MQTT broker").isEnabled()


def test_mw_moves_inside_the_eco_band_and_sites_can_be_drilled_into(bench, ui):
    desk = bench.desk
    build_offers(desk, desk.today(), ["DERA 1"])
    owner = aggregation(desk, "DERA 1").id
    add_override(
        desk,
        Override(
            aggregation_id=owner, start=START, end=START + HOUR, max_kw=3000, reason=OverrideReason.THERMAL
        ),
    )
    run(bench, 100, 200)
    watch = ui.go("live").watch
    assert cells(watch.table)[0] == ["DERA 1", "0.80", "Good", "–"]
    ui.pick_row(watch.table, lambda row: row.aggregation.name == "DERA 1")
    run(bench, 500)
    watch.span.set_value(MINUTE)
    ui.wait(lambda: drawn(watch.plot) == [[0.4, 0.8, 2.0]])
    assert watch.plot.chart.backdrop.eco_max_mw[-1] == 3
    assert all(name in watch.plot.legend.text() for name in ("Output", "Eco band", "Override", "EDC limit"))
    ui.wait(lambda: "2.00 MW" in ui.text())

    ui.pick_row(watch.sites.table, lambda row: row.site.name == "DER2")
    assert (drawn(watch.plot), watch.title.text()) == ([[-100, -200, -500]], "Net load of DER2")
    ui.click("Back")
    ui.click("Whole fleet")
    assert (watch.title.text(), watch.details.isVisible()) == ("Whole fleet", False)


def test_a_jagged_line_is_drawn_plainly_because_qt_would_stall_over_it():
    assert choose_line_style(np.arange(300.0)) == choose_line_style(np.array([5, np.nan, 5])) == (True, 2)
    assert choose_line_style(np.arange(60.0) % 2) == (False, 2)
    assert choose_line_style(np.arange(300.0) % 2) == (False, 1)


def test_pausing_and_panning_hold_the_plot_until_resumed(bench, ui):
    run(bench, 100, 200)
    watch = ui.go("live", aggregation="DERA 1").watch
    ui.click("Pause")
    held = watch.plot.chart.end
    run(bench, 300)
    watch.reload()
    ui.settle()
    assert watch.plot.chart.end == held
    ui.click("Resume")
    assert watch.plot.chart.end > held

    box = watch.plot.item.getViewBox()
    box.translateBy(x=-DAY.total_seconds())
    box.sigRangeChangedManually.emit([True, False])
    ui.wait(lambda: watch.plot.chart.end < START)
    assert (watch.plot.chart.traces, ui.button("Resume").isVisible()) == ([], True)


def test_a_detached_window_shows_the_same_and_keeps_moving(bench, ui):
    run(bench, 100)
    watch = ui.go("live", aggregation="DERA 1").watch
    ui.click("Detach")
    (twin,) = [each for each in ui.window.findChildren(WatchPanel) if each is not watch]
    ui.go("activity")
    run(bench, 400)
    ui.wait(lambda: twin.figure.text() == "1.60 MW")
    assert twin.window() is not ui.window
    twin.window().activateWindow()
    ui.wait(twin.window().isActiveWindow)
    ui.qtbot.keyClick(twin, Qt.Key.Key_E, Qt.KeyboardModifier.ControlModifier)
    ui.settle()
    assert "EDC override" in ui.text()
    twin.window().close()


def test_an_event_shows_its_countdown_and_who_is_behind(bench, ui):
    bench.step(0, {MILL: 4000, COLD_STORE: 1000})
    bench.step(60, {MILL: 4000, COLD_STORE: 1000})
    add_event(
        bench.desk, "Valley Flex", EventKind.SR, ManualEventEntry(start=bench.desk.now(), target_kw=2400)
    )
    bench.step(207, {MILL: 3900})
    watch = ui.go("live", aggregation="Valley Flex").watch
    strip = watch.strip
    assert [figure.value.text() for figure in (strip.countdown, strip.delivered, strip.behind)] == [
        "6:33",
        "0.10 of 2.40 MW",
        "1 / 1",
    ]
    assert watch.stragglers.isVisible()
    ui.settle()
    assert (watch.span.currentText(), watch.plot.chart.start) == ("This event", START - 2 * MINUTE)
    assert START + 11 * MINUTE < watch.plot.chart.end < START + 13 * MINUTE
    assert [(row[0], row[2]) for row in cells(watch.stragglers)] == [
        ("Mill", "Lagging"),
        ("Cold Store", "Silent"),
    ]

    ui.tab("Sites")
    ui.pick_row(watch.sites.table, lambda row: row.account == COLD_STORE)
    ui.click("Enter a value")
    ui.fill(net_load_kw=400)
    ui.click("Use this value")
    bench.step(1)
    ui.wait(lambda: strip.delivered.value.text() == "0.70 of 2.40 MW")
    ui.click("Whole fleet")
    assert (watch.span.currentText(), watch.plot.length) == ("Last hour", HOUR)


def test_an_order_is_previewed_and_goes_out_only_after_arming(bench, ui):
    run(bench, 0)
    watch = ui.go("live", aggregation="DERA 1", tab="dispatch").watch
    ui.click("Give an order")
    ui.fill(target_kw=1200)
    assert [row[3] for row in cells(ui.dialog.table)] == ["1,000.0", "200.0", "0.0", "0.0"]
    ui.click("Give the order")
    ui.wait(
        lambda: watch.dispatch.summary.text() == "Operator's order: 1,200 kW. Not armed: nothing is sent."
    )
    ui.click("Arm control")
    assert "These go out at once" in ui.text()
    ui.click("Arm")
    bench.step(1)
    wait_for(lambda: list(bench.broker.setpoints().values()) == [1000, 200, 0, 0])
    ui.wait(lambda: "Armed" in watch.dispatch.summary.text())
    ui.click("Disarm")
    bench.step(1)
    wait_for(lambda: set(bench.broker.setpoints().values()) == {None})


def test_a_sites_history_can_be_exported(bench, ui, tmp_path):
    run(bench, 100, 300)
    sites = ui.go("live", aggregation="DERA 1").watch.sites
    ui.pick_row(sites.table, lambda row: row.site.name == "DER1")
    ui.will_choose(tmp_path / "DER1.csv")
    ui.click("History")
    ui.click("Export")
    assert "2026-07-15T09:00:00-04:00,-200.0,good" in (tmp_path / "DER1.csv").read_text(encoding="utf-8")


def test_the_overview_for_today(bench, ui):
    run(bench, 100, 250)
    overview = FleetOverview(ui.window.console)
    overview.setParent(holder := QWidget(ui.window))
    holder.show()
    ui.settle()
    assert (overview.total.text(), np.nanmax(drawn(overview.plot))) == ("1.00 MW, not all reporting", 1)
    overview.table.activated.emit(overview.table.records[0])
    ui.settle()
    assert ui.window.screens["live"].watch.title.text() == "DERA 1"


def test_ders_that_are_left_out_are_listed_with_the_reason(bench, ui):
    add_yard(bench.desk)
    bench.step(0, {"Y1": 100, "Y2": 200, "Y3": 400})
    watch = ui.go("live").watch
    ui.pick_row(watch.table, lambda row: row.aggregation.name == "Yard")
    assert (watch.details.tabText(3), watch.figure.text()) == ("Left out (2)", "0.10 MW")
    watch.details.setCurrentIndex(3)
    assert [row[:2] for row in cells(watch.left_out)] == [["Retired", "No"], ["Roof", "No"]]
    assert cells(watch.left_out)[1][2] == "An all-in net metering rate already pays for every product"
    watch.details.setCurrentWidget(watch.dispatch)
    ui.wait(lambda: [row[-1][:8] for row in cells(watch.dispatch.table)] == ["", "Not sold", "Not sold"])
    ui.pick_row(watch.table, lambda row: row.aggregation.name == "DERA 1")
    assert not watch.details.isTabVisible(3)
