"""Recognizes a meter's running totals, and turns them into the energy of each interval."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from derdesk.files.meter import vocabulary
from derdesk.files.meter.series import MeterReadJob, RawSeries
from derdesk.files.tables.timestamps import DAY_S
from derdesk.market.clock import show_instant
from derdesk.market.readings import Floats, Flow, Mask, Readings, instant

# Fewer rising values than this may be chance, unless they stand far above their steps.
_TELLING_ROWS, _TELLING_HIGH_ROWS = 24, 8
_JUMP_TIMES = 20


def detect_registers(raw_series: Sequence[RawSeries], job: MeterReadJob) -> list[bool]:
    """Whether each series is a running total.

    A register may stand still, as export does at night. Then only the ones beside it give it away.
    """
    found = [_is_register(raw, job) for raw in raw_series]
    accounts = {raw.account for raw in compress(raw_series, found)}
    return [
        is_one or (raw.account in accounts and _never_falls(raw))
        for raw, is_one in zip(raw_series, found, strict=True)
    ]


def _present(raw: RawSeries) -> Floats:
    return raw.values[~np.isnan(raw.values)]


def _never_falls(raw: RawSeries) -> bool:
    values = _present(raw)
    is_energy = raw.unit.is_energy if raw.unit else not vocabulary.POWER.search(raw.title)
    return bool(is_energy and len(values) > 2 and (np.diff(values) >= 0).all())


def _is_register(raw: RawSeries, job: MeterReadJob) -> bool:
    if raw.unit is not None and not raw.unit.is_energy:
        return False
    if job.options.cumulative is not None:
        return job.options.cumulative
    values = _present(raw)
    steps = np.diff(values)
    if vocabulary.REGISTER.search(raw.title) and steps.any():
        # A net register runs backwards too, but it stands far above its steps.
        if _seldom_falls(steps) or _dwarfs_its_steps(values):
            return True
        # In a short file one reset is more than seldom, and a load may rise as often.
        if np.count_nonzero(steps < 0) == 1 and np.count_nonzero(steps > 0) >= 3:
            job.notes.ask(
                "cumulative",
                f"The values of {raw.channel} rise and fall once, as a running total does at a reset. "
                "They were read as the energy of each interval.",
            )
        return False
    if not _only_rises(values):
        return _is_net_register(raw, values, job)
    # No load climbs unevenly for more than a day, or by so little of itself, without falling as often.
    is_beyond_chance = _is_uneven(steps) and (
        np.ptp(raw.times.wall_s) > DAY_S or _dwarfs_its_steps(values) or _jumps(np.abs(steps)).any()
    )
    is_likely = bool(vocabulary.TOTAL.search(raw.title) or "read" in raw.title or is_beyond_chance)
    taken = "a running total" if is_likely else "the energy of each interval, not as a running total"
    job.notes.ask("cumulative", f"The values of {raw.channel} only ever rise. They were read as {taken}.")
    return is_likely


def _is_net_register(raw: RawSeries, values: Floats, job: MeterReadJob) -> bool:
    """It moves by very little of itself, and keeps its direction, where a steady load only jitters."""
    if len(values) < _TELLING_HIGH_ROWS or not (raw.unit or vocabulary.ENERGY.search(raw.title)):
        return False
    if not _dwarfs_its_steps(values):
        return False
    steps = np.diff(values[values != 0])
    signs = np.sign(steps[steps != 0])
    if len(signs) < 6 or np.mean(signs[1:] == signs[:-1]) < 0.7 or not _is_uneven(np.abs(steps)):
        return False
    is_likely = _dwarfs_its_steps(values, 200)
    taken = "a running total" if is_likely else "the energy of each interval, not as a running total"
    job.notes.ask(
        "cumulative",
        f"The values of {raw.channel} change by very little of themselves. They were read as {taken}.",
    )
    return is_likely


def _only_rises(values: Floats) -> bool:
    steps = np.diff(values)
    is_long = len(values) >= _TELLING_ROWS or (
        len(values) >= _TELLING_HIGH_ROWS and _dwarfs_its_steps(values)
    )
    is_telling = is_long and np.count_nonzero(steps) >= len(steps) / 4
    return bool(is_telling and _seldom_falls(steps) and ((steps >= 0).all() or _is_uneven(steps)))


def _seldom_falls(steps: Floats) -> bool:
    """A register falls when it is reset, perhaps every day, or when a logger fails to read it."""
    return bool(np.count_nonzero(steps < 0) <= len(steps) / 20)


def _is_uneven(steps: Floats) -> bool:
    return len(np.unique(steps[steps >= 0].round(6))) > 3


def _dwarfs_its_steps(values: Floats, times: float = 50) -> bool:
    """Failed reads of zero and a change of meter aside."""
    values = values[values != 0]
    if len(values) < 2:
        return False
    steps, level = np.abs(np.diff(values)), np.abs(values).min()
    if np.count_nonzero(steps * times >= level) > _most_jumps(steps):
        return False
    return bool(level > times * steps[~_jumps(steps)].max())


def _most_jumps(steps: Floats) -> int:
    return max(2, len(steps) // 100)


def _jumps(steps: Floats) -> Mask:
    """The few steps that stand far above all the rest, as where a meter was changed."""
    sizes = np.sort(steps[steps > 0])[::-1]
    count = max(min(_most_jumps(steps), len(sizes) - 3), 0)
    cliffs = np.flatnonzero(sizes[:count] > _JUMP_TIMES * sizes[1 : count + 1])
    return steps >= (sizes[cliffs[-1]] if len(cliffs) else np.inf)


def _is_named_a_register(raw: RawSeries) -> bool:
    return bool(
        vocabulary.REGISTER.search(raw.title)
        or (vocabulary.TOTAL.search(raw.title) and _only_rises(_present(raw)))
    )


def drop_spare_registers(raw_series: Sequence[RawSeries]) -> list[RawSeries]:
    """Drop the running totals that repeat another series.

    Beside the energy of each interval, the readings that it was worked out from add nothing.
    """
    plain = [raw for raw in raw_series if not _is_named_a_register(raw)]
    if len(plain) == len(raw_series):
        return plain
    covered = {
        (raw.account, raw.meter)
        for raw in plain
        if (raw.unit.is_energy if raw.unit else vocabulary.ENERGY.search(raw.title))
    }
    return [
        raw for raw in raw_series if (raw.account, raw.meter) not in covered or not _is_named_a_register(raw)
    ]


def difference_totals(totals: Readings, raw: RawSeries, job: MeterReadJob) -> Readings:
    """Turn running totals into the energy of each interval.

    Energy is known only between two totals that are one interval apart.

    A meter that was reset or changed leaves a gap.
    """
    job.notes.warn(
        "The values are a running total, so each interval is the difference between two.", raw.channel
    )
    stands_high = _dwarfs_its_steps(totals.kw, _JUMP_TIMES)
    if stands_high:
        totals = totals.take(totals.kw != 0)  # it never counts up from zero, so those are failed reads
    falls = np.diff(totals.kw) < 0
    runs_backwards = raw.flow is None and stands_high and bool((falls[1:] & falls[:-1]).any())
    may_fall = raw.flow is Flow.NET or runs_backwards
    totals = totals.take(~_failed_reads(totals.kw, only_zeros=may_fall))
    steps = replace(totals.take(slice(1, None)), kw=np.round(np.diff(totals.kw), 6))
    if not may_fall and (resets := steps.kw < 0).any():
        first = show_instant(instant(int(steps.start_s[resets][0])))
        job.notes.warn(f"The total falls at {first} EPT, as at a reset. That is a gap.", raw.subject)
    steps = steps.take((np.diff(totals.start_s) == totals.step_s) & ((steps.kw >= 0) | may_fall))
    if (jumps := _jumps(np.abs(steps.kw))).any():
        first = show_instant(instant(int(steps.start_s[jumps][0])))
        job.notes.warn(
            f"The total jumps at {first} EPT, as at a change of meter. That is a gap.", raw.subject
        )
    return steps.take(~jumps)


def _failed_reads(totals: Floats, *, only_zeros: bool) -> Mask:
    """Where the total drops, stays there, and then carries on from where it was."""
    is_new = np.diff(totals, prepend=np.nan) != 0
    levels = totals[is_new]
    before, level, after = levels[:-2], levels[1:-1], levels[2:]
    failed = np.zeros(len(levels), np.bool_)
    if only_zeros:
        failed[1:-1] = (level == 0) & (np.abs(after - before) < np.abs(before) / 10)
    else:
        failed[1:-1] = (level < before) & (after >= before)
    return np.repeat(failed, np.diff(np.flatnonzero(is_new), append=len(totals)))
