"""A run of readings as bytes: little-endian whole watts where that loses nothing, otherwise kW as doubles."""

import numpy as np

from derdesk.market.readings import Readings

_GAP = np.iinfo(np.int32).min
# Far below any meter's precision, and far above the error of converting a unit.
SAME_WITHIN_KW = 1e-9


def pack(readings: Readings) -> tuple[bytes, bytes | None]:
    """The values and the qualities, with a place for every interval from the first to the last."""
    watts = np.rint(readings.kw * 1000)
    is_exact = (
        np.abs(watts).max() < -(_GAP + 1) and np.abs(watts / 1000 - readings.kw).max() < SAME_WITHIN_KW / 10
    )
    values, quality = (watts.astype("<i4") if is_exact else readings.kw.astype("<f8")), readings.quality
    if readings.missing:
        places = (readings.start_s - readings.first_s) // readings.step_s
        spread = np.full(places[-1] + 1, _GAP if is_exact else np.nan, values.dtype)
        quality = np.zeros(len(spread), np.uint8)
        spread[places], quality[places] = values, readings.quality
        values = spread
    return values.tobytes(), quality.tobytes() if quality.any() else None


def unpack(first_s: int, end_s: int, minutes: int, values: bytes, qualities: bytes | None) -> Readings:
    start_s = np.arange(first_s, end_s, minutes * 60, dtype=np.int64)
    if len(values) == 4 * len(start_s):
        watts = np.frombuffer(values, "<i4")
        kw, present = watts / 1000, watts != _GAP
    else:
        kw = np.frombuffer(values, "<f8")
        present = ~np.isnan(kw)
    quality = np.frombuffer(qualities, np.uint8) if qualities else np.zeros(len(kw), np.uint8)
    readings = Readings(minutes, start_s, kw, quality)
    return readings if present.all() else readings.take(present)
