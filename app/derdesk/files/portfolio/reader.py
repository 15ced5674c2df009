"""Reads a portfolio spreadsheet: the template, or a list of sites in a sales team's own words."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from derdesk.base.errors import FileError
from derdesk.base.progress import Progress
from derdesk.base.wording import counted, listed
from derdesk.files.portfolio import layout
from derdesk.files.portfolio.cells import SiteTable
from derdesk.files.portfolio.headings import exact_meaning, heading_words
from derdesk.files.tables.file_types import read_grids
from derdesk.files.tables.grid import CellColumn, CellGrid
from derdesk.files.tables.numbers import quoted
from derdesk.files.tables.reader import header_key
from derdesk.files.tables.source import InputFile
from derdesk.market.portfolio import TimeZone
from derdesk.market.records.batches import build_records, convert_distinct
from derdesk.market.records.columns import COLUMNS, DER_ID, SheetColumn
from derdesk.market.records.der_fields import DER, SHARED_FIELDS
from derdesk.market.records.parsing import is_choice
from derdesk.market.records.record_types import AGGREGATION
from derdesk.market.records.sheet_merge import PortfolioSheet
from derdesk.market.records.site_list import DoubtfulCell, SheetAnswers, SheetHeading, SiteList
from derdesk.market.utilities import find_utility
from derdesk.market.zones import CENTRAL, ZONES, zone_time_zone

MOST_ROWS = 500_000
_NAMING = ("der", "address", "customer", "account")
_Values = dict[str, Sequence[Any]]


def read_site_list(
    path: Path,
    answers: SheetAnswers,
    remembered: layout.Layouts,
    *,
    day_first: bool | None,
    progress: Progress,
) -> SiteList:
    """Read a file with the user's corrections. What they could still correct is returned, not raised."""
    progress.report(f"Reading {path.name}")
    told = [*answers.columns, *(key for each in remembered.values() for key in each)]
    grid, top, other_sheets = layout.find_heading_row(list(read_grids(InputFile.of_path(path))), told)
    written = grid.row(top)
    headings = layout.distinct_headings(written)
    columns = layout.map_headings(headings, answers.columns, remembered)
    settled = set(map(header_key, told))
    for text, cells in zip(headings, grid.columns, strict=True):
        if heading_words(text) == ["method"] and header_key(text) not in settled:
            columns[text] = _method_column(_samples(cells, top), columns.values())
    is_template = "der" in columns.values() and all(
        column in ("", exact_meaning(text)) and (column != "der" or header_key(text) == "der")
        for text, column in columns.items()
    )
    shown = [
        SheetHeading(text, columns[text], _samples(cells, top))
        for text, cells in zip(headings, grid.columns, strict=True)
        if text
    ]
    found = SiteList(grid.name, shown, is_template)
    renamed = {
        (top + 1, new): new
        for old, new in zip(written, headings, strict=True)
        if header_key(old) != header_key(new) and not (is_template and exact_meaning(old))
    }
    grid = layout.without_rows(
        layout.with_cells(grid, headings, {**answers.cells, **renamed}), answers.left_out
    )
    others, unsure = layout.find_other_rows(
        grid, top, [columns.get(text, "") for text in headings], is_template=is_template
    )
    try:
        table = _table(layout.without_rows(grid, others), top, columns, day_first)
        table.is_template, table.doubts = is_template, {}
        table.need_units = {
            column
            for text, column in columns.items()
            if "size" in heading_words(text) and header_key(text) not in settled
        }
        table.warnings += [f"Only the sheet {grid.sheet!r} was read, not {each!r}." for each in other_sheets]
        table.warnings += [
            f"Row {row} ({quoted(text)}) was left out: it is no site." for row, text in others.items()
        ]
        values = _read_values(table, unsure, progress)
        aggregation_names = _one_spelling(values["aggregation"]) if "aggregation" in values else None
        aggregations = _aggregation_values(table, values, aggregation_names or ())
    except FileError as error:
        return replace(found, refusal=error)
    if table.doubts:
        return replace(found, doubts=_doubts(table, values["der"]))
    if not is_template:
        _share_levels(table, values)
    of_ders = {column.field.name: values[header] for header, column in _present(values) if column.kind is DER}
    ids = {"id": [der_id or 0 for der_id in values[DER_ID]]} if DER_ID in values else {}
    places = {} if is_template else _places(table, values)
    sheet = PortfolioSheet(
        name=table.name,
        rows=table.rows,
        ders=build_records(DER, len(table), {**of_ders, **ids, **places}),
        fields=list(of_ders),
        aggregation_names=aggregation_names,
        aggregations=aggregations,
        warnings=[*table.warnings, *_unknown_columns(table)],
        day_order_in_doubt=table.day_order_in_doubt,
        is_by_account=table.has("account")
        and (not table.has("der") or (not is_template and _is_of_peaks(table))),
    )
    return replace(found, sheet=sheet)


def _is_of_peaks(table: SiteTable) -> bool:
    """A utility's list of PLCs or WPLs says nothing of DERs, and any names in it are the utility's own."""
    return any(map(table.has, ("plc_kw", "winter_peak_load_kw"))) and all(
        header == "der" or (header in COLUMNS and COLUMNS[header].field.name in SHARED_FIELDS)
        for header in table.headers
    )


def _samples(cells: CellColumn, top: int) -> list[str]:
    rows = top + 1 + np.flatnonzero(cells.codes[top + 1 : top + 200])
    return list(dict.fromkeys(cells.text(row)[:40] for row in rows[:20].tolist()))[:3]


def _method_column(samples: Sequence[str], taken: Collection[str]) -> str:
    """People head several things "Method", so only its cells can say which it is."""
    free = (header for header in ("measurement_method", "resource_type", "technology") if header not in taken)
    return next((each for each in free if any(is_choice(COLUMNS[each].field, text) for text in samples)), "")


def _table(grid: CellGrid, top: int, columns: Mapping[str, str], day_first: bool | None) -> SiteTable:
    cure = 'Say which heading names the sites: in the window, or with --map "Heading=der".'
    if not any(columns.values()):
        raise FileError(grid.name, "no header row was found", cure)
    table = SiteTable(
        grid, top, {header_key(text): each for text, each in columns.items() if each}, day_first
    )
    # A list of meter readings has accounts too, and must not become a portfolio.
    is_too_narrow = len(table.headers) < 3 and not _is_of_peaks(table)
    if not table.has("der") and (is_too_narrow or not any(map(table.has, _NAMING))):
        raise FileError(table.name, "there is no column named der", cure, row=top + 1)
    if not 0 < len(table) <= MOST_ROWS:
        cause = f"it has {counted(len(table), 'row')} under its headers"
        raise FileError(table.name, cause, f"Give it one row for each DER, and at most {MOST_ROWS:,}.")
    return table


def _read_values(table: SiteTable, unsure: Sequence[int], progress: Progress) -> _Values:
    values: _Values = {}
    for done, header in enumerate(table.headers):
        progress.report(f"Reading {table.name}", done, len(table.headers))
        values[header] = table.integers(header) if header == DER_ID else table.read(COLUMNS[header])
    naming = next(filter(table.has, _NAMING))
    if naming != "der":
        values["der"] = values[naming]
        table.warnings.append(
            f"No column names the sites, so any new one is named by its {table.written_header(naming)}."
        )
    suspects = set(unsure)
    for index, name in enumerate(values["der"]):
        if not name:
            table.doubts.setdefault(
                (index, naming), ("the DER has no name", "Name it, or leave the row out.")
            )
        elif table.rows[index] in suspects:
            header = next(filter(table.has, ("account", "address", "edc", "pnode")))
            table.doubts[index, header] = "the row may not be a site", "Fill this in, or leave the row out."
    return values


def _doubts(table: SiteTable, names: Sequence[str | None]) -> list[DoubtfulCell]:
    texts = {header: table.texts(header) for header in {header for _, header in table.doubts}}
    return [
        DoubtfulCell(table.rows[at], names[at] or "", table.written_header(header), texts[header][at], *why)
        for (at, header), why in sorted(table.doubts.items(), key=lambda item: item[0][0])
    ]


def _share_levels(table: SiteTable, values: _Values) -> None:
    """An FSL or a GLD that names no season is for the whole year."""
    for summer, winter in (("summer_fsl_kw", "winter_fsl_kw"), ("summer_gld_kw", "winter_gld_kw")):
        heading = table.written_header(summer)
        if heading and winter not in values and not {"summer", "sum"} & {*heading_words(heading)}:
            values[winter] = values[summer]
            table.warnings.append(f"{heading} names no season, so it stands for both summer and winter.")


def _places(table: SiteTable, values: _Values) -> _Values:
    """Zones and time zones from the utilities. With no column of theirs, only new DERs take them."""
    edcs, zones = (values.get(name, [""] * len(table)) for name in ("edc", "zone"))
    zones = [
        zone or (utility.zone if (utility := find_utility(edc)) else "")
        for edc, zone in zip(edcs, zones, strict=True)
    ]
    if unknown := sorted({edc for edc, zone in zip(edcs, zones, strict=True) if edc and not zone}):
        table.warnings.append(f"The zone of {listed(unknown)} is not known. Fill it in under Portfolio.")
    clocks = {
        zone: TimeZone.CENTRAL if zone_time_zone(zone) is CENTRAL else TimeZone.EASTERN for zone in ZONES
    }
    given = values.get("time_zone", [None] * len(table))
    return {
        "zone": zones,
        "time_zone": [own or clocks.get(zone) for own, zone in zip(given, zones, strict=True)],
    }


def _present(values: _Values) -> list[tuple[str, SheetColumn]]:
    return [(header, column) for header, column in COLUMNS.items() if header in values]


def _one_spelling(names: Sequence[str | None]) -> list[str]:
    """`Valley Flex` and `valley flex` are one aggregation, spelled as first met."""
    spellings: dict[str, str] = {}
    return convert_distinct(names, lambda name: spellings.setdefault(name.casefold(), name) if name else "")


def _aggregation_values(
    table: SiteTable, values: dict[str, Sequence[Any]], aggregation_names: Sequence[str]
) -> dict[str, dict[str, Any]]:
    """An aggregation's fields may be on any or all of its rows, but must agree."""
    given: dict[str, dict[str, Any]] = {
        aggregation_name: {} for aggregation_name in aggregation_names if aggregation_name
    }
    for header, column in _present(values):
        if column.kind is not AGGREGATION or header == "aggregation":
            continue
        for index, (aggregation_name, value) in enumerate(
            zip(aggregation_names, values[header], strict=False)
        ):
            if (
                aggregation_name
                and value is not None
                and given[aggregation_name].setdefault(header, value) != value
            ):
                earlier = given[aggregation_name][header]
                cause = f"{aggregation_name} has {value} here but {earlier} on an earlier row"
                table.doubts[index, header] = cause, "Give an aggregation the same value on every row."
    return given


def _unknown_columns(table: SiteTable) -> list[str]:
    if not table.unknown_headers:
        return []
    return [f"These columns are not in the template and were left out: {listed(table.unknown_headers, 12)}."]
