"""No way out of the window hands back control of a running event without asking."""

import subprocess
import sys

import pytest
from PySide6.QtCore import Qt

from derdesk.desk.live.orders import end_order, give_order, set_armed
from derdesk.desk.safety.backups import back_up
from derdesk.market.connection import Environment
from derdesk.ui.settings.connection_tab import ConnectionTab
from tests.support.devices import wait_for
from tests.support.live import GENERATORS

WARNING = "This window is in control of DERA 1 (Operator's order)."


@pytest.fixture
def steering(bench):
    set_armed(bench.desk, "DERA 1", True)
    give_order(bench.desk, "DERA 1", 500, 30)
    bench.step(0, dict.fromkeys(GENERATORS, 0))
    return bench


@pytest.mark.parametrize("way", ["close", "quit"])
def test_closing_asks_first(steering, ui, way):
    leave = ui.window.close if way == "close" else ui.window.commands["quit"].trigger
    leave()
    assert ui.window.isVisible() and WARNING in ui.text()
    ui.qtbot.keyClick(ui.dialog.focusWidget(), Qt.Key.Key_Return)
    assert ui.window.isVisible() and ui.dialog is None
    leave()
    ui.button("Release them and leave").click()
    assert not ui.window.isVisible()


def test_with_nothing_asked_of_an_armed_aggregation_it_just_closes(steering, ui):
    end_order(steering.desk, "DERA 1")
    steering.step(1)
    assert ui.window.close()


def test_switching_profile_says_what_it_releases(steering, ui):
    ui.go("settings").findChild(ConnectionTab)._switch(Environment.SANDBOX)
    assert WARNING in ui.text()


def test_a_restore_says_what_it_releases(steering, ui):
    ui.will_choose(back_up(ui.desk))
    ui.go("settings", tab="data")
    ui.click("More", "Restore from a file")
    assert WARNING in ui.text()


# Sets out for the demo, stays, and then quits.
TOUR = """
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication
from derdesk.cli.main import run
from derdesk.desk.live.status import is_collecting
from derdesk.ui.shell.window import MainWindow

def shown(window, event):
    print("shown", flush=True)
    def go():
        if not is_collecting(window.console.desk):
            return QTimer.singleShot(100, go)
        for action, answer in (("demo.open", "reject"), ("quit", "accept")):
            window.commands[action].trigger()
            dialog = QApplication.activeModalWidget()
            if dialog is None:
                __import__("os")._exit(9)
            print(answer, flush=True)
            getattr(dialog, answer)()
    QTimer.singleShot(100, go)

MainWindow.showEvent = shown
raise SystemExit(run([]))
"""


def test_the_way_into_the_demo_asks_and_is_forgotten_if_the_user_stays(steering):
    steering.collector.close()
    ran = subprocess.run([sys.executable, "-c", TOUR], capture_output=True, text=True, timeout=120)
    assert (ran.returncode, ran.stdout.split()) == (0, ["shown", "reject", "accept"]), ran.stderr


def test_watch_cannot_ask_so_it_says_what_it_released(steering, cli):
    steering.collector.close()
    wait_for(lambda: steering.broker.setpoints())
    assert "Released DERA 1 (Operator's order)" in cli("watch", "--for", "0").err
