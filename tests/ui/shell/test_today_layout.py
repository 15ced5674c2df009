def test_the_fleets_plot_leaves_room_for_its_table_after_the_window_shrinks(demo, ui):
    today = ui.go("today")
    ui.wait(lambda: today.fleet and today.fleet.table.records and today.fleet.plot.legend.text())
    for height in (1400, 730):
        ui.window.resize(1366, height)
        ui.settle()
        today.fleet.plot.view.updateGeometry()
        ui.qtbot.wait(100)
    assert today.fleet.table.height() > 0.4 * today.fleet.height()
