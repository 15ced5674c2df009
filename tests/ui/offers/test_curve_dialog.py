from PySide6.QtCore import QItemSelectionModel, Qt
from PySide6.QtWidgets import QApplication

from derdesk.desk.offers.builder import build_offers
from derdesk.market.portfolio import ParticipationModel
from derdesk.ui.offers.editor import fields_of
from tests.support.offers import TOMORROW, add_group, eco_max, hold_lmps, saved, unit


def select(editor, hours_ending, field):
    column = fields_of(editor.view).index(field)
    editor.grid.go_to(hours_ending[0] - 1, column)
    for hour_ending in hours_ending:
        index = editor.grid.model().index(hour_ending - 1, column)
        editor.grid.selectionModel().select(index, QItemSelectionModel.SelectionFlag.Select)


def type_in(ui, grid, text):
    ui.qtbot.keyClick(grid, text[0])
    line = grid.indexWidget(grid.currentIndex())
    ui.qtbot.keyClicks(line, text[1:])
    ui.qtbot.keyClick(line, Qt.Key.Key_Return)
    QApplication.processEvents()
    ui.settle()


def test_ten_pairs_are_edited_a_row_each_for_the_selected_hours(portfolio, ui):
    build_offers(portfolio, TOMORROW)
    editor = ui.go("offers", aggregation="DERA 1").editor
    select(editor, [15, 16], "curve")
    ui.click("Edit curve…")
    grid = ui.dialog.grid
    assert [grid.cell(1, column).text for column in range(3)] == ["2.0", "35.00", "35.00"]
    pairs = [(step * 4 / 10, 120 + step) for step in range(1, 11)]
    QApplication.clipboard().setText("".join(f"{mw}\t${price}\r\n" for mw, price in pairs))
    grid.go_to(0, 0), grid.paste(), grid.go_to(9, 1)
    type_in(ui, grid, "5")
    assert "must never fall" in ui.text() and not ui.button("Set the curve").isEnabled()
    type_in(ui, grid, "130")
    ui.click("Set the curve")
    assert [list(hour.curve) == pairs for hour in saved(portfolio).hours[13:17]] == [False, True, True, False]


def test_typing_fills_the_selected_hours_and_overdraws_the_battery(desk, ui):
    battery = unit("Cells", 3000, 0, "battery", "energy regulation", energy_kwh=12_000)
    add_group(desk, "Store", battery, model=ParticipationModel.ESR)
    hold_lmps(desk, [40] * 16 + [100] * 4 + [40] * 4), build_offers(desk, TOMORROW)
    editor = ui.go("offers", aggregation="Store").editor
    assert editor.charge_plot.isVisible() and "Short" not in editor.charge_plot.legend.text()
    select(editor, [11, 12, 13, 14], "eco_max_mw")
    type_in(ui, editor.grid, "3.0")
    assert eco_max(desk, "Store")[9:15] == [0, 3, 3, 3, 3, 0]
    assert "MWh more than the batteries hold" in editor.problems.item(0).text()
    assert "Short" in editor.charge_plot.legend.text()
