"""Splits a sheet into blocks: the rows of readings, the header over them, and what the preamble says."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from derdesk.base.errors import FileError
from derdesk.files.meter import vocabulary
from derdesk.files.meter.cell_kinds import TIMES, CellKind, classify_cell
from derdesk.files.meter.interval_headers import are_interval_headers
from derdesk.files.meter.preamble import Preamble, find_day, update_preamble
from derdesk.files.meter.series import MeterReadJob, NotMeterDataError
from derdesk.files.meter.time_zones import names_a_zone
from derdesk.files.meter.vocabulary import find_unit
from derdesk.files.tables.grid import CellColumn, CellGrid, RowNumbers, column_of
from derdesk.files.tables.numbers import quoted
from derdesk.market.meter.options import ColumnUse
from derdesk.market.readings import Mask

MAX_OTHER_ROWS = 50_000
_SAMPLE_ROWS = 300
_SAMPLE_COLUMNS = 30
_LABEL = re.compile(
    r"(report |reading |data |billing )?"
    r"(start|end|from|to|date|period|generated|created|printed|downloaded|run)"
    r"( \w+)?$|(sub|grand )?total|peak( \w+)* (time|date|at)|max(imum)?\b"
)
REQUIRED_COLUMNS_HINT = "It needs a date, a time and a value for each interval."


@dataclass
class Block:
    """The readings of a sheet that share one header.

    Every run of rows that stands under the same header and preamble.

    `days` has each run's own date, if any, and `captions` the lines over it. `told` has what the user said
    that a column is, by its index.
    """

    grid: CellGrid
    headers: tuple[str, ...]
    preamble: Preamble
    spans: list[tuple[int, int]] = field(default_factory=list)
    days: list[str] = field(default_factory=list)
    captions: list[tuple[str, ...]] = field(default_factory=list)
    told: dict[int, ColumnUse] = field(default_factory=dict)

    @cached_property
    def rows(self) -> RowNumbers:
        """Indexes into the grid."""
        spans = [np.arange(low, high, dtype=np.int32) for low, high in self.spans]
        return spans[0] if len(spans) == 1 else np.concatenate(spans)

    @cached_property
    def columns(self) -> list[CellColumn]:
        which = slice(*self.spans[0]) if len(self.spans) == 1 else self.rows
        return [column.take(which) for column in self.grid.columns]

    def day_column(self) -> CellColumn | None:
        if not all(self.days):
            return None
        days = column_of(self.days)
        return CellColumn(np.repeat(days.codes, [high - low for low, high in self.spans]), days.texts)

    def error(self, index: int, cause: str, cure: str) -> FileError:
        return FileError(describe_sheet(self.grid), cause, cure, row=int(self.rows[index]) + 1)


def describe_sheet(grid: CellGrid) -> str:
    return f"{grid.name}, sheet {grid.sheet}" if grid.sheet else grid.name


def find_blocks(grid: CellGrid, job: MeterReadJob) -> list[Block]:
    anchor, is_data = find_data_rows(grid)
    edges = np.flatnonzero(np.diff(is_data, prepend=False, append=False))
    others = np.flatnonzero(~is_data & (grid.filled_counts() > 0))
    if len(others) > MAX_OTHER_ROWS:
        raise FileError(
            describe_sheet(grid),
            f"over {MAX_OTHER_ROWS:,} of its rows have no date or time",
            REQUIRED_COLUMNS_HINT,
        )
    walker = _BlockFinder(grid, anchor, job)
    taken = 0
    for low, high, above in zip(
        edges[::2].tolist(), edges[1::2].tolist(), np.searchsorted(others, edges[::2]).tolist(), strict=True
    ):
        walker.step(others[taken:above].tolist(), low, high)
        taken = above
    return walker.finish(others[taken:].tolist())


def find_data_rows(grid: CellGrid) -> tuple[int, Mask]:
    """The column that best marks a row as a reading, and the rows that it marks."""
    spread = np.linspace(0, len(grid) - 1, min(len(grid), _SAMPLE_ROWS)).astype(int).tolist()
    columns = grid.columns[:_SAMPLE_COLUMNS]
    sample = [[classify_cell(column.text(row)) for column in columns] for row in spread]
    sample = [kinds for kinds in sample if CellKind.NUMBER in kinds] or sample
    scores = {(index, TIMES): sum(kinds[index] in TIMES for kinds in sample) for index in range(len(columns))}
    if max(scores.values()) < len(sample) / 2:
        numbers = frozenset({CellKind.NUMBER})
        for index, column in enumerate(columns):
            if any(_names_a_number_date(column.text(row)) for row in range(min(len(grid), 100))):
                scores[index, numbers] = sum(kinds[index] is CellKind.NUMBER for kinds in sample)
    (anchor, wanted), score = max(scores.items(), key=lambda item: item[1])
    if not score:
        raise NotMeterDataError(
            describe_sheet(grid), "it has no rows with a date or time", REQUIRED_COLUMNS_HINT
        )
    is_data = grid.columns[anchor].where(lambda text: classify_cell(text) in wanted)
    for column in grid.columns[:anchor]:
        labels = [
            text for text in column.distinct if text[0].isalpha() and _LABEL.match(vocabulary.words(text))
        ]
        labels = [text for text in labels[:100] if _is_only_a_label(text, grid.row(column.first_row(text)))]
        if labels and (is_label := column.where(labels.__contains__) & is_data).sum() < is_data.sum() / 4:
            is_data &= ~is_label
    return anchor, is_data


def _is_only_a_label(text: str, cells: Sequence[str]) -> bool:
    """A dated line of a preamble, or a day's total. A site called Total Wine is neither."""
    words = vocabulary.words(text)
    is_total = vocabulary.SUMMARY.fullmatch(
        vocabulary.strip_filler(re.sub(r"\b(for|daily|day|kwh?|time|date|at)\b", "", words))
    )
    return bool(is_total) or CellKind.NUMBER not in map(classify_cell, cells)


def _names_a_number_date(header: str) -> bool:
    text = vocabulary.words(header)
    return len(text) < 40 and bool(
        vocabulary.DATE.search(text) or re.search(r"\b(year|time|start|end)\b", text)
    )


class _BlockFinder:
    """Goes down the sheet, a run of readings at a time."""

    def __init__(self, grid: CellGrid, anchor: int, job: MeterReadJob) -> None:
        self.grid, self.anchor, self.job = grid, anchor, job
        self.blocks: dict[tuple[tuple[str, ...], Preamble], Block] = {}
        self.headers = ("",) * len(grid.columns)
        self.preamble, self.day = Preamble(), ""
        self.last_row, self.run_rows = -1, 0

    def step(self, above: list[int], low: int, high: int) -> None:
        """`above` are the filled rows between the last run and the run from `low` to `high`."""
        header_rows = self._header_rows(above, low) if above else []
        for row in above:
            if row not in header_rows:
                self._take_in(row, is_among_readings=not header_rows)
        if header_rows:
            self.headers = _joined([self.grid.row(row) for row in header_rows], self.anchor)
            if high - low == 1 and not are_interval_headers(self.headers):
                self.preamble = update_preamble(self.preamble, self.headers, self.grid.row(low))
        block = self.blocks.setdefault(
            (self.headers, self.preamble), Block(self.grid, self.headers, self.preamble)
        )
        block.spans.append((low, high))
        block.days.append(self.day)
        lines = [" ".join(filter(None, self.grid.row(row))) for row in above[-12:] if row not in header_rows]
        block.captions.append(tuple(lines))
        self.last_row, self.run_rows = high - 1, high - low

    def finish(self, below: list[int]) -> list[Block]:
        footer = Preamble()
        for row in below:
            cells = self.grid.row(row)
            footer = update_preamble(footer, cells, [""] * len(cells))
            if self._is_broken_reading(cells):
                if cells[self.anchor][:1].isdigit():
                    raise self._no_time(row, cells)
                self.job.notes.warn(f"Row {row + 1} has no date or time, so it was left out as a footer.")
        blocks = list(self.blocks.values())
        for block in blocks:
            above = block.preamble
            zone = above.zone if names_a_zone(above.zone) else footer.zone
            block.preamble = replace(
                above, zone=zone, labels=above.labels or footer.labels, unit=above.unit or footer.unit
            )
        # Dates in the preamble look like a few readings that have no header.
        return [block for block in blocks if any(block.headers) or len(blocks) == 1 or len(block.rows) > 10]

    def _take_in(self, row: int, *, is_among_readings: bool) -> None:
        cells = self.grid.row(row)
        before = self.preamble
        self.preamble = update_preamble(before, cells, self.grid.row(row + 1))
        has_begun = self.last_row >= 0 and (any(self.headers) or self.run_rows > 10)
        if is_among_readings and has_begun and self.preamble == before and self._is_broken_reading(cells):
            raise self._no_time(row, cells)
        self.day = find_day(cells) or self.day

    def _is_broken_reading(self, cells: Sequence[str]) -> bool:
        """It has a number where the readings have one, and does not say that it is a total."""
        if any(
            vocabulary.SUMMARY.search(text) or _LABEL.match(text)
            for text in map(vocabulary.words, cells[: self.anchor + 2])
        ):
            return False
        pairs = list(zip(cells, self.grid.row(self.last_row), strict=True))
        last_number = max(
            (index for index, (_, usual) in enumerate(pairs) if classify_cell(usual) is CellKind.NUMBER),
            default=0,
        )
        return any(
            classify_cell(cell) is classify_cell(usual) is CellKind.NUMBER
            for cell, usual in pairs[min(self.anchor + 1, last_number) :]
        )

    def _no_time(self, row: int, cells: Sequence[str]) -> FileError:
        text = cells[self.anchor]
        cause = f"{quoted(text)} is not a date or time" if text else "it has a value but no date or time"
        return FileError(describe_sheet(self.grid), cause, "Correct the row, or delete it.", row=row + 1)

    def _header_rows(self, above: list[int], first_row: int) -> list[int]:
        """The row that names the columns, with any row of units under it or of names over it."""
        width = sum(map(bool, self.grid.row(first_row)))
        near = {row: self.grid.row(row) for row in above[-5:]}
        named = [row for row, cells in near.items() if self._is_header(cells, width)]
        if not named:
            names, units = ([], *near.values())[-2:]
            if self.last_row < 0 and _is_units(units) and _all_words(names):
                is_sparse = sum(map(bool, units)) < width
                if is_sparse and sum(map(bool, names)) >= max(width - 2, 2):
                    return above[-2:]
            is_first = (
                not any(self.headers)
                and _all_words(near[above[-1]])
                and sum(map(bool, near[above[-1]])) >= max(width - 1, 1)
            )
            return above[-1:] if is_first and self.last_row < 0 else []
        main = named[-1]
        if main - 1 in named and _is_units(near[main]) and not _is_a_setting(near[main - 1], near[main]):
            main -= 1
        rows = [main, *(row for row in near if row > main and _is_units(near[row]))]
        names = [cell for cell in near[main][self.anchor + 1 :] if cell]
        over = near.get(main - 1, [])
        is_unclear = len(set(names)) < len(names) or not names
        if (
            is_unclear
            and sum(map(bool, over[self.anchor + 1 :])) > 1
            and not are_interval_headers(near[main])
        ):
            rows.insert(0, main - 1)
        return rows

    def _is_header(self, cells: Sequence[str], width: int) -> bool:
        if tuple(cells) == self.headers or are_interval_headers(cells):
            return True
        title = cells[self.anchor]
        if (
            classify_cell(title) is not CellKind.TEXT
            or title[0].isdigit()
            or not vocabulary.TIME.search(vocabulary.words(title))
        ):
            return False
        if self.last_row >= 0 and vocabulary.SUMMARY.search(vocabulary.words(title)):
            return False
        filled = sum(map(bool, cells))
        return filled >= max(2, width / 2) and not (
            filled == 2 and any(classify_cell(cell) in TIMES for cell in cells)
        )


def _all_words(cells: Sequence[str]) -> bool:
    return all(classify_cell(cell) in (CellKind.TEXT, CellKind.EMPTY) for cell in cells)


def _is_units(cells: Sequence[str]) -> bool:
    units = [
        cell for cell in cells if (text := vocabulary.words(cell)) and len(text) < 10 and find_unit(text)
    ]
    return (
        bool(units)
        and _all_words(cells)
        and not any(vocabulary.UNIT.search(vocabulary.words(cell)) for cell in cells[1:])
    )


def _is_a_setting(cells: Sequence[str], below: Sequence[str]) -> bool:
    """`Time zone, Central` over `Timestamp, kWh` is no header with a row of units under it."""
    filled = [vocabulary.words(cell) for cell in cells if cell]
    names_a_channel = any(
        pattern.search(filled[-1]) for pattern in (vocabulary.ENERGY, vocabulary.POWER, vocabulary.VALUE)
    )
    is_over_a_header = any(re.search("date|time", vocabulary.words(cell)) for cell in below)
    return len(filled) == 2 and is_over_a_header and not (names_a_channel or vocabulary.find_flow(filled[-1]))


def _joined(rows: Sequence[list[str]], anchor: int) -> tuple[str, ...]:
    """A name that spans several columns is written only over the first."""
    if len(rows) > 1 and not _is_units(rows[0]):
        top = rows[0]
        for index in range(anchor + 2, len(top)):
            top[index] = top[index] or (top[index - 1] if rows[1][index] else "")
        if not vocabulary.TIME.search(vocabulary.words(top[anchor])):
            top[anchor] = ""
    return tuple(" ".join(filter(None, cells)) for cells in zip(*rows, strict=True))
