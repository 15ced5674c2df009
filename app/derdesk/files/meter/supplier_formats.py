"""CMEP and EDI 867, which utilities send to suppliers. Each is read as the table that it amounts to.

Both layouts are written from memory of their guides. No real file of either has been tried.
"""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from derdesk.base.errors import FileError
from derdesk.base.wording import counted
from derdesk.files.meter.series import ReadNotes
from derdesk.files.meter.vocabulary import QUANTITY_CODES
from derdesk.files.tables.delimited import wide_encoding
from derdesk.files.tables.grid import CellGrid, number_text
from derdesk.files.tables.numbers import quoted
from derdesk.files.tables.source import MB, InputFile

CMEP, EDI_867 = "CMEP", "EDI 867"
MAX_BYTES = 100 * MB
_HEADERS = (
    "Account",
    "Meter",
    "Channel",
    "UOM",
    "End time",
    "Time zone",
    "Duration minutes",
    "Value",
    "Status",
)
_ASK_AGAIN = "Ask the utility to send it again."
_CMEP_UNIT = re.compile(r"(G?)([KM]?WH?)(REG)?")
_EDI_UNITS = {"KH": "kWh", "K1": "kW"}
_EDI_ZONES = {"E": "Eastern", "C": "Central", "M": "Mountain", "P": "Pacific"}
# The loops that hold intervals: the account's total, and each meter's. The others are monthly summaries.
_WHOLE_ACCOUNT, _ONE_METER = "BQ", "PM"


@dataclass(frozen=True)
class _Reading:
    account: str = ""
    meter: str = ""
    channel: str = ""
    unit: str = ""
    end: str = ""
    zone: str = ""
    minutes: str = ""
    value: str = ""
    status: str = ""


def read_supplier_format(source: InputFile, notes: ReadNotes) -> tuple[str, CellGrid] | None:
    """The format's name and its readings, or None for any other file."""
    head = source.read(4096)
    encoding = wide_encoding(head) or "utf-8"
    text = head.decode(encoding, "ignore").lstrip("\ufeff \t\r\n")
    is_cmep = bool(re.search(r'(?m)^"?MEPMD0\d"?[,;\t]', text))
    if not (is_cmep or re.match(r"ISA([^\w\s])\d\d\1|ST[^\w\s]867|GS[^\w\s]PT", text)):
        return None
    source.refuse_above(MAX_BYTES)
    text = source.read().decode(encoding, "replace").lstrip("\ufeff \t\r\n")
    layout = CMEP if is_cmep else EDI_867
    readings = list(_read_cmep(source.name, text, notes)) if is_cmep else _read_edi(source.name, text, notes)
    if not readings:
        raise FileError(
            source.name, f"it is {layout}, with no intervals of electricity", "Ask for interval data."
        )
    notes.warn(
        f"It was read as {layout}. No real file of that kind has been tried, so compare a day with the bill."
    )
    return layout, CellGrid.of_rows(
        source.name, [_HEADERS, *(tuple(vars(each).values()) for each in readings)]
    )


def _parse_time(text: str) -> datetime:
    if not re.fullmatch(r"(19|20)\d{10}(\d\d)?", text, re.ASCII) or text[8:12] > "2400" or text[10] > "5":
        raise ValueError(f"{quoted(text)} is not a date and time")
    try:
        day = datetime.fromisoformat(f"{text[:4]}-{text[4:6]}-{text[6:8]}")
    except ValueError:
        raise ValueError(f"{quoted(text)} is not a date and time") from None
    return day + timedelta(hours=int(text[8:10]), minutes=int(text[10:12]))


def _parse_number(text: str) -> float:
    if not re.fullmatch(r"[-+]?(\d{1,15}\.?\d*|\.\d+)([eE][-+]?\d\d?)?", text, re.ASCII):
        raise ValueError(f"{quoted(text)} is not a number")
    return float(text)


def _read_cmep(name: str, text: str, notes: ReadNotes) -> Iterator[_Reading]:
    for row, line in enumerate(text.splitlines(), 1):
        if found := re.match(r'"?MEPMD01"?([,;\t])', line):
            try:
                fields = [field.strip() for field in next(csv.reader([line], delimiter=found[1]))]
                yield from _read_cmep_record(fields, notes)
            except (ValueError, csv.Error) as error:
                raise FileError(name, f"in this CMEP record, {error}", _ASK_AGAIN, row=row) from error


def _read_cmep_record(fields: Sequence[str], notes: ReadNotes) -> Iterator[_Reading]:
    """A head, then a time (UTC, the interval's end), a flag and a value for each interval."""
    if len(fields) < 14:
        raise ValueError("the head is cut short")
    account, meter, commodity, units, constant, interval, count = fields[3], fields[7], *fields[9:14]
    unit = _CMEP_UNIT.fullmatch(units.upper())
    if commodity.upper() != "E" or unit is None:
        notes.warn("Readings that are not real power or energy were left out.")
        return
    interval = interval.zfill(8)  # months, days, hours and minutes
    if not (re.fullmatch(r"\d{8}", interval, re.ASCII) and re.fullmatch(r"\d{1,6}", count, re.ASCII)):
        raise ValueError("the interval or the count of readings is not a number")
    if int(interval[:4]):
        notes.warn("Daily and monthly totals were left out.")
        return
    minutes, data = int(interval[4:6]) * 60 + int(interval[6:]), fields[14 : 14 + 3 * int(count)]
    if len(data) < 3 * int(count):
        raise ValueError(f"there are {counted(len(data) // 3, 'reading')} of the {count} that it announces")
    channel = ("received" if unit[1] else "delivered") + (" register" if unit[3] else "")
    factor, end = _parse_number(constant or "1"), None
    for stamp, flag, value in zip(data[::3], data[1::3], data[2::3], strict=True):
        end = end + timedelta(minutes=minutes) if end and not stamp else _parse_time(stamp)
        is_read = value and not flag.upper().startswith("N")
        yield _Reading(
            account or fields[5],
            meter,
            channel,
            unit[2],
            f"{end:%Y-%m-%d %H:%M}",
            "UTC",
            str(minutes),
            number_text(_parse_number(value) * factor) if is_read else "",
            "estimated" if flag.upper().startswith("E") else "actual",
        )


def _split_segments(text: str) -> Iterator[list[str]]:
    """The character after the first tag parts elements, and the one that ends the ISA parts segments."""
    mark = text[3] if text.startswith("ISA") else text[2]
    ending = (
        text.split(mark, 16)[-1][1:2]
        if text.startswith("ISA")
        else "~"
        if "~" in text and mark != "~"
        else "\n"
    )
    segments = text.splitlines() if ending in "\r\n" else re.sub("[\r\n]", "", text).split(ending)
    return (
        [*(part.strip() for part in each.split(mark)), "", "", "", ""] for each in segments if each.strip()
    )


def _read_edi(name: str, text: str, notes: ReadNotes) -> list[_Reading]:
    loops: dict[str, list[_Reading]] = {_WHOLE_ACCOUNT: [], _ONE_METER: []}
    about, loop, is_cancelled, is_open = _Reading(), "", False, False
    quantity: _Reading | None = None
    for place, (tag, code, first, second, third, *_) in enumerate(_split_segments(text), 1):
        try:
            if tag == "ST" and code != "867":
                raise ValueError(f"the transaction is {quoted(code)}, and only 867 holds usage")
            if tag in ("ST", "SE"):
                about, loop, is_cancelled, is_open = _Reading(), "", False, tag == "ST"
            elif tag == "BPT" and code == "01":
                is_cancelled = True
                notes.warn("A cancellation was left out. Undo the import of the usage that it cancels.")
            elif tag == "PTD":
                about, loop, quantity = _Reading(about.account), "" if is_cancelled else code, None
            elif tag == "REF":
                about = _with_reference(about, code, first)
            elif tag == "QTY" and loop in loops:
                quantity = _read_quantity(about, code, first, second)
            elif tag == "DTM" and code in ("582", "194") and quantity:
                end = _parse_time(first + second) + timedelta(minutes=second[:4] == "2359")
                loops[loop].append(replace(quantity, end=f"{end:%Y-%m-%d %H:%M}", zone=third))
                quantity = None
        except ValueError as error:
            raise FileError(name, f"in segment {place} of this EDI 867, {error}", _ASK_AGAIN) from error
    if is_open:
        raise FileError(name, "this EDI 867 is cut short: it has no closing SE segment", _ASK_AGAIN)
    totalled = {each.account for each in loops[_WHOLE_ACCOUNT]}
    readings = [*loops[_WHOLE_ACCOUNT], *(each for each in loops[_ONE_METER] if each.account not in totalled)]
    codes = {each.zone for each in readings}
    return [replace(each, zone=_name_edi_zone(each.zone, codes)) for each in readings]


def _with_reference(about: _Reading, code: str, text: str) -> _Reading:
    if code == "MT":  # such as KH015
        minutes = str(int(text[2:])) if re.fullmatch(r"\d{3}", text[2:], re.ASCII) else ""
        return replace(about, unit=text[:2], minutes=minutes)
    if code == "12" or (code in ("Q5", "LU") and not about.account):
        return replace(about, account=text)
    return replace(about, meter=text) if code == "MG" else about


def _read_quantity(about: _Reading, code: str, value: str, unit: str) -> _Reading | None:
    if (unit := unit[:2] or about.unit) not in _EDI_UNITS:
        return None
    meaning = QUANTITY_CODES.get({"17": "KA", "96": "QD"}.get(code, code))
    if meaning is None:
        raise ValueError(f"the quantity code {quoted(code)} is not known")
    return replace(
        about,
        channel="received" if "received" in meaning else "delivered",
        unit=_EDI_UNITS[unit],
        value="" if meaning == "unavailable" else number_text(_parse_number(value)),
        status="estimated" if "estimated" in meaning else "actual",
    )


def _name_edi_zone(code: str, codes: set[str]) -> str:
    """ED and ES are daylight and standard time. With no ES in the file, ED is the prevailing time."""
    if code[:1] not in _EDI_ZONES:
        return "UTC" if code in ("UT", "GM") else ""
    return f"{code}T" if code[1:] in ("D", "S") and f"{code[0]}S" in codes else _EDI_ZONES[code[0]]
