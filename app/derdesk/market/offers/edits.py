"""Reads what a user types or pastes into an offer, and copies hours."""

import re
from collections.abc import Sequence
from dataclasses import replace
from decimal import ROUND_CEILING, Decimal

from derdesk.base.errors import InputError
from derdesk.market.clock import Hour
from derdesk.market.offers.calculator import OfferCalculator
from derdesk.market.offers.curves import OfferPrecision
from derdesk.market.offers.offer import (
    ALL_QUANTITIES,
    COMMITMENT_TITLES,
    QUANTITIES,
    CommitStatus,
    Curve,
    CurveStep,
    Edits,
    HourEdit,
    OfferHour,
    OfferTerms,
)

FIELDS = ("commitment", *ALL_QUANTITIES, "curve")
_WITHOUT_ENERGY = ("sr_mw", "eco_max_mw", "ramp_mw_per_min", "regulation_mw")
_NUMBER = r"(?:\d{1,6}(?:\.\d*)?|\.\d+)"
_PAIR = re.compile(rf"({_NUMBER})\s*(?:MW)?\s*(?:/|@|:|at)\s*(-?)\$?(-?{_NUMBER})", re.ASCII | re.IGNORECASE)
_COMMITMENTS = {
    **{title.casefold(): commitment for commitment, title in COMMITMENT_TITLES.items()},
    **{str(commitment): commitment for commitment in CommitStatus},
    "economic": CommitStatus.DISPATCHABLE,
    "mustrun": CommitStatus.SELF_SCHEDULED,
}


def parse_amount(text: str, unit: str) -> float:
    """Parse a typed quantity or price.

    A comma groups thousands where it can, as in 1,250; elsewhere it is a decimal mark, as in 2,5.
    """
    bare = re.sub(rf"\s*{re.escape(unit)}$", "", text.strip(), flags=re.IGNORECASE)
    is_grouped = re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?", bare)
    bare = bare.replace(",", "" if is_grouped else ".")
    if not re.fullmatch(_NUMBER, bare, re.ASCII):
        raise InputError(f"{text.strip()!r} is not a number of {unit} from 0 up, such as 2.5.")
    return float(bare)


def parse_curve(text: str, precision: OfferPrecision) -> Curve:
    """Parse a curve such as `1.0/$20, 2.0/$35`. MW round down and prices up."""
    parts = [part.strip() for part in re.split(r"[,;]", text.strip().rstrip(",;"))]
    pairs = [pair for part in parts if (pair := _PAIR.fullmatch(part))]
    if len(pairs) < len(parts) or any(pair[2] and pair[3].startswith("-") for pair in pairs):
        raise InputError(f"{text.strip()!r} is not a curve. Write MW/price pairs, like 1.0/$20, 2.5/$35.50.")
    return tuple(
        CurveStep(
            precision.round_down(float(mw) * 1000),
            Decimal(sign + price).quantize(Decimal("0.01"), ROUND_CEILING),
        )
        for mw, sign, price in (pair.groups() for pair in pairs)
    )


def parse_pairs(rows: Sequence[Sequence[str]], precision: OfferPrecision) -> Curve:
    """Parse a curve from rows of MW and price. A blank row is skipped."""
    steps: list[CurveStep] = []
    for number, (mw, price) in enumerate(rows, 1):
        if not (mw or price):
            continue
        if not (mw and price):
            raise InputError(f"Pair {number} needs both its MW and its price.")
        bare = price.replace("$", "")
        try:
            amounts = parse_amount(mw, "MW"), parse_amount(bare.removeprefix("-"), "$/MWh")
        except InputError as error:
            raise InputError(f"Pair {number}: {error}") from None
        sign = "-" if bare.startswith("-") else ""
        steps += parse_curve(f"{amounts[0]:f}/{sign}{amounts[1]:f}", precision)
    return tuple(steps)


def parse_hours(text: str, hours: Sequence[Hour]) -> list[int]:
    """Hours ending, such as `15`, `14-19` or `2*,7-9`, as places in the day. A range takes both HE2s."""
    places: set[int] = set()
    for part in text.upper().replace("HE", "").replace(" ", "").split(","):
        if match := re.fullmatch(r"(\d{1,2})[-–](\d{1,2})", part):
            first, last = int(match[1]), int(match[2])
            wanted = range(first, last + 1) if first >= 1 and last <= 24 else range(0)
            found = [place for place, hour in enumerate(hours) if hour.hour_ending in wanted]
        else:
            found = [place for place, hour in enumerate(hours) if hour.label == f"HE{part.lstrip('0')}"]
        if not found:
            raise InputError(f"{part!r} names no hour of that day. Write hours ending, like 15 or 14-19.")
        places.update(found)
    return sorted(places)


def with_text(edits: Edits, index: int, field: str, text: str, precision: OfferPrecision) -> Edits:
    """`edits` with one field of one hour as typed. Blank text gives the field back to the build."""
    edit, text = edits.get(index, HourEdit()), text.strip()
    if field == "curve":
        edit = replace(edit, curve=parse_curve(text, precision) if text else None)
    elif field == "commitment":
        edit = replace(edit, commitment=_parse_commitment(text) if text else None)
    else:
        quantities = {name: mw for name, mw in edit.quantities.items() if name != field}
        if text and field == "charge_price":
            quantities[field] = round(parse_amount(text.removeprefix("$"), "$/MWh"), 2)
        elif text:
            rounded = precision.round_up if field.endswith("min_mw") else precision.round_down
            quantities[field] = rounded(parse_amount(text, "MW") * 1000)
        edit = replace(edit, quantities=quantities)
    return with_edit(edits, index, edit)


def _parse_commitment(text: str) -> CommitStatus:
    if text.casefold() not in _COMMITMENTS:
        raise InputError(f"{text!r} is not one of: {', '.join(COMMITMENT_TITLES.values())}.")
    return _COMMITMENTS[text.casefold()]


def with_edit(edits: Edits, index: int, edit: HourEdit) -> Edits:
    return {place: each for place, each in sorted({**edits, index: edit}.items()) if each.fields}


def edit_to_match(calculator: OfferCalculator, index: int, wanted: OfferHour, terms: OfferTerms) -> HourEdit:
    """The least that must be set by hand for an hour to read as `wanted`. Each field steers later ones."""
    edit = HourEdit()
    only_services = not wanted.curve and (wanted.sr_mw or any(wanted.regulation_halves) or wanted.charge_mw)
    if calculator.hour(index, edit, terms).commitment is not wanted.commitment and not only_services:
        edit = HourEdit(commitment=wanted.commitment)
    for name in ("eco_max_mw", *QUANTITIES) if wanted.curve else _WITHOUT_ENERGY:
        if getattr(calculator.hour(index, edit, terms), name) != getattr(wanted, name):
            edit = replace(edit, quantities={**edit.quantities, name: getattr(wanted, name)})
    if wanted.curve and not calculator.hour(index, edit, terms).curve:
        edit = replace(edit, quantities={**edit.quantities, "eco_max_mw": wanted.eco_max_mw})
    if wanted.commitment not in (CommitStatus.UNAVAILABLE, calculator.hour(index, edit, terms).commitment):
        edit = replace(edit, commitment=wanted.commitment)
    for name in ALL_QUANTITIES:
        if name not in QUANTITIES and calculator.hour(index, edit, terms).value_of(name) != wanted.value_of(
            name
        ):
            edit = replace(edit, quantities={**edit.quantities, name: float(wanted.value_of(name))})
    is_priced_alike = not wanted.curve or calculator.hour(index, edit, terms).curve == wanted.curve
    return edit if is_priced_alike else replace(edit, curve=wanted.curve)
