"""Dates and times as people write them. Day or month first is settled for a whole column."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from derdesk.files.tables.numbers import CellError, is_no_value, quoted
from derdesk.market.readings import Integers

ABSENT = -(2**40)
DAY_S = 86_400
EPOCH_DAY = date(1970, 1, 1).toordinal()
_EXCEL_DAY = date(1899, 12, 30).toordinal() - EPOCH_DAY

ZONE_OFFSETS_H = {"z": 0, "utc": 0, "gmt": 0, "est": -5, "edt": -4, "cst": -6, "cdt": -5}
ZONE_OFFSETS_H |= {"mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
NAMED_TIMES = {"midnight": "12 am", "noon": "12 pm"}
_CLOCK = re.compile(
    r"(?<![\d.])(\d{1,2})(?::(\d\d?)(?::(\d\d?)([.,]\d+)?)?(?!\d)|(?= ?[ap]\.?m\b))"
    r"(?: ?([ap])\.?(?:m\.?)?(?![a-z]))?"
    r"(?: ?\(?(?:(?:utc|gmt)?([-+−])(\d\d?)(?::?(\d\d))?(?![\d:]| ?[ap]m)|(z|utc|gmt|[ecmp][sdp]?t)\b)\)?)?",
    re.ASCII,
)
_WEEKDAY = re.compile(r"\b(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b\.?")
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_LONGEST = 64


class DateText(NamedTuple):
    """A date as written.

    Where the order is open, `month_first` and `day_first` differ; None is impossible.
    """

    month_first: int | None
    day_first: int | None
    dotted: bool = False


class ParsedStamp(NamedTuple):
    """The date, time of day and UTC offset in one cell. `clock_s` may be 24:00."""

    day: DateText | None = None
    clock_s: int = ABSENT
    offset_s: int = ABSENT


@dataclass(frozen=True)
class ParsedStamps:
    """The dates and times of many texts, as arrays.

    For each text: its day since 1970, time of day and offset from UTC, or `ABSENT`.

    `doubtful` is a date that could be read either way round, when nothing settles the order.
    """

    days: Integers
    clock_s: Integers
    offset_s: Integers
    day_first: bool = False
    doubtful: str = ""


def parse_stamp(text: str) -> ParsedStamp | None:
    """A date, a time of day, or both."""
    if len(text) > _LONGEST:
        return None
    text = text.lower()
    text = NAMED_TIMES.get(text, text)
    if re.fullmatch(r"\d{4}-\d\d-\d\dt\d\d", text):
        text += ":00"
    found = _CLOCK.search(text)
    if found is None:
        day = _date(text)
        return ParsedStamp(day) if day else _compact_stamp(text)
    clock = _clock(found.groups())
    rest = text[: found.start()].removesuffix("t") + " " + text[found.end() :]
    if clock is None or not rest.strip(" *"):
        return clock and ParsedStamp(None, *clock)
    day = _date(rest)
    return ParsedStamp(day, *clock) if day else None


def parse_serial(text: str) -> ParsedStamp | None:
    """A date that is only a number: Excel's days since 1900, YYYYMMDDHH, Unix time, or MMDDYY."""
    if re.fullmatch(r"[3-7]\d{4}([.,]\d+)?", text, re.ASCII):
        days, clock_s = divmod(round(float(text.replace(",", ".")) * DAY_S), DAY_S)
        return ParsedStamp(_certain(days + _EXCEL_DAY), clock_s if len(text) > 5 else ABSENT)
    if re.fullmatch(r"20\d{8}", text, re.ASCII) and (stamp := _compact_stamp(f"{text}00")):
        return stamp
    if re.fullmatch(r"[12]\d{9}(\d{3}|\.\d+)?", text, re.ASCII):
        days, clock_s = divmod(int(text[:10]), DAY_S)
        return ParsedStamp(_certain(days), clock_s, 0)
    if re.fullmatch(r"\d{6}|\d{7,8}", text, re.ASCII):
        padded = text.zfill(8) if len(text) == 7 else text
        day = _date(f"{padded[:2]}/{padded[2:4]}/{padded[4:]}")
        return ParsedStamp(day) if day else None
    return None


@lru_cache(maxsize=8192)
def _clock(parts: tuple[str | None, ...]) -> tuple[int, int] | None:
    hour, minute, second = (int(part or 0) for part in parts[:3])
    fraction, half, sign, offset_h, offset_min, zone = parts[3:]
    if half:
        if hour > 12 and half == "a":
            return None
        hour = hour if hour > 12 else hour % 12 + (12 if half == "p" else 0)
    clock_s = hour * 3600 + minute * 60 + second + round(float((fraction or "0").replace(",", ".")))
    if minute > 59 or second > 59 or clock_s > DAY_S or int(offset_h or 0) > 14:
        return None
    if sign:
        return clock_s, (int(offset_h or 0) * 3600 + int(offset_min or 0) * 60) * (1 if sign == "+" else -1)
    return clock_s, ZONE_OFFSETS_H[zone] * 3600 if zone in ZONE_OFFSETS_H else ABSENT


def _compact_stamp(text: str) -> ParsedStamp | None:
    """`202607151420`, `20260715T142000Z`, `07/15/2026 1420` and `15-jul-26 02.20.00 pm`."""
    match = re.fullmatch(r"((?:19|20)\d{6})[t_ ]?(\d\d)(\d\d)(\d\d)?(z|[-+][\d:]+)?", text) or re.fullmatch(
        r"(\S{6,11}) +(\d\d?)[.h]?(\d\d)(?:\.(\d\d)(?:\.\d+)?)?( ?[ap]m)?", text
    )
    if match is None or not text.isascii():
        return None
    return parse_stamp(f"{match[1]} {match[2]}:{match[3]}:{match[4] or '00'}{match[5] or ''}")


@lru_cache(maxsize=8192)
def _date(text: str) -> DateText | None:
    text = _WEEKDAY.sub("", text).removesuffix(" at  ").strip(" ,:_*-@()")
    if not text.isascii():
        return None
    if re.fullmatch(r"(19|20)\d{6}", text):
        return _year_first(text[:4], text[4:6], text[6:])
    if match := re.fullmatch(r"(\d{1,4}) ?([-/.]) ?(\d\d?) ?\2 ?(\d{1,4})\.?", text):
        first, separator, second, third = match.groups()
        if len(first) == 4:
            return _year_first(first, second, third)
        either = DateText(_day(third, first, second), _day(third, second, first), separator == ".")
        return None if either.month_first is None and either.day_first is None else either
    words = re.findall(r"[a-z]+|\d+", re.sub(r"(?<=\d)(st|nd|rd|th)\b|\bof\b", "", text))
    numbers = [word for word in words if word.isdigit()]
    if len(words) != 3 or len(numbers) != 2:
        return None
    name = next(word for word in words if word.isalpha())
    month = next(
        (index for index, full in enumerate(_MONTHS, 1) if len(name) > 2 and full.startswith(name)), 0
    )
    year, day = numbers if len(numbers[0]) == 4 else reversed(numbers)
    return _year_first(year, str(month), day)


def _year_first(year: str, month: str, day: str) -> DateText | None:
    days = _day(year, month, day)
    return None if days is None else _certain(days)


def _certain(days: int) -> DateText:
    return DateText(days, days)


def _day(year: str, month: str, day: str) -> int | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    century = 0 if len(year) == 4 else 1900 if int(year) >= 80 else 2000
    try:
        return date(century + int(year), int(month), int(day)).toordinal() - EPOCH_DAY
    except ValueError:
        return None


def read_stamps(texts: Sequence[str], day_first: bool | None = None) -> ParsedStamps:
    """Parse a column's dates and times.

    `day_first` is followed unless the dates themselves rule it out.
    """
    written, clock_s, offset_s = zip(*map(_read, texts), strict=True)
    dated = dict(zip(reversed(written), reversed(texts), strict=True))
    order, doubtful = _settle_order({day: text for day, text in dated.items() if day}, day_first)
    days = {day: ABSENT if day is None else day.day_first if order else day.month_first for day in dated}
    return ParsedStamps(_array(map(days.get, written)), _array(clock_s), _array(offset_s), order, doubtful)


def _array(values: Iterable[int | None]) -> Integers:
    return np.fromiter(values, np.int64)


_parse_half = lru_cache(maxsize=8192)(parse_stamp)


def _read(text: str) -> tuple[DateText | None, int, int]:
    # A year of minutes has half a million stamps, but few dates and few times of day.
    head, _, tail = text.partition("T" if text[10:11] == "T" else " ")
    day, clock = _parse_half(head), _parse_half(tail)
    if day and clock and day.clock_s == ABSENT and clock.day is None:
        return day.day, clock.clock_s, clock.offset_s
    stamp = parse_stamp(text) or parse_serial(text)
    if stamp is None and not is_no_value(text):
        raise CellError(text, f"{quoted(text)} is not a date or time", "Write it like 2026-07-15 14:20.")
    return stamp or ParsedStamp()


def _settle_order(dated: dict[DateText, str], asked: bool | None) -> tuple[bool, str]:
    only_day_first = [text for day, text in dated.items() if day.month_first is None]
    only_month_first = [text for day, text in dated.items() if day.day_first is None]
    if only_day_first and only_month_first:
        odd, usual = sorted([only_day_first, only_month_first], key=len)
        cause = f"{quoted(odd[-1])} and {quoted(usual[-1])} put the day and the month in different orders"
        raise CellError(odd[-1], cause, "Write every date the same way.")
    if only_day_first or only_month_first:
        return bool(only_day_first), ""
    open_days = [day for day in dated if day.month_first != day.day_first]
    if asked is not None or not open_days:
        return bool(asked), ""
    return open_days[-1].dotted, dated[open_days[-1]]


def evident_order(texts: Iterable[str]) -> bool | None:
    """Whether the day comes first, going by the first date that can be read in only one way."""
    for text in texts:
        stamp = parse_stamp(text)
        if stamp and stamp.day and None in (stamp.day.month_first, stamp.day.day_first):
            return stamp.day.month_first is None
    return None


def order_warning(example: str, day_first: bool) -> str:
    taken, other = ("day", "month") if day_first else ("month", "day")
    return f"Dates such as {quoted(example)} could have the {other} first. They were read {taken} first."
