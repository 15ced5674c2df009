"""Reads the hours and kW of an hourly table, such as a forecast or an EDC's schedule of limits.

It may have a row for each hour, or a row for each day with HE1 to HE24 across.
"""

import re
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, tzinfo
from pathlib import Path

import numpy as np

from derdesk.base.errors import FileError
from derdesk.files.tables.file_types import read_grids
from derdesk.files.tables.grid import CellGrid, column_of, number_text
from derdesk.files.tables.notes import find_power_unit, find_prevailing_zone, find_zone_name
from derdesk.files.tables.reader import InputTable, header_key, read_table
from derdesk.files.tables.source import InputFile
from derdesk.files.tables.timestamps import ABSENT, ParsedStamp, parse_serial, parse_stamp
from derdesk.market.clock import DAY, EPT, YEARS, day_bounds, hour_at, operating_day, operating_hours
from derdesk.market.validation import LARGEST_KW

Headers = Mapping[str, Sequence[str]]

_SEARCH_ROWS = 50
_HOURS = [f"HE{hour}" for hour in range(1, 25)]
_REPEATED = "HE2*"
_HOUR_HEADER = re.compile(
    r"(?:he?|hr|hour(?:[ _]?ending)?)?[ _]?0*(\d{1,2})(?::00(?::00)?)? ?([*x]?)[ _]?[(\[]?(?:[km]w)?[)\]]?",
    re.ASCII | re.IGNORECASE,
)
_LABELS = {"unit": ("units", "UOM"), "limit": ("type", "limit type", "measure", "parameter")}
_UNITS = {"kw": r"kw", "mw": r"mw"}
_BOUNDS = {"max": r"(eco ?)?max(imum)?|caps?", "min": r"(?<![\d][ -])(eco ?)?min(imum)?|floors?"}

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


@dataclass(frozen=True)
class _Layout:
    """`hours` names the hour that each of those columns holds."""

    grid: CellGrid
    header_row: int
    hours: dict[int, str]

    def headings(self) -> list[str]:
        """The hours' headers, then the titles above them."""
        header = self.grid.row(self.header_row)
        titles = [cell for row in range(self.header_row) for cell in self.grid.row(row)]
        return [" ".join(header[place] for place in self.hours), " ".join(titles)]


def read_hourly_table(path: Path, headers: Headers, figure: str, *, day_first: bool | None) -> InputTable:
    """Read a file into a table with a row for each hour, however it is laid out.

    Errors name the file's own rows. Figures found across go under `FIGURE_kw` or `FIGURE_mw`; for `max`,
    those marked as floors under `min_…`.
    """
    layouts = [layout for grid in read_grids(InputFile.of_path(path)) for layout in _layouts(grid)]
    if not layouts:
        table = read_table(path, headers, day_first=day_first)
        if (unit := find_power_unit(table.notes)) and table.unknown_headers:
            return read_table(path, _with_bare_figures(headers, unit), day_first=day_first)
        return table
    wide = _wide_table(layouts[0], headers, day_first)
    for other in layouts[1:]:
        wide.warnings.append(f"Only the sheet {wide.sheet!r} was read, not {other.grid.sheet!r}.")
    return _by_hour(wide, layouts[0], headers, figure)


def _with_bare_figures(headers: Headers, unit: str) -> Headers:
    """Under a note that gives the unit, `Limit` is `Limit MW`."""
    return {
        name: [*others, *(each[:-3] for each in (name, *others) if each.lower().endswith(unit))]
        if name.endswith(f"_{unit}")
        else others
        for name, others in headers.items()
    }


def _layouts(grid: CellGrid) -> Iterator[_Layout]:
    for row in np.flatnonzero(grid.filled_counts() >= len(_HOURS) - 1)[:_SEARCH_ROWS].tolist():
        hours: dict[int, str] = {}
        for place, cell in enumerate(grid.row(row)):
            if match := _HOUR_HEADER.fullmatch(cell):
                hour = f"HE{match[1]}"
                hours[place] = f"{hour}*" if match[2] or hour in hours.values() else hour
        # The spring day may have no HE3.
        if set(hours.values()) >= set(_HOURS) - {"HE3", "HE24"}:
            if "HE24" not in hours.values() or set(hours.values()) - {*_HOURS, _REPEATED, "HE25"}:
                cure = f"Head them HE1 to HE24, with {_REPEATED} for the hour that repeats in autumn."
                raise FileError(grid.name, "the hours across do not run from 1 to 24", cure, row=row + 1)
            yield _Layout(grid, row, hours)
            return


def _wide_table(layout: _Layout, headers: Headers, day_first: bool | None) -> InputTable:
    columns = list(layout.grid.columns)
    for place, hour in layout.hours.items():
        cells = columns[place].to_list()
        # Headers are matched without their punctuation, so the repeated hour needs a word.
        cells[layout.header_row] = hour.replace("*", " again")
        columns[place] = column_of(cells)
    known = {name: others for name, others in headers.items() if not name.endswith(("_kw", "_mw"))} | _LABELS
    names = {header_key(alias): name for name, others in known.items() for alias in (name, *others)}
    names |= {header_key(hour.replace("*", " again")): hour for hour in layout.hours.values()}
    table = InputTable(replace(layout.grid, columns=columns), layout.header_row, names, day_first)
    if not table.has("date"):
        raise FileError(table.name, "it does not say which day the hours are for", "Add a column Date.")
    for index, number in enumerate(table.numbers("HE25")):
        if number is not None:
            cure = f"Put the hour that repeats in autumn under {_REPEATED}, after HE2."
            raise table.error(index, "HE25", "the figure could be for the repeated hour or the last", cure)
    return table


def _by_hour(wide: InputTable, layout: _Layout, headers: Headers, figure: str) -> InputTable:
    kept = [name for name in wide.headers if name in headers and name not in ("date", "hour_ending")]
    texts = [wide.texts(name) for name in kept]
    numbers = {hour: wide.numbers(hour) for hour in (*_HOURS[:2], _REPEATED, *_HOURS[2:])}
    figures = _figure_headers(wide, layout, figure)
    # A cap's row and a floor's row for the same thing become one. Each keeps its first row in the file.
    found: dict[tuple[tuple[str, ...], int], tuple[int, dict[str, str]]] = {}
    for index, day in enumerate(wide.dates("date")):
        if day is None or day.year not in YEARS:
            raise wide.error(index, "date", "there is no usable date", "Write it like 2026-07-15.")
        labels = {hour.label for hour in operating_hours(day)}
        for hour, column in numbers.items():
            number = column[index]
            if hour not in labels and number:
                wide.warnings.append(f"Row {wide.rows[index]}: {hour} was left out, as {day} has none.")
            if hour in labels and (number is not None or hour != _REPEATED):
                key = ((*(each[index] for each in texts), str(day), hour), 0)
                # A figure given twice gets a row of its own, so that the caller sees both.
                while figures[index] in found.setdefault(key, (wide.rows[index], {}))[1]:
                    key = (key[0], wide.rows[index])
                found[key][1][figures[index]] = "" if number is None else number_text(number)
    used = sorted(set(figures))
    top = [*kept, "date", "hour_ending", *used]
    rows = [[*key, *(given.get(name, "") for name in used)] for (key, _), (_, given) in found.items()]
    table = InputTable(
        CellGrid.of_rows(wide.name, [top, *rows]), 0, {header_key(name): name for name in top}, None
    )
    table.rows = [row for row, _ in found.values()]
    table.notes = wide.notes
    table.warnings, table.unknown_headers = wide.warnings, wide.unknown_headers
    return table


def _figure_headers(wide: InputTable, layout: _Layout, figure: str) -> list[str]:
    """For each row, such as `max_mw`: from its own labels, else from the headings."""
    found, headings = [], layout.headings()
    for index, (unit_text, limit) in enumerate(zip(wide.texts("unit"), wide.texts("limit"), strict=True)):
        unit = _named(_UNITS, [unit_text] if unit_text else [limit, *headings])
        if unit is None:
            cause = "it does not say whether the figures are kW or MW"
            raise FileError(wide.name, cause, "Write kW or MW in a column Unit.", row=wide.rows[index])
        bound = _named(_BOUNDS, [limit] if limit else [unit_text, *headings]) if figure == "max" else figure
        if bound is None and limit:
            raise wide.error(index, "limit", f"{limit!r} is not a cap or a floor", "Write Max or Min.")
        found.append(f"{bound or figure}_{unit}")
        if not found[0].endswith(unit):
            raise FileError(wide.name, "it mixes kW and MW", "Use one unit.", row=wide.rows[index])
    if figure == "max" and found and not any(wide.texts("limit")):
        read_as = "floors" if found[0].startswith("min") else "caps"
        wide.warnings.append(f"The figures were read as {read_as}. A column Limit can say Max or Min.")
    return found


def _named(patterns: Mapping[str, str], texts: Sequence[str]) -> str | None:
    """What the first text that mentions any of them says; None if it mentions several."""
    for text in texts:
        if said := [
            name
            for name, word in patterns.items()
            if re.search(rf"(?<![a-z])({word})(?![a-z])", text.lower())
        ]:
            return said[0] if len(said) == 1 else None
    return None


def is_day_order_ambiguous(path: Path) -> bool:
    """Whether the table's dates, such as 7/8/2026, could have either the day or the month first."""
    try:
        tables = [read_table(path, TIME_HEADERS, day_first=day_first) for day_first in (False, True)]
        dated = ["date", "end_date", *(edge for edge in ("start", "end") if not _is_bare(tables[0], edge))]
        month_first, day_first = ([table.dates(header) for header in dated] for table in tables)
    except FileError:
        return False  # at most one order can be read, and importing explains any other fault
    return month_first != day_first


def read_spans(table: InputTable, series_keys: Sequence[Hashable]) -> list[Span | None]:
    """Each row's time, from a date and hours ending, or from a start to an end or its hour's end.

    `series_keys` say whose each row is, which tells the two HE2s apart. HE3 of the spring day gives None.
    """
    zone = _choose_zone(table)
    if table.has("date") and table.has("hour_ending"):
        return [span and _in_zone(span, zone) for span in _from_hours_ending(table, series_keys)]
    if not table.has("start"):
        cure = "Give it the columns Date and Hour ending, or a column Start with the date and time."
        raise FileError(table.name, "it does not say which hour each row is for", cure)
    if table.has("end_date") and not table.has("end"):
        raise FileError(table.name, "it gives an end date but no end time", "Add a column End.")
    stamps = [*_stamps(table, "start"), *_stamps(table, "end")]
    has_times = any(stamp.clock_s != ABSENT for stamp in stamps)
    edges = zip(
        *(_instants(table, edge, series_keys, zone if has_times else EPT) for edge in ("start", "end")),
        strict=True,
    )
    spans: list[Span | None] = []
    for index, (start, end) in enumerate(edges):
        if start is None or (end is None and table.has("end")):
            raise table.error(index, "end" if start else "start", "there is no time", "Fill it in.")
        if not has_times:
            start, end = _in_zone(_whole_day(table, index, start, end), zone)
        if end and end <= start:
            raise table.error(index, "end", "the end is not after the start", "Correct it.")
        spans.append((start, end or hour_at(start).end))
    return spans


def _choose_zone(table: InputTable) -> tzinfo:
    """Eastern, unless a note names another and the headers do not say EPT."""
    name = next(filter(None, map(find_zone_name, table.notes)), "")
    if not name or any("ept" in header_key(table.written_header(each)) for each in TIME_HEADERS):
        return EPT
    zone = find_prevailing_zone(name)
    if re.search("(?i)standard|^.st$", name):
        table.warnings.append(f"A note says {name}. The times were read as {zone}, with its daylight saving.")
    elif str(zone) != str(EPT):
        table.warnings.append(f"A note says {name}, so the times were read as {zone} and are shown in EPT.")
    return zone


def _in_zone(span: Span, zone: tzinfo) -> Span:
    """The span that starts at the same reading of that zone's clock."""
    start = span[0].astimezone(EPT).replace(tzinfo=zone).astimezone(UTC)
    return start, start + (span[1] - span[0])


def _stamps(table: InputTable, edge: str) -> list[ParsedStamp]:
    """Text that cannot be read counts as empty here. `InputTable.instants` explains it."""
    texts = table.texts(edge)
    read = {text: parse_stamp(text) or parse_serial(text) or ParsedStamp() for text in set(texts)}
    return [read[text] for text in texts]


def _is_bare(table: InputTable, edge: str) -> bool:
    """Whether the column holds times of day, whose dates are in another."""
    stamps = [stamp for stamp in _stamps(table, edge) if stamp != ParsedStamp()]
    return table.has("date") and bool(stamps) and not any(stamp.day for stamp in stamps)


def _instants(
    table: InputTable, edge: str, series_keys: Sequence[Hashable], zone: tzinfo
) -> list[datetime | None]:
    if not _is_bare(table, edge):
        return table.instants(edge, zone, within=series_keys)
    days = _days(table, "date") if edge == "start" else _end_days(table)
    rows = [[text and f"{day} {text}", str(day)] for day, text in zip(days, table.texts(edge), strict=True)]
    joined = InputTable(CellGrid.of_rows(table.name, [[edge.title(), "Date"], *rows]), 0, {edge: edge}, None)
    joined.rows, joined.warnings = table.rows, table.warnings
    return joined.instants(edge, zone, within=series_keys)


def _end_days(table: InputTable) -> list[date]:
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


def _days(table: InputTable, header: str) -> list[date]:
    days = []
    for index, day in enumerate(table.dates(header)):
        if day is None or day.year not in YEARS:
            raise table.error(index, header, "there is no usable date", "Write it like 2026-07-15.")
        days.append(day)
    return days


def _whole_day(table: InputTable, index: int, start: datetime, end: datetime | None) -> Span:
    """Excel saves midnight as a bare date too, so a later end may or may not include its day."""
    if end and end != start:
        cure = f"Give it a time, such as {operating_day(end)} 23:59, or give each day a row."
        raise table.error(index, "end", "it is not clear whether the last day is included", cure)
    if not index:
        table.warnings.append("The rows have days but no times, so each was read as its whole day.")
    return day_bounds(operating_day(start))


def _from_hours_ending(table: InputTable, series_keys: Sequence[Hashable]) -> list[Span | None]:
    if table.has("end_date"):
        raise FileError(table.name, "it gives both an end date and hours ending", "Give each day its rows.")
    keys, ranges = [], {}
    for index, (day, text) in enumerate(zip(_days(table, "date"), table.texts("hour_ending"), strict=True)):
        if (match := _HOUR_ENDING.fullmatch(text)) and 1 <= int(match[1]) <= 24:
            keys.append((series_keys[index], day, int(match[1]), bool(match[2])))
        elif (match := _HOURS_ENDING.fullmatch(text)) and 1 <= int(match[1]) < int(match[2]) <= 24:
            hours = [
                hour for hour in operating_hours(day) if int(match[1]) <= hour.hour_ending <= int(match[2])
            ]
            keys.append((series_keys[index], day, 0, False))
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
    table: InputTable, index: int, day: date, hour_ending: int, is_second: bool, *, is_alone: bool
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


def read_kw(table: InputTable, stem: str) -> list[float | None]:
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
