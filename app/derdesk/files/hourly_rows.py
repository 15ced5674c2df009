"""The hours and kW in the rows of an hourly table, such as a forecast or an EDC's schedule of limits."""

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from datetime import date, datetime
from pathlib import Path

from derdesk.base.errors import FileError
from derdesk.files.tables.reading import Table, read_table
from derdesk.market.clock import YEARS, hour_at, operating_hours
from derdesk.market.slips import LARGEST_KW

Span = tuple[datetime, datetime]

TIME_HEADERS = {
    "date": ("day", "operating day", "operating date"),
    "hour_ending": ("HE", "hour ending EPT", "HE EPT"),
    "start": ("from", "start time", "time", "timestamp", "hour beginning", "start EPT", "from EPT"),
    "end": ("to", "until", "end time", "end EPT", "until EPT"),
}
_HOUR_ENDING = re.compile(r"(?:HE ?)?0*(\d{1,2})(?:[.,]0+|:00(?::00)?)? ?([*xX]?)", re.ASCII | re.IGNORECASE)


def day_order_is_doubtful(path: Path) -> bool:
    """Whether the table's dates, such as 7/8/2026, could have either the day or the month first."""
    try:
        tables = [read_table(path, TIME_HEADERS, day_first=day_first) for day_first in (False, True)]
        month_first, day_first = (
            [table.dates(header) for header in ("date", "start", "end")] for table in tables
        )
    except FileError:
        return False  # at most one order can be read, and importing explains any other fault
    return month_first != day_first


def read_spans(table: Table, owners: Sequence[Hashable]) -> list[Span | None]:
    """Each row's time, from a date and an hour ending, or from a start to an end or its hour's end.

    `owners` say whose each row is, which tells the two HE2s apart. HE3 of the spring day gives None.
    """
    if table.has("date") and table.has("hour_ending"):
        return _from_hours_ending(table, owners)
    if not table.has("start"):
        cure = "Give it the columns Date and Hour ending, or a column Start with the date and time."
        raise FileError(table.name, "it does not say which hour each row is for", cure)
    spans: list[Span | None] = []
    edges = zip(table.instants("start", within=owners), table.instants("end", within=owners), strict=True)
    for index, (start, end) in enumerate(edges):
        if start is None or (end is None and table.has("end")):
            raise table.error(index, "end" if start else "start", "there is no time", "Fill it in.")
        if end and end <= start:
            raise table.error(index, "end", "the end is not after the start", "Correct it.")
        spans.append((start, end or hour_at(start).end))
    return spans


def _from_hours_ending(table: Table, owners: Sequence[Hashable]) -> list[Span | None]:
    keys = []
    for index, (day, text) in enumerate(zip(table.dates("date"), table.texts("hour_ending"), strict=True)):
        match = _HOUR_ENDING.fullmatch(text)
        if day is None or day.year not in YEARS:
            raise table.error(index, "date", "there is no usable date", "Write it like 2026-07-15.")
        if not match or not 1 <= int(match[1]) <= 24:
            cure = "Write 1 to 24, and 2* for the hour that repeats in autumn."
            raise table.error(index, "hour_ending", f"{text!r} is not an hour ending", cure)
        keys.append((owners[index], day, int(match[1]), bool(match[2])))
    counts, seen = Counter(key[:3] for key in keys), set()
    spans = []
    for index, key in enumerate(keys):
        is_second = key[3] or key in seen
        spans.append(_span(table, index, key[1], key[2], is_second, is_alone=counts[key[:3]] == 1))
        seen.add(key)
    return spans


def _span(
    table: Table, index: int, day: date, hour_ending: int, is_second: bool, *, is_alone: bool
) -> Span | None:
    hours = [hour for hour in operating_hours(day) if hour.hour_ending == hour_ending]
    if not hours:
        table.warnings.append(f"Row {table.rows[index]} was left out: the clocks skip HE3 on {day}.")
        return None
    if is_alone and len(hours) == 2 and not is_second:
        table.warnings.append(f"Row {table.rows[index]} was used for both HE2s of {day}.")
        return hours[0].start, hours[1].end
    hour = hours[-1 if is_second else 0]
    return hour.start, hour.end


def read_kw(table: Table, stem: str) -> list[float | None]:
    """The column `STEM_kw`, or `STEM_mw` turned into kW."""
    in_kw, in_mw = f"{stem}_kw", f"{stem}_mw"
    if table.has(in_kw) and table.has(in_mw):
        raise FileError(table.name, "it gives the same figure in both kW and MW", "Remove one column.")
    header, scale = (in_mw, 1000) if table.has(in_mw) else (in_kw, 1)
    values = [None if value is None else round(value * scale, 6) for value in table.numbers(header)]
    for index, kw in enumerate(values):
        if kw is not None and not 0 <= kw <= LARGEST_KW:
            raise table.error(index, header, f"{kw:g} kW is not from 0 to {LARGEST_KW:,.0f}", "Correct it.")
    return values
