"""Python's cycle collector, kept on the GUI thread: a widget freed on a worker thread crashes Qt."""

import gc

from PySide6.QtCore import QObject, QTimer

_EVERY_MS = 1000
_YOUNG_ROUNDS = 10
# About an hour.
_MIDDLE_ROUNDS = 360


def collect_on_gui_thread(parent: QObject) -> None:
    gc.disable()
    # The modules loaded so far live for good, so no pass need walk them.
    gc.freeze()
    timer = QTimer(parent, interval=_EVERY_MS)
    timer.timeout.connect(_collect)
    timer.start()


def _collect() -> None:
    """A full pass walks the whole portfolio, which stalls the window, so it is rare."""
    _, young_rounds, middle_rounds = gc.get_count()
    if young_rounds < _YOUNG_ROUNDS:
        gc.collect(0)
    else:
        gc.collect(1 if middle_rounds < _MIDDLE_ROUNDS else 2)
