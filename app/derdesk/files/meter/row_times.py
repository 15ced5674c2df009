"""Puts a row's time together from however many columns it is spread over."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from derdesk.files.meter import vocabulary
from derdesk.files.meter.blocks import REQUIRED_COLUMNS_HINT, Block, describe_sheet
from derdesk.files.meter.cell_kinds import CellKind
from derdesk.files.meter.column_roles import BlockColumn, ColumnRole, Roles
from derdesk.files.meter.interval_headers import counted_length_s
from derdesk.files.meter.series import MeterReadJob, NotMeterDataError, WallTimes
from derdesk.files.meter.time_columns import (
    fill_down,
    interval_side,
    locate_cell_errors,
    read_dates,
    refuse_tables_side_by_side,
    split_range_column,
)
from derdesk.files.tables.grid import BLANK, CellColumn, column_of
from derdesk.files.tables.numbers import CellError, quoted
from derdesk.files.tables.timestamps import ABSENT, DAY_S, ParsedStamps, parse_stamp
from derdesk.files.tables.wall_clock import utc_candidates
from derdesk.market.clock import EPT, YEARS
from derdesk.market.meter.options import TimestampPosition
from derdesk.market.readings import Integers, Mask

_NOON_S = DAY_S // 2
_EDT_S = 4 * 3600  # behind UTC
_FIRST_DAY, _LAST_DAY = ((year - 1970) * 1461 // 4 for year in (YEARS[0], YEARS[-1]))


class RowTimeReader:
    """Reads each row's time from a block's date, clock, hour and zone columns."""

    def __init__(self, block: Block, roles: Roles, job: MeterReadJob) -> None:
        self.block, self.roles, self.job = block, roles, job
        refuse_tables_side_by_side(block, roles[ColumnRole.TIME])
        fields = [part for field in roles[ColumnRole.TIME] for part in split_range_column(field)]
        fields = [field for field in fields if not vocabulary.BOOKKEEPING.search(field.words)] or fields
        self.dated = sorted(filter(self._has_date, fields), key=_is_unlikely_the_rows_date)
        self.clocks = [field for field in fields if field not in self.dated]
        self._parsed: dict[BlockColumn, tuple[CellColumn, ParsedStamps]] = {}
        # Once `times` has run: any rows that give a date, and no time of day where the others do.
        self.untimed: Mask | None = None

    @property
    def has_times_of_day(self) -> bool:
        """Whether the rows are at several times of day, and so cannot each be a whole day."""
        columns = [field.column for field in (*self.clocks, *self.roles[ColumnRole.HOUR])]
        stamps = (set(self._stamps(field)[1].clock_s.tolist()) - {ABSENT} for field in self.dated)
        return any(len(column.distinct) > 2 for column in columns) or any(
            len(clocks) > 2 for clocks in stamps
        )

    def days_s(self) -> Integers:
        """Each row's midnight."""
        if self.dated:
            return self._days_s(
                min(self.dated, key=lambda field: interval_side(field) is TimestampPosition.END)
            )
        if all(self.roles[role] for role in (ColumnRole.YEAR, ColumnRole.MONTH, ColumnRole.DAY)):
            parts = [
                self.roles[role][0].column.to_list()
                for role in (ColumnRole.YEAR, ColumnRole.MONTH, ColumnRole.DAY)
            ]
            column = column_of([f"{year}-{month}-{day}" for year, month, day in zip(*parts, strict=True)])
        elif (found := self.block.day_column()) is not None:
            column = found
        else:
            raise NotMeterDataError(
                describe_sheet(self.block.grid), "its rows have no date", REQUIRED_COLUMNS_HINT
            )
        return self._days_s(BlockColumn(-1, "", column, CellKind.DATE))

    def times(self) -> WallTimes:
        stamps = [field for field in self.dated if self._has_clock(field)]
        times = self._from_stamps(stamps) if stamps else self.within_days(self.days_s())
        for half in self.roles[ColumnRole.HALF_OF_DAY][:1]:
            is_afternoon = half.column.where(lambda text: text.lower().startswith("p"))
            clock_s = times.wall_s % DAY_S
            times = replace(
                times, wall_s=times.wall_s - clock_s + (clock_s % _NOON_S) + is_afternoon * _NOON_S
            )
        return self._with_doubtful_standard_time(self._with_zone_column(times))

    def within_days(self, days_s: Integers) -> WallTimes:
        if self.clocks:
            return self._from_clocks(days_s)
        if self.roles[ColumnRole.HOUR]:
            return self._from_hours(days_s)
        if self.roles[ColumnRole.COUNT]:
            return self._from_count(days_s)
        cause = "it has dates but no times of day, so it holds daily or monthly totals"
        raise NotMeterDataError(describe_sheet(self.block.grid), cause, "Ask for interval data.")

    def _has_date(self, field: BlockColumn) -> bool:
        texts = field.column.as_text().distinct[:20]
        if field.kind is CellKind.NUMBER:
            return any(len(re.split("[.,]", text)[0]) >= 5 for text in texts) and (
                len(texts[0]) > 6
                or "time" not in field.words
                or not any(other is not field for other in self.roles[ColumnRole.TIME])
            )
        return any(stamp and stamp.day for stamp in map(parse_stamp, texts)) or field.kind is CellKind.DATE

    def _has_clock(self, field: BlockColumn) -> bool:
        """A date that is always at the same time of day is only a date."""
        clocks = set(self._stamps(field)[1].clock_s.tolist()) - {ABSENT}
        has_other = self.clocks or self.roles[ColumnRole.HOUR] or self.roles[ColumnRole.COUNT]
        return len(clocks - {0}) > (1 if has_other else 0) or (
            len(self.block.rows) == 1
            and bool(clocks)
            and not has_other
            and bool(self.roles[ColumnRole.VALUE])
        )

    def _stamps(self, field: BlockColumn) -> tuple[CellColumn, ParsedStamps]:
        if field not in self._parsed:
            column = fill_down(field.column).as_text()
            with locate_cell_errors(self.block, column):
                self._parsed[field] = column, read_dates(column.texts, self.job)
        return self._parsed[field]

    def _days_s(self, field: BlockColumn, *, with_clock: bool = False) -> Integers:
        column, stamps = self._stamps(field)
        if (unusable := column.among((stamps.days < _FIRST_DAY) | (stamps.days > _LAST_DAY))).any():
            row = int(unusable.argmax())
            cause = f"{quoted(column.text(row))} is not a date between {YEARS[0]} and {YEARS[-1]}"
            raise self.block.error(row, cause, "Correct the row, or delete it.")
        seconds: Integers = stamps.days.clip(0) * DAY_S + (stamps.clock_s.clip(0) if with_clock else 0)
        return seconds[column.codes]

    def _offsets_s(self, field: BlockColumn) -> Integers | None:
        column, stamps = self._stamps(field)
        return stamps.offset_s[column.codes] if (stamps.offset_s != ABSENT).any() else None

    def _from_stamps(self, fields: Sequence[BlockColumn]) -> WallTimes:
        def rank(field: BlockColumn) -> tuple[bool, bool]:
            is_absolute = (
                vocabulary.UTC.search(field.words) or (self._stamps(field)[1].offset_s != ABSENT).any()
            )
            return not is_absolute, interval_side(field) is TimestampPosition.END

        chosen = min(fields, key=rank)
        column, stamps = self._stamps(chosen)
        # A spreadsheet shows midnight as a bare date, but then it shows every midnight so.
        is_bare = (stamps.clock_s == ABSENT) & (stamps.days != ABSENT)
        if (
            is_bare.any()
            and np.isin(stamps.days[is_bare], stamps.days[np.isin(stamps.clock_s, (0, DAY_S))]).any()
        ):
            self.untimed = is_bare[column.codes]
        times = WallTimes(
            wall_s=self._days_s(chosen, with_clock=True),
            offset_s=self._offsets_s(chosen),
            labels=interval_side(chosen),
            zone=chosen.header,
            shows_midnight_as_24=DAY_S in stamps.clock_s,
        )
        ends = [
            field
            for field in (*fields, *self.clocks)
            if interval_side(field) is TimestampPosition.END and field is not chosen
        ]
        if times.labels is TimestampPosition.END or not ends:
            return times
        end = min(
            ends,
            key=lambda field: (
                bool(vocabulary.UTC.search(field.words)) != bool(vocabulary.UTC.search(chosen.words))
            ),
        )
        if end in self.clocks:
            return replace(
                times, labels=TimestampPosition.START, length_s=(self._clock_s(end) - times.wall_s) % DAY_S
            )
        if bool(vocabulary.UTC.search(end.words)) != bool(vocabulary.UTC.search(chosen.words)):
            return replace(times, labels=TimestampPosition.START)
        length_s = self._days_s(end, with_clock=True) - times.wall_s
        return replace(
            times, labels=TimestampPosition.START, length_s=np.where(length_s < 0, length_s % DAY_S, length_s)
        )

    def _clock_s(self, field: BlockColumn) -> Integers:
        if field.kind is CellKind.NUMBER:
            return self._number_clock_s(field)
        column, stamps = self._stamps(field)
        clock_s = stamps.clock_s[column.codes]
        if (clock_s == ABSENT).any():
            row = int((clock_s == ABSENT).argmax())
            raise self.block.error(
                row, f"{quoted(column.text(row))} is not a time of day", "Write it like 14:20."
            )
        return clock_s

    def _number_clock_s(self, field: BlockColumn) -> Integers:
        """A spreadsheet's fraction of a day, an hour, or hours and minutes run together."""
        column = field.column.as_text()
        if any(re.fullmatch(r"0?[.,]\d+", text) for text in column.distinct):
            with locate_cell_errors(self.block, column):
                return np.array([_day_fraction_s(text) for text in column.texts])[column.codes]
        numbers = self._whole_numbers(field, 250_000)
        if numbers.max() <= 25 and len(column.distinct[0]) < 3:
            return numbers * 3600
        hhmm, seconds = (numbers // 100, numbers % 100) if numbers.max() > 2500 else (numbers, 0)
        self._refuse_where(hhmm % 100 > 59, field, "a time of day")
        clock_s: Integers = hhmm // 100 * 3600 + hhmm % 100 * 60 + seconds
        return clock_s

    def _from_clocks(self, days_s: Integers) -> WallTimes:
        chosen = min(
            self.clocks,
            key=lambda field: (
                bool(vocabulary.UTC.search(field.words)),
                interval_side(field) is TimestampPosition.END,
            ),
        )
        clock_s = self._clock_s(chosen)
        if self.dated and not chosen.column.codes.all():
            self.untimed = (chosen.column.codes == BLANK) & (self.dated[0].column.codes != BLANK)
        dates = [field for field in self.dated if interval_side(field) is interval_side(chosen)]
        days_s = self._days_s(dates[0]) if dates else days_s
        times = WallTimes(
            wall_s=days_s + clock_s,
            offset_s=None if chosen.kind is CellKind.NUMBER else self._offsets_s(chosen),
            day_s=days_s if clock_s.max() > DAY_S else None,
            labels=interval_side(chosen),
            zone=" ".join(field.header for field in (chosen, *self.dated[:1])),
            shows_midnight_as_24=bool(clock_s.max() >= DAY_S),
        )
        ends = [
            field
            for field in self.clocks
            if interval_side(field) is TimestampPosition.END and field is not chosen
        ]
        if times.labels is TimestampPosition.END or not ends:
            return times
        return replace(
            times, labels=TimestampPosition.START, length_s=(self._clock_s(ends[0]) - clock_s) % DAY_S
        )

    def _from_hours(self, days_s: Integers) -> WallTimes:
        field = self.roles[ColumnRole.HOUR][0]
        hours = self._whole_numbers(field, 2500)
        if hours.max() > 25:
            self._refuse_where(
                (hours < 100) & (hours > 25) & (hours.max() < 100), field, "an hour of the day"
            )
            self.clocks = [field]
            return self._from_clocks(days_s)
        if hours.min() == 0 and hours.max() <= 23 and not self.roles[ColumnRole.MINUTE]:
            days_s, hours = self._with_midnight_as_24(field, days_s, hours)
        labels = interval_side(field) or (
            TimestampPosition.START
            if hours.min() == 0
            else TimestampPosition.END
            if hours.max() >= 24
            else None
        )
        if self.roles[ColumnRole.MINUTE]:
            minutes = self._whole_numbers(self.roles[ColumnRole.MINUTE][0], 60)
            is_hour_ending = labels is TimestampPosition.END and not ((hours == 24) <= (minutes == 0)).all()
            wall_s = days_s + (hours - is_hour_ending) * 3600 + minutes * 60
            ends = TimestampPosition.END if minutes.max() == 60 else None
            return WallTimes(
                wall_s=wall_s,
                labels=ends,
                zone=field.header,
                shows_midnight_as_24=not is_hour_ending and bool(hours.max() == 24),
            )
        if labels is None and (labels := self.job.options.labels or self.block.preamble.labels) is None:
            labels = TimestampPosition.END
            self.job.notes.ask(
                "labels", "The hours could be hours beginning. They were read as hours ending."
            )
        wall_s, length_s = days_s + hours * 3600, 3600
        if (
            self.roles[ColumnRole.COUNT]
            and 1 < (parts := self._whole_numbers(self.roles[ColumnRole.COUNT][0], 1500)).max() <= 60
        ):
            length_s //= int(parts.max())
            wall_s += (parts - 1) * length_s + (length_s - 3600 if labels is TimestampPosition.END else 0)
        elif self.roles[ColumnRole.COUNT] and parts.max() > 60:
            return self._from_count(days_s)
        marked = field.column.where(lambda text: re.search(r"(?i)(\*|x|dst)\)?$", text))
        return WallTimes(
            wall_s=wall_s,
            day_s=days_s,
            length_s=np.full(len(hours), length_s),
            second_pass=marked if marked.any() else None,
            labels=labels,
            zone=field.header,
        )

    def _with_midnight_as_24(
        self, field: BlockColumn, days_s: Integers, hours: Integers
    ) -> tuple[Integers, Integers]:
        """Hours that run 1 to 23 and then 0 are hours ending, whichever date the 0 stands under."""
        said = self.job.options.labels or interval_side(field) or self.block.preamble.labels
        wall_s = days_s + hours * 3600
        keeps_its_date = bool((np.abs(np.diff(hours)) == 23)[np.diff(days_s) == 0].any())
        if keeps_its_date:  # or the day is listed once for each of several meters
            keeps_its_date = (int(hours[0]), int(hours[-1])) == (
                (1, 0) if hours[1] > hours[0] > 0 else (0, 1)
            )
        looks_ending = keeps_its_date or (wall_s.min() % DAY_S == 3600 and wall_s.max() % DAY_S == 0)
        if said is TimestampPosition.START or not (said or looks_ending):
            return days_s, hours
        if said is None:
            self.job.notes.ask(
                "labels", "The hours run from 1 to 23 and then 0, so they were read as hours ending."
            )
        is_midnight = hours == 0
        return days_s - (0 if keeps_its_date else is_midnight * DAY_S), hours + is_midnight * 24

    def _from_count(self, days_s: Integers) -> WallTimes:
        field = self.roles[ColumnRole.COUNT][0]
        numbers = self._whole_numbers(field, 2500)
        if numbers.max() >= 2300:
            self.clocks = [field]
            return self._from_clocks(days_s)
        minutes = self.job.options.minutes
        length_s = (
            minutes * 60 if minutes else counted_length_s(int(numbers.max())) if numbers.max() > 22 else None
        )
        if length_s is None:
            raise self.block.error(0, "the intervals are numbered, and no day is whole", "Give their length.")
        wall_s = days_s + (numbers - min(int(numbers.min()), 1) + 1) * length_s
        return WallTimes(
            wall_s=wall_s,
            day_s=days_s,
            length_s=np.full(len(numbers), length_s),
            labels=TimestampPosition.END,
        )

    def _whole_numbers(self, field: BlockColumn, most: int) -> Integers:
        column = field.column.as_text()
        found = (
            re.fullmatch(r"(?i)(?:h[ebr]? ?)?(\d{1,6})(?:\.0+)? ?\(?(?:\*|x|dst)?\)?", text, re.ASCII)
            for text in column.texts
        )
        numbers = np.array([int(match[1]) if match else -1 for match in found])[column.codes]
        self._refuse_where((numbers < 0) | (numbers > most), field, "a time of day")
        return numbers

    def _refuse_where(self, wrong: Mask, field: BlockColumn, meant: str) -> None:
        if wrong.any():
            row = int(wrong.argmax())
            cause = f"{quoted(field.column.text(row))} under {field.header} is not {meant}"
            raise self.block.error(row, cause, "Correct the row, or delete it.")

    def _with_zone_column(self, times: WallTimes) -> WallTimes:
        if (
            times.offset_s is not None
            or not self.roles[ColumnRole.ZONE]
            or vocabulary.UTC.search(vocabulary.words(times.zone))
        ):
            return times
        column = self.roles[ColumnRole.ZONE][0].column.as_text()
        offset_s = np.array([_offset_s(text) for text in column.texts])[column.codes]
        return (
            replace(times, zone=column.distinct[0])
            if (offset_s == ABSENT).all()
            else replace(times, offset_s=offset_s)
        )

    def _with_doubtful_standard_time(self, times: WallTimes) -> WallTimes:
        """EST on every row, summer or not, may only mean Eastern. So it names a zone, and is no offset."""
        if times.offset_s is None or np.ptp(times.offset_s):
            return times
        fields = (*self.roles[ColumnRole.ZONE], *self.dated, *self.clocks)
        firsts = " ".join(text for field in fields for text in field.column.distinct[:1])
        named = re.search(r"(?i)\b[ecmp]st\b", firsts)
        if named and (utc_candidates(times.wall_s, EPT)[1] - times.wall_s == _EDT_S).any():
            return replace(times, offset_s=None, zone=named[0])
        return times


def _is_unlikely_the_rows_date(field: BlockColumn) -> tuple[bool, bool]:
    """A billing period's first day, or the day the meter was read, is the same on every row."""
    is_constant = field.column.parsed is None and len(field.column.distinct) == 1
    return is_constant, is_constant and not re.search(r"^(date|day)$|\b(usage|interval)\b", field.words)


def _offset_s(text: str) -> int:
    """From `EDT`, `-04:00`, `-4` or, in minutes, `-240`."""
    if text in ("-240", "-300", "-360", "-420", "-480"):
        return int(text) * 60
    stamp = parse_stamp(f"0:00 {text}")
    return stamp.offset_s if stamp else ABSENT


def _day_fraction_s(text: str) -> int:
    if text and not re.fullmatch(r"0?[.,]\d+([eE]-\d+)?|0|1", text, re.ASCII):
        raise CellError(text, f"{quoted(text)} is not a time of day", "Write it like 14:20.")
    return round(float(text.replace(",", ".") or 0) * 1440) * 60
