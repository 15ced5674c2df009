"""Reads the lines above a table: whose it is, its unit, its time zone."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from derdesk.files.meter import vocabulary
from derdesk.files.meter.cell_kinds import CellKind, classify_cell
from derdesk.files.meter.time_zones import names_a_zone
from derdesk.files.meter.vocabulary import find_unit
from derdesk.files.tables.notes import find_zone_name
from derdesk.market.meter.options import MeterUnit, TimestampPosition
from derdesk.market.readings import Flow

_NOT_AN_ID = re.compile(
    r"\b(name|address|type|status|class|description|holder|nickname|read\w*|data|information)\b"
)
_WHICH_END = re.compile(
    r"\b(?:(?:hour|interval|period)s? (?:ending|beginning)"
    r"|(?:end|start|beginning) of (?:the |each |its )?(?:hour|interval|period))\b"
)
_NO_DST = ", no daylight saving"
_INLINE_ID = re.compile(r"(?i)\b(account|acct|meter)\b\.? ?(?:number|no\.?|id)? ?[:#=]* ?([\w-]*\d[\w-]{2,})")


@dataclass(frozen=True, kw_only=True)
class Preamble:
    """What the lines above a table say about its readings."""

    account: str = ""
    place: str = ""
    meter: str = ""
    service: str = ""
    channel: str = ""
    unit: MeterUnit | None = None
    zone: str = ""
    minutes: float | None = None
    labels: TimestampPosition | None = None
    multiplier: str = ""


def update_preamble(known: Preamble, cells: Sequence[str], below: Sequence[str]) -> Preamble:
    """`known`, with whatever this row adds. A value stands after its label, or under it."""
    for label, value in _pairs(cells, below):
        known = _with_pair(known, vocabulary.words(label), value)
    filled = [cell for cell in cells if cell]
    known = _with_sentence(known, filled[0]) if len(filled) == 1 else known
    # A comma splits a note into cells.
    if len(filled) == 1 or (len(filled) <= 3 and any(cell.count(" ") > 1 for cell in filled)):
        known = _with_note(known, ", ".join(filled))
    if len(filled) <= 2 and vocabulary.NO_DAYLIGHT_SAVING.search(vocabulary.words(" ".join(filled))):
        known = replace(known, zone=f"{known.zone.removesuffix(_NO_DST)}{_NO_DST}")
    return known


def _pairs(cells: Sequence[str], below: Sequence[str]) -> Iterator[tuple[str, str]]:
    filled = [(index, cell) for index, cell in enumerate(cells) if cell]
    is_header = (
        len(filled) > 1
        and all(_is_label(cell) for _, cell in filled[:2])
        and not any(re.search(r"\d", cell) for _, cell in filled)
    )
    if is_header and not _is_label(below[filled[0][0]]):
        yield from ((cell, below[index]) for index, cell in filled if below[index])
        return
    for place, (_, cell) in enumerate(filled):
        label, _, value = (part.strip() for part in cell.partition(":"))
        value = value or (filled[place + 1][1] if place + 1 < len(filled) else "")
        if value and len(label) < 40 and not re.search(r"\d", label):
            yield label, value


def _is_label(cell: str) -> bool:
    text = vocabulary.words(cell)
    patterns = (
        vocabulary.ACCOUNT,
        vocabulary.PLACE,
        vocabulary.METER,
        vocabulary.TIME,
        vocabulary.UNIT,
        _NOT_AN_ID,
    )
    return not re.search(r"\d", text) and any(pattern.search(text) for pattern in patterns)


def _with_pair(known: Preamble, label: str, value: str) -> Preamble:
    text = vocabulary.words(value)
    is_id = not _NOT_AN_ID.search(label) and not _is_label(value) and len(value) <= 40
    if vocabulary.MULTIPLIER.search(label):
        return replace(known, multiplier=value)
    if vocabulary.ACCOUNT.search(label) and is_id:
        # Another account's lines must not inherit the last one's meter.
        is_another = known.account not in ("", value)
        return (
            replace(known, account=value, meter="", service="")
            if is_another
            else replace(known, account=value)
        )
    if vocabulary.METER.search(label) and is_id:
        return replace(known, meter=value)
    if label == "service" and known.account and re.search(r"\d", value) and is_id:
        return replace(known, service=value)  # a portal's name for each of an account's meters
    if vocabulary.PLACE.search(label) and is_id and len(text.split()) < 4:
        return replace(known, place=value)
    if vocabulary.ZONE.search(label):
        return replace(known, zone=value)
    if vocabulary.UNIT.search(label) and (find_unit(text) or vocabulary.OTHER_QUANTITY.search(text)):
        return replace(
            known, unit=find_unit(text), channel=_unless_other(known.channel) if find_unit(text) else text
        )
    if vocabulary.CHANNEL.search(label) and not vocabulary.UNIT.search(label):
        lists_several = find_unit(text) and re.search(r"\bkvar?h?\b", text)
        return replace(known, channel="" if lists_several else text, unit=find_unit(text) or known.unit)
    if label in ("commodity", "resource", "service type", "fuel") and vocabulary.OTHER_QUANTITY.search(text):
        return replace(known, channel=text)
    if vocabulary.TIME.search(label) and (labels := find_labels(text)):
        return replace(known, labels=labels)
    if vocabulary.DURATION.search(label):
        return replace(known, minutes=vocabulary.find_minutes(text) or vocabulary.find_minutes(f"{text} min"))
    return known


def find_labels(text: str) -> TimestampPosition | None:
    """Which end of its interval a time marks. `Period ending 31 July` is about the whole report."""
    match = _WHICH_END.search(text)
    if match is None or ("period" in match[0] and re.match(r"( [a-z]+){0,3} \d", text[match.end() :])):
        return None
    return TimestampPosition.END if "end" in match[0] else TimestampPosition.START


def _unless_other(channel: str) -> str:
    return "" if vocabulary.OTHER_QUANTITY.search(channel) else channel


def _with_sentence(known: Preamble, sentence: str) -> Preamble:
    text = vocabulary.words(sentence)
    if len(sentence) > 120:
        return known
    for kind, number in _INLINE_ID.findall(sentence):
        known = replace(known, meter=number) if kind.lower() == "meter" else replace(known, account=number)
    if labels := find_labels(text):
        known = replace(known, labels=labels)
    if re.search(r"\btime(stamp)?s?\b.* (in|are) ", text) and not names_a_zone(known.zone):
        known = replace(known, zone=find_zone_name(sentence) or sentence)
    if _is_channel_title(text, known):
        known = replace(known, channel=text)
    return known


def _with_note(known: Preamble, note: str) -> Preamble:
    if not names_a_zone(known.zone) and (zone := find_zone_name(note)):
        known = replace(known, zone=zone)
    text = re.sub(r"\bper (?:\w+ )?(?:interval|hour|period|minutes?|row)\b", "", vocabulary.words(note))
    # `Peak demand: 412 kW` quotes a figure, and says nothing of the table's unit.
    if re.search(r"\d [km]wh?\b|\b(peak|per|rate)\b", text):
        return known
    units = {
        find_unit(found[0])
        for found in vocabulary.UNIT_WORDS.finditer(text)
        # Not `12 W Main St`, or a customer called Watts.
        if found[0] not in ("w", "watt", "watts", "kh", "k1")
        or re.search(r"\b(in|are|is|as|average|mean|units?) $", text[: found.start()])
    }
    return replace(known, unit=units.pop()) if len(units) == 1 else known


def _is_channel_title(text: str, known: Preamble) -> bool:
    """`Energy received` is one. `Data export` is not, unless a block of imports came before it."""
    if len(text.split()) > 4 or re.search(r"\d|\b(and|by|on|from)\b", text):
        return False
    if "export" in text and not known.channel:
        return False
    return vocabulary.find_flow(text) in (Flow.IMPORT, Flow.EXPORT)


def find_day(cells: Sequence[str]) -> str:
    """A date that stands over a block whose rows give only the time of day."""
    for cell in cells:
        for text in (cell, cell.partition(":")[2].strip(), *cell.split()[:12]):
            if classify_cell(text) is CellKind.DATE:
                return text
    return ""
