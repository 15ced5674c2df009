"""Makes a long run of samples fit to draw: gaps stay open, and no peak is lost in thinning it."""

import numpy as np

from derdesk.market.readings import Floats

_SHORTEST_GAP_S = 10
_LONGEST_STEP_S = 1200


def insert_gaps(times_s: Floats, values: Floats) -> tuple[Floats, Floats]:
    """A NaN goes wherever the samples pause for much longer than those on either side."""
    steps = np.diff(times_s)
    around = np.pad(steps, 1)
    usual = np.maximum(around[:-2], around[2:])
    paused = (steps > np.maximum(3 * usual, _SHORTEST_GAP_S)) & (usual > 0)
    after = np.flatnonzero(paused | (steps > _LONGEST_STEP_S)) + 1
    return np.insert(times_s, after, times_s[after - 1] + 0.001), np.insert(values, after, np.nan)


def downsample(times_s: Floats, values: Floats, columns: int) -> tuple[Floats, Floats]:
    """The least and the most in each of `columns` equal stretches of time, which is all a screen can show."""
    if len(times_s) <= 2 * columns:
        return times_s, values
    edges = np.linspace(times_s[0], times_s[-1], columns, endpoint=False)
    firsts = np.unique(np.searchsorted(times_s, edges))
    least, most = np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)
    lasts = np.append(firsts[1:], len(values)) - 1
    falling = values[firsts] > values[lasts]
    times = np.column_stack([times_s[firsts], times_s[lasts]]).ravel()
    shown = np.column_stack([np.where(falling, most, least), np.where(falling, least, most)]).ravel()
    # A stretch that ends in a gap must not be joined to the next.
    open_ended = 2 * np.flatnonzero(np.isnan(values[lasts]) & np.isfinite(least)) + 2
    return np.insert(times, open_ended, times[open_ended - 1]), np.insert(shown, open_ended, np.nan)
