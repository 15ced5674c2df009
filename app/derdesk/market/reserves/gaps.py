"""The minutes that a location still lacks."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from derdesk.base.words import listed
from derdesk.market.clock import MINUTE, show_time
from derdesk.market.readings import Floats, runs
from derdesk.market.reserves.windows import Window


def gaps_in(start: datetime, kw: Floats) -> tuple[Window, ...]:
    return tuple(Window(start + first * MINUTE, start + end * MINUTE) for first, end in runs(np.isnan(kw)))


def as_gaps(minutes: Sequence[datetime]) -> list[Window]:
    """Joins minutes, given in order, into runs."""
    gaps: list[Window] = []
    for minute in minutes:
        start = gaps.pop().start if gaps and gaps[-1].end == minute else minute
        gaps.append(Window(start, minute + MINUTE))
    return gaps


def show_gaps(gaps: Sequence[Window], most: int = 4) -> str:
    """`15:02 and 15:10–15:14`, each with its last minute included."""
    return listed(
        (
            show_time(gap.start) + (f"–{show_time(gap.last_minute)}" if gap.minutes > 1 else "")
            for gap in gaps
        ),
        most,
    )
