"""Reads the value columns of a long table, each with its times, units and flags."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from derdesk.base.wording import listed
from derdesk.files.meter import vocabulary
from derdesk.files.meter.blocks import REQUIRED_COLUMNS_HINT, Block, describe_sheet
from derdesk.files.meter.cell_kinds import CellKind, classify_cell
from derdesk.files.meter.column_roles import BlockColumn, ColumnRole, Roles
from derdesk.files.meter.series import MeterReadJob, NotMeterDataError, WallTimes
from derdesk.files.meter.time_columns import fill_down, locate_cell_errors
from derdesk.files.meter.vocabulary import UNIT_WORDS, split_unit
from derdesk.files.tables.grid import CellColumn, RowNumbers
from derdesk.files.tables.numbers import infer_decimal_mark, quoted, read_numbers
from derdesk.files.tables.timestamps import parse_stamp
from derdesk.market.meter.options import MeterUnit, column_letter, name_column
from derdesk.market.readings import Floats, Flow, Integers, Mask


@dataclass(frozen=True, kw_only=True, eq=False)
class TimedValues:
    """A block's values with their times, before they are split by account and channel.

    Each of the block's rows gives `width` values. `account` and `meter` come from the column's header.
    """

    title: str
    times: WallTimes
    values: Floats
    estimated: Mask
    rows: RowNumbers
    units: CellColumn | None
    width: int = 1
    name: str = ""
    account: str = ""
    meter: str = ""
    flow: Flow | None = None
    is_one_of_many: bool = False

    def cells(self, rows: slice | Integers) -> slice | Integers:
        if isinstance(rows, slice):
            return slice(rows.start * self.width, rows.stop * self.width)
        return rows if self.width == 1 else (rows[:, None] * self.width + np.arange(self.width)).ravel()


def read_value_columns(block: Block, roles: Roles, times: WallTimes, job: MeterReadJob) -> list[TimedValues]:
    fields = _value_fields(block, roles, job)
    bare = [_without_units(field.column) for field in fields]
    mark = find_decimal_mark(block, [column for column, _ in bare], job)
    timed_values = []
    for field, (column, own_units) in zip(fields, bare, strict=True):
        values, unit_word = _in_one_unit(read_values(block, column, mark), own_units, block)
        flags = [
            (flag.words, flag.column) for flag in _columns_for_value(roles[ColumnRole.QUALITY], field, fields)
        ]
        estimated, absent = read_flags(flags, len(values))
        values[absent & (values == 0)] = np.nan
        units, durations = (
            _columns_for_value(roles[role], field, fields) for role in (ColumnRole.UNIT, ColumnRole.DURATION)
        )
        timed_values.append(
            TimedValues(
                title=f"{unit_word} {field.words}".strip(),
                name=" ".join(
                    UNIT_WORDS.sub(
                        " ", vocabulary.words(re.sub(r"[(\[].*[)\]]", _keep_flow, field.header))
                    ).split()
                ),
                times=replace(times, length_s=_lengths_s(durations[0]))
                if durations and times.length_s is None
                else times,
                values=values,
                estimated=estimated | bool(vocabulary.ESTIMATE.search(field.words)),
                rows=block.rows,
                units=unit_column(units),
                is_one_of_many=len(fields) > 1,
            )
        )
    if all(field.index in block.told for field in fields):
        return [
            replace(timed, name=name_column(column_letter(field.index)), is_one_of_many=True)
            for timed, field in zip(timed_values, fields, strict=True)
        ]
    has_account = bool(roles[ColumnRole.ACCOUNT] or roles[ColumnRole.METER] or block.preamble.account)
    return _named_by_header(timed_values, fields, has_account=has_account)


def unit_column(fields: Sequence[BlockColumn]) -> CellColumn | None:
    """A unit may be spelled several ways, or written only once."""
    return fill_down(fields[0].column.map_texts(vocabulary.words)) if fields else None


def _without_units(column: CellColumn) -> tuple[CellColumn, CellColumn | None]:
    """Dashboards write a unit after each number, and change it with the number's size."""
    if not any(text[-1] in "WwHh" for text in column.distinct):
        return column, None
    return column.map_texts(lambda text: split_unit(text)[0]), column.map_texts(
        lambda text: split_unit(text)[1] or ""
    )


def _in_one_unit(values: Floats, units: CellColumn | None, block: Block) -> tuple[Floats, str]:
    if units is None or not units.distinct:
        return values, ""
    is_energy = MeterUnit(units.distinct[0]).is_energy
    is_alike = units.where(lambda text: text and MeterUnit(text).is_energy == is_energy)
    if (odd := ~is_alike & (np.abs(values) > 0)).any():
        raise block.error(int(odd.argmax()), "its unit is not like those of the other rows", "Correct it.")
    for text in units.distinct:
        rows = units.where(text.__eq__)
        values[rows] = MeterUnit(text).to_kw(values[rows], 60)
    return values, "kwh" if is_energy else "kw"


def _keep_flow(aside: re.Match[str]) -> str:
    """Of what a header has in brackets, only a direction, phase or period belongs in the channel's name."""
    text = " ".join(UNIT_WORDS.sub(" ", vocabulary.words(aside[0])).split())
    is_part = vocabulary.TIME_OF_USE.search(text) or vocabulary.PHASE.search(text)
    return aside[0] if is_part or vocabulary.find_flow(vocabulary.words(aside[0])) else " "


def _value_fields(block: Block, roles: Roles, job: MeterReadJob) -> list[BlockColumn]:
    named, unnamed = (
        roles[ColumnRole.VALUE],
        [field for field in roles[ColumnRole.NUMBER] if field.header or not any(block.headers)],
    )
    if not any(block.headers) and len(unnamed) > 1:
        cause = "it has several columns of numbers and no header to tell them apart"
        raise NotMeterDataError(
            describe_sheet(block.grid), cause, "Add a header row, such as Account, Time, kW."
        )
    unnamed = unnamed or ([] if named else roles[ColumnRole.NUMBER][-1:])
    accounts = [field for field in unnamed if re.search(r"\d{4}", field.header)]
    if named and len(accounts) < len(unnamed):
        left_out = listed(repr(field.header) for field in unnamed if field not in accounts)
        job.notes.warn(f"Nothing says that {left_out} is power or energy, so it was left out.")
    fields = sorted([*named, *accounts] if named else unnamed, key=lambda field: field.index)
    if not fields:
        raise NotMeterDataError(
            describe_sheet(block.grid), "it has no column of power or energy", REQUIRED_COLUMNS_HINT
        )
    _refuse_split_values(block, fields[-1])
    return fields


def _refuse_split_values(block: Block, last: BlockColumn) -> None:
    """An unquoted `1,234` in the last column spills past the headers, and would be read as 1."""
    beyond = last.index + 1
    if (
        block.grid.delimiter != ","
        or not last.header
        or beyond == len(block.headers)
        or block.headers[beyond]
    ):
        return
    if (spilled := block.columns[beyond].where(lambda text: text[:1].isdigit())).any():
        cause = "it has more cells than there are headers, so a comma may have split a number"
        raise block.error(int(spilled.argmax()), cause, "Save the numbers without commas.")


def _columns_for_value(
    candidates: Sequence[BlockColumn], value: BlockColumn, values: Sequence[BlockColumn]
) -> list[BlockColumn]:
    """Where each column of values has a unit or flag of its own, the one beside it; otherwise all of them."""
    if len(values) < 2 or len(candidates) != len(values):
        return list(candidates)
    return [candidates[values.index(value)]]


def find_decimal_mark(block: Block, columns: Sequence[CellColumn], job: MeterReadJob) -> str:
    if job.options.decimal_comma is not None:
        return "," if job.options.decimal_comma else "."
    texts = [text for column in columns for text in column.distinct]
    parsed = next((column.parsed for column in columns if column.parsed is not None), None)
    mark, doubtful = infer_decimal_mark(
        CellColumn(columns[0].codes, ["", "", *texts], parsed), [], block.grid.delimiter
    )
    if doubtful:
        role = "a decimal mark" if mark in doubtful else "a thousands mark"
        job.notes.ask("decimal_comma", f"The mark in numbers such as {quoted(doubtful)} was read as {role}.")
    return mark


def read_values(block: Block, column: CellColumn, mark: str) -> Floats:
    with locate_cell_errors(block, column):
        return read_numbers(column, mark, in_place=True)


def read_flags(flags: Sequence[tuple[str, CellColumn]], rows: int) -> tuple[Mask, Mask]:
    """From columns of flags and their headers: which rows are estimates, and which have no reading."""
    estimated, absent = np.zeros(rows, np.bool_), np.zeros(rows, np.bool_)
    for header, written in flags:
        column = replace(written, texts=[vocabulary.words(text) for text in written.texts])
        estimated |= column.where(
            lambda text: vocabulary.ESTIMATE.search(text) and not vocabulary.NOT_ESTIMATE.search(text)
        )
        if vocabulary.ESTIMATE.search(header):
            estimated |= column.where(vocabulary.YES.search) | written.where("*".__eq__)
        elif re.fullmatch("(is )?actual", header):
            estimated |= column.where(("n", "no", "false").__contains__)
        absent |= column.where(vocabulary.ABSENT.search)
    return estimated, absent


def _lengths_s(field: BlockColumn) -> Integers | None:
    """Zero where a row does not say. A bare 1 could be an hour or a minute, so it says nothing."""

    def length_s(text: str) -> int:
        if classify_cell(text) is CellKind.CLOCK and (stamp := parse_stamp(text)):
            return stamp.clock_s
        if not re.fullmatch(r"\d{0,6}\.?\d+", text, re.ASCII):
            return round((vocabulary.find_minutes(vocabulary.words(text)) or 0) * 60)
        number = float(text)
        if "sec" in field.words or number > 60:
            return round(number)
        if "hour" in field.words or number < 1:
            return round(number * 60) * 60
        return round(number * 60) if number != 1 or "min" in field.words else 0

    column = field.column.as_text()
    lengths_s = np.array([length_s(text) for text in column.texts])
    return lengths_s[column.codes] if lengths_s.any() else None


def _named_by_header(
    timed_values: list[TimedValues], fields: Sequence[BlockColumn], *, has_account: bool
) -> list[TimedValues]:
    """Tells a column for each meter from a column for each channel, by what else the headers say."""
    wholes = {
        vocabulary.PHASE.sub("mains", each.name)
        for each in timed_values
        if vocabulary.MAINS.search(each.name)
    }
    if len(wholes) == 1:
        # A panel monitor: every other column is a circuit that the mains already count.
        return [
            each if vocabulary.MAINS.search(each.name) else replace(each, flow=Flow.UNUSED)
            for each in timed_values
        ]
    rests = [vocabulary.strip_filler(UNIT_WORDS.sub(" ", field.words)) for field in fields]
    is_part = [
        any(
            pattern.search(rest)
            for pattern in (
                vocabulary.TOTAL,
                vocabulary.SUMMARY,
                vocabulary.PHASE,
                vocabulary.TIME_OF_USE,
                vocabulary.REGISTER,
                vocabulary.NOT_MEASURED,
                vocabulary.QUALITY,
                vocabulary.CHANNEL,
                vocabulary.TIME,
            )
        )
        or bool(vocabulary.find_minutes(rest))
        for rest in rests
    ]
    names = {rest for rest, part in zip(rests, is_part, strict=True) if rest and not part}
    are_numbers = bool(names) and all(re.search(r"\d{5}", name) for name in names)
    if not are_numbers and (len(names) < 2 or "" in rests):
        return timed_values
    are_meters = has_account and all(
        vocabulary.METER.search(name) or re.search(r"\d{5}", name) for name in names
    )
    if has_account and not are_meters:
        return timed_values
    renamed = []
    for timed, field, rest in zip(timed_values, fields, rests, strict=True):
        if rest not in names:
            renamed.append(replace(timed, flow=Flow.UNUSED))
            continue
        site = _site_in(field.header, rest)
        name = " ".join(
            word for word in timed.name.split() if word not in rest.split() and vocabulary.find_flow(word)
        )
        timed = replace(timed, name=name, is_one_of_many=False)
        is_meter = are_meters or vocabulary.METER.search(rest)
        renamed.append(replace(timed, meter=site) if is_meter else replace(timed, account=site))
    return renamed


def _site_in(header: str, rest: str) -> str:
    """The site's name as the header spells it: its number if it has one."""
    if number := re.search(r"[A-Za-z]{0,4}\d[\d-]{3,}\d", header):
        return number[0]
    header = re.sub(r"\s*[(\[].*", "", header) or header
    kept = [word for word in rest.split() if word in vocabulary.words(header).split()] or rest.split()
    span = re.search(
        rf"{re.escape(kept[0])}(.*{re.escape(kept[-1])})?" if len(kept) > 1 else re.escape(kept[0]),
        header,
        re.IGNORECASE,
    )
    return span[0] if span else rest
