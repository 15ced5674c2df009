"""A run of readings as bytes, with nothing lost.

Values with few decimals are whole numbers counted up from the lowest, in as few bytes each as they need;
zero is a gap. Any others are doubles, and NaN is a gap. All are little-endian.
"""

import struct
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from derdesk.market.readings import Floats, Integers, Readings

# Far below any meter's precision, and far above the error of converting a unit.
SAME_WITHIN_KW = 1e-9
# Decimal places, bytes for each value, and the number that zero would stand for.
_HEADER = struct.Struct("<BBq")
_DECIMALS = (3, 4, 6)
_DOUBLES = 8

# The first start and the last end in seconds, the values and the qualities.
Packed = tuple[int, int, bytes, bytes | None]


def pack(readings: Readings, edges: Sequence[int]) -> Iterator[Packed]:
    """A run between each two indexes of `edges`, with a place for each of its intervals, gaps too."""
    kw, step_s = readings.kw, readings.step_s
    header, values = _as_whole_numbers(kw) or (_HEADER.pack(0, _DOUBLES, 0), kw.astype("<f8"))
    width, has_flags = header[1], bool(np.count_nonzero(readings.quality))
    for low, high in pairwise(edges):
        first_s, end_s = readings.start_s.item(low), readings.start_s.item(high - 1) + step_s
        run, quality = values[low:high], readings.quality[low:high]
        if (count := (end_s - first_s) // step_s) > high - low:
            places = (readings.start_s[low:high] - first_s) // step_s
            run, quality = (
                np.full(count, np.nan if width == _DOUBLES else 0, values.dtype),
                np.zeros(count, np.uint8),
            )
            run[places], quality[places] = values[low:high], readings.quality[low:high]
        narrowed = run.view(np.uint8).reshape(-1, 8)[:, :width].tobytes()
        yield first_s, end_s, header + narrowed, quality.tobytes() if has_flags and quality.any() else None


def _as_whole_numbers(kw: Floats) -> tuple[bytes, Integers] | None:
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


def unpack(runs: Sequence[Packed], minutes: int) -> tuple[Readings, Integers]:
    """Runs that follow one another in time, as one, and which run each reading is from.

    They are unpacked together, because a day of hourly readings is too little to be worth a call of its own.
    """
    step_s = minutes * 60
    first_s, end_s, values, qualities = zip(*runs, strict=True)
    counts = (np.array(end_s) - first_s) // step_s
    run = np.repeat(np.arange(len(runs)), counts)
    start_s = (first_s - (np.cumsum(counts) - counts) * step_s)[run] + np.arange(len(run)) * step_s
    headers = np.array([_HEADER.unpack_from(each) for each in values])
    kw = np.empty(len(run))
    for decimals, width in {(each[0], each[1]) for each in values}:
        alike = ((headers[:, 0] == decimals) & (headers[:, 1] == width))[run]
        joined = b"".join(
            [each[_HEADER.size :] for each in values if each[0] == decimals and each[1] == width]
        )
        wide = np.zeros((len(joined) // width, 8), np.uint8)
        wide[:, :width] = np.frombuffer(joined, np.uint8).reshape(-1, width)
        if width == _DOUBLES:
            kw[alike] = wide.view("<f8").ravel()
        else:
            whole = wide.view("<i8").ravel()
            kw[alike] = np.where(whole == 0, np.nan, (whole + headers[run[alike], 2]) / 10**decimals)
    quality = np.zeros(len(run), np.uint8)
    if any(qualities):
        flagged = np.array([each is not None for each in qualities])[run]
        quality[flagged] = np.frombuffer(b"".join(filter(None, qualities)), np.uint8)
    present = ~np.isnan(kw)
    return Readings(minutes, start_s, kw, quality).take(present), run[present]
