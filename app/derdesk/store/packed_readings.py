"""A run of readings as bytes, with nothing lost.

Values with few decimals are whole numbers counted up from the lowest, in as few bytes each as they need;
zero is a gap. Any others are doubles, and NaN is a gap. All are little-endian.
"""

import struct

import numpy as np

from derdesk.market.readings import Floats, Readings

# Far below any meter's precision, and far above the error of converting a unit.
SAME_WITHIN_KW = 1e-9
# Decimal places, bytes for each value, and the number that zero would stand for.
_HEADER = struct.Struct("<BBq")
_DECIMALS = (3, 4, 6)
_DOUBLES = 8


def pack(readings: Readings) -> tuple[bytes, bytes | None]:
    """The values and the qualities, with a place for every interval from the first to the last."""
    kw, quality = readings.kw, readings.quality
    header, values = _as_whole_numbers(kw) or (_HEADER.pack(0, _DOUBLES, 0), kw.astype("<f8"))
    width = header[1]
    if missing := readings.missing:
        places = (readings.start_s - readings.first_s) // readings.step_s
        spread = np.full(len(kw) + missing, np.nan if width == _DOUBLES else 0, values.dtype)
        quality = np.zeros(len(spread), np.uint8)
        spread[places], quality[places] = values, readings.quality
        values = spread
    planes = values.view(np.uint8).reshape(-1, 8).T[:width]
    return header + planes.tobytes(), quality.tobytes() if np.count_nonzero(quality) else None


def _as_whole_numbers(kw: Floats) -> tuple[bytes, np.ndarray] | None:
    for decimals in _DECIMALS:
        scaled = kw * 10**decimals
        whole = np.rint(scaled)
        if np.abs(whole - scaled).max() < SAME_WITHIN_KW / 10 * 10**decimals:
            zero, highest = int(whole.min()) - 1, int(whole.max())
            if max(-zero, highest) >= 2**52:
                return None
            width = ((highest - zero).bit_length() + 7) // 8
            return _HEADER.pack(decimals, width, zero), (whole - zero).astype("<i8")
    return None


def unpack(first_s: int, end_s: int, minutes: int, values: bytes, qualities: bytes | None) -> Readings:
    start_s = np.arange(first_s, end_s, minutes * 60, dtype=np.int64)
    decimals, width, zero = _HEADER.unpack_from(values)
    wide = np.zeros((len(start_s), 8), np.uint8)
    wide.T[:width] = np.frombuffer(values, np.uint8, offset=_HEADER.size).reshape(width, -1)
    if width == _DOUBLES:
        kw = wide.view("<f8").ravel()
        present = ~np.isnan(kw)
    else:
        whole = wide.view("<i8").ravel()
        kw, present = (whole + zero) / 10**decimals, whole != 0
    quality = np.frombuffer(qualities, np.uint8) if qualities else np.zeros(len(kw), np.uint8)
    readings = Readings(minutes, start_s, kw, quality)
    return readings if present.all() else readings.take(present)
