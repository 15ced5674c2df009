"""Runs `derdesk demo`, opens things in it, and prints each one's stall, for `opening.py`.

Arguments: `tour`, which opens each screen's tabs too, or `click`; the seconds to leave the window alone
first; then what to open: screens' keys, or `override`.
"""

import faulthandler
import json
import os
import sys
import time

from derdesk.cli import main as command_line

TICK_MS = 2
GIVE_UP_S = 180
# So many ticks in a row with no job running mean that the screen is filled and painted.
QUIET_TICKS = 15


class Probe:
    """A fast timer on the GUI thread. Each tick notes the gap since the last, and steps the tour on."""

    def __init__(self, window, mode, idle_s, *names):
        from PySide6.QtCore import Qt, QTimer

        self.window, self.results = window, {}
        self._steps = self._tour(float(idle_s), names)
        self._with_tabs = mode == "tour"
        self._last, self._longest = None, (0, 0)
        self._timer = QTimer(window, interval=TICK_MS, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._tick)
        self._timer.start()

    def _tick(self):
        now = time.perf_counter(), time.thread_time()
        gaps = (a - b for a, b in zip(now, self._last or now, strict=True))
        self._last, self._longest = now, tuple(map(max, self._longest, gaps))
        if next(self._steps, "done") == "done":
            print(json.dumps(self.results), flush=True)
            os._exit(0)

    def _measure(self, name, click, is_ready=lambda: True):
        self._longest, began, quiet = (0, 0), time.perf_counter(), 0
        click()
        while quiet < QUIET_TICKS:
            yield
            quiet = quiet + 1 if is_ready() and not self.window.console.jobs.running else 0
            if quiet == 1:
                filled = time.perf_counter() - began
        self.results[name] = {"stall": self._longest[0], "cpu": self._longest[1], "filled": filled}

    def _tour(self, idle_s, names):
        window, today = self.window, self.window.screens["today"]

        def is_usable():
            return today.fleet and today.fleet.table.records and window.console.tasks is not None

        if idle_s:
            yield from self._measure("start", lambda: None, is_usable)
        while not is_usable():
            yield
        if idle_s:
            until = time.perf_counter() + idle_s
            yield from self._measure("idle", lambda: None, lambda: time.perf_counter() > until)
        for name in names:
            yield from self._override() if name == "override" else self._screen(name)

    def _override(self):
        from PySide6.QtWidgets import QApplication, QDialog

        def dialogs():
            return [w for w in QApplication.topLevelWidgets() if isinstance(w, QDialog) and w.isVisible()]

        yield from self._measure("override", self.window.commands["overrides.add"].trigger, dialogs)
        dialogs()[0].reject()
        yield

    def _screen(self, key):
        window = self.window
        yield from self._measure(
            key,
            window.commands[f"go.{key}"].trigger,
            lambda: key in window.screens and window.screens[key].isVisible(),
        )
        if self._with_tabs:
            yield from self._tabs(key, window.screens[key], set())

    def _tabs(self, path, within, seen):
        from PySide6.QtWidgets import QTabWidget

        for tabs in within.findChildren(QTabWidget):
            if tabs in seen or not tabs.isVisible():
                continue
            seen.add(tabs)
            first = tabs.currentIndex()
            for index in sorted(range(tabs.count()), key=lambda index: index != first):
                name = f"{path} > {tabs.tabText(index).partition(' (')[0]}"
                if index != first and tabs.isTabVisible(index):
                    yield from self._measure(name, lambda t=tabs, i=index: t.setCurrentIndex(i))
                yield from self._tabs(name, tabs.widget(index), seen)


def main():
    faulthandler.dump_traceback_later(GIVE_UP_S, exit=True)
    plan, run = sys.argv[1:], command_line.run

    def run_with_probe(arguments):
        from derdesk.ui.shell.window import MainWindow

        def show(window, show=MainWindow.show):
            show(window)
            window.probe = Probe(window, *plan)

        MainWindow.show = show
        return run(arguments)

    sys.argv[1:], command_line.run = ["demo"], run_with_probe
    command_line.main()


if __name__ == "__main__":
    main()
