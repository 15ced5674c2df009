"""A block's values with their times: one spread for each column of values in a long table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from derdesk.base.words import listed
from derdesk.files.meter import vocabulary as say
from derdesk.files.meter.blocks import NEEDS, Block, place_of
from derdesk.files.meter.cell_kinds import Kind, kind_of
from derdesk.files.meter.roles import Field, Role, Roles
from derdesk.files.meter.series import Job, NotMeterDataError
from derdesk.files.meter.time_columns import filled_down, naming_the_row
from derdesk.files.meter.times import Times
from derdesk.files.meter.units import UNIT_WORDS, split_unit
from derdesk.files.tables.grid import Column
from derdesk.files.tables.numbers import quoted, read_numbers, settle_mark
from derdesk.files.tables.stamps import parse_stamp
from derdesk.market.meter.options import Unit
from derdesk.market.readings import Floats, Flow, Integers, Mask


@dataclass(frozen=True, kw_only=True, eq=False)
class Spread:
    """Each of the block's rows gives `width` values. `account` and `meter` come from the column's header."""

    title: str
    times: Times
    values: Floats
    estimated: Mask
    rows: Integers
    units: Column | None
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


def long_spreads(block: Block, roles: Roles, times: Times, job: Job) -> list[Spread]:
    fields = _value_fields(block, roles, job)
    bare = [_without_units(field.column) for field in fields]
    mark = decimal_mark(block, [column for column, _ in bare], job)
    spreads = []
    for field, (column, own_units) in zip(fields, bare, strict=True):
        values, unit_word = _in_one_unit(read_values(block, column, mark), own_units, block)
        flags = [(flag.words, flag.column) for flag in _belonging(roles[Role.QUALITY], field, fields)]
        estimated, absent = read_flags(flags, len(values))
        values[absent & (values == 0)] = np.nan
        units, durations = (_belonging(roles[role], field, fields) for role in (Role.UNIT, Role.DURATION))
        spreads.append(
            Spread(
                title=f"{unit_word} {field.words}".strip(),
                name=" ".join(
                    UNIT_WORDS.sub(" ", say.words(re.sub(r"[(\[].*[)\]]", _keep_flow, field.header))).split()
                ),
                times=replace(times, length_s=_lengths_s(durations[0]))
                if durations and times.length_s is None
                else times,
                values=values,
                estimated=estimated | bool(say.ESTIMATE.search(field.words)),
                rows=block.rows,
                units=unit_column(units),
                is_one_of_many=len(fields) > 1,
            )
        )
    has_account = bool(roles[Role.ACCOUNT] or roles[Role.METER] or block.preamble.account)
    return _named_by_header(spreads, fields, has_account=has_account)


def unit_column(fields: Sequence[Field]) -> Column | None:
    """A unit may be spelled several ways, or written only once."""
    return filled_down(fields[0].column.mapped(say.words)) if fields else None


def _without_units(column: Column) -> tuple[Column, Column | None]:
    """Dashboards write a unit after each number, and change it with the number's size."""
    if not any(text[-1] in "WwHh" for text in column.distinct):
        return column, None
    return column.mapped(lambda text: split_unit(text)[0]), column.mapped(
        lambda text: split_unit(text)[1] or ""
    )


def _in_one_unit(values: Floats, units: Column | None, block: Block) -> tuple[Floats, str]:
    if units is None or not units.distinct:
        return values, ""
    is_energy = Unit(units.distinct[0]).is_energy
    is_alike = units.where(lambda text: text and Unit(text).is_energy == is_energy)
    if (odd := ~is_alike & (np.abs(values) > 0)).any():
        raise block.error(int(odd.argmax()), "its unit is not like those of the other rows", "Correct it.")
    for text in units.distinct:
        rows = units.where(text.__eq__)
        values[rows] = Unit(text).to_kw(values[rows], 60)
    return values, "kwh" if is_energy else "kw"


def _keep_flow(aside: re.Match[str]) -> str:
    """Of what a header has in brackets, only a direction belongs in the channel's name."""
    return aside[0] if say.flow_in(say.words(aside[0])) else " "


def _value_fields(block: Block, roles: Roles, job: Job) -> list[Field]:
    named, unnamed = (
        roles[Role.VALUE],
        [field for field in roles[Role.NUMBER] if field.header or not any(block.headers)],
    )
    if not any(block.headers) and len(unnamed) > 1:
        cause = "it has several columns of numbers and no header to tell them apart"
        raise NotMeterDataError(place_of(block.grid), cause, "Add a header row, such as Account, Time, kW.")
    unnamed = unnamed or ([] if named else roles[Role.NUMBER][-1:])
    accounts = [field for field in unnamed if re.search(r"\d{4}", field.header)]
    if named and len(accounts) < len(unnamed):
        left_out = listed(repr(field.header) for field in unnamed if field not in accounts)
        job.notes.warn(f"Nothing says that {left_out} is power or energy, so it was left out.")
    fields = sorted([*named, *accounts] if named else unnamed, key=lambda field: field.index)
    if not fields:
        raise NotMeterDataError(place_of(block.grid), "it has no column of power or energy", NEEDS)
    _refuse_split_values(block, fields[-1])
    return fields


def _refuse_split_values(block: Block, last: Field) -> None:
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


def _belonging(candidates: Sequence[Field], value: Field, values: Sequence[Field]) -> list[Field]:
    """Where each column of values has a unit or flag of its own, the one beside it; otherwise all of them."""
    if len(values) < 2 or len(candidates) != len(values):
        return list(candidates)
    return [candidates[values.index(value)]]


def decimal_mark(block: Block, columns: Sequence[Column], job: Job) -> str:
    if job.options.decimal_comma is not None:
        return "," if job.options.decimal_comma else "."
    texts = [text for column in columns for text in column.distinct]
    parsed = next((column.parsed for column in columns if column.parsed is not None), None)
    mark, doubtful = settle_mark(Column(columns[0].codes, ["", "", *texts], parsed), [], block.grid.delimiter)
    if doubtful:
        role = "a decimal mark" if mark in doubtful else "a thousands mark"
        job.notes.ask("decimal_comma", f"The mark in numbers such as {quoted(doubtful)} was read as {role}.")
    return mark


def read_values(block: Block, column: Column, mark: str) -> Floats:
    with naming_the_row(block, column):
        return read_numbers(column, mark)


def read_flags(flags: Sequence[tuple[str, Column]], rows: int) -> tuple[Mask, Mask]:
    """From columns of flags and their headers: which rows are estimates, and which have no reading."""
    estimated, absent = np.zeros(rows, np.bool_), np.zeros(rows, np.bool_)
    for header, written in flags:
        column = replace(written, texts=[say.words(text) for text in written.texts])
        estimated |= column.where(
            lambda text: say.ESTIMATE.search(text) and not say.NOT_ESTIMATE.search(text)
        )
        if say.ESTIMATE.search(header):
            estimated |= column.where(say.YES.search) | written.where("*".__eq__)
        elif re.fullmatch("(is )?actual", header):
            estimated |= column.where(("n", "no", "false").__contains__)
        absent |= column.where(say.ABSENT.search)
    return estimated, absent


def _lengths_s(field: Field) -> Integers | None:
    """Zero where a row does not say. A bare 1 could be an hour or a minute, so it says nothing."""

    def length_s(text: str) -> int:
        if kind_of(text) is Kind.CLOCK and (stamp := parse_stamp(text)):
            return stamp.clock_s
        if not re.fullmatch(r"\d{0,6}\.?\d+", text, re.ASCII):
            return round((say.minutes_in(say.words(text)) or 0) * 60)
        number = float(text)
        if "sec" in field.words or number > 60:
            return round(number)
        if "hour" in field.words or number < 1:
            return round(number * 60) * 60
        return round(number * 60) if number != 1 or "min" in field.words else 0

    column = field.column.spelled()
    lengths_s = np.array([length_s(text) for text in column.texts])
    return lengths_s[column.codes] if lengths_s.any() else None


def _named_by_header(spreads: list[Spread], fields: Sequence[Field], *, has_account: bool) -> list[Spread]:
    """Tells a column for each meter from a column for each channel, by what else the headers say."""
    wholes = {say.PHASE.sub("mains", each.name) for each in spreads if say.MAINS.search(each.name)}
    if len(wholes) == 1:
        # A panel monitor: every other column is a circuit that the mains already count.
        return [each if say.MAINS.search(each.name) else replace(each, flow=Flow.UNUSED) for each in spreads]
    rests = [say.without_filler(UNIT_WORDS.sub(" ", field.words)) for field in fields]
    is_part = [
        any(
            pattern.search(rest)
            for pattern in (
                say.TOTAL,
                say.SUMMARY,
                say.PHASE,
                say.TIME_OF_USE,
                say.REGISTER,
                say.NOT_MEASURED,
                say.QUALITY,
                say.CHANNEL,
                say.TIME,
            )
        )
        or bool(say.minutes_in(rest))
        for rest in rests
    ]
    names = {rest for rest, part in zip(rests, is_part, strict=True) if rest and not part}
    are_numbers = bool(names) and all(re.search(r"\d{5}", name) for name in names)
    if not are_numbers and (len(names) < 2 or "" in rests):
        return spreads
    are_meters = has_account and all(say.METER.search(name) or re.search(r"\d{5}", name) for name in names)
    if has_account and not are_meters:
        return spreads
    renamed = []
    for spread, field, rest in zip(spreads, fields, rests, strict=True):
        if rest not in names:
            renamed.append(replace(spread, flow=Flow.UNUSED))
            continue
        site = _site_in(field.header, rest)
        name = " ".join(
            word for word in spread.name.split() if word not in rest.split() and say.flow_in(word)
        )
        spread = replace(spread, name=name, is_one_of_many=False)
        renamed.append(replace(spread, meter=site) if are_meters else replace(spread, account=site))
    return renamed


def _site_in(header: str, rest: str) -> str:
    """The site's name as the header spells it: its number if it has one."""
    if number := re.search(r"[A-Za-z]{0,4}\d[\d-]{3,}\d", header):
        return number[0]
    header = re.sub(r"\s*[(\[].*", "", header) or header
    kept = [word for word in rest.split() if word in say.words(header).split()] or rest.split()
    span = re.search(
        rf"{re.escape(kept[0])}(.*{re.escape(kept[-1])})?" if len(kept) > 1 else re.escape(kept[0]),
        header,
        re.IGNORECASE,
    )
    return span[0] if span else rest
