"""Telemetry against PJM's two demands: its scan rate, and its agreement with the meter."""

from dataclasses import dataclass

import numpy as np

from derdesk.market.readings import Floats, Integers

# An interval's telemetry is compared only if this much of it is there.
_ENOUGH_MINUTES = 0.9
# Near zero any difference is a huge percentage, so errors are taken against at least this much of the peak.
_FLOOR_OF_PEAK = 0.1


@dataclass(frozen=True)
class MeterAgreement:
    """How closely telemetry agrees with the meter.

    `error` is the summed difference over the summed size of the meter's readings.
    """

    intervals: int
    outside: int
    error: float
    worst_error: float
    worst_index: int


def mean_scans_s(counts: Integers, seconds: float | Integers) -> Floats:
    """Each site's mean time between samples. Infinite for a site that sent none."""
    with np.errstate(divide="ignore"):
        return np.asarray(seconds / counts)


def as_intervals(minutes_kw: Floats, minutes: int) -> Floats:
    """1-minute averages by site, as averages over longer intervals."""
    shaped = minutes_kw.reshape(len(minutes_kw), -1, minutes)
    present = np.isfinite(shaped).sum(axis=2)
    mean_kw = np.nansum(shaped, axis=2) / np.maximum(present, 1)
    return np.where(present >= _ENOUGH_MINUTES * minutes, mean_kw, np.nan)


def compare_with_meter(telemetry_kw: Floats, meter_kw: Floats, accuracy: float) -> MeterAgreement | None:
    """Compare telemetry with the meter over the same intervals. None if they have none in common."""
    both = np.flatnonzero(np.isfinite(telemetry_kw) & np.isfinite(meter_kw))
    if not len(both):
        return None
    difference, size = np.abs(telemetry_kw - meter_kw)[both], np.abs(meter_kw[both])
    size = np.maximum(size, max(_FLOOR_OF_PEAK * size.max(), 0.1))
    errors = difference / size
    return MeterAgreement(
        intervals=len(both),
        outside=int((errors.round(9) > accuracy).sum()),
        error=float(difference.sum() / size.sum()),
        worst_error=float(errors.max()),
        worst_index=int(both[errors.argmax()]),
    )
