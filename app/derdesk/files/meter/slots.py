"""Wide layouts, where a row is a day and the headers are its intervals: HE1 to HE25, or times of day."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from derdesk.files.meter import vocabulary as say
from derdesk.files.meter.cell_kinds import split_range
from derdesk.files.meter.options import Labels
from derdesk.files.tables.stamps import ABSENT, DAY_S, parse_stamp

_DRESSING = re.compile(
    r"(?i)[km]?wh?(?![a-z])|ending|end|beginning|begin|start|hours?|hrs?|h[eb]?|interval|int|period|usage|load|"
    r"value|val|reading|read|demand|energy|ept|[ecmp]t\b|[_()\[\]#]"
)
_SECOND_PASS = re.compile(r"(?i)(\*|x|b|r|dst|dup\w*|\.1|-2|repeat\w*)$")
# The most intervals that a 25-hour day has, and so how long they are.
_LENGTHS_S = ((25, 3600), (50, 1800), (100, 900), (150, 600), (300, 300), (1500, 60))


@dataclass(frozen=True)
class Slot:
    """A column that is an interval. Until `day_slots` settles it, it has either a `number` or a `clock_s`."""

    column: int
    number: int | None = None
    clock_s: int = ABSENT
    is_range: bool = False
    second_pass: bool = False


@dataclass(frozen=True)
class DaySlots:
    slots: list[Slot]
    labels: Labels | None
    length_s: int | None


def _slot(column: int, header: str) -> Slot | None:
    text = _DRESSING.sub(" ", header[:60]).strip(" -")
    bare = _SECOND_PASS.sub("", text).strip(" -")
    slot = Slot(column, second_pass=bare != text)
    if re.fullmatch(r"\d{1,4}[aA]?", bare, re.ASCII):
        return replace(slot, number=int(bare.rstrip("aA")))
    if match := re.fullmatch(r"(2[45]):([0-5]\d)(:00)?", bare):
        return replace(slot, clock_s=int(match[1]) * 3600 + int(match[2]) * 60)
    ends = split_range(bare)
    stamp = parse_stamp(ends[0] if ends else bare)
    if stamp and stamp.day is None:
        return replace(slot, clock_s=stamp.clock_s, is_range=bool(ends))
    return None


def looks_like_slots(headers: Sequence[str]) -> bool:
    return day_slots(tuple(headers)) is not None


@lru_cache(maxsize=64)
def day_slots(headers: tuple[str, ...]) -> DaySlots | None:
    """None unless the headers are a day's intervals."""
    slots = [slot for column, header in enumerate(headers) if (slot := _slot(column, header))]
    if len(slots) < 3:
        return None
    text = say.words(re.sub(r"(?<=[A-Za-z])(?=\d)", " ", headers[slots[0].column]))
    labels = Labels.END if say.END.search(text) else Labels.START if say.START.search(text) else None
    if all(slot.number is None for slot in slots):
        found: DaySlots | None = _by_clock(slots, labels)
    elif all(slot.number is not None for slot in slots):
        found = _by_number(slots, labels, says_hour=bool(say.HOUR.search(text)))
    else:
        return None
    return found and _with_spare_hour(found, headers)


def _by_number(slots: list[Slot], labels: Labels | None, *, says_hour: bool) -> DaySlots | None:
    numbers = [slot.number or 0 for slot in slots]
    distinct = sorted(set(numbers))
    if len(distinct) >= 23 and 2300 <= distinct[-1] <= 2500 and all(number % 100 < 60 for number in distinct):
        clocks = [replace(slot, clock_s=hhmm_s(number)) for slot, number in zip(slots, numbers, strict=True)]
        return _by_clock(clocks, labels)
    is_whole_day = distinct[0] <= 1 and len(distinct) >= 23
    if distinct[-1] - distinct[0] > len(distinct) or not (is_whole_day or says_hour):
        return None
    length_s = counted_length_s(distinct[-1])
    if length_s is None:
        return None
    labels = labels or (Labels.START if distinct[0] == 0 else Labels.END)
    clocks = [replace(slot, clock_s=number * length_s) for slot, number in zip(slots, numbers, strict=True)]
    return DaySlots(_marking_repeats(clocks), labels, length_s)


def _by_clock(slots: list[Slot], labels: Labels | None) -> DaySlots:
    if slots[0].is_range:
        return DaySlots(_marking_repeats(slots), Labels.START, None)
    if slots[0].clock_s > 0:
        slots = [replace(slot, clock_s=slot.clock_s or DAY_S) for slot in slots]
    ends_at_midnight = any(slot.clock_s == DAY_S for slot in slots) and slots[0].clock_s > 0
    return DaySlots(_marking_repeats(slots), labels or (Labels.END if ends_at_midnight else None), None)


def _marking_repeats(slots: list[Slot]) -> list[Slot]:
    first = {slot.clock_s: slot.column for slot in reversed(slots)}
    return [
        replace(slot, second_pass=slot.second_pass or first[slot.clock_s] != slot.column) for slot in slots
    ]


def _with_spare_hour(found: DaySlots, headers: Sequence[str]) -> DaySlots:
    """A column headed DST, or HE25 (DST), holds the hour that repeats."""
    spare = [
        column
        for column, header in enumerate(headers)
        if re.fullmatch(r"(?i)dst([ _]?(hour|hr|kwh?))?", header)
    ]
    spare += [slot.column for slot in found.slots if slot.second_pass and slot.clock_s == DAY_S + 3600]
    if not spare or len(found.slots) > 25:
        return found
    repeated = Slot(spare[0], clock_s=7200 if found.labels is Labels.END else 3600, second_pass=True)
    return replace(found, slots=[*(slot for slot in found.slots if slot.column != spare[0]), repeated])


def hhmm_s(number: int) -> int:
    return number // 100 * 3600 + number % 100 * 60


def counted_length_s(highest: int) -> int | None:
    """The length of intervals that are numbered through a day up to `highest`."""
    return next(
        (
            length_s
            for most, length_s in _LENGTHS_S
            if most * 0.88 <= highest <= most or highest <= most == 25
        ),
        None,
    )
