"""What each column of a block is for, going by its header and by what it holds."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from enum import Enum, auto

from derdesk.files.meter import vocabulary
from derdesk.files.meter.blocks import Block
from derdesk.files.meter.cell_kinds import TIMES, CellKind, classify_column
from derdesk.files.meter.vocabulary import UNIT_WORDS, find_unit, split_unit
from derdesk.files.tables.grid import CellColumn
from derdesk.files.tables.timestamps import ZONE_OFFSETS_H
from derdesk.market.meter.options import ColumnUse
from derdesk.market.readings import INTERVAL_MINUTES, Flow

_FEW = 40
_LENGTHS = {f"{minutes * scale:g}" for minutes in INTERVAL_MINUTES for scale in (1, 60, 1 / 60)}


class ColumnRole(Enum):
    """What a column of a meter file is for."""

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


_TOLD_ROLES = {
    **dict.fromkeys(ColumnUse, ColumnRole.VALUE),
    **dict.fromkeys((ColumnUse.DATE, ColumnUse.START, ColumnUse.END), ColumnRole.TIME),
    **dict.fromkeys((ColumnUse.HOUR_ENDING, ColumnUse.HOUR_BEGINNING), ColumnRole.HOUR),
    ColumnUse.INTERVAL_NUMBER: ColumnRole.COUNT,
    ColumnUse.ACCOUNT: ColumnRole.ACCOUNT,
    ColumnUse.METER: ColumnRole.METER,
    ColumnUse.CHANNEL: ColumnRole.CHANNEL,
    ColumnUse.UNIT: ColumnRole.UNIT,
    ColumnUse.QUALITY: ColumnRole.QUALITY,
    ColumnUse.IGNORE: ColumnRole.OTHER,
}
_PARTS_OF_A_TIME = {
    "year": ColumnRole.YEAR,
    "yr": ColumnRole.YEAR,
    "month": ColumnRole.MONTH,
    "mo": ColumnRole.MONTH,
    "day": ColumnRole.DAY,
}
_PARTS_OF_A_TIME |= {"minute": ColumnRole.MINUTE, "min": ColumnRole.MINUTE}

_IDENTITIES = (
    (vocabulary.ACCOUNT, ColumnRole.ACCOUNT),
    (vocabulary.CHANNEL, ColumnRole.CHANNEL),
    (vocabulary.METER, ColumnRole.METER),
    (vocabulary.PLACE, ColumnRole.PLACE),
)
_KIND_WORD = re.compile(
    r"type|kind|categor|measur|metric|variable|parameter|descr|service|read|data|series|entity|field|point|tag"
    r"|source|stream|commodity|fuel|product"
)
_ID_WORD = re.compile(r"\b(u?id|identifier|no|num|number|nbr|name|code|serial)\b|#")


@dataclass(frozen=True, eq=False)
class BlockColumn:
    """One column of a block, with its header and the kind of cell that it holds."""

    index: int
    header: str
    column: CellColumn
    kind: CellKind

    @property
    def words(self) -> str:
        return vocabulary.words(self.header)


Roles = dict[ColumnRole, list[BlockColumn]]


def assign_roles(block: Block, taken: frozenset[int] = frozenset()) -> Roles:
    """Sort a block's columns by role. `taken` are the columns of a wide layout's intervals."""
    roles: Roles = defaultdict(list)
    for index, (header, column) in enumerate(
        zip(vocabulary.expand_abbreviations(block.headers), block.columns, strict=True)
    ):
        if index not in taken:
            field = BlockColumn(index, header, column, classify_column(column))
            if use := block.told.get(index):
                roles[_TOLD_ROLES[use]].append(field)
            elif flags := _directed_flags(field):
                roles[ColumnRole.QUALITY].append(replace(field, column=flags))
                roles[ColumnRole.CHANNEL].append(replace(field, column=flags.map_texts(_direction)))
            else:
                roles[_role(field)].append(field)
    if any(_TOLD_ROLES[use] is ColumnRole.VALUE for use in block.told.values()):
        roles[ColumnRole.VALUE] = [field for field in roles[ColumnRole.VALUE] if field.index in block.told]
        roles[ColumnRole.NUMBER] = []
    if not any(block.headers) and [
        field.index for role in (ColumnRole.CHANNEL, ColumnRole.UNIT) for field in roles[role]
    ] == [3, 4]:
        # PJM's template without its header: registration, account, time, type, unit, value.
        fields = {
            field.index: field
            for role in (ColumnRole.NUMBER, ColumnRole.LABEL)
            for field in roles.pop(role, [])
        }
        roles[ColumnRole.ACCOUNT], roles[ColumnRole.VALUE] = (
            [fields[index]] if index in fields else [] for index in (1, 5)
        )
    return roles


def _directed_flags(field: BlockColumn) -> CellColumn | None:
    """A column that says both whether a row is an estimate and which way its energy went, in words."""
    column = field.column
    if column.parsed is not None or not 1 < len(column.distinct) < _FEW:
        return None
    if {
        text.upper() for text in column.distinct
    } <= vocabulary.QUANTITY_CODES.keys() and field.kind is CellKind.TEXT:
        column = column.map_texts(lambda code: vocabulary.QUANTITY_CODES.get(code.upper(), ""))
    cells = [
        vocabulary.words(text)
        for text in column.distinct
        if not vocabulary.ABSENT.search(vocabulary.words(text))
    ]
    is_flag = column is not field.column or any(map(vocabulary.ESTIMATE.search, cells))
    is_directed = all(map(_names_a_channel, cells)) and len(set(map(vocabulary.find_flow, cells))) > 1
    return column if is_flag and is_directed else None


def _direction(flag: str) -> str:
    text = vocabulary.words(flag)
    return (
        "delivered"
        if vocabulary.ABSENT.search(text)
        else re.sub(r"\b(actual|estimat\w*)\b", "", text).strip()
    )


def _role(field: BlockColumn) -> ColumnRole:
    text = field.words
    if field.kind is CellKind.EMPTY:
        if field.column.distinct and vocabulary.QUALITY.search(text):
            return ColumnRole.QUALITY
        # A site's column that is empty throughout is a gap, and must be seen as one.
        is_a_sites = (find_unit(text) or re.search(r"\d{4}", text)) and not vocabulary.OTHER_QUANTITY.search(
            text
        )
        return (
            ColumnRole.OTHER if not is_a_sites else ColumnRole.VALUE if find_unit(text) else ColumnRole.NUMBER
        )
    if vocabulary.ZONE.fullmatch(text) or (field.kind is CellKind.TEXT and re.search(r"time ?zone$", text)):
        return ColumnRole.ZONE
    if field.kind in TIMES:
        return ColumnRole.DURATION if re.search(r"\b(duration|length)\b", text) else ColumnRole.TIME
    if field.kind is CellKind.NUMBER:
        return _number_role(field)
    return _text_role(field)


def _number_role(field: BlockColumn) -> ColumnRole:
    text = field.words
    has_units = any(split_unit(each)[1] for each in field.column.texts[:_FEW])
    is_measure = (
        find_unit(text)
        or vocabulary.ENERGY.search(text)
        or vocabulary.POWER.search(text)
        or vocabulary.find_flow(text)
    )
    if has_units:
        return ColumnRole.VALUE
    if vocabulary.MULTIPLIER.search(text):
        return ColumnRole.MULTIPLIER
    is_money = any("$" in each for each in field.column.texts[:_FEW])
    if is_money or (vocabulary.OTHER_QUANTITY.search(text) and not _is_plainly_energy(text)):
        return ColumnRole.OTHER
    if (
        not find_unit(text)
        and not vocabulary.VALUE.search(text)
        and (role := _time_role(field, is_measure=bool(is_measure)) or _identity_role(field))
    ):
        return role
    if is_measure or vocabulary.VALUE.search(text):
        is_note = not find_unit(text) and re.search(
            r"\b(type|status|quality|flag|code|id|no|num|number)$|#$", text
        )
        return ColumnRole.LABEL if is_note else ColumnRole.VALUE
    if vocabulary.QUALITY.search(text):
        return ColumnRole.QUALITY
    is_id = field.column.parsed is None and all(
        re.fullmatch(r"0\d+", each) for each in field.column.distinct[:_FEW]
    )
    return (
        ColumnRole.LABEL
        if is_id or (vocabulary.NOT_A_READING.search(text) and not re.search(r"\d{3}", text))
        else ColumnRole.NUMBER
    )


def _is_plainly_energy(text: str) -> bool:
    """`Water plant kW` is electricity; `Price per kWh` and `kW factor` are not."""
    return bool(find_unit(text)) and not re.search(
        r"\b(per|costs?|prices?|rate|lmp|factor|usd|cents?|m2|dc|charges|credits?)\b|[$%]|va?rh?\b|\bk?vah?\b"
        r"|\b(kw ?p|watt seconds?|irradia\w+|insolation|radiation|pyranometer)\b",
        text,
    )


def _time_role(field: BlockColumn, *, is_measure: bool) -> ColumnRole | None:
    text = field.words
    is_length = (
        field.column.parsed is None
        and {each for each in field.column.distinct if each[0].isdigit()} <= _LENGTHS
    )
    if text in _PARTS_OF_A_TIME and (text != "day" or all(len(each) < 3 for each in field.column.distinct)):
        return _PARTS_OF_A_TIME[text]
    if (
        vocabulary.DURATION.search(text)
        and is_length
        and (len(field.column.distinct) < 4 or "interval" not in text)
    ):
        return ColumnRole.DURATION
    if re.search(r"\b(week\w*|type|of (year|month)|duration|length)\b", text) or (
        is_measure
        and not vocabulary.DATE.search(text)
        and not re.search(r"\b(hour|he|interval|time)( (ending|beginning))?$", text)
    ):
        return None
    if vocabulary.HOUR.search(text) and not vocabulary.DATE.search(text.replace("of day", "")):
        return ColumnRole.HOUR
    if re.fullmatch(r"(\w+ )?(interval|period|int)( (number|no|num|#|id|index))?", text):
        return ColumnRole.COUNT
    return ColumnRole.TIME if vocabulary.TIME.search(text) else None


def _identity_role(field: BlockColumn) -> ColumnRole | None:
    text = field.words
    for pattern, role in _IDENTITIES:
        if pattern.search(text):
            if field.kind is CellKind.NUMBER and not _holds_ids(field, pattern):
                return None
            if (
                re.search(r"\b(type|status|class|address|description|holder|owner)\b", text)
                and role is not ColumnRole.CHANNEL
            ):
                return ColumnRole.LABEL
            return ColumnRole.PLACE if role is ColumnRole.ACCOUNT and "name" in text else role
    return None


def _holds_ids(field: BlockColumn, pattern: re.Pattern[str]) -> bool:
    """`Meter number` heads a column of ids. `Meter 2` and `North building` each head a column of values."""
    texts = field.column.distinct[:200]
    if field.column.parsed is not None or any(re.search(r"[.,]\d*[1-9]\d*$", text) for text in texts):
        return False
    rest = pattern.sub("", field.words).split()
    if any(not word.isalpha() and word != "#" for word in rest):
        return False
    return not rest or pattern is vocabulary.ACCOUNT or bool(_ID_WORD.search(field.words))


def _text_role(field: BlockColumn) -> ColumnRole:
    text = field.words
    cells = [vocabulary.words(each) for each in field.column.distinct[:_FEW] if any(map(str.isalnum, each))]
    if not cells:
        return ColumnRole.QUALITY
    if (vocabulary.UNIT.search(text) and any(map(_is_unit, cells))) or (
        all(map(_is_unit, cells)) and any(map(find_unit, cells))
    ):
        return ColumnRole.UNIT
    if set(cells) <= {"am", "pm", "a m", "p m"}:
        return ColumnRole.HALF_OF_DAY
    if all(cell in ZONE_OFFSETS_H for cell in cells) and not vocabulary.QUALITY.search(text):
        return ColumnRole.ZONE
    if vocabulary.HOUR.search(text) and all(
        re.fullmatch(r"(h[eb]? ?)?\d\d?( ?\w+)?", cell) for cell in cells
    ):
        return ColumnRole.HOUR
    if vocabulary.DURATION.search(text) and all(map(vocabulary.find_minutes, cells)):
        return ColumnRole.DURATION
    if role := _identity_role(field):
        return role
    says_estimate = any(map(vocabulary.ESTIMATE.search, cells)) and (
        vocabulary.QUALITY.search(text) or not text
    )
    if says_estimate or {"estimate", "estimated"} & set(cells) or set(cells) in ({"a", "e"}, {"act", "est"}):
        return ColumnRole.QUALITY
    if len(field.column.distinct) < _FEW and _holds_channels(text, cells):
        return ColumnRole.CHANNEL
    if vocabulary.QUALITY.search(text) and "type" not in text:
        return ColumnRole.QUALITY
    if (find_unit(text) or vocabulary.ENERGY.search(text)) and all(cell[:1].isdigit() for cell in cells):
        return ColumnRole.VALUE  # numbers with something stuck to them: refused by row, not passed over
    return ColumnRole.LABEL


def _holds_channels(header: str, cells: list[str]) -> bool:
    """`Solar` is a channel under almost any header. `Acme Solar` is one only under a header like Type."""
    if re.search(r"\b(name|address|notes?|rate|class)\b", header) or (header, cells) == (
        "status",
        ["received"],
    ):
        return False
    is_kind = not header or _KIND_WORD.search(header) or _names_a_channel(header)
    is_plain = all(_is_unit(cell) or not vocabulary.strip_filler(UNIT_WORDS.sub(" ", cell)) for cell in cells)
    return all(map(_names_a_channel, cells)) and bool(
        is_kind or is_plain or {Flow.IMPORT, Flow.EXPORT} <= set(map(vocabulary.find_flow, cells))
    )


def _is_unit(cell: str) -> bool:
    return (
        len(cell) < 16
        and bool(find_unit(cell) or vocabulary.OTHER_QUANTITY.search(cell))
        and not vocabulary.find_flow(cell)
    )


def _names_a_channel(cell: str) -> bool:
    return bool(
        vocabulary.find_flow(cell)
        or vocabulary.ENERGY.search(cell)
        or vocabulary.POWER.search(cell)
        or _is_unit(cell)
        or find_unit(cell)
    )
