"""Recognizes the headers of a wide layout, where a row is a day and the columns are its intervals: HE1 to
HE25, or times of day.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from derdesk.files.meter import vocabulary
from derdesk.files.tables.timestamps import ABSENT, DAY_S, NAMED_TIMES, parse_stamp
from derdesk.market.meter.options import TimestampPosition

_CLOCK = r"\d\d?(?::\d\d){1,2}(?: ?[ap]\.?m\b\.?)?|\d\d? ?[ap]\.?m\b\.?"
_TIME = re.compile(
    rf"(?i)(?<![\d/:-])({_CLOCK})( ?(?:-|–|to) ?(?:{_CLOCK}))?|(?<![\d/:.-])(\d{{1,4}})(?![\d/:])"
)
_SECOND_PASS = re.compile(r"(?i)^(?:[xbr]\b|\.1$|-2$)|\*|(?<![a-z])(?:dst?|dup\w*|repeat\w*)(?![a-z])")
_FLAG = re.compile(r"(?<!energy )(?<!kwh )\bqty$|\b(qc|q|flags?|status|quality|code)\b")
_NOT_AN_INTERVAL = (
    vocabulary.METER,
    vocabulary.PLACE,
    vocabulary.ACCOUNT,
    vocabulary.CHANNEL,
    re.compile(r"\b(unit|circuit|ct|string|column|unnamed)\b"),
)
# The most intervals that a 25-hour day has, and so how long they are.
_LENGTHS_S = ((25, 3600), (50, 1800), (100, 900), (150, 600), (300, 300), (1500, 60))


@dataclass(frozen=True)
class IntervalColumn:
    """A column that is an interval. Its header gives either a `number` or a `clock_s`."""

    column: int
    number: int | None = None
    clock_s: int = ABSENT
    is_range: bool = False
    second_pass: bool = False


@dataclass(frozen=True)
class DayColumns:
    """One channel's interval columns. `title` is what their headers say besides the time."""

    title: str
    slots: list[IntervalColumn]
    labels: TimestampPosition | None
    length_s: int | None = None


def _slot(column: int, header: str) -> tuple[str, IntervalColumn] | None:
    """The header without its time, and the slot."""
    header = NAMED_TIMES.get(header.lower(), header)
    match = _TIME.search(header[:80])
    if match is None:
        return None
    before, after = header[: match.start()], header[match.end() : 80]
    bare = _SECOND_PASS.sub("", after)
    slot = IntervalColumn(column, second_pass=bare != after, is_range=bool(match[2]))
    title = vocabulary.words(f"{before} {re.sub(r'^[aA]$', '', bare)}")
    if match[3]:
        return title, replace(slot, number=int(match[3]))
    if late := re.match(r"(2[45]):([0-5]\d)", match[1]):
        return title, replace(slot, clock_s=int(late[1]) * 3600 + int(late[2]) * 60)
    stamp = parse_stamp(match[1])
    return (title, replace(slot, clock_s=stamp.clock_s)) if stamp else None


def are_interval_headers(headers: Sequence[str]) -> bool:
    return bool(find_day_columns(tuple(headers)))


@lru_cache(maxsize=64)
def find_day_columns(headers: tuple[str, ...]) -> list[DayColumns]:
    """Group a header row's interval columns by channel.

    Headers that differ only in their time are one channel. Empty unless they are a day's intervals.
    """
    alike: dict[str, list[IntervalColumn]] = defaultdict(list)
    for title, slot in filter(None, map(_slot, range(len(headers)), headers)):
        alike[title].append(slot)
    channels = []
    for title, slots in alike.items():
        if (
            len(slots) < 3
            or _FLAG.search(title)
            or any(pattern.search(title) for pattern in _NOT_AN_INTERVAL)
        ):
            continue
        labels = (
            TimestampPosition.END
            if vocabulary.END.search(title)
            else TimestampPosition.START
            if vocabulary.START.search(title)
            else None
        )
        day = DayColumns(title, slots, labels)
        numbered = sum(slot.number is not None for slot in slots)
        if found := _by_clock(day) if numbered == 0 else _by_number(day) if numbered == len(slots) else None:
            channels.append(_with_spare_hour(found, headers))
    return channels


def _by_number(day: DayColumns) -> DayColumns | None:
    numbers = sorted({slot.number or 0 for slot in day.slots})
    if len(numbers) >= 23 and 2300 <= numbers[-1] <= 2500 and all(number % 100 < 60 for number in numbers):
        return _by_clock(
            replace(day, slots=[replace(slot, clock_s=_hhmm_s(slot.number or 0)) for slot in day.slots])
        )
    is_whole_day = numbers[0] <= 1 and len(numbers) >= 23
    length_s = counted_length_s(numbers[-1])
    if (
        length_s is None
        or numbers[-1] - numbers[0] > len(numbers)
        or not (is_whole_day or vocabulary.HOUR.search(day.title))
    ):
        return None
    slots = [replace(slot, clock_s=(slot.number or 0) * length_s) for slot in day.slots]
    labels = day.labels or (TimestampPosition.START if numbers[0] == 0 else TimestampPosition.END)
    if labels is TimestampPosition.END and numbers[0] == 0:
        labels = TimestampPosition.START
    return DayColumns(day.title, _marking_repeats(slots), labels, length_s)


def _by_clock(day: DayColumns) -> DayColumns:
    slots = day.slots
    if slots[0].is_range:
        return replace(day, slots=_marking_repeats(slots), labels=TimestampPosition.START)
    if slots[0].clock_s > 0 and slots[0].clock_s % 300 == 0:
        # The day's last end is written 00:00, 23:59 or 24:00.
        slots = [replace(slot, clock_s=DAY_S) if slot.clock_s in (0, DAY_S - 60) else slot for slot in slots]
    ends_at_midnight = slots[0].clock_s > 0 and any(slot.clock_s == DAY_S for slot in slots)
    return replace(
        day,
        slots=_marking_repeats(slots),
        labels=day.labels or (TimestampPosition.END if ends_at_midnight else None),
    )


def _marking_repeats(slots: list[IntervalColumn]) -> list[IntervalColumn]:
    first = {slot.clock_s: slot.column for slot in reversed(slots)}
    return [
        replace(slot, second_pass=slot.second_pass or first[slot.clock_s] != slot.column) for slot in slots
    ]


def _with_spare_hour(day: DayColumns, headers: Sequence[str]) -> DayColumns:
    """A column headed DST, or HE25 (DST), holds the hour that repeats."""
    spare = [
        column
        for column, header in enumerate(headers)
        if re.fullmatch(r"(?i)dst([ _]?(hour|hr|kwh?))?", header)
    ]
    spare += [slot.column for slot in day.slots if slot.second_pass and slot.clock_s == DAY_S + 3600]
    if not spare or len(day.slots) > 25:
        return day
    repeated = IntervalColumn(
        spare[0], clock_s=7200 if day.labels is TimestampPosition.END else 3600, second_pass=True
    )
    return replace(day, slots=[*(slot for slot in day.slots if slot.column != spare[0]), repeated])


def _hhmm_s(number: int) -> int:
    return number // 100 * 3600 + number % 100 * 60


def counted_length_s(highest: int) -> int | None:
    """The length of intervals that are numbered through a day up to `highest`."""
    fitting = (
        length_s
        for most, length_s in _LENGTHS_S
        if highest <= most and (most == 25 or highest >= most * 0.88)
    )
    return next(fitting, None)
