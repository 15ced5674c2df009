"""Converts wall times to UTC, across clock changes as utilities really write them."""

from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np

from derdesk.files.meter.series import MeterReadJob, RawSeries, ReadNotes
from derdesk.files.tables.timestamps import ABSENT, DAY_S
from derdesk.files.tables.wall_clock import utc_candidates
from derdesk.market.clock import show_day
from derdesk.market.meter.options import ExtraHour, TimestampPosition
from derdesk.market.readings import Integers, Mask, instant

HOUR_S = 3600


@dataclass(frozen=True, eq=False)
class UtcStarts:
    """Each row's start in UTC.

    `dropped` rows are not intervals, and `pieces` belong to another row's interval.
    """

    utc_s: Integers
    dropped: Mask
    pieces: Mask


def to_utc(
    raw: RawSeries, length_s: int, labels: TimestampPosition, zone: tzinfo, job: MeterReadJob
) -> UtcStarts:
    """Convert a series' times to UTC. `raw` holds each interval's start on the wall clock, oldest first."""
    wall_s, offset_s = raw.times.wall_s, raw.times.offset_s
    nothing = np.zeros(len(wall_s), np.bool_)
    if offset_s is not None and (offset_s != ABSENT).all():
        return UtcStarts(wall_s - offset_s, nothing, nothing)
    placer = _UtcConverter(raw, length_s, labels, zone, job)
    placer.place()
    utc_s = (
        placer.utc_s if offset_s is None else np.where(offset_s == ABSENT, placer.utc_s, wall_s - offset_s)
    )
    return UtcStarts(utc_s, placer.dropped, placer.pieces)


def place_totals(
    raw: RawSeries, length_s: int, labels: TimestampPosition, zone: tzinfo, job: MeterReadJob
) -> UtcStarts:
    """As `to_utc`, for a running total. It is read at an instant, and two reads of it never add up."""
    shift_s = length_s if labels is TimestampPosition.END and raw.times.day_s is None else 0
    raw = replace(raw, times=replace(raw.times, wall_s=raw.times.wall_s + shift_s))
    quiet = replace(job, notes=ReadNotes())
    placed = to_utc(raw, length_s, TimestampPosition.START if shift_s else labels, zone, quiet)
    for option, text in quiet.notes.questions.items():
        job.notes.ask(option, text)
    if placed.pieces.any():
        job.notes.warn(
            "The total was read in the hour that the clocks skip, so its energy went to the interval after. "
            "If the file keeps standard time all year, choose that as its zone."
        )
    return UtcStarts(placed.utc_s - shift_s, placed.dropped | placed.pieces, np.zeros_like(placed.pieces))


class _UtcConverter:
    def __init__(
        self, raw: RawSeries, length_s: int, labels: TimestampPosition, zone: tzinfo, job: MeterReadJob
    ) -> None:
        self.raw, self.length_s, self.labels, self.zone, self.job = raw, length_s, labels, zone, job
        self.wall_s = raw.times.wall_s
        self.early_s, self.late_s = utc_candidates(self.wall_s, zone)
        self.utc_s = self.early_s.copy()
        self.dropped, self.pieces, self.settled = (np.zeros(len(self.wall_s), np.bool_) for _ in range(3))

    def place(self) -> None:
        times = self.raw.times
        if times.second_pass is not None and times.second_pass.any():
            self._place_marked(times.second_pass)
        if times.day_s is not None:
            self._place_counted(times.day_s)
        if self.early_s is self.late_s:
            return
        changing = (self.early_s != self.late_s) & ~self.settled
        for day in np.unique(self.wall_s[changing] // DAY_S).tolist():
            rows = np.flatnonzero(changing & (self.wall_s // DAY_S == day))
            if self.early_s[rows[0]] < self.late_s[rows[0]]:
                self._place_repeated(rows)
            else:
                self._place_skipped(rows)

    @property
    def _holds_energy(self) -> Mask:
        return np.abs(self.raw.values) > 0

    def _day(self, row: int) -> str:
        day_s = self.wall_s if self.raw.times.day_s is None else self.raw.times.day_s
        return show_day(instant(int(day_s[row])).date())

    def _warn(self, text: str) -> None:
        self.job.notes.warn(text)

    def _drop_spare(self, spare: Mask) -> None:
        """Columns for the long day's extra hour are blank or zero on every other day."""
        if (used := spare & self._holds_energy).any():
            row = int(used.argmax())
            cause = f"it has a 25th hour on {self._day(row)}, when the clocks in {self.zone} do not go back"
            raise self.raw.error(used, cause, "Check the date and the time zone.")
        self.dropped |= spare
        self.settled |= spare

    def _place_marked(self, marked: Mask) -> None:
        repeats = marked & (self.early_s < self.late_s) & ~np.isnan(self.raw.values)
        self._drop_spare(marked & ~repeats)
        self.utc_s[repeats] = self.late_s[repeats]
        self.settled |= np.isin(self.wall_s, self.wall_s[repeats])

    def _place_counted(self, day_s: Integers) -> None:
        """Intervals may be counted 1 to 23 or 1 to 25 through a clock-change day, whatever the clock says."""
        position_s = self.wall_s - day_s
        midnight_s = utc_candidates(day_s, self.zone)[0]
        day_length_s = utc_candidates(day_s + DAY_S, self.zone)[0] - midnight_s
        beyond = position_s >= DAY_S
        self._drop_spare(beyond & (day_length_s <= DAY_S))
        for day in np.unique(day_s[day_length_s != DAY_S]).tolist():
            rows = (day_s == day) & ~self.dropped
            if not rows.any():
                continue
            if day_length_s[rows][0] > DAY_S:
                is_counted = self._long_day_is_counted(rows, beyond)
            else:
                last_hour, skipped = (
                    rows & (position_s >= DAY_S - HOUR_S),
                    rows & (self.early_s > self.late_s),
                )
                is_counted = self._holds_energy[skipped].any() and not self._holds_energy[last_hour].any()
                self.dropped |= last_hour & is_counted
            if is_counted:
                self.utc_s[rows] = (midnight_s + position_s)[rows]
                self.settled |= rows

    def _long_day_is_counted(self, rows: Mask, beyond: Mask) -> bool:
        extra, usual = rows & beyond, rows & ~beyond
        values = self.raw.values
        if np.isnan(values[extra]).all() or (
            not self._holds_energy[extra].any() and self._holds_energy[usual].all()
        ):
            self._drop_spare(extra)
            return False
        choice = self.job.options.extra_hour
        if choice is None and np.flatnonzero(extra)[-1] < np.flatnonzero(rows)[-1]:
            choice = ExtraHour.REPEATED  # it stands where the repeated hour belongs
        if choice is None:
            day = self._day(int(rows.argmax()))
            self.job.notes.ask(
                "extra_hour",
                f"HE25 on {day} was read as the day's last hour. Some files put the repeated hour there.",
            )
        if choice is not ExtraHour.REPEATED:
            return True
        self.utc_s[extra] = utc_candidates(self.wall_s[extra] - DAY_S + HOUR_S, self.zone)[1]
        self.settled |= rows
        return False

    def _place_repeated(self, rows: Integers) -> None:
        first_s = int(self.wall_s[rows[0]]) // HOUR_S * HOUR_S
        to_early_s = int(self.early_s[rows[0]] - self.wall_s[rows[0]])
        rows, wall_s = self._with_mislabelled_neighbour(rows, first_s)
        copies = max(
            1, min(self._count(first_s - 2 * self.length_s), self._count(first_s + HOUR_S + self.length_s))
        )
        turns = np.flatnonzero(np.diff(wall_s) <= 0)
        if len(turns) == 1 and copies == 1:
            is_late = np.arange(len(rows)) > turns[0]
        else:  # interleaved, or part of a stretch that the file holds more than once
            seen = np.array(
                [np.count_nonzero(wall_s[:index] == wall_s[index]) for index in range(len(rows[:1000]))]
            )
            is_late = np.zeros(len(rows), np.bool_)
            is_late[:1000] = (seen % 2 == 1) & (seen.max() >= copies)
        self.utc_s[rows] = wall_s + to_early_s + is_late * HOUR_S
        if not is_late.any() and self.wall_s.max() >= first_s + HOUR_S:
            self._warn(
                f"The hour that repeats on {self._day(rows[0])} is written only once, so its second pass is "
                "a gap."
            )

    def _count(self, wall_s: int) -> int:
        return int(np.count_nonzero((self.wall_s == wall_s) & ~self.dropped))

    def _with_mislabelled_neighbour(self, rows: Integers, first_s: int) -> tuple[Integers, Integers]:
        """The change happens at both 02:00 and 01:00, so an interval beside it may be an hour out."""
        wall_s = self.wall_s.copy()
        last_s = first_s + HOUR_S - self.length_s
        for stray_s, meant_s, which in ((first_s + HOUR_S, first_s, 0), (first_s - self.length_s, last_s, 1)):
            strays = np.flatnonzero((wall_s == stray_s) & ~self.dropped)
            if (
                len(strays) == 2
                and np.count_nonzero(wall_s[rows] == meant_s) == 1
                and self._count(2 * stray_s - meant_s) < 2
            ):
                wall_s[strays[which]] = meant_s
                rows = np.sort(np.append(rows, strays[which]))
        return rows, wall_s[rows]

    def _place_skipped(self, rows: Integers) -> None:
        """A time that does not exist stands for a free interval beside it, or else is a piece of the next."""
        real = (self.early_s == self.late_s) & ~np.isnan(self.raw.values)
        forward_free, back_free = (
            ~np.isin(utc_s[rows], self.utc_s[real]) for utc_s in (self.early_s, self.late_s)
        )
        is_last = self.wall_s[rows] % HOUR_S == HOUR_S - self.length_s
        goes_back = back_free & is_last & (self.labels is TimestampPosition.END)
        self.utc_s[rows[goes_back]] = self.late_s[rows[goes_back]]
        holds_energy = self._holds_energy[rows]
        is_filler = ~goes_back & ~holds_energy & (~forward_free | np.isnan(self.raw.values[rows]))
        self.dropped[rows[is_filler]] = True
        self.pieces[rows[~goes_back & ~forward_free & holds_energy]] = True
        day = self._day(rows[0])
        if self.pieces[rows].any():
            self._warn(
                f"The hour that is skipped on {day} holds energy, which was added to the next hour and "
                "marked as "
                "estimated. If the file keeps standard time all year, choose that as its zone."
            )
        elif (~goes_back & ~is_filler).any():
            self._warn(f"A time in the hour that is skipped on {day} was read as an hour later.")
