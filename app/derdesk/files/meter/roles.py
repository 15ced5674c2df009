"""What each column of a block is for, going by its header and by what it holds."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from enum import Enum, auto

from derdesk.files.meter import vocabulary as say
from derdesk.files.meter.blocks import Block
from derdesk.files.meter.cell_kinds import TIMES, Kind, usual_kind
from derdesk.files.meter.units import UNIT_WORDS, split_unit, unit_in
from derdesk.files.tables.grid import Column
from derdesk.files.tables.stamps import ZONE_OFFSETS_H
from derdesk.market.readings import INTERVAL_MINUTES, Flow

_FEW = 40
_LENGTHS = {f"{minutes * scale:g}" for minutes in INTERVAL_MINUTES for scale in (1, 60, 1 / 60)}


class Role(Enum):
    TIME = auto()
    YEAR = auto()
    MONTH = auto()
    DAY = auto()
    HOUR = auto()
    MINUTE = auto()
    HALF_OF_DAY = auto()  # AM or PM
    COUNT = auto()
    ZONE = auto()
    DURATION = auto()
    ACCOUNT = auto()
    PLACE = auto()
    METER = auto()
    CHANNEL = auto()
    UNIT = auto()
    QUALITY = auto()
    MULTIPLIER = auto()
    VALUE = auto()
    NUMBER = auto()  # perhaps a value: nothing in its header says so
    LABEL = auto()  # perhaps what tells two series apart
    OTHER = auto()


_PARTS_OF_A_TIME = {
    "year": Role.YEAR,
    "yr": Role.YEAR,
    "month": Role.MONTH,
    "mo": Role.MONTH,
    "day": Role.DAY,
}
_PARTS_OF_A_TIME |= {"minute": Role.MINUTE, "min": Role.MINUTE}

_IDENTITIES = (
    (say.ACCOUNT, Role.ACCOUNT),
    (say.CHANNEL, Role.CHANNEL),
    (say.METER, Role.METER),
    (say.PLACE, Role.PLACE),
)
_KIND_WORD = re.compile(
    r"type|kind|categor|measur|metric|variable|parameter|descr|service|read|data|series|entity|field|point|tag"
    r"|source|stream|commodity|fuel|product"
)
_ID_WORD = re.compile(r"\b(u?id|identifier|no|num|number|nbr|name|code|serial)\b|#")


@dataclass(frozen=True, eq=False)
class Field:
    index: int
    header: str
    column: Column
    kind: Kind

    @property
    def words(self) -> str:
        return say.words(self.header)


Roles = dict[Role, list[Field]]


def assign_roles(block: Block, taken: frozenset[int] = frozenset()) -> Roles:
    """`taken` are the columns of a wide layout's intervals."""
    roles: Roles = defaultdict(list)
    for index, (header, column) in enumerate(zip(say.spelled_out(block.headers), block.columns, strict=True)):
        if index not in taken:
            field = Field(index, header, column, usual_kind(column))
            if flags := _directed_flags(field):
                roles[Role.QUALITY].append(replace(field, column=flags))
                roles[Role.CHANNEL].append(replace(field, column=flags.mapped(_direction)))
            else:
                roles[_role(field)].append(field)
    if not any(block.headers) and [
        field.index for role in (Role.CHANNEL, Role.UNIT) for field in roles[role]
    ] == [3, 4]:
        # PJM's template without its header: registration, account, time, type, unit, value.
        fields = {field.index: field for role in (Role.NUMBER, Role.LABEL) for field in roles.pop(role, [])}
        roles[Role.ACCOUNT], roles[Role.VALUE] = (
            [fields[index]] if index in fields else [] for index in (1, 5)
        )
    return roles


def _directed_flags(field: Field) -> Column | None:
    """A column that says both whether a row is an estimate and which way its energy went, in words."""
    column = field.column
    if column.parsed is not None or not 1 < len(column.distinct) < _FEW:
        return None
    if {text.upper() for text in column.distinct} <= say.QUANTITY_CODES.keys() and field.kind is Kind.TEXT:
        column = column.mapped(lambda code: say.QUANTITY_CODES.get(code.upper(), ""))
    cells = [say.words(text) for text in column.distinct if not say.ABSENT.search(say.words(text))]
    is_flag = column is not field.column or any(map(say.ESTIMATE.search, cells))
    is_directed = all(map(_names_a_channel, cells)) and len(set(map(say.flow_in, cells))) > 1
    return column if is_flag and is_directed else None


def _direction(flag: str) -> str:
    text = say.words(flag)
    return "delivered" if say.ABSENT.search(text) else re.sub(r"\b(actual|estimat\w*)\b", "", text).strip()


def _role(field: Field) -> Role:
    text = field.words
    if field.kind is Kind.EMPTY:
        if field.column.distinct and say.QUALITY.search(text):
            return Role.QUALITY
        # A site's column that is empty throughout is a gap, and must be seen as one.
        is_a_sites = (unit_in(text) or re.search(r"\d{4}", text)) and not say.OTHER_QUANTITY.search(text)
        return Role.OTHER if not is_a_sites else Role.VALUE if unit_in(text) else Role.NUMBER
    if say.ZONE.fullmatch(text) or (field.kind is Kind.TEXT and re.search(r"time ?zone$", text)):
        return Role.ZONE
    if field.kind in TIMES:
        return Role.DURATION if re.search(r"\b(duration|length)\b", text) else Role.TIME
    if field.kind is Kind.NUMBER:
        return _number_role(field)
    return _text_role(field)


def _number_role(field: Field) -> Role:
    text = field.words
    has_units = any(split_unit(each)[1] for each in field.column.texts[:_FEW])
    is_measure = unit_in(text) or say.ENERGY.search(text) or say.POWER.search(text) or say.flow_in(text)
    if has_units:
        return Role.VALUE
    if say.MULTIPLIER.search(text):
        return Role.MULTIPLIER
    is_money = any("$" in each for each in field.column.texts[:_FEW])
    if is_money or (say.OTHER_QUANTITY.search(text) and not _is_plainly_energy(text)):
        return Role.OTHER
    if (
        not unit_in(text)
        and not say.VALUE.search(text)
        and (role := _time_role(field, is_measure=bool(is_measure)) or _identity_role(field))
    ):
        return role
    if is_measure or say.VALUE.search(text):
        is_note = not unit_in(text) and re.search(
            r"\b(type|status|quality|flag|code|id|no|num|number)$|#$", text
        )
        return Role.LABEL if is_note else Role.VALUE
    if say.QUALITY.search(text):
        return Role.QUALITY
    is_id = field.column.parsed is None and all(
        re.fullmatch(r"0\d+", each) for each in field.column.distinct[:_FEW]
    )
    return (
        Role.LABEL
        if is_id or (say.NOT_A_READING.search(text) and not re.search(r"\d{3}", text))
        else Role.NUMBER
    )


def _is_plainly_energy(text: str) -> bool:
    """`Water plant kW` is electricity; `Price per kWh` and `kW factor` are not."""
    return bool(unit_in(text)) and not re.search(
        r"\b(per|costs?|prices?|rate|lmp|factor|usd|cents?|m2|dc|charges|credits?)\b|[$%]|va?rh?\b|\bk?vah?\b"
        r"|\b(kw ?p|watt seconds?)\b",
        text,
    )


def _time_role(field: Field, *, is_measure: bool) -> Role | None:
    text = field.words
    is_length = (
        field.column.parsed is None
        and {each for each in field.column.distinct if each[0].isdigit()} <= _LENGTHS
    )
    if text in _PARTS_OF_A_TIME and (text != "day" or all(len(each) < 3 for each in field.column.distinct)):
        return _PARTS_OF_A_TIME[text]
    if say.DURATION.search(text) and is_length and (len(field.column.distinct) < 4 or "interval" not in text):
        return Role.DURATION
    if re.search(r"\b(week\w*|type|of (year|month)|duration|length)\b", text) or (
        is_measure
        and not say.DATE.search(text)
        and not re.search(r"\b(hour|he|interval|time)( (ending|beginning))?$", text)
    ):
        return None
    if say.HOUR.search(text) and not say.DATE.search(text.replace("of day", "")):
        return Role.HOUR
    if re.fullmatch(r"(\w+ )?(interval|period|int)( (number|no|num|#|id|index))?", text):
        return Role.COUNT
    return Role.TIME if say.TIME.search(text) else None


def _identity_role(field: Field) -> Role | None:
    text = field.words
    for pattern, role in _IDENTITIES:
        if pattern.search(text):
            if field.kind is Kind.NUMBER and not _holds_ids(field, pattern):
                return None
            if (
                re.search(r"\b(type|status|class|address|description|holder|owner)\b", text)
                and role is not Role.CHANNEL
            ):
                return Role.LABEL
            return Role.PLACE if role is Role.ACCOUNT and "name" in text else role
    return None


def _holds_ids(field: Field, pattern: re.Pattern[str]) -> bool:
    """`Meter number` heads a column of ids. `Meter 2` and `North building` each head a column of values."""
    texts = field.column.distinct[:200]
    if field.column.parsed is not None or any(re.search(r"[.,]\d*[1-9]\d*$", text) for text in texts):
        return False
    rest = pattern.sub("", field.words).split()
    if any(not word.isalpha() and word != "#" for word in rest):
        return False
    return not rest or pattern is say.ACCOUNT or bool(_ID_WORD.search(field.words))


def _text_role(field: Field) -> Role:
    text = field.words
    cells = [say.words(each) for each in field.column.distinct[:_FEW] if any(map(str.isalnum, each))]
    if not cells:
        return Role.QUALITY
    if (say.UNIT.search(text) and any(map(_is_unit, cells))) or (
        all(map(_is_unit, cells)) and any(map(unit_in, cells))
    ):
        return Role.UNIT
    if set(cells) <= {"am", "pm", "a m", "p m"}:
        return Role.HALF_OF_DAY
    if all(cell in ZONE_OFFSETS_H for cell in cells) and not say.QUALITY.search(text):
        return Role.ZONE
    if say.HOUR.search(text) and all(re.fullmatch(r"(h[eb]? ?)?\d\d?( ?\w+)?", cell) for cell in cells):
        return Role.HOUR
    if say.DURATION.search(text) and all(map(say.minutes_in, cells)):
        return Role.DURATION
    if role := _identity_role(field):
        return role
    says_estimate = any(map(say.ESTIMATE.search, cells)) and (say.QUALITY.search(text) or not text)
    if says_estimate or {"estimate", "estimated"} & set(cells) or set(cells) in ({"a", "e"}, {"act", "est"}):
        return Role.QUALITY
    if len(field.column.distinct) < _FEW and _holds_channels(text, cells):
        return Role.CHANNEL
    if say.QUALITY.search(text) and "type" not in text:
        return Role.QUALITY
    if (unit_in(text) or say.ENERGY.search(text)) and all(cell[:1].isdigit() for cell in cells):
        return Role.VALUE  # numbers with something stuck to them: refused by row, not passed over
    return Role.LABEL


def _holds_channels(header: str, cells: list[str]) -> bool:
    """`Solar` is a channel under almost any header. `Acme Solar` is one only under a header like Type."""
    if re.search(r"\b(name|address|notes?|rate|class)\b", header) or (header, cells) == (
        "status",
        ["received"],
    ):
        return False
    is_kind = not header or _KIND_WORD.search(header) or _names_a_channel(header)
    is_plain = all(_is_unit(cell) or not say.without_filler(UNIT_WORDS.sub(" ", cell)) for cell in cells)
    return all(map(_names_a_channel, cells)) and bool(
        is_kind or is_plain or {Flow.IMPORT, Flow.EXPORT} <= set(map(say.flow_in, cells))
    )


def _is_unit(cell: str) -> bool:
    return len(cell) < 16 and bool(unit_in(cell) or say.OTHER_QUANTITY.search(cell)) and not say.flow_in(cell)


def _names_a_channel(cell: str) -> bool:
    return bool(
        say.flow_in(cell)
        or say.ENERGY.search(cell)
        or say.POWER.search(cell)
        or _is_unit(cell)
        or unit_in(cell)
    )
