"""Finds how long a raw series' intervals are, and when each starts on the wall clock."""

from dataclasses import replace

import numpy as np

from derdesk.base.errors import FileError
from derdesk.files.meter.series import MeterReadJob, NotMeterDataError, RawSeries
from derdesk.files.tables.timestamps import ABSENT, DAY_S
from derdesk.market.meter.options import TimestampPosition
from derdesk.market.readings import INTERVAL_MINUTES, Integers

_LENGTHS_S = frozenset(minutes * 60 for minutes in INTERVAL_MINUTES)
# A steady run this long at another spacing is a change of meter, not a pattern of gaps.
_CHANGE_OF_METER_S = 12 * 3600
# Fewer rows than this may show their gaps rather than their interval.
_TELLING_ROWS = 12


def order_oldest_first(raw: RawSeries) -> RawSeries:
    earlier, later = raw.times.wall_s[:-1], raw.times.wall_s[1:]
    falls = np.count_nonzero(later < earlier)
    is_falling = falls and falls > np.count_nonzero(later > earlier)
    return raw.take(slice(None, None, -1)) if is_falling else raw


def most_frequent(values: Integers) -> int:
    """The most frequent value; the smallest of those on a tie."""
    if np.count_nonzero(values == values[0]) * 2 > len(values):
        return int(values[0])
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def spacing_s(raw: RawSeries) -> int | None:
    """The usual time between readings, to the minute unless it is shorter."""
    wall_s = _without_filler_rows(raw).times.wall_s
    steps = np.diff(wall_s)
    if len(steps) and steps.min() <= 0:
        steps = np.diff(np.unique(wall_s))
    if not len(steps):
        return None
    step_s = most_frequent(steps)
    if step_s % 60 and step_s >= 45:
        step_s = most_frequent((steps + 30) // 60 * 60)
    return step_s


def split_by_length(raw: RawSeries, job: MeterReadJob, fallback_s: int | None) -> list[tuple[int, RawSeries]]:
    """The series' rows for each interval length that it holds."""
    lengths_s = _stated_lengths_s(raw) if raw.times.length_s is not None else None
    if lengths_s is None:
        raw = _without_filler_rows(raw)
        lengths_s = _seen_lengths_s(raw, job, fallback_s)
    if isinstance(lengths_s, int):
        return [(_require_known_length(lengths_s, raw), raw)]
    return [
        (_require_known_length(length_s, raw), raw.take(lengths_s == length_s))
        for length_s in np.unique(lengths_s).tolist()
    ]


def _without_filler_rows(raw: RawSeries) -> RawSeries:
    """Beside a column of shorter intervals, most of this one's rows are empty and do not count."""
    is_sparse = _TELLING_ROWS <= len(raw.values) - raw.blanks <= len(raw.values) / 2 + 1
    return raw.take(~np.isnan(raw.values)) if is_sparse else raw


def _stated_lengths_s(raw: RawSeries) -> int | Integers | None:
    stated = raw.times.length_s
    assert stated is not None
    first_s = int(stated[0])
    if first_s in _LENGTHS_S and first_s not in (240, 300) and not np.count_nonzero(stated != first_s):
        return first_s
    present = ~np.isnan(raw.values)
    lengths_s = (stated + 1) // 60 * 60  # 00:14:59 ends a quarter of an hour
    common_s = most_frequent(lengths_s[present])
    # An end such as 00:14 names the interval's last minute.
    if common_s + 60 in _LENGTHS_S and (common_s not in _LENGTHS_S or spacing_s(raw) == common_s + 60):
        if common_s == 0 and spacing_s(raw) != 60:
            return None
        lengths_s, common_s = lengths_s + 60, common_s + 60
    across_a_change = np.isin((lengths_s - common_s) % DAY_S, (3600, DAY_S - 3600))
    ends_at_23_59 = (raw.times.wall_s + stated) % DAY_S == DAY_S - 60
    is_usual = across_a_change | ~present | (lengths_s == 0) | (ends_at_23_59 & (lengths_s == common_s - 60))
    lengths_s = np.where(is_usual, common_s, lengths_s)
    if common_s in _LENGTHS_S and (odd := ~np.isin(lengths_s, list(_LENGTHS_S))).any():
        cause = (
            f"its interval lasts {lengths_s[odd.argmax()] / 60:g} minutes, where the others last "
            f"{common_s // 60}"
        )
        raise raw.error(odd, cause, "Correct the row, or delete it.")
    return lengths_s if common_s in _LENGTHS_S else common_s


def _seen_lengths_s(raw: RawSeries, job: MeterReadJob, fallback_s: int | None) -> int | Integers:
    if job.options.minutes:
        return job.options.minutes * 60
    step_s = spacing_s(raw)
    said_s = round(raw.usual_minutes * 60) if raw.usual_minutes else None
    if step_s is None or (len(raw.values) < _TELLING_ROWS and (said_s or fallback_s)):
        step_s = said_s or min(fallback_s or DAY_S, step_s or DAY_S) if said_s or fallback_s else None
    if step_s is None:
        cause = "it has a single reading, which does not show how long the interval is"
        raise NotMeterDataError(raw.place, cause, "Give the interval length.")
    steps = np.diff(raw.times.wall_s)
    if step_s not in _LENGTHS_S or (steps == step_s).all():
        return step_s
    return _lengths_by_run(steps, step_s)


def _lengths_by_run(steps: Integers, step_s: int) -> int | Integers:
    """After a change of meter, each stretch of the file has a spacing of its own."""
    firsts = np.flatnonzero(np.diff(steps, prepend=-1))
    counts = np.diff(firsts, append=len(steps))
    is_long = (counts * steps[firsts] >= _CHANGE_OF_METER_S) | ((steps[firsts] < step_s) & (counts >= 3))
    is_steady = np.isin(steps[firsts], list(_LENGTHS_S)) & is_long
    if not (steps[firsts[is_steady]] != step_s).any():
        return step_s
    is_steady |= (steps[firsts] == step_s) & (counts >= 3)
    firsts = firsts[is_steady]
    run = (np.searchsorted(firsts, np.arange(len(steps) + 1), "right") - 1).clip(0)
    return np.take(steps[firsts], run)


def _require_known_length(length_s: int, raw: RawSeries) -> int:
    if length_s in _LENGTHS_S:
        return length_s
    if length_s > 3600:
        cause = f"its readings are {length_s / 3600:,.4g} hours apart, and the longest interval is one hour"
        raise NotMeterDataError(raw.place, cause, "Ask for interval data.")
    apart = f"{length_s} seconds" if length_s < 60 else f"{length_s / 60:g} minutes"
    cure = "Export it at 1, 5, 15, 30 or 60 minutes, or give the interval length if rows are missing."
    raise FileError(raw.place, f"its readings are {apart} apart", cure)


def shift_to_starts(raw: RawSeries, length_s: int, job: MeterReadJob) -> tuple[RawSeries, TimestampPosition]:
    """The series with each time moved to its interval's start, and what the file's times marked."""
    if (blank := np.isnan(raw.values)).any():
        # Beside a column of shorter intervals, the rows between this one's are empty.
        raw = raw.take(~blank | (raw.times.wall_s % length_s == 0))
    times = raw.times
    wall_s = _with_midnight_rolled_over(times.wall_s, length_s)
    labels = times.labels
    if (remainders := wall_s % length_s).any():
        wall_s, names_last_moment = _on_the_grid(raw, wall_s, remainders, length_s, job)
        labels = TimestampPosition.END if names_last_moment else labels
    has_both_ends = (
        times.labels is TimestampPosition.START and times.length_s is not None and times.day_s is None
    )
    if job.options.labels and not has_both_ends:
        labels = job.options.labels
    if labels is None:
        labels = _likely_labels(raw, wall_s, length_s, job)
    if labels is TimestampPosition.END:
        wall_s = wall_s - length_s
    return (raw if wall_s is times.wall_s else replace(raw, times=replace(times, wall_s=wall_s))), labels


def _with_midnight_rolled_over(wall_s: Integers, length_s: int) -> Integers:
    """A day that runs 00:15 to 23:45 and then 00:00, still under its own date, ends at the next midnight."""
    steps = np.diff(wall_s)
    rolls = (steps == length_s - DAY_S).nonzero()[0] + 1
    rolls = [
        row
        for row in rolls.tolist()
        if wall_s[row] % DAY_S == 0 and (row == len(steps) or steps[row] != length_s)
    ]
    if rolls:
        wall_s = wall_s.copy()
        wall_s[rolls] += DAY_S
    return wall_s


def _on_the_grid(
    raw: RawSeries, wall_s: Integers, remainders: Integers, length_s: int, job: MeterReadJob
) -> tuple[Integers, bool]:
    """Loggers run a few seconds off, and some files name an interval's last minute or second."""
    early_s = length_s - remainders
    if (early_s == 1).all() or (length_s > 120 and (early_s == 60).all()):
        return wall_s + early_s, True
    if length_s == 60 and np.minimum(remainders, early_s).max() > 10:
        return wall_s - remainders, False
    ends_the_day = wall_s % DAY_S == DAY_S - 60  # 23:59 stands for midnight
    if (off := (np.minimum(remainders, early_s) >= 60) & ~ends_the_day).any():
        if off.mean() > 0.25 and abs((spacing_s(raw) or 0) - length_s) <= length_s / 10:
            if not job.options.minutes:
                cause = f"its rows are {length_s // 60} minutes apart, but off the clock's intervals"
                cure = "Give the interval length, and each row is taken for the interval that it falls in."
                raise raw.error(off, cause, cure)
            job.notes.warn(
                "The rows are off the clock's intervals. Each was taken for the one that it falls in."
            )
            return wall_s - remainders, False
        row = int(off.argmax())
        clock = f"{wall_s[row] % DAY_S // 3600:02}:{wall_s[row] % 3600 // 60:02}"
        cause = f"{clock} does not fit the {length_s // 60}-minute intervals of the other rows"
        raise raw.error(off, cause, "Correct the time, or delete the row.")
    return np.where(remainders < early_s, wall_s - remainders, wall_s + early_s), False


def _likely_labels(raw: RawSeries, wall_s: Integers, length_s: int, job: MeterReadJob) -> TimestampPosition:
    first_s, last_s = int(wall_s.min()), int(wall_s.max())
    if raw.times.shows_midnight_as_24:
        return TimestampPosition.END
    is_absolute = raw.times.offset_s is not None and raw.times.offset_s[0] != ABSENT
    if first_s % DAY_S == length_s and last_s % DAY_S == 0 and not (is_absolute and length_s == 3600):
        job.notes.ask(
            "labels",
            "The times run from just after midnight to midnight, so each was read as the end of its "
            "interval.",
        )
        return TimestampPosition.END
    return TimestampPosition.START
