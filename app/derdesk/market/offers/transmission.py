"""What of an offer can go to PJM now, and how that differs from what PJM holds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal

from derdesk.market.clock import operating_hours
from derdesk.market.offers.awards import AwardProduct
from derdesk.market.offers.curves import cleared_mw, show_curve
from derdesk.market.offers.gates import Gates
from derdesk.market.offers.offer import (
    COMMITMENT_TITLES,
    QUANTITIES,
    AcceptedOffer,
    CommitStatus,
    Offer,
    OfferHour,
)

_SERVICES = (AwardProduct.SR, AwardProduct.SECR, AwardProduct.REGULATION)
_LIMITS = ("eco_min_mw", "eco_max_mw", "emergency_min_mw", "emergency_max_mw")


@dataclass(frozen=True, kw_only=True)
class OfferTransmission:
    """The parts of an offer that can go to PJM now.

    `limits` and `curves` are the hours that go in each part; `result` is what PJM will then hold.

    `locked` are the hours whose new curves met a closed gate, and `locked_regulation` those whose
    regulation did.
    """

    limits: tuple[OfferHour, ...]
    curves: tuple[OfferHour, ...]
    services: tuple[AwardProduct, ...]
    with_daily_prices: bool
    with_regulation_offer: bool
    locked: tuple[OfferHour, ...]
    locked_regulation: tuple[OfferHour, ...]
    result: AcceptedOffer
    now: datetime

    def peak_mw(self, service: AwardProduct) -> float:
        """Over the hours still to come."""
        hours = (hour for hour in self.result.hours if hour.end > self.now)
        return max((_most_mw(hour, service) for hour in hours), default=0.0)

    def with_offer(self, service: AwardProduct) -> bool:
        """Whether the service's daily offer goes."""
        return self.with_regulation_offer if service is AwardProduct.REGULATION else self.with_daily_prices


def _most_mw(hour: OfferHour, service: AwardProduct) -> float:
    is_regulation = service is AwardProduct.REGULATION
    return max(hour.regulation_halves) if is_regulation else float(getattr(hour, f"{service}_mw"))


def empty_accepted_offer(day: date) -> AcceptedOffer:
    return AcceptedOffer(hours=tuple(OfferHour(start=hour.start) for hour in operating_hours(day)))


def plan_transmission(
    offer: Offer,
    held: AcceptedOffer | None,
    now: datetime,
    prices_open: Callable[[datetime], bool],
    *,
    changes_only: bool = False,
    gates: Gates | None = None,
    limits_only: bool = False,
) -> OfferTransmission:
    """Without `gates`, regulation's own are taken to be open. With `limits_only` no daily offer goes."""
    before = held or empty_accepted_offer(offer.day)
    result, limits, curves, locked, locked_regulation = [], [], [], [], []
    with_daily_prices = prices_open(offer.hours[-1].start)
    with_regulation_offer = now < gates.regulation_close and not limits_only if gates else with_daily_prices
    is_regulating = with_regulation_offer or before.regulation_price is not None
    for wanted, old in zip(offer.hours, before.hours, strict=True):
        new = old
        if wanted.end > now:
            is_open, is_priced = prices_open(wanted.start), bool(wanted.curve or wanted.charge_mw)
            new = wanted if is_open and is_priced else _on_held_curves(wanted, old)
            new = replace(new, cost_curve=old.cost_curve) if is_priced and not wanted.curve else new
            new = _with_charge(new, wanted, old, is_open)
            if gates:
                halves_open = gates.regulation_open(wanted.start, now) if is_regulating else (False, False)
                halves = zip(new.regulation_halves, old.regulation_halves, halves_open, strict=True)
                # Past its lock regulation may still fall, or an EDC's limit could not be met [D].
                allowed = new.with_regulation(*(mw if may else min(mw, was) for mw, was, may in halves))
                locked_regulation += [wanted] if allowed != new else []
                new = allowed
            goes = not changes_only or held is None or new != old
            if goes:
                limits.append(new)
            if goes and is_open and is_priced:
                curves.append(new)
            if (
                not is_open
                and wanted.curve
                and (wanted.curve, wanted.call_terms) != (old.curve, old.call_terms)
            ) or (wanted.charge_mw, wanted.charge_price) != (new.charge_mw, new.charge_price):
                locked.append(wanted)
        result.append(new)
    if changes_only and not limits and any(hour.end > now for hour in offer.hours):
        return plan_transmission(offer, held, now, prices_open, gates=gates, limits_only=limits_only)
    every_hour = (*before.hours, *result)
    services = [product for product in _SERVICES if any(_most_mw(hour, product) for hour in every_hour)]
    priced = services if with_daily_prices else []
    with_regulation_offer = with_regulation_offer and AwardProduct.REGULATION in services
    return OfferTransmission(
        limits=tuple(limits),
        curves=tuple(curves),
        services=tuple(services),
        with_daily_prices=with_daily_prices,
        with_regulation_offer=with_regulation_offer,
        locked=tuple(locked),
        locked_regulation=tuple(locked_regulation),
        result=AcceptedOffer(
            hours=tuple(result),
            sr_price=offer.terms.sr_price if AwardProduct.SR in priced else before.sr_price,
            regulation_price=offer.terms.regulation_price
            if with_regulation_offer
            else before.regulation_price,
        ),
        now=now,
    )


def _with_charge(new: OfferHour, wanted: OfferHour, held: OfferHour, is_open: bool) -> OfferHour:
    """Behind a closed gate a bid to charge keeps its price, and can only shrink."""
    if not (wanted.charge_mw or held.charge_mw):
        return new
    mw = wanted.charge_mw if is_open else min(wanted.charge_mw, held.charge_mw)
    price = (wanted if is_open else held).charge_price
    return replace(new, charge_mw=mw, charge_price=price if mw else Decimal(0))


def _on_held_curves(wanted: OfferHour, held: OfferHour) -> OfferHour:
    """New limits on the curves that PJM has.

    PJM prices MW past a curve's end at its last price, so eco max goes past it only as far as that covers.
    """
    kept = replace(wanted, curve=held.curve, cost_curve=held.cost_curve, call_terms=held.call_terms)
    if not wanted.curve:
        return kept
    covered_mw = max(held.curve[-1].mw, cleared_mw(wanted.curve, held.curve[-1].price)) if held.curve else 0.0
    if wanted.commitment is CommitStatus.SELF_SCHEDULED:
        covered_mw = max(covered_mw, wanted.eco_min_mw)
    if covered_mw >= wanted.eco_max_mw:
        return kept
    if not covered_mw:
        return OfferHour(start=wanted.start).with_regulation(*wanted.regulation_halves)
    kept = kept.with_quantities({name: min(getattr(kept, name), covered_mw) for name in _LIMITS})
    range_mw = round(kept.eco_max_mw - kept.eco_min_mw, 6)
    # Half the range need not be a whole step, so regulation that no longer fits is dropped.
    return replace(
        kept,
        sr_mw=min(kept.sr_mw, range_mw),
        secr_mw=min(kept.secr_mw, range_mw),
    ).with_regulation(*(mw if 2 * mw <= range_mw else 0.0 for mw in kept.regulation_halves))


@dataclass(frozen=True)
class OfferDifference:
    """One difference between two versions of an offer.

    `hours` is a label such as `HE15–HE16`, or empty for the whole day. Values are as a user reads them.
    """

    hours: str
    what: str
    before: str
    after: str


_SHOWN: dict[str, tuple[str, Callable[..., str]]] = {
    "commitment": ("Energy", COMMITMENT_TITLES.__getitem__),
    **{name: (title, "{} MW".format) for name, title in QUANTITIES.items()},
    "ramp_mw_per_min": (QUANTITIES["ramp_mw_per_min"], "{} MW/min".format),
    "late_regulation_mw": ("Regulation from half past", lambda mw: "The same" if mw is None else f"{mw} MW"),
    "charge_mw": ("Charge", "{} MW".format),
    "charge_price": ("Charge price", "${:.2f}".format),
    "call_terms": ("Terms of a call", str),
    "curve": ("Price-based curve", lambda curve: show_curve(curve) or "None"),
    "cost_curve": ("Cost-based curve", lambda curve: show_curve(curve) or "None"),
}


def diff_offers(before: AcceptedOffer, after: AcceptedOffer) -> list[OfferDifference]:
    """List the differences between two offers. A run of hours with the same change is one line."""
    found: list[tuple[int, OfferDifference]] = []
    for name, (title, show) in _SHOWN.items():
        pairs = [
            (getattr(old, name), getattr(new, name))
            for old, new in zip(before.hours, after.hours, strict=True)
        ]
        for first, last in equal_runs([pair if pair[0] != pair[1] else None for pair in pairs]):
            label = span_label(after.hours[first], after.hours[last])
            found.append((first, OfferDifference(label, title, show(pairs[first][0]), show(pairs[first][1]))))
    daily = {"SR price": "sr_price", "Regulation price": "regulation_price"}
    return [line for _, line in sorted(found, key=lambda item: item[0])] + [
        OfferDifference("", title, _show_price(getattr(before, name)), _show_price(getattr(after, name)))
        for title, name in daily.items()
        if getattr(before, name) != getattr(after, name)
    ]


def _show_price(price: Decimal | None) -> str:
    return "None" if price is None else f"${price:.2f}"


def equal_runs(values: Sequence[object]) -> list[tuple[int, int]]:
    """The first and last place of each run of equal values that are not empty."""
    found: list[tuple[int, int]] = []
    for place, value in enumerate(values):
        if value and place and values[place - 1] == value:
            found[-1] = (found[-1][0], place)
        elif value:
            found.append((place, place))
    return found


def span_label(first: OfferHour, last: OfferHour) -> str:
    return first.label if first.start == last.start else f"{first.label}–{last.label}"
