"""Unfolds a wide table: a row for each day and a column for each interval, or the other way round."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from derdesk.files.meter import vocabulary as say
from derdesk.files.meter.blocks import Block
from derdesk.files.meter.cell_kinds import Kind, kind_of
from derdesk.files.meter.roles import Role, Roles, assign_roles
from derdesk.files.meter.row_times import TimeReader
from derdesk.files.meter.series import Job
from derdesk.files.meter.slots import DaySlots, day_slots
from derdesk.files.meter.spreads import Spread, decimal_mark, read_flags, read_values, unit_column
from derdesk.files.meter.time_columns import naming_the_row, read_dates
from derdesk.files.meter.times import Times
from derdesk.files.meter.units import unit_in
from derdesk.files.tables.stamps import DAY_S
from derdesk.market.readings import Floats, Integers, Mask


@dataclass(frozen=True)
class Wide:
    layout: str
    roles: Roles
    spreads: list[Spread]


def unfold(block: Block, job: Job) -> Wide | None:
    """None unless the headers are times of day or dates."""
    channels = day_slots(block.headers)
    dates = [
        index for index, header in enumerate(block.headers) if kind_of(header) in (Kind.DATE, Kind.STAMP)
    ]
    taken = [slot.column for day in channels for slot in day.slots] or dates
    if not taken:
        return None
    # What stands among the intervals is their flags.
    roles = assign_roles(
        block, frozenset([*taken, *range(min(taken), max(taken)), *_flag_columns(block, taken)])
    )
    reader = TimeReader(block, roles, job)
    if not channels:
        if reader.dated:
            return None
        spread = _spread(block, roles, "", dates, _down(block, dates, reader, job), job)
        return Wide("A column for each day, a row for each interval", roles, [spread])
    if channels[0].length_s and reader.has_times_of_day:
        return None  # the numbered columns are meters
    days_s = reader.days_s()
    spreads = [
        _spread(block, roles, day.title, [slot.column for slot in day.slots], _across(day, days_s), job)
        for day in channels
        if not say.OTHER_QUANTITY.search(day.title)
    ]
    spreads = [replace(spread, is_one_of_many=len(spreads) > 1) for spread in spreads]
    return Wide("A row for each day, a column for each interval", roles, spreads) if spreads else None


def _across(day: DaySlots, days_s: Integers) -> Times:
    clock_s = np.array([slot.clock_s for slot in day.slots])
    return Times(
        wall_s=(days_s[:, None] + clock_s).ravel(),
        day_s=np.repeat(days_s, len(clock_s)),
        length_s=np.full(len(days_s) * len(clock_s), day.length_s) if day.length_s else None,
        second_pass=np.tile([slot.second_pass for slot in day.slots], len(days_s)),
        labels=day.labels,
    )


def _down(block: Block, columns: Sequence[int], reader: TimeReader, job: Job) -> Times:
    with naming_the_row(block, block.columns[0]):
        days_s = read_dates([block.headers[index] for index in columns], job).days * DAY_S
    rows = len(block.rows)
    within = reader.within_days(np.zeros(rows, np.int64))
    clock_s = within.wall_s.copy()
    if clock_s[0] > 0 and clock_s[-1] == 0:
        clock_s[-1] = DAY_S
    spread = within.take(np.repeat(np.arange(rows), len(columns)))
    return replace(spread, wall_s=(clock_s[:, None] + days_s).ravel(), day_s=np.tile(days_s, rows))


def _spread(block: Block, roles: Roles, title: str, indexes: Sequence[int], times: Times, job: Job) -> Spread:
    columns = [block.columns[index] for index in indexes]
    mark = decimal_mark(block, columns, job)
    values = np.column_stack([read_values(block, column, mark) for column in columns])
    estimated = _apply_flags(block, indexes, values, job)
    estimated |= read_flags([(field.words, field.column) for field in roles[Role.QUALITY]], len(values))[0][
        :, None
    ]
    words = [say.channel_words(word) for word in title.split()]
    about = (
        text
        for text in map(say.words, block.headers)
        if not re.search(r"\d", text) and not say.SUMMARY.search(text)
    )
    unit = unit_in(title) or unit_in(" ".join(about))
    name = " ".join(word for word in words if say.flow_in(word))
    return Spread(
        title=f"{name} {(unit or '').lower()} {'energy' if 'energy' in words else ''}",
        name=name,
        times=times,
        values=values.ravel(),
        estimated=estimated.ravel(),
        rows=np.repeat(block.rows, len(indexes)),
        units=unit_column(roles[Role.UNIT]),
        width=len(indexes),
    )


def _flag_columns(block: Block, indexes: Sequence[int]) -> list[int]:
    """Where the values stand apart, the column after each is its flag."""
    is_spaced = all(later - earlier > 1 for earlier, later in pairwise(sorted(indexes)))
    return [index + 1 for index in indexes if index + 1 < len(block.columns)] if is_spaced else []


def _apply_flags(block: Block, indexes: Sequence[int], values: Floats, job: Job) -> Mask:
    """Returns which values are estimates.

    A value that its flag calls received is export, so it turns negative.
    """
    estimated = np.zeros(values.shape, np.bool_)
    for place, index in enumerate(_flag_columns(block, indexes)):
        header, column = say.words(block.headers[index]), block.columns[index]
        if header and not re.search(r"\b(qty|qc|q|flags?|status|quality|code)\b", header):
            continue
        if header.endswith("qty"):
            column = column.mapped(lambda code: say.QUANTITY_CODES.get(code, code))
            is_export = column.where(lambda flag: flag.endswith("received")) & (values[:, place] > 0)
            if is_export.any() and not header.startswith("r "):
                values[is_export, place] *= -1
                job.notes.warn(
                    "Values with the quantity code 87 or 9H are energy received, so they were read as export."
                )
        estimated[:, place], absent = read_flags([(header, column)], len(values))
        values[absent & (values[:, place] == 0), place] = np.nan
    return estimated
