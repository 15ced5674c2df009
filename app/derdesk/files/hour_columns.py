"""Reads an hourly table that has a row for each hour, or a row for each day with HE1 to HE24 across."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from derdesk.base.errors import FileError
from derdesk.files.tables.grid import Grid, column_of, number_text
from derdesk.files.tables.opening import read_grids
from derdesk.files.tables.reading import Table, header_key, read_table
from derdesk.files.tables.source import Source
from derdesk.market.clock import YEARS, operating_hours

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


@dataclass(frozen=True)
class _Layout:
    """`hours` names the hour that each of those columns holds."""

    grid: Grid
    header_row: int
    hours: dict[int, str]

    def headings(self) -> list[str]:
        """The hours' headers, then the titles above them."""
        header = self.grid.row(self.header_row)
        titles = [cell for row in range(self.header_row) for cell in self.grid.row(row)]
        return [" ".join(header[place] for place in self.hours), " ".join(titles)]


def read_hourly_table(path: Path, headers: Headers, figure: str, *, day_first: bool | None) -> Table:
    """With a row for each hour, however the file is laid out. Errors name the file's own rows.

    Figures found across go under `FIGURE_kw` or `FIGURE_mw`; for `max`, those marked as floors under `min_…`.
    """
    layouts = [layout for grid in read_grids(Source.of_path(path)) for layout in _layouts(grid)]
    if not layouts:
        return read_table(path, headers, day_first=day_first)
    wide = _wide_table(layouts[0], headers, day_first)
    for other in layouts[1:]:
        wide.warnings.append(f"Only the sheet {wide.sheet!r} was read, not {other.grid.sheet!r}.")
    return _by_hour(wide, layouts[0], headers, figure)


def _layouts(grid: Grid) -> Iterator[_Layout]:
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


def _wide_table(layout: _Layout, headers: Headers, day_first: bool | None) -> Table:
    columns = list(layout.grid.columns)
    for place, hour in layout.hours.items():
        cells = columns[place].to_list()
        # Headers are matched without their punctuation, so the repeated hour needs a word.
        cells[layout.header_row] = hour.replace("*", " again")
        columns[place] = column_of(cells)
    known = {name: others for name, others in headers.items() if not name.endswith(("_kw", "_mw"))} | _LABELS
    names = {header_key(alias): name for name, others in known.items() for alias in (name, *others)}
    names |= {header_key(hour.replace("*", " again")): hour for hour in layout.hours.values()}
    table = Table(replace(layout.grid, columns=columns), layout.header_row, names, day_first)
    if not table.has("date"):
        raise FileError(table.name, "it does not say which day the hours are for", "Add a column Date.")
    for index, number in enumerate(table.numbers("HE25")):
        if number is not None:
            cure = f"Put the hour that repeats in autumn under {_REPEATED}, after HE2."
            raise table.error(index, "HE25", "the figure could be for the repeated hour or the last", cure)
    return table


def _by_hour(wide: Table, layout: _Layout, headers: Headers, figure: str) -> Table:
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
    table = Table(Grid.of_rows(wide.name, [top, *rows]), 0, {header_key(name): name for name in top}, None)
    table.rows = [row for row, _ in found.values()]
    table.warnings, table.unknown_headers = wide.warnings, wide.unknown_headers
    return table


def _figure_headers(wide: Table, layout: _Layout, figure: str) -> list[str]:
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
