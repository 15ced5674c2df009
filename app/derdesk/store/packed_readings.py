"""A run of readings as bytes, with nothing lost.

Values with few decimals are whole numbers counted up from the lowest, in as few bytes each as they need;
zero is a gap. Any others are doubles, and NaN is a gap. All are little-endian.
"""

import struct
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from derdesk.market.readings import Floats, Integers, Mask, Qualities, Readings

# Far below any meter's precision, and far above the error of converting a unit.
SAME_WITHIN_KW = 1e-9
# Decimal places, bytes for each value, and the number that zero would stand for.
_HEADER = struct.Struct("<BBq")
_DECIMALS = (3, 4, 6)
_DOUBLES = 8
# By width, the bits that a value takes.
_MASKS = np.array([*(256**width - 1 for width in range(_DOUBLES)), -1], np.int64)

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
    """Runs that follow one another in time, as one, and which run each reading is from."""
    step_s = minutes * 60
    first_s, end_s, values, qualities = zip(*runs, strict=True)
    counts = (np.array(end_s) - first_s) // step_s
    sizes, flagged = np.array([len(each) for each in values]), np.array([bool(each) for each in qualities])
    kw = unpack_values(b"".join(values), sizes, counts)
    quality = unpack_qualities(b"".join(filter(None, qualities)), flagged, counts)
    run = np.repeat(np.arange(len(runs)), counts)
    start_s = (first_s - (np.cumsum(counts) - counts) * step_s)[run] + np.arange(len(run)) * step_s
    present = ~np.isnan(kw)
    return Readings(minutes, start_s, kw, quality).take(present), run[present]


def unpack_values(joined: bytes, sizes: Integers, counts: Integers) -> Floats:
    """The values of runs of `sizes` bytes and `counts` intervals, end to end. NaN is a gap.

    They are unpacked together, because a day of hourly readings is too little to be worth a call of its own.
    """

    def by_value(by_run: Integers) -> Integers:
        return by_run[:1] if (by_run == by_run[0]).all() else np.repeat(by_run, counts)

    # Padded, so that eight bytes can be read from wherever a value begins.
    words = np.ndarray(len(joined) + 1, "<i8", joined + bytes(8), strides=(1,))
    begins, earlier = np.cumsum(sizes) - sizes, np.cumsum(counts) - counts
    decimals, widths, zeros = words[begins] & 0xFF, words[begins + 1] & 0xFF, words[begins + 2]
    places, steps = np.arange(counts.sum()), by_value(widths)
    places *= steps
    places += np.repeat(begins + _HEADER.size - earlier * widths, counts)
    whole = words[places]
    whole &= by_value(_MASKS[widths])
    kw: Floats = (whole + by_value(zeros)) / by_value(10**decimals)
    if not whole.all():
        kw[whole == 0] = np.nan
    if _DOUBLES in widths:
        np.copyto(kw, whole.view("<f8"), where=steps == _DOUBLES)
    return kw


def unpack_qualities(joined: bytes, flagged: Mask, counts: Integers) -> Qualities:
    """The qualities of runs of `counts` intervals, end to end. Only the `flagged` runs have any stored."""
    quality = np.zeros(counts.sum(), np.uint8)
    if joined:
        quality[np.repeat(flagged, counts)] = np.frombuffer(joined, np.uint8)
    return quality
