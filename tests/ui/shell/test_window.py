import threading
from dataclasses import replace

import pytest
from PySide6.QtCore import QPoint, Qt

from derdesk.desk.alarms import open_alarms, raise_alarm
from derdesk.desk.desk import Desk
from derdesk.desk.log_file import log_file
from derdesk.desk.status import read_status
from derdesk.market.activity import LinkHealth
from derdesk.market.alerts import Alarm, Link, Severity
from derdesk.market.connection import Environment
from derdesk.practice.paths import demo_database
from derdesk.ui.application import show_unexpected_errors
from derdesk.ui.screens import SCREENS
from derdesk.ui.shell import banner, preferences
from derdesk.ui.theme import theme
from tests.support.compliance import entered
from tests.support.user import User, cells


def test_the_first_run_offers_three_ways_in(ui):
    ui.settle()
    assert "NOT CONNECTED" in ui.text() and ui.button("Import a spreadsheet").isEnabled()
    ui.click("Try the demo")
    assert [opening.path for opening in ui.openings] == [demo_database()]
    ui.click("Connect to PJM")
    assert ui.window.current_key == "settings"


@pytest.mark.parametrize(
    ("environment", "badge"), [("training", "PJM TRAINING"), ("production", "PJM PRODUCTION")]
)
def test_the_window_says_which_pjm_it_is_on(rig, ui, environment, badge):
    assert ui.window.header.environment.text() == "SANDBOX"
    ui.desk.pjm.save(replace(ui.desk.pjm.connection, environment=Environment(environment)))
    ui.settle()
    assert ui.window.header.environment.text() == badge and badge in ui.window.windowTitle()


def test_only_a_failing_link_is_red(desk, ui):
    header, now = ui.window.header, desk.now()
    links = [LinkHealth("DR Hub", now, None, ""), LinkHealth("Markets Gateway", None, now, "No answer")]
    header.show_status(replace(read_status(desk), links=links))
    assert header.links.text().startswith("DR Hub ok") and header.links.property("tone") == "muted"
    assert (header.failing.text(), header.failing.property("tone")) == ("Markets Gateway FAILING", "error")


def test_every_screen_opens_on_an_empty_desk_and_fits_a_small_display(ui):
    for key in SCREENS:
        ui.go(key)
        assert ui.dialog is None, ui.text()
        assert (ui.window.width(), ui.window.height()) == (1366, 730), key


def test_the_rail_groups_screens_by_user_and_its_headings_are_passed_by(qtbot, ui):
    rail = ui.window.rail
    assert [rail.item(row).text().strip() for row in range(rail.count())] == [
        "Today",
        *("Operate", "Live", "Offers", "Overrides"),
        *("Enroll", "Portfolio", "Register"),
        *("Settle", "Meter data", "Compliance", "Settlement", "Capacity"),
        *("", "Activity", "Settings"),
    ]
    assert rail.verticalScrollBar().maximum() == 0
    ui.click_item(rail, 5)
    assert ui.window.current_key == "today"
    qtbot.keyClick(rail, Qt.Key.Key_Down)
    assert ui.window.current_key == "live"
    qtbot.keyClick(rail, Qt.Key.Key_Up)
    assert ui.window.current_key == "today"
    by_keys = {action.shortcut().toString(): action for action in ui.window.commands.values()}
    for keys, screen in {"Ctrl+2": "live", "Ctrl+5": "portfolio", "Ctrl+9": "settlement"}.items():
        by_keys[keys].trigger()
        assert ui.window.current_key == screen


def test_an_alarm_rings_and_stays_until_it_is_acknowledged(desk, ui, monkeypatch):
    rings = []
    monkeypatch.setattr(banner, "play_sound", lambda: rings.append(1))
    raise_alarm(desk, Alarm(key="a", text="Minor"))
    raise_alarm(desk, Alarm(key="b", text="<b>Grave</b>", severity=Severity.ERROR, link=Link("live")))
    ui.settle()
    assert "<b>Grave</b>" in ui.text() and rings
    ui.click("Open")
    assert ui.window.current_key == "live"
    ui.click("Acknowledge")
    assert ui.window.banner.text.text() == "Minor"
    alarms = ui.go("activity", tab="alarms").alarms
    ui.click("Acknowledge all")
    assert not open_alarms(desk) and not ui.window.banner.isVisible() and len(cells(alarms)) == 2


def test_a_task_leads_to_its_work(portfolio, ui):
    row = ui.go("today").tasks.rows[0]
    assert "11:00" in ui.text(row)
    ui.click(row.task.verb, within=row)
    assert ui.window.current_key == "offers"


@pytest.mark.parametrize(
    ("typed", "screen"), [("capac", "capacity"), ("dera 2 live", "live"), ("0004550", "portfolio")]
)
def test_the_palette_finds_actions_aggregations_and_ders(portfolio, ui, typed, screen):
    ui.menu("find")
    query = ui.dialog.query
    ui.qtbot.keyClicks(query, typed)
    ui.settle()
    ui.qtbot.keyClick(query, Qt.Key.Key_Return)
    ui.settle()
    assert ui.window.current_key == screen


def test_the_layout_and_theme_are_remembered(desk, ui, qtbot, monkeypatch):
    from PySide6.QtWidgets import QSplitter

    splitter = ui.go("activity").findChild(QSplitter)
    splitter.moveSplitter(200, 1)
    sizes = splitter.sizes()
    ui.menu("theme.dark")
    assert theme.name == preferences.read_preference("theme") == "dark"
    ui.window.close()
    again = User(qtbot, desk, monkeypatch)
    assert again.go("activity").findChild(QSplitter).sizes() == sizes
    assert preferences.restore_geometry(again.window)
    again.close()


def test_an_unexpected_error_is_shown_and_logged_and_the_window_carries_on(ui):
    undo = show_unexpected_errors(ui.window)
    thread = threading.Thread(target=lambda: {}["bug"])
    thread.start()
    thread.join()
    undo()
    ui.wait(lambda: ui.dialog)
    assert "Something unexpected" in ui.text() and "KeyError" in log_file().read_text(encoding="utf-8")
    ui.click("Close")
    assert ui.go("activity").isVisible()


def test_the_manual_opens_in_the_window(ui):
    ui.menu("help.manual")
    browser = ui.dialog.browser
    assert "Desk operator" in browser.toPlainText()

    def follow(words):
        link = browser.document().find(words)
        link.setPosition(link.position() - 2)
        browser.setTextCursor(link)
        place = browser.cursorRect(link).center()
        ui.qtbot.mouseClick(browser.viewport(), Qt.MouseButton.LeftButton, pos=place)
        return browser.cursorForPosition(QPoint(40, 12)).block().text()

    assert follow("what is unverified") == "What is unverified"
    assert follow("Load management nominations") == "Load management nominations"
    assert follow("summer formulas") == "Nominations"
    ui.click("Back")
    assert browser.document().firstBlock().text() == "What is unverified"


def test_a_wall_screen_follows_the_desk_and_changes_nothing(portfolio, qtbot, monkeypatch):
    with Desk(portfolio.db.path, read_only=True) as wall:
        user = User(qtbot, wall, monkeypatch)
        for key in SCREENS:
            user.go(key)
            assert user.dialog is None
        entered(portfolio, "sr", "2026-07-15T08:55")
        assert len(user.go("compliance").queue.records) == 1
        assert "READ-ONLY" in user.text() and "SR event, Valley Flex" in user.window.banner.text.text()
        assert not any(user.button(text).isEnabled() for text in ("Acknowledge", "Import folder"))
        assert not user.window.commands["overrides.add"].isEnabled()
        user.close()
