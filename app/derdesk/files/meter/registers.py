"""A meter's running total, as against the energy of each interval."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from derdesk.files.meter import vocabulary as say
from derdesk.files.meter.series import Job
from derdesk.files.meter.times import Track
from derdesk.files.tables.stamps import DAY_S
from derdesk.market.readings import Flow, Readings

# Fewer rising values than this may be chance.
_TELLING_ROWS = 24


def are_registers(tracks: Sequence[Track], job: Job) -> list[bool]:
    """A register may stand still, as export does at night. Then only the ones beside it give it away."""
    found = [_is_register(track, job) for track in tracks]
    accounts = {track.account for track in compress(tracks, found)}
    return [
        is_one or (track.account in accounts and _never_falls(track))
        for track, is_one in zip(tracks, found, strict=True)
    ]


def _never_falls(track: Track) -> bool:
    values = track.values[~np.isnan(track.values)]
    is_energy = track.unit.is_energy if track.unit else not say.POWER.search(track.title)
    return bool(is_energy and len(values) > 2 and (np.diff(values) >= 0).all())


def _is_register(track: Track, job: Job) -> bool:
    if track.unit is not None and not track.unit.is_energy:
        return False
    if job.options.cumulative is not None:
        return job.options.cumulative
    values = track.values[~np.isnan(track.values)]
    steps = np.diff(values)
    if say.REGISTER.search(track.title) and steps.any():
        # A net register runs backwards too, but it stands far above its steps.
        return bool((steps < 0).sum() <= len(steps) / 20 or np.abs(values).min() > 50 * np.abs(steps).max())
    if not _only_rises(track):
        return False
    # No load climbs unevenly for more than a day without once falling.
    is_beyond_chance = np.ptp(track.times.wall_s) > DAY_S and len(np.unique(steps.round(6))) > 3
    is_likely = bool(say.TOTAL.search(track.title) or "read" in track.title or is_beyond_chance)
    taken = "a running total" if is_likely else "the energy of each interval, not as a running total"
    job.notes.ask("cumulative", f"The values of {track.channel} only ever rise. They were read as {taken}.")
    return is_likely


def _only_rises(track: Track) -> bool:
    steps = np.diff(track.values[~np.isnan(track.values)])
    is_telling = len(steps) + 1 >= _TELLING_ROWS and np.count_nonzero(steps) >= len(steps) / 4
    return bool(is_telling and (steps >= 0).all())


def _is_named_a_register(track: Track) -> bool:
    return bool(say.REGISTER.search(track.title) or (say.TOTAL.search(track.title) and _only_rises(track)))


def without_spare_registers(tracks: Sequence[Track]) -> list[Track]:
    """Beside the energy of each interval, the readings that it was worked out from add nothing."""
    plain = [track for track in tracks if not _is_named_a_register(track)]
    if len(plain) == len(tracks):
        return plain
    covered = {
        (track.account, track.meter)
        for track in plain
        if (track.unit.is_energy if track.unit else say.ENERGY.search(track.title))
    }
    return [
        track
        for track in tracks
        if (track.account, track.meter) not in covered or not _is_named_a_register(track)
    ]


def differences(totals: Readings, track: Track, job: Job) -> Readings:
    """Energy is known only between two totals that are one interval apart.

    A meter that was reset leaves a gap.
    """
    job.notes.warn(
        "The values are a running total, so each interval is the difference between two.", track.channel
    )
    steps = replace(totals.take(slice(1, None)), kw=np.round(np.diff(totals.kw), 6))
    may_fall = track.flow is Flow.NET
    return steps.take((np.diff(totals.start_s) == totals.step_s) & ((steps.kw >= 0) | may_fall))
