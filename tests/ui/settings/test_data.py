"""Checking, backing up and restoring, by clicking."""

from derdesk.desk.desk import Desk
from derdesk.desk.safety.backups import back_up
from derdesk.ui.settings.restore_dialog import RestoreDialog
from tests.support.user import cells


def test_back_up_and_restore(ui):
    reopened = []
    ui.window.console.database_chosen.connect(reopened.append)
    ui.desk.save_setting("when", "then")
    tab = ui.go("settings", tab="data").data
    assert "Choose a backup first" in ui.button("Restore").toolTip()
    ui.click("Back up now")
    ui.desk.save_setting("when", "now")
    ui.pick_row(tab.table, lambda backup: backup.kind == "On request")
    ui.click("Restore")
    assert ui.desk.setting("when") == "now"
    ui.click("Restore")
    ui.click("Open it")
    assert (ui.desk.setting("when"), reopened) == ("then", [ui.desk.db.path])
    assert [row[1] for row in cells(tab.table)] == ["Before a restore", "On request"]


def test_a_file_that_is_no_backup_is_refused(ui, tmp_path):
    ui.will_choose(tmp_path / "copy.db")
    ui.menu("settings.backup")
    (tmp_path / "copy.db").write_bytes((tmp_path / "copy.db").read_bytes()[:6000])
    ui.go("settings", tab="data")
    ui.click("More", "Restore from a file")
    ui.click("Restore")
    assert "copy.db: it is damaged" in ui.text()


def test_the_check_reports_an_edited_trail(ui):
    ui.desk.record("safety.test", "As it happened")
    tab = ui.go("settings", tab="data").data
    ui.click("Check the database")
    assert "sound, and so is its audit trail of 1 entry" in tab.result.text()
    ui.desk.db.execute("UPDATE audit SET summary = 'As it should have'")
    ui.click("Check the database")
    assert tab.result.text() == "Entry 1 of the audit trail has been changed."


def test_a_database_too_damaged_to_open_is_restored_before_the_window(ui, tmp_path):
    path = tmp_path / "other.db"
    with Desk(path) as desk:
        desk.save_setting("when", "then")
        back_up(desk)
    path.write_bytes(b"rubbish" * 999)
    RestoreDialog(ui.window, path).open()
    ui.click("Restore")
    ui.wait(lambda: ui.dialog is None)
    with Desk(path) as desk:
        assert desk.setting("when") == "then"


def test_a_damaged_database_with_no_backup_beside_it_takes_one_from_elsewhere(ui, tmp_path):
    path = tmp_path / "other.db"
    with Desk(path) as desk:
        desk.save_setting("when", "then")
        back_up(desk, tmp_path / "kept.db")
    path.write_bytes(b"rubbish" * 999)
    RestoreDialog(ui.window, path).open()
    assert "No backup is beside it" in ui.text()
    ui.will_choose(tmp_path / "kept.db")
    ui.click("Another file")
    ui.click("Restore")
    ui.wait(lambda: ui.dialog is None)
    with Desk(path) as desk:
        assert desk.setting("when") == "then"
