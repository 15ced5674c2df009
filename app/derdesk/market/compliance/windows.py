"""The meter data that PJM wants for an event: how fine, over what span, and what is still missing."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from derdesk.base.wording import listed
from derdesk.market.clock import MINUTE, show_time
from derdesk.market.readings import Floats, true_runs


@dataclass(frozen=True)
class Resolution:
    """The length of one reading, with the words for such data and for one interval of it."""

    minutes: int
    adjective: str
    unit: str

    @property
    def step(self) -> timedelta:
        return self.minutes * MINUTE

    @property
    def name(self) -> str:
        return f"{self.adjective} data"


MINUTE_DATA = Resolution(1, "1-minute", "minute")
HOURLY_DATA = Resolution(60, "hourly", "hour")


@dataclass(frozen=True)
class MinuteSpan:
    """Whole minutes from `start` up to, but not including, `end`."""

    start: datetime
    end: datetime

    @property
    def minutes(self) -> int:
        return (self.end - self.start) // MINUTE

    @property
    def last_minute(self) -> datetime:
        return self.end - MINUTE


def gaps_in(start: datetime, kw: Floats, step: timedelta = MINUTE) -> tuple[MinuteSpan, ...]:
    return tuple(
        MinuteSpan(start + first * step, start + end * step) for first, end in true_runs(np.isnan(kw))
    )


def as_gaps(minutes: Sequence[datetime]) -> list[MinuteSpan]:
    """Joins minutes, given in order, into runs."""
    gaps: list[MinuteSpan] = []
    for minute in minutes:
        start = gaps.pop().start if gaps and gaps[-1].end == minute else minute
        gaps.append(MinuteSpan(start, minute + MINUTE))
    return gaps


def show_gaps(gaps: Sequence[MinuteSpan], most: int = 4) -> str:
    """Format gaps as `15:02 and 15:10–15:14`, each with its last minute included."""
    return listed(
        (
            show_time(gap.start) + (f"–{show_time(gap.last_minute)}" if gap.minutes > 1 else "")
            for gap in gaps
        ),
        most,
    )
