"""Counts the samples that a broker did not keep while the desk was away."""

import numpy as np
from numpy.typing import NDArray

from derdesk.market.telemetry.samples import Samples


def count_missed(
    samples: Samples, before_ms: NDArray[np.int64], away_ms: tuple[int, int], scan_ms: float
) -> int:
    """The scans missing just before these samples, as far as they fall in the absence.

    Samples carry no serial number, so this is an estimate. `before_ms` is the time of each series' latest
    sample until now. A site that was already silent when the desk left is not counted.
    """
    left_ms, back_ms = away_ms
    fresh = samples[samples["at_ms"] > before_ms[samples["series"]]]
    order = np.lexsort((fresh["at_ms"], fresh["series"]))
    series, at_ms = fresh["series"][order], fresh["at_ms"][order]
    previous_ms = np.where(np.diff(series, prepend=-1) != 0, before_ms[series], np.roll(at_ms, 1))
    in_gap = np.round((at_ms - previous_ms) / scan_ms) - 1
    while_away = (back_ms - previous_ms) // scan_ms
    missed = np.minimum(in_gap, while_away)[previous_ms >= left_ms - 3 * scan_ms]
    return int(missed.clip(0).sum())
