"""Reads a field's value from what a person wrote, and refuses what cannot be right."""

import re
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from decimal import Decimal
from enum import StrEnum
from functools import cache
from typing import Any, TypeVar

from derdesk.base.errors import FileError, InputError
from derdesk.market.clock import YEARS, parse_day
from derdesk.market.labels import label
from derdesk.market.participation_hours import check_participation_hours
from derdesk.market.parties import Contract
from derdesk.market.portfolio import (
    Der,
    Market,
    ParticipationModel,
    ReductionMethod,
    ResourceType,
    RetailProgram,
    Technology,
    TimeZone,
)
from derdesk.market.records.der_fields import DER
from derdesk.market.records.fields import TEXT_KINDS, FieldKind, RecordField, RecordType
from derdesk.market.records.record_types import Record, type_of
from derdesk.market.sites import Meter
from derdesk.market.zones import canonical_zone

R = TypeVar("R", bound=Record)

LONGEST_TEXT = 2000
NOT_A_CHOICE = "is not a choice"
_NUMBER = re.compile(r"[+-]?([1-9]\d{0,2}(,\d{3})+|\d+|(?=\.\d))(\.\d*)?([eE][+-]?\d{1,3})?")
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0e-\x1b\x7f\u200b\ufeff\ufffe\uffff\ud800-\udfff]")
_FLAGS = dict.fromkeys(("yes", "y", "true", "1", "x"), True) | dict.fromkeys(("no", "n", "false", "0"), False)
_OTHER_SPELLINGS: dict[type, dict[str, StrEnum]] = {
    ResourceType: {"ftmder": ResourceType.FTM, "frontofmeter": ResourceType.FTM, "drwdi": ResourceType.DRWI}
    | {"demandresponse": ResourceType.DR},
    Technology: {"pv": Technology.SOLAR, "storage": Technology.BATTERY, "gen": Technology.GENERATOR}
    | dict.fromkeys(("demandresponse", "dr", "loadreduction", "curtailment", "loadshed"), Technology.LOAD)
    | dict.fromkeys(("solarpv", "photovoltaic", "rooftopsolar"), Technology.SOLAR)
    | dict.fromkeys(("bess", "batteries", "batterystorage"), Technology.BATTERY)
    | dict.fromkeys(("genset", "dieselgenset", "dieselgenerator", "backupgenerator"), Technology.GENERATOR),
    Market: {"reg": Market.REGULATION, "secondaryreserve": Market.SECR}
    | dict.fromkeys(("synchronizedreserve", "syncreserve", "synchreserve", "spinningreserve"), Market.SR),
    TimeZone: dict.fromkeys(("et", "ept", "est", "edt", "americanewyork", "useastern"), TimeZone.EASTERN)
    | dict.fromkeys(("ct", "cpt", "cst", "cdt", "americachicago", "uscentral"), TimeZone.CENTRAL),
    ParticipationModel: {"storage": ParticipationModel.ESR},
    ReductionMethod: {
        "industrialprocess": ReductionMethod.MANUFACTURING,
        "generation": ReductionMethod.GENERATOR,
    },
    RetailProgram: dict.fromkeys(("netenergymetering", "netmetered"), RetailProgram.NEM)
    | dict.fromkeys(("emergency", "preemergency", "preemergencydr"), RetailProgram.EMERGENCY_DR),
}
_DATE_RANGES = (("start_date", "end_date"), ("contract_start", "contract_end"))


def comparison_key(text: str) -> str:
    """Letters and digits only, in lower case: how headings and choices are compared."""
    return re.sub(r"[\W_]", "", text).casefold()


def clean_text(text: str) -> str:
    """One line, with single spaces and nothing that XML cannot carry."""
    return " ".join((text if text.isprintable() else _CONTROL_CHARACTERS.sub("", text)).split())


def parse_value(kind: RecordType, field: RecordField, text: str, *, day_first: bool = False) -> Any:
    """The value that `text` stands for. Empty text is the field's blank."""
    text = clean_text(text)
    if not text:
        return getattr(kind.blank, field.name)
    try:
        value = parse_day(text, day_first=day_first) if field.kind is FieldKind.DAY else _parse(field, text)
    except InputError as error:
        raise InputError(f"{field.label}: {error}", field=field.name) from None
    check_value(field, value)
    return value


def _parse(field: RecordField, text: str) -> Any:
    if field.choices:
        return _choice(field.choices, text)
    if field.kind is FieldKind.NUMBER:
        return float(parse_number(text.removesuffix(field.unit)))
    return _PARSERS[field.kind](text)


def parse_number(text: str) -> Decimal:
    if not _NUMBER.fullmatch(text.strip()):
        raise InputError(f"{text!r} is not a number. Write it like 1250.5.")
    return Decimal(text.replace(",", "").strip()) + 0  # adding zero turns -0 into 0


def parse_whole(text: str) -> int:
    number = parse_number(text)
    if number != number.to_integral_value():
        raise InputError(f"{text!r} is not a whole number. Check it.")
    return int(number)


def _fraction(text: str) -> float:
    return float(parse_number(text[:-1]) / 100 if text.endswith("%") else parse_number(text))


def _flag(text: str) -> bool:
    if text.casefold() not in _FLAGS:
        raise InputError(f"{text!r} is neither yes nor no. Write one of those.")
    return _FLAGS[text.casefold()]


@cache
def _spellings(choices: type[StrEnum]) -> dict[str, StrEnum]:
    own = {comparison_key(text): member for member in choices for text in (label(member), member.value)}
    return _OTHER_SPELLINGS.get(choices, {}) | own


def is_choice(field: RecordField, text: str) -> bool:
    return field.choices is not None and comparison_key(text) in _spellings(field.choices)


def _choice(choices: type[StrEnum], text: str) -> Any:
    if comparison_key(text) not in _spellings(choices):
        raise InputError(f"{text!r} {NOT_A_CHOICE}. Use one of: {', '.join(choices)}.")
    return _spellings(choices)[comparison_key(text)]


def _parts(text: str, separators: str) -> list[str]:
    return [part.strip() for part in re.split(separators, text) if part.strip()]


def _markets(text: str) -> frozenset[Market]:
    markets = set()
    for part in _parts(text, r"[;,/|+&]|\band\b"):
        words = [part] if comparison_key(part) in _spellings(Market) else part.split()
        markets |= {_choice(Market, word) for word in words}
    return frozenset(markets)


def _programs(text: str) -> str:
    """Those that a rule turns on get one spelling; any other stays as written."""
    known = _spellings(RetailProgram)
    parts = [text] if comparison_key(text) in known else _parts(text, "[;,]")
    named = (
        str(known.get(comparison_key(part), part))
        for part in parts
        if comparison_key(part) not in ("none", "na", "no", "")
    )
    return "; ".join(dict.fromkeys(named))


def _pairs(text: str, example: str) -> list[tuple[str, str]]:
    """A comma parts two pairs only where another key follows it, since it may be in a number."""
    pairs = [re.split("[:=]", part) for part in _parts(text, r"[;|]|,(?=[^,;|:=]*[:=])")]
    if not pairs or any(len(pair) != 2 for pair in pairs):
        raise InputError(f"{text!r} cannot be read. Write it like {example}.")
    if len({comparison_key(key) for key, _ in pairs}) < len(pairs):
        raise InputError(f"{text!r} names the same thing twice. Give each once.")
    return [(key.strip(), value.strip()) for key, value in pairs]


def _factors(text: str) -> dict[int, float]:
    """Without per cent signs, shares are fractions unless one is above 1."""
    pairs = _pairs(text, "48819:80%; 48821:20%")
    shares = [parse_number(re.sub(r",(?=\d{1,2}\b)", ".", share).removesuffix("%")) for _, share in pairs]
    scale = 100 if "%" in text or max(shares) > 1 else 1
    return {parse_whole(node): float(share / scale) for (node, _), share in zip(pairs, shares, strict=True)}


def _methods(text: str) -> dict[ReductionMethod, float]:
    pairs = _pairs(text, "hvac:120; lighting:30")
    return {
        _choice(ReductionMethod, method): float(parse_number(kw.removesuffix("kW"))) for method, kw in pairs
    }


_PARSERS: dict[FieldKind, Callable[[str], Any]] = {
    FieldKind.TEXT: str,
    FieldKind.ACCOUNT: str,
    FieldKind.ZONE: canonical_zone,
    FieldKind.PROGRAMS: _programs,
    FieldKind.HOURS: check_participation_hours,
    FieldKind.WHOLE: parse_whole,
    FieldKind.FRACTION: _fraction,
    FieldKind.MONEY: lambda text: parse_number(text.replace("$", "")),
    FieldKind.FLAG: _flag,
    FieldKind.MARKETS: _markets,
    FieldKind.FACTORS: _factors,
    FieldKind.METHODS: _methods,
}


def check_value(field: RecordField, value: Any) -> None:
    """Refuse a value that no real record holds. NaN fails every comparison, so it is refused too."""
    problem = ""
    if value is None or (field.kind in TEXT_KINDS and len(value) <= LONGEST_TEXT):
        return
    if field.kind in TEXT_KINDS:
        problem = f"it is longer than {LONGEST_TEXT:,} characters. Shorten it"
    elif field.kind is FieldKind.FRACTION and not field.least <= value <= field.most:
        problem = f"{value:g} is not between {field.least:g} and 1. Write it like 0.85 or 85%"
    elif field.kind in (FieldKind.NUMBER, FieldKind.MONEY, FieldKind.WHOLE) and not _within(field, value):
        problem = f"{value} is not between {field.least:,.16g} and {field.most:,.16g}. Check it"
    elif isinstance(value, date) and value.year not in YEARS:
        problem = f"the year {value.year} is not between {YEARS[0]} and {YEARS[-1]}. Check it"
    elif field.kind is FieldKind.FACTORS and not all(
        _within(DER.fields["pnode"], node) and 0 <= share <= 10 for node, share in value.items()
    ):
        problem = "a pnode or a share cannot be right. Write it like 48819:80%; 48821:20%"
    elif field.kind is FieldKind.METHODS and not all(_within(field, kw) for kw in value.values()):
        problem = f"each method's kW must be between 0 and {field.most:,.0f}. Check them"
    if problem:
        raise InputError(f"{field.label}: {problem}.", field=field.name)


def _within(field: RecordField, number: float | Decimal) -> bool:
    return field.least <= (number if isinstance(number, int) else float(number)) <= field.most


def check_dates(record: Der | Meter | Contract) -> None:
    for first_name, last_name in _DATE_RANGES:
        first, last = getattr(record, first_name, None), getattr(record, last_name, None)
        if first and last and last < first:
            name = type_of(record).fields[last_name].label
            cause = f"{name} ({last}) is before the start ({first}). Correct one of them."
            raise InputError(cause, field=last_name)


def normalize_record(kind: RecordType, record: R) -> R:
    """`record` with its text in the form that an import gives it. Raises if a value cannot be right."""
    texts: dict[str, Any] = {}
    for field in kind.fields.values():
        value = getattr(record, field.name)
        if field.kind in TEXT_KINDS and value:
            texts[field.name] = parse_value(kind, field, value)
        elif value != getattr(kind.blank, field.name):
            check_value(field, value)
    if isinstance(record, Der | Meter | Contract):
        check_dates(record)
    return replace(record, **texts)


def file_error(file: str, row: int, error: InputError) -> FileError:
    """A refused value, placed in its file. The last sentence of each message here is the cure."""
    cause, _, cure = str(error).rpartition(". ")
    return FileError(file, cause, cure, row=row)
