"""Lets work that can wait stand aside while the window is busy.

Python's lock has no priorities, so beside three busy workers a repaint takes four times as long. The window
notes a beat between its events. While one is overdue, a thread of low priority sleeps in `give_way`.
Without a window there are no beats, and nothing sleeps.
"""

import math
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

T = TypeVar("T")

BEAT_MS = 10
_OVERDUE_S = 0.015
# The window may be waiting for a lock that the sleeper holds, or have closed.
_GIVE_UP_S = 0.2
_NAP_S = 0.004


class _Priority(threading.local):
    is_low = False


_priority = _Priority()
_last_beat_s = -math.inf


def note_beat() -> None:
    global _last_beat_s
    _last_beat_s = time.perf_counter()


@contextmanager
def thread_priority(*, low: bool) -> Iterator[None]:
    """Whether this thread gives way inside the block. By default none does."""
    was_low, _priority.is_low = _priority.is_low, low
    try:
        yield
    finally:
        _priority.is_low = was_low


def give_way() -> None:
    while _priority.is_low and _OVERDUE_S < time.perf_counter() - _last_beat_s < _GIVE_UP_S:
        time.sleep(_NAP_S)


def giving_way(items: Iterable[T]) -> Iterator[T]:
    """For a long loop with no query in it. Every query gives way by itself."""
    for item in items:
        give_way()
        yield item
