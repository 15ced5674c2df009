"""The hours and kW in the rows of an hourly table, such as a forecast or an EDC's schedule of limits."""

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from datetime import date, datetime
from pathlib import Path

from derdesk.base.errors import FileError
from derdesk.files.tables.grid import Grid
from derdesk.files.tables.reading import Table, read_table
from derdesk.files.tables.stamps import ABSENT, Stamp, parse_serial, parse_stamp
from derdesk.market.clock import DAY, YEARS, day_bounds, hour_at, operating_day, operating_hours
from derdesk.market.slips import LARGEST_KW

Span = tuple[datetime, datetime]

TIME_HEADERS = {
    "date": ("day", "operating day", "operating date", "start date", "from date"),
    "end_date": ("to date", "until date"),
    "hour_ending": ("HE", "hour ending EPT", "HE EPT"),
    "start": ("from", "start time", "time", "timestamp", "hour beginning", "start EPT", "from EPT"),
    "end": ("to", "until", "end time", "end EPT", "until EPT"),
}
_HOUR_ENDING = re.compile(r"(?:HE ?)?0*(\d{1,2})(?:[.,]0+|:00(?::00)?)? ?([*xX]?)", re.ASCII | re.IGNORECASE)
_HOURS_ENDING = re.compile(r"(?:HE ?)?(\d{1,2}) ?(?:-|–|to) ?(?:HE ?)?(\d{1,2})", re.ASCII | re.IGNORECASE)


def day_order_is_doubtful(path: Path) -> bool:
    """Whether the table's dates, such as 7/8/2026, could have either the day or the month first."""
    try:
        tables = [read_table(path, TIME_HEADERS, day_first=day_first) for day_first in (False, True)]
        dated = ["date", "end_date", *(edge for edge in ("start", "end") if not _is_bare(tables[0], edge))]
        month_first, day_first = ([table.dates(header) for header in dated] for table in tables)
    except FileError:
        return False  # at most one order can be read, and importing explains any other fault
    return month_first != day_first


def read_spans(table: Table, owners: Sequence[Hashable]) -> list[Span | None]:
    """Each row's time, from a date and hours ending, or from a start to an end or its hour's end.

    `owners` say whose each row is, which tells the two HE2s apart. HE3 of the spring day gives None.
    """
    if table.has("date") and table.has("hour_ending"):
        return _from_hours_ending(table, owners)
    if not table.has("start"):
        cure = "Give it the columns Date and Hour ending, or a column Start with the date and time."
        raise FileError(table.name, "it does not say which hour each row is for", cure)
    if table.has("end_date") and not table.has("end"):
        raise FileError(table.name, "it gives an end date but no end time", "Add a column End.")
    stamps = [*_stamps(table, "start"), *_stamps(table, "end")]
    has_times = any(stamp.clock_s != ABSENT for stamp in stamps)
    edges = zip(_instants(table, "start", owners), _instants(table, "end", owners), strict=True)
    spans: list[Span | None] = []
    for index, (start, end) in enumerate(edges):
        if start is None or (end is None and table.has("end")):
            raise table.error(index, "end" if start else "start", "there is no time", "Fill it in.")
        if not has_times:
            start, end = _whole_day(table, index, start, end)
        if end and end <= start:
            raise table.error(index, "end", "the end is not after the start", "Correct it.")
        spans.append((start, end or hour_at(start).end))
    return spans


def _stamps(table: Table, edge: str) -> list[Stamp]:
    """Text that cannot be read counts as empty here. `Table.instants` explains it."""
    texts = table.texts(edge)
    read = {text: parse_stamp(text) or parse_serial(text) or Stamp() for text in set(texts)}
    return [read[text] for text in texts]


def _is_bare(table: Table, edge: str) -> bool:
    """Whether the column holds times of day, whose dates are in another."""
    stamps = [stamp for stamp in _stamps(table, edge) if stamp != Stamp()]
    return table.has("date") and bool(stamps) and not any(stamp.day for stamp in stamps)


def _instants(table: Table, edge: str, owners: Sequence[Hashable]) -> list[datetime | None]:
    if not _is_bare(table, edge):
        return table.instants(edge, within=owners)
    days = _days(table, "date") if edge == "start" else _end_days(table)
    rows = [[text and f"{day} {text}", str(day)] for day, text in zip(days, table.texts(edge), strict=True)]
    joined = Table(Grid.of_rows(table.name, [[edge.title(), "Date"], *rows]), 0, {edge: edge}, None)
    joined.rows, joined.warnings = table.rows, table.warnings
    return joined.instants(edge, within=owners)


def _end_days(table: Table) -> list[date]:
    """Without a date of its own, an end that is earlier in the day than its start is on the next."""
    if table.has("end_date"):
        return _days(table, "end_date")
    days = _days(table, "date")
    for index, (start, end) in enumerate(zip(_stamps(table, "start"), _stamps(table, "end"), strict=True)):
        # With offsets, the repeated hour can end at an earlier time of day than it starts.
        if end.clock_s == 0 or (0 < end.clock_s < start.clock_s and end.offset_s == start.offset_s):
            days[index] += DAY
            if end.clock_s:
                table.warnings.append(f"Row {table.rows[index]} was read as running past midnight.")
    return days


def _days(table: Table, header: str) -> list[date]:
    days = []
    for index, day in enumerate(table.dates(header)):
        if day is None or day.year not in YEARS:
            raise table.error(index, header, "there is no usable date", "Write it like 2026-07-15.")
        days.append(day)
    return days


def _whole_day(table: Table, index: int, start: datetime, end: datetime | None) -> Span:
    """Excel saves midnight as a bare date too, so a later end may or may not include its day."""
    if end and end != start:
        cure = f"Give it a time, such as {operating_day(end)} 23:59, or give each day a row."
        raise table.error(index, "end", "it is not clear whether the last day is included", cure)
    if not index:
        table.warnings.append("The rows have days but no times, so each was read as its whole day.")
    return day_bounds(operating_day(start))


def _from_hours_ending(table: Table, owners: Sequence[Hashable]) -> list[Span | None]:
    if table.has("end_date"):
        raise FileError(table.name, "it gives both an end date and hours ending", "Give each day its rows.")
    keys, ranges = [], {}
    for index, (day, text) in enumerate(zip(_days(table, "date"), table.texts("hour_ending"), strict=True)):
        if (match := _HOUR_ENDING.fullmatch(text)) and 1 <= int(match[1]) <= 24:
            keys.append((owners[index], day, int(match[1]), bool(match[2])))
        elif (match := _HOURS_ENDING.fullmatch(text)) and 1 <= int(match[1]) < int(match[2]) <= 24:
            hours = [
                hour for hour in operating_hours(day) if int(match[1]) <= hour.hour_ending <= int(match[2])
            ]
            keys.append((owners[index], day, 0, False))
            ranges[index] = hours[0].start, hours[-1].end
        else:
            cure = "Write 1 to 24, a range such as 15-18, or 2* for the hour that repeats in autumn."
            raise table.error(index, "hour_ending", f"{text!r} is not an hour ending", cure)
    counts, seen = Counter(key[:3] for key in keys), set()
    spans = []
    for index, key in enumerate(keys):
        is_second, is_alone = key[3] or key in seen, counts[key[:3]] == 1
        spans.append(ranges.get(index) or _span(table, index, key[1], key[2], is_second, is_alone=is_alone))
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
