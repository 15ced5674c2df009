"""Turns tracks into series: average kW on a regular grid in UTC, with each interval once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from derdesk.base.errors import FileError
from derdesk.base.words import counted
from derdesk.files.meter import vocabulary as say
from derdesk.files.meter.clock_changes import Placed, to_utc
from derdesk.files.meter.intervals import by_length, oldest_first, spacing_s, starting
from derdesk.files.meter.registers import are_registers, differences, without_spare_registers
from derdesk.files.meter.series import Job, NotMeterDataError, Series
from derdesk.files.meter.times import Track
from derdesk.files.meter.zones import names_a_zone, site_zone, track_zone
from derdesk.files.tables.wall_clock import both_readings
from derdesk.market.clock import show_instant
from derdesk.market.meter.options import Labels, Unit
from derdesk.market.readings import CONFLICTING, ESTIMATED_AT_SOURCE, Integers, Readings, instant

# More than all of PJM uses.
MAX_KW = 1e9


def place_tracks(tracks: Sequence[Track], preamble_zone: str, job: Job) -> Iterator[Series]:
    longest = max(tracks, key=lambda track: len(track.values), default=None)
    fallback_s = spacing_s(longest) if longest and len(longest.values) >= 12 else None
    tracks = without_spare_registers([oldest_first(track) for track in tracks])
    passed_over: list[NotMeterDataError] = []
    parts: list[tuple[int, Track]] = []
    for whole in tracks:
        try:
            parts += by_length(whole, job, fallback_s)
        except NotMeterDataError as error:
            passed_over.append(error)
            if len(passed_over) == len(tracks):
                raise
    parts = [(length_s, track) for length_s, track in parts if not np.isnan(track.values).all()]
    totals = are_registers([track for _, track in parts], job)
    model: _Model | None = None
    is_site_time = not names_a_zone(preamble_zone)
    for (length_s, track), is_total in zip(parts, totals, strict=True):
        is_plain = is_site_time and not is_total and _is_plain(track)
        if is_plain and model and model.fits(track, length_s, job):
            yield model.series_for(track, job)
        elif series := _series(track, length_s, preamble_zone, job, is_total=is_total):
            model = _Model.of(track, series, job) if is_plain else None
            yield series
    for skipped in passed_over:
        job.notes.warn(f"A channel was left out: {skipped.cause}.")


def _is_plain(track: Track) -> bool:
    """It has a unit, no gap, and nothing but its site to say what its times are in UTC."""
    times = track.times
    says_more = any(each is not None for each in (times.offset_s, times.day_s, times.second_pass))
    return bool(track.unit) and not (says_more or names_a_zone(times.zone) or np.isnan(track.values).any())


@dataclass(frozen=True)
class _Model:
    """Meters in one file mostly share their times, so those are placed once and the others follow."""

    track: Track
    series: Series

    @classmethod
    def of(cls, track: Track, series: Series, job: Job) -> "_Model | None":
        """None unless each row kept its place. Near a clock change, that may depend on the values."""
        wall_s, start_s = track.times.wall_s, series.readings.start_s
        early_s, late_s = both_readings(wall_s, site_zone(track.account, job))
        is_steady = early_s is late_s and len(start_s) == len(wall_s) and not np.ptp(start_s - wall_s)
        return cls(track, series) if is_steady else None

    def fits(self, track: Track, length_s: int, job: Job) -> bool:
        ours, theirs = self.track.times, track.times
        return (
            (track.unit, length_s, theirs.labels)
            == (self.track.unit, self.series.readings.step_s, ours.labels)
            and theirs.shows_midnight_as_24 == ours.shows_midnight_as_24
            and (theirs.length_s is None) == (ours.length_s is None)
            and str(site_zone(track.account, job)) == self.series.zone
            and np.array_equal(theirs.wall_s, ours.wall_s)
        )

    def series_for(self, track: Track, job: Job) -> Series:
        unit, placed = self.series.unit, self.series.readings
        _refuse_absurd(track, unit, placed.minutes, job)
        readings = _rows(track, placed.start_s, placed.minutes, unit)
        return replace(
            self.series,
            account=track.account,
            meter=track.meter,
            channel=track.channel,
            flow=track.flow,
            readings=readings,
        )


def _series(track: Track, length_s: int, preamble_zone: str, job: Job, *, is_total: bool) -> Series | None:
    if job.options.local_as_utc:
        track = replace(track, times=replace(track.times, offset_s=None))
    if is_total:
        track = replace(track, times=replace(track.times, labels=track.times.labels or Labels.END))
    track, labels = starting(track, length_s, job)
    zone = track_zone(track, preamble_zone, job)
    placed = to_utc(track, length_s, labels, zone, job)
    unit = _unit(track, length_s, job, is_total=is_total)
    readings = _readings(track, placed, length_s // 60, unit, job)
    if is_total:
        readings = differences(readings, track, job)
    else:
        _refuse_absurd(track, unit, length_s // 60, job)
    if not len(readings):
        return None
    return Series(
        account=track.account,
        meter=track.meter,
        channel=track.channel,
        readings=readings,
        unit=unit,
        unit_is_guess=track.unit is None,
        flow=track.flow,
        zone=str(zone) if track.times.offset_s is None else "the file's own offsets",
        labels=labels,
        pieces=len(set(placed.utc_s[placed.pieces].tolist())),
    )


def _refuse_absurd(track: Track, unit: Unit, minutes: int, job: Job) -> None:
    scale = job.options.scales.get(track.channel, 1) * (job.options.scale or 1)
    if (absurd := np.abs(track.values) > MAX_KW / abs(unit.to_kw(np.array(scale), minutes))).any():
        cause = f"{track.values[absurd.argmax()]:,.0f} {unit} is more than any meter could read"
        raise track.error(absurd, cause, "Correct the value, or the unit.")


def _unit(track: Track, length_s: int, job: Job, *, is_total: bool) -> Unit:
    asked = job.options.unit
    if track.unit:
        if asked and asked is not track.unit:
            job.notes.warn(
                f"The file says {track.unit}, so {asked} was not used. If the file is wrong, set a "
                "multiplier."
            )
        return track.unit
    if asked:
        return asked
    guess = track.likely_unit or _likely_unit(track.title, length_s, is_total=is_total)
    job.notes.ask("unit", f"The file names no unit. Its values were read as {guess}.")
    return guess


def _likely_unit(title: str, length_s: int, *, is_total: bool) -> Unit:
    if "ac power" in title:
        return Unit.W  # the habit of solar loggers
    if is_total or say.ENERGY.search(title):
        return Unit.KWH
    return Unit.KW if say.POWER.search(title) or length_s == 60 else Unit.KWH


def _rows(track: Track, start_s: Integers, minutes: int, unit: Unit) -> Readings:
    quality = track.estimated * np.uint8(ESTIMATED_AT_SOURCE)
    return Readings(minutes, start_s, unit.to_kw(track.values, minutes), quality)


def _readings(track: Track, placed: Placed, minutes: int, unit: Unit, job: Job) -> Readings:
    rows = _rows(track, placed.utc_s, minutes, unit)
    kept = ~(np.isnan(rows.kw) | placed.dropped | placed.pieces)
    # numpy divides whole numbers several times as fast as it finds their remainders.
    if (off := placed.utc_s // rows.step_s * rows.step_s != placed.utc_s).any():
        raise track.error(
            off, f"its offset from UTC puts it off the {minutes}-minute intervals", "Check the time."
        )
    readings = once_each(rows if kept.all() else rows.take(kept), track.place, track.subject, job)
    if placed.pieces.any():
        readings = replace(readings, kw=readings.kw.copy(), quality=readings.quality.copy())
        pieces = once_each(rows.take(placed.pieces), track.place, track.subject, job)
        places = np.searchsorted(readings.start_s, pieces.start_s)
        readings.kw[places] += pieces.kw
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
            cause = (
                f"most intervals have several different values, the first at {first} EPT, and nothing tells "
                "them apart"
            )
            raise FileError(place, cause, "Add a column headed Account, Meter or Channel.")
        readings.quality[np.isin(readings.start_s, conflicts)] |= CONFLICTING
        job.notes.warn(
            f"Conflicting duplicates for {counted(len(conflicts), 'interval')}, first at {first} EPT. "
            "The later row was used, and marked.",
            subject,
        )
    elif repeats.any():
        job.notes.warn("Rows that repeat an interval with the same value were counted once.", subject)
    return readings
