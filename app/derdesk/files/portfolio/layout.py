"""Finds a site list's headings and its rows of sites, and puts the user's corrections into its cells."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from derdesk.base.errors import InputError, NotFoundError
from derdesk.files.portfolio.headings import exact_meaning, likely_meaning
from derdesk.files.tables.grid import BLANK, CellColumn, CellGrid, clean_cell
from derdesk.files.tables.reader import header_key
from derdesk.market.records.columns import COLUMNS

Layouts = Mapping[str, Mapping[str, str]]

_HEADER_SEARCH_ROWS = 200
_LAST_LINES = 50
_IDENTIFYING = ("account", "address", "edc", "pnode")
# The template's words that mean something else, or yield to a plainer heading, in a list of another kind.
_IN_A_SALES_LIST = {
    "location id": (99, "der"),
    "notification time": (99, "lead_time_min"),
    "account": (99, "account"),
}
_NOT_A_SITE = re.compile(
    r"(^|\s)(sub ?-?)?totals?:?$|^(grand |sub ?-?)?totals?\b|^(sum|average|avg|count|notes?|source)(:|$)"
    r"|^(prepared|updated|last updated|generated|exported|printed|confidential|end of)\b|^\d+ (sites|rows)\b",
    re.IGNORECASE,
)


def layout_key(headings: Iterable[str]) -> str:
    """What a file's corrected mapping is remembered under."""
    return "|".join(sorted(filter(None, map(header_key, headings))))


def find_heading_row(grids: Sequence[CellGrid], told: Iterable[str]) -> tuple[CellGrid, int, list[str]]:
    """The row with the most known headings or else the fullest, and other sheets that have as many."""
    known = set(map(header_key, told))

    def score(grid: CellGrid, row: int) -> tuple[int, int]:
        cells = list(filter(None, grid.row(row)))
        meanings = {cell if header_key(cell) in known else likely_meaning(cell)[1] for cell in cells} - {""}
        return len(meanings), 0 if meanings else len(cells)

    candidates = [
        (score(grid, row), grid, row)
        for grid in grids
        for row in np.flatnonzero(grid.filled_counts())[:_HEADER_SEARCH_ROWS].tolist()
    ]
    best, grid, row = max(candidates, key=lambda candidate: candidate[0])
    rivals = (
        other.sheet for (count, _), other, _ in candidates if other is not grid and count >= min(best[0], 3)
    )
    return grid, row, list(dict.fromkeys(rivals))


def distinct_headings(written: Sequence[str]) -> list[str]:
    """A heading that repeats is numbered, so that each column can be named."""
    headings: list[str] = []
    for number, text in enumerate(written, 1):
        if header_key(text) in map(header_key, headings):  # such as "Customer %" beside "Customer"
            text = text.replace("#", " no.").replace("%", " pct") if header_key(text) else text
        is_taken = text and (not header_key(text) or header_key(text) in map(header_key, headings))
        headings.append(f"{' '.join(text.split())} (column {number})" if is_taken else " ".join(text.split()))
    return headings


def map_headings(headings: Sequence[str], told: Mapping[str, str], remembered: Layouts) -> dict[str, str]:
    """Each heading's column: as told, else as remembered, else by its words. Empty if it is left out."""
    earlier = {
        key: column
        for layout in remembered.values()
        for key, column in layout.items()
        if not exact_meaning(key)
    } | dict(remembered.get(layout_key(headings), {}))
    ranked = {
        text: (-1, earlier[header_key(text)]) if header_key(text) in earlier else likely_meaning(text)
        for text in filter(None, headings)
    }
    if (0, "der") not in map(likely_meaning, headings):
        ranked |= {
            text: _IN_A_SALES_LIST[text.casefold()]
            for text, (rank, _) in ranked.items()
            if rank == 0 and text.casefold() in _IN_A_SALES_LIST
        }
    for text, column in told.items():
        if column and not exact_meaning(column):
            raise NotFoundError("portfolio column", column, list(COLUMNS))
        ranked[headings[_position(headings, text)]] = -2, exact_meaning(column)
    best: dict[str, int] = {}
    columns = {}
    for text, (rank, column) in sorted(ranked.items(), key=lambda item: item[1][0]):
        # Two that name one column outright are both kept, for the table to refuse.
        columns[text] = column if column not in best or best[column] == rank in (0, -2) else ""
        best.setdefault(column, rank)
    return {text: columns[text] for text in ranked}


def _position(headings: Sequence[str], text: str) -> int:
    keys = [header_key(heading) for heading in headings]
    if not header_key(text) or header_key(text) not in keys:
        raise NotFoundError("heading", text, list(filter(None, headings)))
    return keys.index(header_key(text))


def with_cells(grid: CellGrid, headings: Sequence[str], cells: Mapping[tuple[int, str], str]) -> CellGrid:
    """The grid with new text in the cells given by row number and heading."""
    columns, by_column = list(grid.columns), dict[int, dict[int, str]]()
    for (row, heading), text in cells.items():
        _require_row(grid, row)
        by_column.setdefault(_position(headings, heading), {})[row - 1] = clean_cell(text)
    for position, changes in by_column.items():
        old = columns[position]
        codes, texts = old.codes.astype(np.int32), list(old.texts)
        for index, text in changes.items():
            codes[index] = len(texts) if text else BLANK
            texts.append(text)
        columns[position] = CellColumn(codes, texts, old.parsed)
    return replace(grid, columns=columns)


def without_rows(grid: CellGrid, rows: Iterable[int]) -> CellGrid:
    """The grid with the rows of these numbers emptied."""
    gone = np.zeros(len(grid), np.bool_)
    for row in rows:
        _require_row(grid, row)
        gone[row - 1] = True
    if not gone.any():
        return grid
    return replace(
        grid, columns=[replace(old, codes=np.where(gone, BLANK, old.codes)) for old in grid.columns]
    )


def _require_row(grid: CellGrid, row: int) -> None:
    if not 0 < row <= len(grid):
        raise InputError(f"{grid.name} has no row {row}. Its last is row {len(grid)}.")


def find_other_rows(
    grid: CellGrid, heading_row: int, columns: Sequence[str], *, is_template: bool
) -> tuple[dict[int, str], list[int]]:
    """By row number, the totals, captions and remarks with their words, and the rows that may be such.

    In the template only the last lines are suspected.
    """
    filled = grid.filled_counts()
    body = np.flatnonzero(filled)
    body = body[body > heading_row]
    usual = int(filled[body].max(initial=0))
    body = body[-_LAST_LINES:] if is_template else body
    identified, has_account = np.zeros(len(grid), np.bool_), np.zeros(len(grid), np.bool_)
    for column, cells in zip(columns, grid.columns, strict=True):
        if column in _IDENTIFYING:
            identified |= cells.codes != BLANK
        if column in ("account", "address"):
            has_account[body] |= cells.take(body).where(
                lambda text: re.search(r"\d.{3}", text) and not _NOT_A_SITE.search(text)
            )
    others, unsure, last = {}, [], len(body) - 1
    for place in np.flatnonzero(~has_account[body] | (filled[body] == 1))[::-1].tolist():
        row = int(body[place])
        if is_template and place != last:
            break
        texts = list(filter(None, grid.row(row)))
        label = next((text for text in texts[:3] if _NOT_A_SITE.search(text)), "")
        is_alone = len(texts) == 1 and (usual > 2 or (usual == 2 and texts[0].count(" ") > 2))
        if (label and len(texts) < usual) or is_alone:
            others[row + 1], last = label or texts[0], place - 1
        elif not is_template and not identified[row] and identified[body[0]] and 2 * len(texts) <= usual:
            unsure.append(row + 1)
    return dict(sorted(others.items())), unsure
