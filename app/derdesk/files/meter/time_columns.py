"""Helpers for one column of times: which end it marks, its ranges, its order of day and month."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import combinations

import numpy as np

from derdesk.files.meter import vocabulary
from derdesk.files.meter.blocks import Block
from derdesk.files.meter.cell_kinds import CellKind, split_range
from derdesk.files.meter.column_roles import BlockColumn
from derdesk.files.meter.series import MeterReadJob
from derdesk.files.tables.grid import BLANK, CellColumn
from derdesk.files.tables.numbers import CellError
from derdesk.files.tables.timestamps import (
    ABSENT,
    DAY_S,
    ParsedStamps,
    order_warning,
    parse_stamp,
    read_stamps,
)
from derdesk.market.clock import show_day
from derdesk.market.meter.options import TimestampPosition
from derdesk.market.readings import instant


@contextmanager
def locate_cell_errors(block: Block, column: CellColumn) -> Iterator[None]:
    """Turn a `CellError` into a `FileError` that names the row."""
    try:
        yield
    except CellError as error:
        raise block.error(column.first_row(error.text), error.cause, error.cure) from error


def fill_down(column: CellColumn) -> CellColumn:
    """Fill each blank cell from the one above.

    A date or an account is often written only on the first of its rows.
    """
    if column.codes.all():
        return column
    latest = np.maximum.accumulate(np.where(column.codes != BLANK, np.arange(len(column)), 0))
    return CellColumn(
        column.codes[latest], column.texts, None if column.parsed is None else column.parsed[latest]
    )


def interval_side(field: BlockColumn) -> TimestampPosition | None:
    """Whether a column's header says that it marks an interval's start or its end."""
    starts, ends = vocabulary.START.search(field.words), vocabulary.END.search(field.words)
    return (
        None if bool(starts) == bool(ends) else TimestampPosition.START if starts else TimestampPosition.END
    )


def refuse_tables_side_by_side(block: Block, fields: Sequence[BlockColumn]) -> None:
    for first, second in combinations(fields[:20], 2):
        if first.header and first.words == second.words and first.column.to_list() != second.column.to_list():
            cause = f"two columns headed {first.header} hold different times, as tables side by side would"
            raise block.error(0, cause, "Put the tables one under the other, or on separate sheets.")


def split_range_column(field: BlockColumn) -> list[BlockColumn]:
    """A column of ranges as one of starts and one of ends. Any other column as it is."""
    texts = field.column.as_text().texts if field.kind in (CellKind.RANGE, CellKind.STAMP) else []
    # In `04:00-05:00` the second half could be an offset from UTC, but offsets do not keep changing.
    tails = {match[0] for text in texts[:300] if (match := re.search(r"(?<=\d)-\d\d?:\d\d$", text))}
    if len(tails) > 2:
        ends = [text.rpartition("-")[::2] for text in texts]
    elif field.kind is CellKind.RANGE:
        ends = [split_range(text) or (text, "") for text in texts]
    else:
        return [field]
    title = vocabulary.END.sub("", vocabulary.START.sub("", field.words))
    halves = (CellColumn(field.column.codes, [pair[place] for pair in ends]) for place in (0, 1))
    return [
        BlockColumn(field.index, f"{side} {title}", half, CellKind.STAMP)
        for side, half in zip(TimestampPosition, halves, strict=True)
    ]


def read_dates(texts: Sequence[str], job: MeterReadJob) -> ParsedStamps:
    """Parse a column's dates, settling the order of day and month.

    Where either order would do, three or more days in a row suggest which was meant. It is still asked.
    """
    texts = _with_lost_zeros(texts)
    stamps = read_stamps(texts, job.options.day_first)
    if (year_first := _as_year_first(texts)) and (dated := stamps.days != ABSENT).any():
        days, others = stamps.days[dated], year_first.days[dated]
        if np.ptp(others) < np.ptp(days):
            job.notes.warn(
                "The dates were read with the year first. Any other way, the days are years apart."
            )
            return year_first
        if np.ptp(others) == np.ptp(days) and others[0] != days[0]:
            taken, rival = (show_day(instant(day[0] * DAY_S).date()) for day in (days, others))
            job.notes.warn(
                f"The date was read as {taken}. If it is {rival}, write its year with four digits."
            )
    if stamps.doubtful:
        other = read_stamps(texts, not stamps.day_first)
        days = np.unique(other.days[other.days != ABSENT])
        chosen = other if len(days) >= 3 and (np.diff(days) == 1).all() else stamps
        job.notes.ask("day_first", order_warning(stamps.doubtful, chosen.day_first))
        return chosen
    if job.options.day_first and not stamps.day_first:
        job.notes.warn("The dates can only be read month first, so they were.")
    return stamps


def _with_lost_zeros(texts: Sequence[str]) -> Sequence[str]:
    """A spreadsheet turns MMDDYY's `071426` into `71426`, which looks like one of its own day numbers.

    Those go up in ones, and no recent one makes a recent date.
    """
    if not all(len(text) in (5, 6) and text.isascii() and text.isdigit() for text in texts if text):
        return texts

    def is_month_first(text: str) -> bool:
        stamp = parse_stamp(f"{text[:2]}/{text[2:4]}/{text[4:]}")
        return bool(stamp and stamp.day and stamp.day.month_first)

    numbers = {int(text) for text in texts if text}
    padded = [text and text.zfill(6) for text in texts]
    are_dates = all(text[4:] >= "20" and is_month_first(text) for text in padded if text)
    return padded if are_dates and not any(number + 1 in numbers for number in numbers) else texts


def _as_year_first(texts: Sequence[str]) -> ParsedStamps | None:
    """`26-07-14` and `26-07-15` may be two days of 2026, not 26 July of two years."""
    if not all(re.match(r"[23]\d([-/.]?)\d\d\1\d\d(?!\d)", text) for text in texts if text):
        return None
    try:
        return read_stamps([text and f"20{text}" for text in texts])
    except CellError:
        return None
