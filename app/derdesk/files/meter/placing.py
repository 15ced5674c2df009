"""Turns tracks into series: average kW on a regular grid in UTC, with each interval once."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from derdesk.base.errors import FileError
from derdesk.base.words import counted
from derdesk.files.meter import vocabulary as say
from derdesk.files.meter.clock_changes import Placed, to_utc
from derdesk.files.meter.intervals import by_length, oldest_first, spacing_s, starting
from derdesk.files.meter.options import Labels
from derdesk.files.meter.series import Job, Series
from derdesk.files.meter.times import Track
from derdesk.files.meter.units import Unit
from derdesk.files.meter.zones import track_zone
from derdesk.market.clock import show_instant
from derdesk.market.readings import CONFLICTING, ESTIMATED_AT_SOURCE, Flow, Readings, instant

# More than all of PJM uses.
MAX_KW = 1e9
_COUNTER_ROWS = 24


def place_tracks(tracks: Sequence[Track], preamble_zone: str, job: Job) -> Iterator[Series]:
    longest = max(tracks, key=lambda track: len(track.values), default=None)
    fallback_s = spacing_s(longest) if longest and len(longest.values) >= 12 else None
    has_intervals = any(not say.REGISTER.search(track.title) for track in tracks)
    for whole in map(oldest_first, tracks):
        if (
            has_intervals
            and _is_register(whole, job)
            and job.options.cumulative is None
            and _has_twin(whole, tracks)
        ):
            continue
        for length_s, track in by_length(whole, job, fallback_s):
            if not np.isnan(track.values).all():
                yield from _series(track, length_s, preamble_zone, job)


def _has_twin(register: Track, tracks: Sequence[Track]) -> bool:
    return any(
        (
            track.account == register.account
            and not say.REGISTER.search(track.title)
            and track.unit
            and track.unit.is_energy
        )
        or (track.unit is None and say.ENERGY.search(track.title) and not say.REGISTER.search(track.title))
        for track in tracks[:50]
    )


def _series(track: Track, length_s: int, preamble_zone: str, job: Job) -> Iterator[Series]:
    if job.options.local_as_utc:
        track = replace(track, times=replace(track.times, offset_s=None))
    is_register = _is_register(track, job)
    if is_register:
        track = replace(track, times=replace(track.times, labels=track.times.labels or Labels.END))
    track, labels = starting(track, length_s, job)
    zone = track_zone(track, preamble_zone, job)
    placed = to_utc(track, length_s, labels, zone, job)
    unit = _unit(track, length_s, job, is_register=is_register)
    readings = _readings(track, placed, length_s // 60, unit, job)
    if is_register:
        readings = _differences(readings, track, job)
    if not len(readings):
        return
    if (absurd := np.abs(readings.kw) > MAX_KW).any() and not (job.options.scale or job.options.scales):
        cause = f"{readings.kw[absurd.argmax()]:,.0f} kW at {show_instant(instant(readings.start_s[absurd.argmax()]))} is not a possible reading"
        raise FileError(track.place, cause, "Correct the value, or the unit.")
    yield Series(
        account=track.account,
        meter=track.meter,
        channel=track.channel,
        readings=readings,
        unit=unit,
        unit_is_guess=not (track.unit or job.options.unit),
        flow=track.flow,
        zone=str(zone) if track.times.offset_s is None else "the file's own offsets",
        labels=labels,
        pieces=int(placed.pieces.sum()),
    )


def _is_register(track: Track, job: Job) -> bool:
    """A meter's running total, as against the energy of each interval."""
    if track.unit is not None and not track.unit.is_energy:
        return False
    if job.options.cumulative is not None:
        return job.options.cumulative
    values = track.values[~np.isnan(track.values)]
    is_named = say.REGISTER.search(track.title)
    if len(values) < (3 if is_named else _COUNTER_ROWS) or (values[-1] <= values[0] and not is_named):
        return False
    steps = np.diff(values)
    if is_named and (steps < 0).sum() <= len(steps) / 20 and values[-1] != values[0]:
        return True
    if (steps >= 0).all() and np.count_nonzero(steps) > len(steps) / 4:
        is_likely = bool(say.TOTAL.search(track.title) or "read" in track.title)
        taken = "a running total" if is_likely else "the energy of each interval, not as a running total"
        job.notes.ask(
            "cumulative", f"The values of {track.channel} only ever rise. They were read as {taken}."
        )
        return is_likely
    return False


def _differences(totals: Readings, track: Track, job: Job) -> Readings:
    """Energy is known only between two totals that are one interval apart."""
    steps = replace(totals.take(slice(1, None)), kw=np.round(np.diff(totals.kw), 6))
    job.notes.warn(
        "The values are a running total, so each interval is the difference between two.", track.channel
    )
    is_net = track.flow is Flow.NET
    return steps.take((np.diff(totals.start_s) == totals.step_s) & ((steps.kw >= 0) | is_net))


def _unit(track: Track, length_s: int, job: Job, *, is_register: bool) -> Unit:
    asked = job.options.unit
    if track.unit:
        if asked and asked is not track.unit:
            job.notes.warn(
                f"The file says {track.unit}, so {asked} was not used. If the file is wrong, set a multiplier."
            )
        return track.unit
    if asked:
        return asked
    is_power = say.POWER.search(track.title) and not say.ENERGY.search(track.title) and not is_register
    guess = (
        Unit.KW
        if is_power or (length_s == 60 and not say.ENERGY.search(track.title) and not is_register)
        else Unit.KWH
    )
    if "ac power" in track.title:
        guess = Unit.W  # the habit of solar loggers
    job.notes.ask("unit", f"The file names no unit. Its values were read as {guess}.")
    return guess


def _readings(track: Track, placed: Placed, minutes: int, unit: Unit, job: Job) -> Readings:
    factor = unit.kw_factor(minutes)
    kw = track.values if factor == 1 else track.values / 1000 if factor == 0.001 else track.values * factor
    rows = Readings(minutes, placed.utc_s, kw, track.estimated * np.uint8(ESTIMATED_AT_SOURCE))
    kept = ~(np.isnan(kw) | placed.dropped | placed.pieces)
    if (off := placed.utc_s % (minutes * 60) != 0).any():
        cause = f"its offset from UTC puts it off the {minutes}-minute intervals"
        raise FileError(track.place, cause, "Check the time.", row=int(track.rows[off.argmax()]) + 1)
    readings = once_each(rows if kept.all() else rows.take(kept), track.place, track.subject, job)
    if placed.pieces.any():
        readings = replace(readings, kw=readings.kw.copy(), quality=readings.quality.copy())
        places = np.searchsorted(readings.start_s, placed.utc_s[placed.pieces])
        np.add.at(readings.kw, places, kw[placed.pieces])
        readings.quality[places] |= ESTIMATED_AT_SOURCE
    return readings


def once_each(rows: Readings, place: str, subject: str, job: Job) -> Readings:
    """In time order. Of rows for the same interval the last counts, and is marked if the others disagree."""
    if (np.diff(rows.start_s) > 0).all():
        return rows
    rows = rows.take(np.argsort(rows.start_s, kind="stable"))
    repeats = np.diff(rows.start_s) == 0
    conflicts = np.unique(rows.start_s[1:][repeats & (np.diff(rows.kw) != 0)])
    readings = rows.take(np.append(~repeats, True))
    if len(conflicts):
        first = show_instant(instant(conflicts[0]))
        if len(conflicts) > max(len(readings) / 2, 3):
            cause = f"most intervals have several different values, the first at {first} EPT, and nothing tells them apart"
            raise FileError(place, cause, "Add a column headed Account, Meter or Channel.")
        readings.quality[np.isin(readings.start_s, conflicts)] |= CONFLICTING
        job.notes.warn(
            f"Conflicting duplicates for {counted(len(conflicts), 'interval')}, first at {first} EPT. The later row was used, and marked.",
            subject,
        )
    elif repeats.any():
        job.notes.warn("Rows that repeat an interval with the same value were counted once.", subject)
    return readings
