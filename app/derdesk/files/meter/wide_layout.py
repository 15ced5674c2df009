"""Unfolds a wide table: a row for each day and a column for each interval, or the other way round."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from derdesk.files.meter import vocabulary
from derdesk.files.meter.blocks import Block
from derdesk.files.meter.cell_kinds import CellKind, classify_cell
from derdesk.files.meter.column_roles import ColumnRole, Roles, assign_roles
from derdesk.files.meter.interval_headers import DayColumns, find_day_columns
from derdesk.files.meter.row_times import RowTimeReader
from derdesk.files.meter.series import MeterReadJob, WallTimes
from derdesk.files.meter.time_columns import locate_cell_errors, read_dates
from derdesk.files.meter.value_columns import (
    TimedValues,
    find_decimal_mark,
    read_flags,
    read_values,
    unit_column,
)
from derdesk.files.meter.vocabulary import find_unit
from derdesk.files.tables.timestamps import DAY_S
from derdesk.market.readings import Floats, Integers, Mask


@dataclass(frozen=True)
class WideLayout:
    """An unfolded wide table: its layout in words, its columns' roles and its values."""

    layout: str
    roles: Roles
    timed_values: list[TimedValues]


def unfold_wide_table(block: Block, job: MeterReadJob) -> WideLayout | None:
    """Unfold a block as a wide table. None unless the headers are times of day or dates."""
    channels = find_day_columns(block.headers)
    dates = [
        index
        for index, header in enumerate(block.headers)
        if classify_cell(header) in (CellKind.DATE, CellKind.STAMP)
    ]
    taken = [slot.column for day in channels for slot in day.slots] or dates
    if not taken:
        return None
    # What stands among the intervals is their flags.
    roles = assign_roles(
        block, frozenset([*taken, *range(min(taken), max(taken)), *_flag_columns(block, taken)])
    )
    reader = RowTimeReader(block, roles, job)
    if not channels:
        if reader.dated:
            return None
        timed = _read_timed_values(block, roles, "", dates, _down(block, dates, reader, job), job)
        return WideLayout("A column for each day, a row for each interval", roles, [timed])
    if channels[0].length_s and reader.has_times_of_day:
        return None  # the numbered columns are meters
    days_s = reader.days_s()
    timed_values = [
        _read_timed_values(
            block, roles, day.title, [slot.column for slot in day.slots], _across(day, days_s), job
        )
        for day in channels
        if not vocabulary.OTHER_QUANTITY.search(day.title)
    ]
    timed_values = [replace(timed, is_one_of_many=len(timed_values) > 1) for timed in timed_values]
    return (
        WideLayout("A row for each day, a column for each interval", roles, timed_values)
        if timed_values
        else None
    )


def _across(day: DayColumns, days_s: Integers) -> WallTimes:
    clock_s = np.array([slot.clock_s for slot in day.slots])
    return WallTimes(
        wall_s=(days_s[:, None] + clock_s).ravel(),
        day_s=np.repeat(days_s, len(clock_s)),
        length_s=np.full(len(days_s) * len(clock_s), day.length_s) if day.length_s else None,
        second_pass=np.tile([slot.second_pass for slot in day.slots], len(days_s)),
        labels=day.labels,
    )


def _down(block: Block, columns: Sequence[int], reader: RowTimeReader, job: MeterReadJob) -> WallTimes:
    with locate_cell_errors(block, block.columns[0]):
        days_s = read_dates([block.headers[index] for index in columns], job).days * DAY_S
    rows = len(block.rows)
    within = reader.within_days(np.zeros(rows, np.int64))
    clock_s = within.wall_s.copy()
    if clock_s[0] > 0 and clock_s[-1] == 0:
        clock_s[-1] = DAY_S
    times = within.take(np.repeat(np.arange(rows), len(columns)))
    return replace(times, wall_s=(clock_s[:, None] + days_s).ravel(), day_s=np.tile(days_s, rows))


def _read_timed_values(
    block: Block, roles: Roles, title: str, indexes: Sequence[int], times: WallTimes, job: MeterReadJob
) -> TimedValues:
    columns = [block.columns[index] for index in indexes]
    mark = find_decimal_mark(block, columns, job)
    values = np.column_stack([read_values(block, column, mark) for column in columns])
    estimated = _apply_flags(block, indexes, values, job)
    estimated |= read_flags(
        [(field.words, field.column) for field in roles[ColumnRole.QUALITY]], len(values)
    )[0][:, None]
    words = [vocabulary.channel_words(word) for word in title.split()]
    about = (
        text
        for text in map(vocabulary.words, block.headers)
        if not re.search(r"\d", text) and not vocabulary.SUMMARY.search(text)
    )
    unit = find_unit(title) or find_unit(" ".join(about))
    name = " ".join(word for word in words if vocabulary.find_flow(word))
    return TimedValues(
        title=f"{name} {(unit or '').lower()} {'energy' if 'energy' in words else ''}",
        name=name,
        times=times,
        values=values.ravel(),
        estimated=estimated.ravel(),
        rows=np.repeat(block.rows, len(indexes)),
        units=unit_column(roles[ColumnRole.UNIT]),
        width=len(indexes),
    )


def _flag_columns(block: Block, indexes: Sequence[int]) -> list[int]:
    """Where the values stand apart, the column after each is its flag."""
    is_spaced = all(later - earlier > 1 for earlier, later in pairwise(sorted(indexes)))
    return [index + 1 for index in indexes if index + 1 < len(block.columns)] if is_spaced else []


def _apply_flags(block: Block, indexes: Sequence[int], values: Floats, job: MeterReadJob) -> Mask:
    """Returns which values are estimates.

    A value that its flag calls received is export, so it turns negative.
    """
    estimated = np.zeros(values.shape, np.bool_)
    for place, index in enumerate(_flag_columns(block, indexes)):
        header, column = vocabulary.words(block.headers[index]), block.columns[index]
        if header and not re.search(r"\b(qty|qc|q|flags?|status|quality|code)\b", header):
            continue
        if header.endswith("qty"):
            column = column.map_texts(lambda code: vocabulary.QUANTITY_CODES.get(code, code))
            is_export = column.where(lambda flag: flag.endswith("received")) & (values[:, place] > 0)
            if is_export.any() and not header.startswith("r "):
                values[is_export, place] *= -1
                job.notes.warn(
                    "Values with the quantity code 87 or 9H are energy received, so they were read as export."
                )
        estimated[:, place], absent = read_flags([(header, column)], len(values))
        values[absent & (values[:, place] == 0), place] = np.nan
    return estimated
