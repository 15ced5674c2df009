"""Splits a sheet into blocks: the rows of readings, the header over them, and what the preamble says."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from derdesk.base.errors import FileError
from derdesk.files.meter import vocabulary as say
from derdesk.files.meter.cell_kinds import TIMES, Kind, kind_of
from derdesk.files.meter.preamble import Preamble, day_in, updated
from derdesk.files.meter.series import Job, NotMeterDataError
from derdesk.files.meter.slots import looks_like_slots
from derdesk.files.meter.units import unit_in
from derdesk.files.meter.zones import names_a_zone
from derdesk.files.tables.grid import Column, Grid, column_of
from derdesk.files.tables.numbers import quoted
from derdesk.market.readings import Integers, Mask

MAX_OTHER_ROWS = 50_000
_SAMPLE_ROWS = 300
_SAMPLE_COLUMNS = 30
_LABEL = re.compile(
    r"(report |reading |data |billing )?"
    r"(start|end|from|to|date|period|generated|created|printed|downloaded|run)"
    r"( \w+)?$|(sub|grand )?total|peak( \w+)* (time|date|at)|max(imum)?\b"
)
NEEDS = "It needs a date, a time and a value for each interval."


@dataclass
class Block:
    """Every run of rows that stands under the same header and preamble.

    `days` has each run's own date, if any.
    """

    grid: Grid
    headers: tuple[str, ...]
    preamble: Preamble
    spans: list[tuple[int, int]] = field(default_factory=list)
    days: list[str] = field(default_factory=list)

    @cached_property
    def rows(self) -> Integers:
        """Indexes into the grid."""
        spans = [np.arange(low, high, dtype=np.int64) for low, high in self.spans]
        return spans[0] if len(spans) == 1 else np.concatenate(spans)

    @cached_property
    def columns(self) -> list[Column]:
        which = slice(*self.spans[0]) if len(self.spans) == 1 else self.rows
        return [column.take(which) for column in self.grid.columns]

    def day_column(self) -> Column | None:
        if not all(self.days):
            return None
        days = column_of(self.days)
        return Column(np.repeat(days.codes, [high - low for low, high in self.spans]), days.texts)

    def error(self, index: int, cause: str, cure: str) -> FileError:
        return FileError(place_of(self.grid), cause, cure, row=int(self.rows[index]) + 1)


def place_of(grid: Grid) -> str:
    return f"{grid.name}, sheet {grid.sheet}" if grid.sheet else grid.name


def find_blocks(grid: Grid, job: Job) -> list[Block]:
    anchor, is_data = _data_rows(grid)
    edges = np.flatnonzero(np.diff(is_data, prepend=False, append=False))
    others = np.flatnonzero(~is_data & (grid.filled_counts() > 0))
    if len(others) > MAX_OTHER_ROWS:
        raise FileError(place_of(grid), f"over {MAX_OTHER_ROWS:,} of its rows have no date or time", NEEDS)
    walker = _Walker(grid, anchor, job)
    taken = 0
    for low, high, above in zip(
        edges[::2].tolist(), edges[1::2].tolist(), np.searchsorted(others, edges[::2]).tolist(), strict=True
    ):
        walker.step(others[taken:above].tolist(), low, high)
        taken = above
    return walker.finish(others[taken:].tolist())


def _data_rows(grid: Grid) -> tuple[int, Mask]:
    """The column that best marks a row as a reading, and the rows that it marks."""
    spread = np.linspace(0, len(grid) - 1, min(len(grid), _SAMPLE_ROWS)).astype(int).tolist()
    columns = grid.columns[:_SAMPLE_COLUMNS]
    sample = [[kind_of(column.text(row)) for column in columns] for row in spread]
    sample = [kinds for kinds in sample if Kind.NUMBER in kinds] or sample
    scores = {(index, TIMES): sum(kinds[index] in TIMES for kinds in sample) for index in range(len(columns))}
    if max(scores.values()) < len(sample) / 2:
        numbers = frozenset({Kind.NUMBER})
        for index, column in enumerate(columns):
            if any(_names_a_number_date(column.text(row)) for row in range(min(len(grid), 100))):
                scores[index, numbers] = sum(kinds[index] is Kind.NUMBER for kinds in sample)
    (anchor, wanted), score = max(scores.items(), key=lambda item: item[1])
    if not score:
        raise NotMeterDataError(place_of(grid), "it has no rows with a date or time", NEEDS)
    is_data = grid.columns[anchor].where(lambda text: kind_of(text) in wanted)
    for column in grid.columns[:anchor]:
        labels = [text for text in column.distinct if text[0].isalpha() and _LABEL.match(say.words(text))]
        labels = [text for text in labels[:100] if _is_only_a_label(text, grid.row(column.first_row(text)))]
        if labels and (is_label := column.where(labels.__contains__) & is_data).sum() < is_data.sum() / 4:
            is_data &= ~is_label
    return anchor, is_data


def _is_only_a_label(text: str, cells: Sequence[str]) -> bool:
    """A dated line of a preamble, or a day's total. A site called Total Wine is neither."""
    words = say.words(text)
    is_total = say.SUMMARY.fullmatch(
        say.without_filler(re.sub(r"\b(for|daily|day|kwh?|time|date|at)\b", "", words))
    )
    return bool(is_total) or Kind.NUMBER not in map(kind_of, cells)


def _names_a_number_date(header: str) -> bool:
    text = say.words(header)
    return len(text) < 40 and bool(say.DATE.search(text) or re.search(r"\b(year|time|start|end)\b", text))


class _Walker:
    """Goes down the sheet, a run of readings at a time."""

    def __init__(self, grid: Grid, anchor: int, job: Job) -> None:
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
            if high - low == 1 and not looks_like_slots(self.headers):
                self.preamble = updated(self.preamble, self.headers, self.grid.row(low))
        block = self.blocks.setdefault(
            (self.headers, self.preamble), Block(self.grid, self.headers, self.preamble)
        )
        block.spans.append((low, high))
        block.days.append(self.day)
        self.last_row, self.run_rows = high - 1, high - low

    def finish(self, below: list[int]) -> list[Block]:
        footer = Preamble()
        for row in below:
            cells = self.grid.row(row)
            footer = updated(footer, cells, [""] * len(cells))
            if self._is_broken_reading(cells):
                if cells[self.anchor][:1].isdigit():
                    raise self._no_time(row, cells)
                self.job.notes.warn(f"Row {row + 1} has no date or time, so it was left out as a footer.")
        blocks = list(self.blocks.values())
        for block in blocks:
            above = block.preamble
            zone = above.zone if names_a_zone(above.zone) else footer.zone
            block.preamble = replace(above, zone=zone, labels=above.labels or footer.labels)
        # Dates in the preamble look like a few readings that have no header.
        return [block for block in blocks if any(block.headers) or len(blocks) == 1 or len(block.rows) > 10]

    def _take_in(self, row: int, *, is_among_readings: bool) -> None:
        cells = self.grid.row(row)
        before = self.preamble
        self.preamble = updated(before, cells, self.grid.row(row + 1))
        has_begun = self.last_row >= 0 and (any(self.headers) or self.run_rows > 10)
        if is_among_readings and has_begun and self.preamble == before and self._is_broken_reading(cells):
            raise self._no_time(row, cells)
        self.day = day_in(cells) or self.day

    def _is_broken_reading(self, cells: Sequence[str]) -> bool:
        """It has a number where the readings have one, and does not say that it is a total."""
        if any(
            say.SUMMARY.search(text) or _LABEL.match(text)
            for text in map(say.words, cells[: self.anchor + 2])
        ):
            return False
        pairs = list(zip(cells, self.grid.row(self.last_row), strict=True))
        last_number = max(
            (index for index, (_, usual) in enumerate(pairs) if kind_of(usual) is Kind.NUMBER), default=0
        )
        return any(
            kind_of(cell) is kind_of(usual) is Kind.NUMBER
            for cell, usual in pairs[min(self.anchor + 1, last_number) :]
        )

    def _no_time(self, row: int, cells: Sequence[str]) -> FileError:
        text = cells[self.anchor]
        cause = f"{quoted(text)} is not a date or time" if text else "it has a value but no date or time"
        return FileError(place_of(self.grid), cause, "Correct the row, or delete it.", row=row + 1)

    def _header_rows(self, above: list[int], first_row: int) -> list[int]:
        """The row that names the columns, with any row of units under it or of names over it."""
        width = sum(map(bool, self.grid.row(first_row)))
        near = {row: self.grid.row(row) for row in above[-5:]}
        named = [row for row, cells in near.items() if self._is_header(cells, width)]
        if not named:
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
        if is_unclear and sum(map(bool, over[self.anchor + 1 :])) > 1 and not looks_like_slots(near[main]):
            rows.insert(0, main - 1)
        return rows

    def _is_header(self, cells: Sequence[str], width: int) -> bool:
        if tuple(cells) == self.headers or looks_like_slots(cells):
            return True
        title = cells[self.anchor]
        if kind_of(title) is not Kind.TEXT or title[0].isdigit() or not say.TIME.search(say.words(title)):
            return False
        if self.last_row >= 0 and say.SUMMARY.search(say.words(title)):
            return False
        filled = sum(map(bool, cells))
        return filled >= max(2, width / 2) and not (
            filled == 2 and any(kind_of(cell) in TIMES for cell in cells)
        )


def _all_words(cells: Sequence[str]) -> bool:
    return all(kind_of(cell) in (Kind.TEXT, Kind.EMPTY) for cell in cells)


def _is_units(cells: Sequence[str]) -> bool:
    units = [cell for cell in cells if (text := say.words(cell)) and len(text) < 10 and unit_in(text)]
    return (
        bool(units) and _all_words(cells) and not any(say.UNIT.search(say.words(cell)) for cell in cells[1:])
    )


def _is_a_setting(cells: Sequence[str], below: Sequence[str]) -> bool:
    """`Time zone, Central` over `Timestamp, kWh` is no header with a row of units under it."""
    filled = [say.words(cell) for cell in cells if cell]
    names_a_channel = any(pattern.search(filled[-1]) for pattern in (say.ENERGY, say.POWER, say.VALUE))
    is_over_a_header = any(re.search("date|time", say.words(cell)) for cell in below)
    return len(filled) == 2 and is_over_a_header and not (names_a_channel or say.flow_in(filled[-1]))


def _joined(rows: Sequence[list[str]], anchor: int) -> tuple[str, ...]:
    """A name that spans several columns is written only over the first."""
    if len(rows) > 1 and not _is_units(rows[0]):
        top = rows[0]
        for index in range(anchor + 2, len(top)):
            top[index] = top[index] or (top[index - 1] if rows[1][index] else "")
        if not say.TIME.search(say.words(top[anchor])):
            top[anchor] = ""
    return tuple(" ".join(filter(None, cells)) for cells in zip(*rows, strict=True))
