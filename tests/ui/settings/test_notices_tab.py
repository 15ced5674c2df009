"""Setting up notices in the window."""

from derdesk.desk import secrets
from derdesk.desk.mail.accounts import MAILBOX_ONLY
from derdesk.desk.notices.settings import notice_settings, set_enabled
from tests.support.mail import MailServer
from tests.support.notices import add_sites
from tests.support.user import cells


def test_notices_are_set_up_reworded_drilled_and_sent_again(ui, desk, tmp_path):
    add_sites(desk, tmp_path)
    ui.go("settings")
    tab = ui.tab("Notices")
    with MailServer() as server:
        ui.click("Set the server")
        ui.fill(url="mail", sender="desk@example.com")
        ui.click("Save")
        assert "Give the mail server like" in ui.text()
        ui.fill(url=server.url)
        ui.click("Save")
        ui.click("Choose")
        ui.click("Choose all")
        ui.click("Save")
        ui.click("Wording", "Drill")
        ui.fill(subject="Only a drill at {site}")
        ui.click("Save")
        server.replies = {"p3@example.com": "550 Gone"}
        ui.click("Send a drill")
        ui.click("Send")
        assert "550 Gone" in ui.text()
        ui.dialog.reject()
        assert cells(tab.table)[0][1:4] == ["p3@example.com", "Only a drill at Site 3", "Failed"]
        ui.screenshot(tmp_path / "notices.png")
        server.replies = {}
        ui.click("Send again")
        assert [row[3] for row in cells(tab.table)] == ["Sent"] * 3
        assert len(server.raw) == 3


def test_the_shift_and_the_page_are_set_and_practice_has_a_mailbox(ui, desk, tmp_path, monkeypatch):
    monkeypatch.setattr(secrets, "_in_memory", {})
    add_sites(desk, tmp_path)
    desk.save_setting(MAILBOX_ONLY, True)
    set_enabled(desk, "North", True)
    tab = ui.go("settings", tab="notices").notices
    for opener, values in {
        "Set a service": {"name": "Pager", "url": "json://127.0.0.1/page"},
        "Set who": {"on_call": "me@example.com\nPager", "alarm_minutes": 2},
        "Publish": {"page_url": "https://answer.example.com", "page_port": 8470},
        "Set a monitor": {"url": "https://monitor.example.com/ping"},
    }.items():
        ui.click(opener)
        ui.fill(**values)
        ui.click("Save")
        if ui.dialog:
            assert "no keyring" in ui.text()
            ui.dialog.reject()
    assert "me@example.com, then Pager, after 2 min each" in ui.text()
    assert "monitor.example.com, called every minute" in ui.text()
    assert notice_settings(desk).page_port == 8470
    ui.click("Send a drill")
    ui.click("Send")
    assert [row[3] for row in cells(tab.table)] == ["Mailbox"] * 3
    assert "https://answer.example.com/r/" in tab.text.toPlainText()
    ui.screenshot(tmp_path / "mailbox.png")
