"""The real entry point, in a process of its own."""

import os
import subprocess
import sys

import pytest

# Tries the demo from the first run, comes back, and quits.
TOUR = """
from PySide6.QtCore import QTimer
from derdesk.cli.main import run
from derdesk.practice import demo
from derdesk.ui.shell.window import MainWindow

demo.HISTORY = ()
steps = iter(["demo.open", "demo.leave", "quit"])

def shown(window, event):
    print(window.windowTitle().split()[-1], flush=True)
    QTimer.singleShot(500, window.commands[next(steps)].trigger)

MainWindow.showEvent = shown
raise SystemExit(run([]))
"""


def test_the_window_moves_to_the_demo_and_back_and_ends_cleanly():
    ran = subprocess.run([sys.executable, "-c", TOUR], capture_output=True, text=True, timeout=120)
    assert (ran.returncode, ran.stdout.split()) == (0, ["CONNECTED", "SANDBOX", "CONNECTED"]), ran.stderr
    assert "Traceback" not in ran.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_without_a_display_it_says_so():
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    environment = {name: value for name, value in os.environ.items() if name not in hidden}
    ran = subprocess.run([sys.executable, "-m", "derdesk"], capture_output=True, text=True, env=environment)
    assert ran.returncode == 1 and "There is no display" in ran.stderr
