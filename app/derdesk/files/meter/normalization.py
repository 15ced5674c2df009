"""Normalizes raw series: average kW on a regular grid in UTC, with each interval once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from derdesk.base.errors import FileError
from derdesk.base.wording import counted
from derdesk.files.meter import vocabulary
from derdesk.files.meter.clock_changes import UtcStarts, place_totals, to_utc
from derdesk.files.meter.intervals import order_oldest_first, shift_to_starts, spacing_s, split_by_length
from derdesk.files.meter.registers import detect_registers, difference_totals, drop_spare_registers
from derdesk.files.meter.series import MeterReadJob, MeterSeries, NotMeterDataError, RawSeries
from derdesk.files.meter.time_zones import choose_zone, names_a_zone, site_zone
from derdesk.files.tables.wall_clock import utc_candidates
from derdesk.market.clock import show_instant
from derdesk.market.meter.options import MeterUnit, TimestampPosition
from derdesk.market.readings import CONFLICTING, ESTIMATED_AT_SOURCE, Integers, Readings, instant

# More than all of PJM uses.
MAX_KW = 1e9


def normalize_series(
    raw_series: Sequence[RawSeries], preamble_zone: str, job: MeterReadJob
) -> Iterator[MeterSeries]:
    longest = max(raw_series, key=lambda raw: len(raw.values), default=None)
    fallback_s = spacing_s(longest) if longest and len(longest.values) >= 12 else None
    raw_series = drop_spare_registers([order_oldest_first(raw) for raw in raw_series])
    passed_over: list[NotMeterDataError] = []
    parts: list[tuple[int, RawSeries]] = []
    for whole in raw_series:
        try:
            parts += split_by_length(whole, job, fallback_s)
        except NotMeterDataError as error:
            passed_over.append(error)
            if len(passed_over) == len(raw_series):
                raise
    parts = [(length_s, raw) for length_s, raw in parts if raw.blanks < len(raw.values)]
    job.notes.values_seen += sum(len(raw.values) - raw.blanks for _, raw in parts)
    totals = detect_registers([raw for _, raw in parts], job)
    model: _SharedTimes | None = None
    is_site_time = not names_a_zone(preamble_zone)
    for (length_s, raw), is_total in zip(parts, totals, strict=True):
        is_plain = is_site_time and not is_total and _is_plain(raw)
        if is_plain and model and model.fits(raw, length_s, job):
            yield model.series_for(raw, job)
        elif series := _series(raw, length_s, preamble_zone, job, is_total=is_total):
            model = _SharedTimes.of(raw, series, job) if is_plain else None
            yield series
    for skipped in passed_over:
        job.notes.warn(f"A channel was left out: {skipped.cause}.")


def _is_plain(raw: RawSeries) -> bool:
    """It has a unit, no gap, and nothing but its site to say what its times are in UTC."""
    times = raw.times
    says_more = any(each is not None for each in (times.offset_s, times.day_s, times.second_pass))
    return bool(raw.unit) and not (says_more or names_a_zone(times.zone) or raw.blanks)


@dataclass(frozen=True)
class _SharedTimes:
    """The UTC times of one series, for others with the same wall times.

    Meters in one file mostly share their times, so those are placed once and the others follow.
    """

    raw: RawSeries
    series: MeterSeries

    @classmethod
    def of(cls, raw: RawSeries, series: MeterSeries, job: MeterReadJob) -> "_SharedTimes | None":
        """None unless each row kept its place. Near a clock change, that may depend on the values."""
        wall_s, start_s = raw.times.wall_s, series.readings.start_s
        early_s, late_s = utc_candidates(wall_s, site_zone(raw.account, job))
        is_steady = early_s is late_s and len(start_s) == len(wall_s) and not np.ptp(start_s - wall_s)
        return cls(raw, series) if is_steady else None

    def fits(self, raw: RawSeries, length_s: int, job: MeterReadJob) -> bool:
        ours, theirs = self.raw.times, raw.times
        return (
            (raw.unit, length_s, theirs.labels) == (self.raw.unit, self.series.readings.step_s, ours.labels)
            and theirs.shows_midnight_as_24 == ours.shows_midnight_as_24
            and (theirs.length_s is None) == (ours.length_s is None)
            and str(site_zone(raw.account, job)) == self.series.zone
            and theirs.wall_s.tobytes() == ours.wall_s.tobytes()
        )

    def series_for(self, raw: RawSeries, job: MeterReadJob) -> MeterSeries:
        unit, placed = self.series.unit, self.series.readings
        _refuse_absurd(raw, unit, placed.minutes, job)
        readings = _rows(raw, placed.start_s, placed.minutes, unit)
        return replace(
            self.series,
            account=raw.account,
            meter=raw.meter,
            channel=raw.channel,
            flow=raw.flow,
            readings=readings,
        )


def _series(
    raw: RawSeries, length_s: int, preamble_zone: str, job: MeterReadJob, *, is_total: bool
) -> MeterSeries | None:
    if job.options.local_as_utc:
        raw = replace(raw, times=replace(raw.times, offset_s=None))
    if is_total:
        raw = replace(raw, times=replace(raw.times, labels=raw.times.labels or TimestampPosition.END))
    raw, labels = shift_to_starts(raw, length_s, job)
    zone = choose_zone(raw, preamble_zone, job)
    placed = (place_totals if is_total else to_utc)(raw, length_s, labels, zone, job)
    unit = _unit(raw, length_s, job, is_total=is_total)
    readings = _readings(raw, placed, length_s // 60, unit, job)
    if is_total:
        readings = difference_totals(readings, raw, job)
    else:
        _refuse_absurd(raw, unit, length_s // 60, job)
    if not len(readings):
        return None
    return MeterSeries(
        account=raw.account,
        meter=raw.meter,
        channel=raw.channel,
        readings=readings,
        unit=unit,
        unit_is_guess=raw.unit is None,
        flow=raw.flow,
        zone=str(zone) if raw.times.offset_s is None else "the file's own offsets",
        labels=labels,
        pieces=len(set(placed.utc_s[placed.pieces].tolist())),
    )


def _refuse_absurd(raw: RawSeries, unit: MeterUnit, minutes: int, job: MeterReadJob) -> None:
    scale = job.options.scales.get(raw.channel, 1) * (job.options.scale or 1)
    if np.count_nonzero(absurd := np.abs(raw.values) > _most_readable(unit, minutes, scale)):
        cause = f"{raw.values[absurd.argmax()]:,.0f} {unit} is more than any meter could read"
        raise raw.error(absurd, cause, "Correct the value or the unit, or say what each column is.")


@lru_cache(maxsize=64)
def _most_readable(unit: MeterUnit, minutes: int, scale: float) -> float:
    return float(MAX_KW / abs(unit.to_kw(np.array(scale), minutes)))


def _unit(raw: RawSeries, length_s: int, job: MeterReadJob, *, is_total: bool) -> MeterUnit:
    asked = job.options.unit
    if raw.unit:
        if asked and asked is not raw.unit:
            job.notes.warn(
                f"The file says {raw.unit}, so {asked} was not used. If the file is wrong, set a multiplier."
            )
        return raw.unit
    if asked:
        return asked
    guess = raw.likely_unit or _likely_unit(raw.title, length_s, is_total=is_total)
    job.notes.ask("unit", f"The file names no unit. Its values were read as {guess}.")
    return guess


def _likely_unit(title: str, length_s: int, *, is_total: bool) -> MeterUnit:
    if "ac power" in title:
        return MeterUnit.W  # the habit of solar loggers
    if is_total or vocabulary.ENERGY.search(title):
        return MeterUnit.KWH
    return MeterUnit.KW if vocabulary.POWER.search(title) or length_s == 60 else MeterUnit.KWH


def _rows(raw: RawSeries, start_s: Integers, minutes: int, unit: MeterUnit) -> Readings:
    quality = raw.estimated * np.uint8(ESTIMATED_AT_SOURCE)
    return Readings(minutes, start_s, unit.to_kw(raw.values, minutes), quality)


def _readings(
    raw: RawSeries, placed: UtcStarts, minutes: int, unit: MeterUnit, job: MeterReadJob
) -> Readings:
    rows = _rows(raw, placed.utc_s, minutes, unit)
    kept = ~(np.isnan(rows.kw) | placed.dropped | placed.pieces)
    # numpy divides whole numbers several times as fast as it finds their remainders.
    if (off := placed.utc_s // rows.step_s * rows.step_s != placed.utc_s).any():
        raise raw.error(
            off, f"its offset from UTC puts it off the {minutes}-minute intervals", "Check the time."
        )
    readings = deduplicate_readings(rows if kept.all() else rows.take(kept), raw.place, raw.subject, job)
    if placed.pieces.any():
        readings = replace(readings, kw=readings.kw.copy(), quality=readings.quality.copy())
        pieces = deduplicate_readings(rows.take(placed.pieces), raw.place, raw.subject, job)
        places = np.searchsorted(readings.start_s, pieces.start_s)
        readings.kw[places] += pieces.kw
        readings.quality[places] |= ESTIMATED_AT_SOURCE
    return readings


def deduplicate_readings(rows: Readings, place: str, subject: str, job: MeterReadJob) -> Readings:
    """Sort readings by time and keep one for each interval.

    Of rows for the same interval the last counts, and is marked if the others disagree.
    """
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
