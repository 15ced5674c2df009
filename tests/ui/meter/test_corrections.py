"""In the import's preview: pointing at columns, correcting one file of several, and settling a doubt."""

from PySide6.QtCore import Qt

from derdesk.desk.queries.loads import net_load
from tests.support.meter import at, meter_file, store, write
from tests.support.user import cells


def drop(ui, *paths):
    ui.go("meter")
    ui.window.take_files(list(paths))
    ui.settle()


def test_an_unreadable_table_is_pointed_at_and_its_profile_reads_the_next(desk, ui, tmp_path):
    def odd_file(day):
        rows = (f"007,2026-07-{day},{hour},{hour + 4},77" for hour in (1, 2))
        return write(tmp_path, ["Lastgang in kWh", "Kunde,Tag,Nr,Q1,Q3", *rows])

    drop(ui, odd_file(13))
    assert not ui.button("Import").isEnabled()
    assert "use Columns" in ui.dialog.series.table.view.empty_text
    ui.click("Columns")
    grid = ui.dialog.grid
    ui.qtbot.mouseClick(
        grid.viewport(), Qt.MouseButton.LeftButton, pos=grid.visualItemRect(grid.item(2, 1)).center()
    )
    for letter, use in {"A": "account", "B": "date", "C": "hour-ending", "D": "load"}.items():
        ui.dialog.uses[letter].set_value(use)
    assert "The header is row 2." in ui.text()
    ui.click("Read it this way")
    ui.dialog.save_as.set_value("Odd")
    ui.click("Import")
    drop(ui, odd_file(14))
    assert ui.dialog.profile.value() == "Odd"
    ui.click("Import")
    assert net_load(desk, ["007"], at("2026-07-14"), at("2026-07-14 02:00"), 60).kw.tolist() == [[5, 6]]


def test_a_zone_moves_only_the_selected_file_until_all_are_chosen(ui, tmp_path):
    def zones():
        return [row[:2] for row in cells(ui.dialog.series.table)]

    drop(ui, *(meter_file(tmp_path, meter, [1, 2], account=f"00{meter[1]}") for meter in ("M1", "M2")))
    ui.pick_row(ui.dialog.series.table, lambda each: each.file == "M2.csv")
    ui.fill(zone="America/Chicago")
    assert zones() == [["M1.csv", "Eastern"], ["M2.csv", "Central"]]
    ui.pick_row(ui.dialog.series.table, lambda each: each.file == "M1.csv")
    assert ui.dialog.form.fields["zone"].value() is None
    ui.dialog.scope.set_value(None)
    ui.fill(zone="America/Denver")
    assert zones() == [["M1.csv", "Mountain"], ["M2.csv", "Mountain"]]


def test_a_doubt_holds_the_import_until_it_is_checked(desk, ui, tmp_path):
    store(desk, "2026-07-13", 60, range(100, 124))
    drop(ui, meter_file(tmp_path, "", [-110, -120]))
    assert ("opposite sign" in ui.dialog.notes.toPlainText(), ui.button("Import").isEnabled()) == (
        True,
        False,
    )
    ui.dialog.checked.click()
    ui.click("Import")
    assert net_load(desk, ["007"], at("2026-07-14"), at("2026-07-14 02:00"), 60).kw.tolist() == [[-110, -120]]
