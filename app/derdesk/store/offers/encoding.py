"""An offer's hours, edits and terms as JSON text. Prices are text, so that they stay exact."""

import json
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import Any

from derdesk.market.clock import operating_hours
from derdesk.market.offers.offer import (
    CallTerms,
    CommitStatus,
    Curve,
    CurveStep,
    Edits,
    HourEdit,
    OfferHour,
    OfferTerms,
)

# The stored order, which cannot change.
_NUMBERS = (
    "eco_min_mw",
    "eco_max_mw",
    "emergency_min_mw",
    "emergency_max_mw",
    "ramp_mw_per_min",
    "sr_mw",
    "secr_mw",
    "regulation_mw",
)
_PRICES = ("sr_price", "regulation_price")


def _dump(value: object) -> str:
    return json.dumps(value, default=str, separators=(",", ":"))


def _curve(pairs: list[Any]) -> Curve:
    return tuple(CurveStep(mw, Decimal(price)) for mw, price in pairs)


def _dump_rest(hour: OfferHour) -> list[object]:
    """What most hours lack, and then leave out."""
    rest = [hour.charge_mw, hour.charge_price, *hour.call_terms]
    return [hour.late_regulation_mw, *rest] if any(rest) or hour.late_regulation_mw is not None else []


def _load_rest(*rest: Any) -> dict[str, Any]:
    if not rest:
        return {}
    late_mw, charge_mw, charge_price, shutdown_cost, *times = rest
    return {
        "late_regulation_mw": late_mw,
        "charge_mw": charge_mw,
        "charge_price": Decimal(charge_price),
        "call_terms": CallTerms(Decimal(shutdown_cost), *times),
    }


def dump_hours(hours: Sequence[OfferHour]) -> str:
    """Encode an offer's hours as JSON.

    Most hours of a day share their curves, so each is written once and named by its place.
    """
    places: dict[Curve, int] = {}
    rows = [
        [
            hour.commitment,
            places.setdefault(hour.curve, len(places)),
            places.setdefault(hour.cost_curve, len(places)),
            *[getattr(hour, name) for name in _NUMBERS],
            *_dump_rest(hour),
        ]
        for hour in hours
    ]
    return _dump({"curves": [[(mw, str(price)) for mw, price in curve] for curve in places], "hours": rows})


def load_hours(text: str, day: date) -> tuple[OfferHour, ...]:
    saved = json.loads(text)
    curves = [_curve(pairs) for pairs in saved["curves"]]
    return tuple(
        OfferHour(
            start=hour.start,
            commitment=CommitStatus(commitment),
            curve=curves[curve],
            cost_curve=curves[cost_curve],
            **dict(zip(_NUMBERS, numbers, strict=False)),
            **_load_rest(*numbers[len(_NUMBERS) :]),
        )
        for hour, (commitment, curve, cost_curve, *numbers) in zip(
            operating_hours(day), saved["hours"], strict=True
        )
    )


def dump_edits(edits: Edits) -> str:
    return _dump({index: vars(edit) for index, edit in edits.items()})


def load_edits(text: str) -> Edits:
    return {
        int(index): HourEdit(
            quantities=saved["quantities"],
            commitment=saved["commitment"] and CommitStatus(saved["commitment"]),
            curve=saved["curve"] and _curve(saved["curve"]),
        )
        for index, saved in json.loads(text).items()
    }


def dump_terms(terms: OfferTerms) -> str:
    return _dump(vars(terms))


def load_terms(text: str) -> OfferTerms:
    saved = json.loads(text)
    return OfferTerms(**saved | {name: Decimal(saved[name]) for name in _PRICES})
