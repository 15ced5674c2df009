from PySide6.QtWidgets import QApplication

from derdesk.desk.queries import portfolio as queries
from tests.support.files import CASES


def type_in(ui, grid, row, column, text):
    grid.model().setData(grid.model().index(row, column), text)
    ui.settle()


def test_a_sales_sheet_is_mended_imported_and_filled_in(desk, ui):
    screen = ui.go("portfolio")
    ui.will_choose(CASES / "sales-sheet.csv")
    ui.click("Import a spreadsheet")
    dialog = ui.dialog
    assert [dialog.doubts.cell(row, 2).text for row in (0, 1)] == ["~150", "TBD"]
    assert not ui.button("Next").isEnabled()
    type_in(ui, dialog.columns, 15, 1, "Notes")
    type_in(ui, dialog.doubts, 0, 2, "150")
    dialog.doubts.go_to(1, 2)
    ui.click("Leave the row out, or put it back")
    ui.click("Next")
    assert "5 added" in ui.text()
    ui.click("Import")
    assert queries.find_der(desk, "Store 102").notes == "East"

    ui.click("Edit as a sheet")
    grid = screen.sheet.grid
    type_in(ui, grid, 0, 3, "51297")
    grid.selectColumn(3)
    grid.fill_down()
    ui.settle()
    assert {der.pnode for der in queries.ders(desk)} == {51297}
    for pasted, saved in (("1 MW\t5\nlots\t6\n", False), ("1 MW\t5\n20\t6\n", True)):
        QApplication.clipboard().setText(pasted)
        grid.clearSelection()
        grid.go_to(0, 6)
        grid.paste()
        ui.settle()
        assert ("Nothing was saved" in ui.text()) is not saved
        assert (
            {(1000, 5), (20, 6)} <= {(der.max_offer_kw, der.plc_kw) for der in queries.ders(desk)}
        ) is saved
    ui.click("Columns")
    ui.fill(columns=["revenue_share"])
    ui.click("Show")
    assert {grid.cell(row, 0).text for row in range(5)} == {"70%", "75%", "80%"}


def test_an_unknown_word_is_mended_once_for_its_whole_column(desk, ui, tmp_path):
    (path := tmp_path / "list.csv").write_text(
        "Site,Tech,Est. kW,Strike Price\nA,Freezer,TBD,$250\nB,Freezer,TBD,\nC,Solar PV,5,"
    )
    ui.go("portfolio")
    ui.will_choose(path)
    ui.click("Import a spreadsheet")
    doubts = ui.dialog.doubts
    for was, text in (("Freezer", "load"), ("TBD", "10")):
        type_in(ui, doubts, [doubts.cell(row, 2).text for row in range(4)].index(was), 2, text)
    assert "1 cell in doubt" in ui.text()
    type_in(ui, doubts, [doubts.cell(row, 2).text for row in range(4)].index("TBD"), 2, "20")
    ui.click("Next")
    ui.click("Import")
    assert [(der.technology, der.max_offer_kw, der.cost_per_mwh) for der in queries.ders(desk)] == [
        ("load", 10, 250),
        ("load", 20, None),
        ("solar", 5, None),
    ]
