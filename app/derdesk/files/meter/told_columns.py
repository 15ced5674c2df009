"""Makes a block of a sheet from the user's own word on its header row and its columns."""

import numpy as np

from derdesk.base.wording import counted
from derdesk.files.meter import vocabulary
from derdesk.files.meter.blocks import Block, describe_sheet, find_data_rows
from derdesk.files.meter.cell_kinds import TIMES, classify_cell
from derdesk.files.meter.preamble import Preamble, update_preamble
from derdesk.files.meter.series import MeterReadJob, NotMeterDataError
from derdesk.files.tables.grid import CellGrid
from derdesk.files.tables.notes import find_zone_name
from derdesk.market.meter.options import ColumnUse, column_index
from derdesk.market.readings import Mask

_TIME_HEADERS = {
    ColumnUse.DATE: "Date",
    ColumnUse.START: "Start time",
    ColumnUse.END: "End time",
    ColumnUse.HOUR_ENDING: "Hour ending",
    ColumnUse.HOUR_BEGINNING: "Hour beginning",
    ColumnUse.INTERVAL_NUMBER: "Interval",
}
_NOTE_ROWS = 100


def make_told_block(grid: CellGrid, job: MeterReadJob) -> Block:
    told = {column_index(letter): use for letter, use in job.options.columns.items()}
    place, first = describe_sheet(grid), job.options.header_row
    if max(told, default=0) >= len(grid.columns) or (first or 0) >= len(grid):
        cause = f"it has only {counted(len(grid.columns), 'column')} and {counted(len(grid), 'row')}"
        raise NotMeterDataError(place, cause, "Check the header row and the columns that were given.")
    is_data = _timed_rows(grid, [index for index, use in told.items() if use in _TIME_HEADERS])
    first = int(is_data.argmax()) if first is None else first
    is_data[:first] = False
    if not is_data.any():
        raise NotMeterDataError(
            place, "no row under its header has a time", "Check which column has the times."
        )
    if others := int(np.count_nonzero(~is_data[first:] & (grid.filled_counts()[first:] > 0))):
        job.notes.warn(f"Left out {counted(others, 'row')} under the header, with no date or time.")
        job.notes.values_seen += others
    preamble = Preamble()
    for row in range(min(first - 1, _NOTE_ROWS)):
        preamble = update_preamble(preamble, grid.row(row), grid.row(row + 1))
    written = grid.row(first - 1) if first else [""] * len(grid.columns)
    headers = tuple(_header(text, told.get(index)) for index, text in enumerate(written))
    edges = np.flatnonzero(np.diff(is_data, prepend=False, append=False)).tolist()
    spans = list(zip(edges[::2], edges[1::2], strict=True))
    return Block(grid, headers, preamble, spans, [""] * len(spans), told=told)


def _timed_rows(grid: CellGrid, indexes: list[int]) -> Mask:
    is_data = np.zeros(len(grid), np.bool_) if indexes else find_data_rows(grid)[1]
    for index in indexes:
        is_data |= grid.columns[index].where(lambda text: text[:1].isdigit() or classify_cell(text) in TIMES)
    return is_data


def _header(written: str, use: ColumnUse | None) -> str:
    """Of the file's own header, only a zone or a unit still counts."""
    if use in _TIME_HEADERS:
        return f"{_TIME_HEADERS[use]} {find_zone_name(written)}".strip()
    if use is None or use is ColumnUse.QUALITY:
        return written
    text = vocabulary.words(written)
    kept = (vocabulary.find_unit(text), vocabulary.REGISTER.search(text) and "cumulative")
    return " ".join(["Value", *filter(None, kept)]) if use.holds_readings else use.value
