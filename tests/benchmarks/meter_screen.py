"""Times the Meter data screen on a database. `large_fleet` runs this file on either version's source."""

import json
import os
import sys
import time
from pathlib import Path

from derdesk.desk.desk import Desk
from derdesk.ui.application import start_qt
from derdesk.ui.shell.window import Link, MainWindow  # the versions define `Link` in different modules

PATIENCE_S = 120


def time_screen(database):
    """The window has opened on Today, and has come to rest."""
    application = start_qt()

    def until(condition):
        give_up_s = time.monotonic() + PATIENCE_S
        while not condition():
            assert time.monotonic() < give_up_s, "The screen was never filled."
            application.processEvents()
            time.sleep(0.005)

    with Desk(database) as desk:
        window = MainWindow(desk)
        window.show()
        until(lambda: window.console.tasks is not None and not window.console.jobs.running)
        began_s = time.perf_counter()
        screen = window.open(Link("meter"))
        until(lambda: screen.coverage.records)
        window.repaint()
        seconds = time.perf_counter() - began_s
        print(json.dumps([seconds, len(screen.coverage.records), len(screen.problems.records)]), flush=True)
        os._exit(0)  # freeing a portfolio takes seconds


if __name__ == "__main__":
    time_screen(Path(sys.argv[1]))
