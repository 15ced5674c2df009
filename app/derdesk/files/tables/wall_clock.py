"""A zone's offsets from UTC for many times at once. Times are seconds since 1970."""

from datetime import datetime, tzinfo
from functools import lru_cache

import numpy as np

from derdesk.market.readings import Integers

_WEEK_S = 7 * 86_400


def _offset_s(zone: tzinfo, utc_s: int) -> int:
    offset = datetime.fromtimestamp(utc_s, zone).utcoffset()
    return int(offset.total_seconds()) if offset else 0


@lru_cache(maxsize=64)
def _changes(zone: tzinfo, first_week: int, last_week: int) -> tuple[Integers, Integers]:
    """When the clocks change, and the offsets: one before the first change and one after each."""
    moments, offsets = [], [_offset_s(zone, first_week * _WEEK_S)]
    for week in range(first_week, last_week):
        low, high = week * _WEEK_S, (week + 1) * _WEEK_S
        if _offset_s(zone, high) != offsets[-1]:
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if _offset_s(zone, middle) == offsets[-1] else (low, middle)
            moments.append(high)
            offsets.append(_offset_s(zone, high))
    return np.array(moments, np.int64), np.array(offsets, np.int64)


def _changes_around(zone: tzinfo, times_s: Integers) -> tuple[Integers, Integers]:
    first, last = (int(times_s.min()), int(times_s.max())) if len(times_s) else (2 * _WEEK_S, 2 * _WEEK_S)
    return _changes(zone, first // _WEEK_S - 1, last // _WEEK_S + 2)


def utc_candidates(wall_s: Integers, zone: tzinfo) -> tuple[Integers, Integers]:
    """Each wall time as UTC, by the offset before a clock change and by the offset after it.

    They differ only in the hour that repeats (the first is earlier) and the hour that is skipped (it is
    later).
    """
    moments, offsets = _changes_around(zone, wall_s)
    if not len(moments):
        utc_s = wall_s - offsets[0]
        return utc_s, utc_s
    before = offsets[np.searchsorted(moments + np.maximum(offsets[:-1], offsets[1:]), wall_s, "right")]
    after = offsets[np.searchsorted(moments + np.minimum(offsets[:-1], offsets[1:]), wall_s, "right")]
    return wall_s - before, wall_s - after
