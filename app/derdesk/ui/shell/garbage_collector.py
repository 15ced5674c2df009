"""Python's cycle collector, kept on the GUI thread: a widget freed on a worker thread crashes Qt."""

import gc
from itertools import count

from PySide6.QtCore import QObject, QTimer

_EVERY_MS = 1000
_MIDDLE_EVERY = 10
# A full pass walks the whole portfolio, which stalls the window, so it is hourly.
_FULL_EVERY = 3600
# A pass over this many new objects takes a few milliseconds.
_MOST_YOUNG = 8000


def collect_on_gui_thread(parent: QObject) -> None:
    gc.disable()
    _make_old()
    rounds = count(1)
    timer = QTimer(parent, interval=_EVERY_MS)
    timer.timeout.connect(lambda: collect(next(rounds)))
    timer.start()


def collect(round_number: int) -> None:
    """So many objects at once are a portfolio or a library being loaded. They wait for a full pass."""
    if round_number % _FULL_EVERY == 0:
        gc.collect()
    elif gc.get_count()[0] > _MOST_YOUNG:
        _make_old()
    else:
        gc.collect(0 if round_number % _MIDDLE_EVERY else 1)


def _make_old() -> None:
    """Moves every object to the oldest generation without walking any."""
    gc.freeze()
    gc.unfreeze()
