"""What is wrong with an offer: broken rules, DERs changed since it was built, and limits that PJM's copy
passes.

An error keeps it a draft; a warning only asks for a look.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise

import numpy as np

from derdesk.base.wording import listed
from derdesk.market.alerts import Severity
from derdesk.market.clock import operating_hours
from derdesk.market.limits import LimitOrigin
from derdesk.market.offers.availability import AvailabilityForecast, AvailabilitySource, available_kw
from derdesk.market.offers.calculator import HourTotals, OfferCalculator
from derdesk.market.offers.curves import find_curve_error, first_underpriced_mw
from derdesk.market.offers.inputs import OfferInputs, supply_within
from derdesk.market.offers.offer import (
    ALL_QUANTITIES,
    QUANTITIES,
    CommitStatus,
    Edits,
    HourEdit,
    OfferHour,
    OfferTerms,
)
from derdesk.market.offers.site_terms import describe_terms
from derdesk.market.offers.state_of_charge import charge_path
from derdesk.market.offers.transmission import equal_runs, span_label
from derdesk.market.portfolio import Aggregation
from derdesk.market.readings import Floats
from derdesk.market.rules import Rules

ERROR, WARNING = Severity.ERROR, Severity.WARNING
_RISING = ("emergency_min_mw", "eco_min_mw", "eco_max_mw", "emergency_max_mw")
_SERVICES = ("sr", "secr", "regulation")

# Its severity, the field of the hour that it is about, and its text.
Finding = tuple[Severity, str, str]

# A battery's plan is solved only so finely.
_TOLERANCE_KW = 0.01
_TOLERANCE_MWH = 0.005


@dataclass(frozen=True)
class OfferProblem:
    """An error or a warning about an offer.

    `hours` are places in the day, and `where` their labels; a problem of the whole offer has neither.
    """

    severity: Severity
    field: str
    text: str
    hours: tuple[int, ...] = ()
    where: str = ""

    def __str__(self) -> str:
        return f"{self.where}: {self.text}" if self.where else self.text


def has_errors(problems: Sequence[OfferProblem]) -> bool:
    return any(problem.severity is ERROR for problem in problems)


def find_problems(
    calculator: OfferCalculator,
    hours: Sequence[OfferHour],
    edits: Edits,
    terms: OfferTerms,
    icap_kw: float = 0.0,
) -> list[OfferProblem]:
    """Check an offer, and list errors first.

    `icap_kw` is what the aggregation's capacity commitment obliges it to offer.
    """
    # A limit can hide an edit's error, which would surface when the limit ends.
    unlimited = (
        OfferCalculator(calculator.inputs, (), calculator.rules)
        if edits and calculator.limits
        else calculator
    )
    found: dict[Finding, list[int]] = {}
    for index, hour in enumerate(hours):
        findings = list(_of_any_hour(calculator, index, hour, terms))
        if edit := edits.get(index):
            findings += _edit_errors(unlimited, index, unlimited.hour(index, edit, terms), edit)
            findings += _edit_warnings(calculator, index, hour, edit)
        for finding in findings:
            found.setdefault(finding, []).append(index)
    problems = [_at(hours, places, *finding) for finding, places in found.items()]
    problems += [OfferProblem(*finding) for finding in _of_the_day(calculator, hours, terms)]
    problems += _overdrawn(calculator, hours, edits, terms) if edits else []
    problems += _short_runs(hours)
    problems += _must_offer(calculator, hours, icap_kw) if icap_kw else []
    return sorted(problems, key=lambda problem: problem.severity is not ERROR)


def _at(
    hours: Sequence[OfferHour], places: list[int], severity: Severity, field: str, text: str
) -> OfferProblem:
    spans = equal_runs([index in places for index in range(len(hours))])
    where = listed((span_label(hours[first], hours[last]) for first, last in spans), 4)
    return OfferProblem(severity, field, text, tuple(places), where)


def _of_any_hour(
    calculator: OfferCalculator, index: int, hour: OfferHour, terms: OfferTerms
) -> Iterator[Finding]:
    cap = calculator.rules.number("offers.price_cap")
    if hour.curve and hour.curve[-1].price > cap and not terms.cost_verified:
        cure = "Lower it, or record PJM's verification in the offer's terms."
        yield ERROR, "curve", f"A price above ${cap:,.0f}/MWh needs a verified cost. {cure}"
    if unmet_kw := calculator.totals[index].unmet_floor_kw:
        yield WARNING, "eco_min_mw", f"The offer is {unmet_kw:,.0f} kW short of the EDC's floor."
    if hour.secr_mw and not hour.eco_min_mw:
        cure = "Record a min offer in the DERs' terms, or type an eco min."
        yield WARNING, "eco_min_mw", f"SECR is offered with no economic minimum. {cure}"


def _edit_errors(
    calculator: OfferCalculator, index: int, hour: OfferHour, edit: HourEdit
) -> Iterator[Finding]:
    for lower, upper in pairwise(_RISING):
        if getattr(hour, lower) > getattr(hour, upper):
            text = f"{QUANTITIES[lower]} is above {QUANTITIES[upper].lower()}."
            yield ERROR, lower if lower in edit.quantities else upper, text
    if edit.curve and (fault := find_curve_error(edit.curve, calculator.precision)):
        yield ERROR, "curve", fault
    most_mw = calculator.totals[index].ceiling_mw
    for name, mw in edit.quantities.items():
        service = name.removesuffix("_mw").removeprefix("late_")
        if name.endswith("_mw") and mw > most_mw:
            yield ERROR, name, f"{ALL_QUANTITIES[name]} is above the DERs' max offers, {most_mw} MW in all."
        elif mw and service in _SERVICES and service not in calculator.inputs.markets:
            yield ERROR, name, f"No DER here is registered for {QUANTITIES[f'{service}_mw']}."
        elif mw and name.startswith("charge") and not calculator.inputs.charge_bid_cents:
            yield ERROR, name, "Only the ESR model bids to charge."
    if hour.charge_mw and hour.must_supply:
        yield ERROR, "charge_mw", "An hour with a self-schedule or an eco min cannot also bid to charge."
    elif hour.charge_mw and hour.curve and hour.charge_price >= hour.curve[0].price:
        yield ERROR, "charge_price", "The charge price must be under the curve's first price."
    yield from _outside_terms(calculator, index, hour)
    if hour.curve and not hour.ramp_mw_per_min:
        yield ERROR, "ramp_mw_per_min", "The ramp rate must be above 0."


def _outside_terms(calculator: OfferCalculator, index: int, hour: OfferHour) -> Iterator[Finding]:
    inputs = calculator.inputs
    if rows := [terms.row for terms in inputs.site_terms if index in terms.barred]:
        agreed_kw = sum(inputs.max_offer_kw) - sum(inputs.max_offer_kw[row] for row in rows)
        names = listed((inputs.names[row] for row in rows), 3)
        for name in ("eco_max_mw", "sr_mw", "secr_mw", "regulation_mw", "late_regulation_mw"):
            if hour.value_of(name) > calculator.precision.round_down(agreed_kw):
                cure = "Lower it, or change the terms in the portfolio and build again."
                yield ERROR, name, f"{ALL_QUANTITIES[name]} needs {names} outside the agreed hours. {cure}"
                return


def _short_runs(hours: Sequence[OfferHour]) -> list[OfferProblem]:
    """An edit or a limit can leave too few hours in a row for a call."""
    short = [
        index
        for first, last in equal_runs([bool(hour.curve) for hour in hours])
        for index in range(first, last + 1)
        if last - first + 1 < hours[index].call_terms.min_down_hours
    ]
    text = "Fewer hours in a row are offered than the minimum down time, so PJM cannot clear them."
    return [_at(hours, short, WARNING, "commitment", text)] if short else []


def _overdrawn(
    calculator: OfferCalculator, hours: Sequence[OfferHour], edits: Edits, terms: OfferTerms
) -> list[OfferProblem]:
    """Edits that promise more energy than the batteries hold. What the build lacks too is not their doing."""
    path = charge_path(calculator, hours)
    if path is None or path.lacking_mwh.max() < _TOLERANCE_MWH:
        return []
    unedited = [
        calculator.hour(at, HourEdit(), terms) if at in edits else hour for at, hour in enumerate(hours)
    ]
    built = charge_path(calculator, unedited) or path
    places = np.flatnonzero(path.lacking_mwh - built.lacking_mwh >= _TOLERANCE_MWH).tolist()
    if not places:
        return []
    text = (
        f"The offer promises {path.lacking_mwh.max():,.2f} MWh more than the batteries hold, counting "
        f"energy, reserves and regulation. They store {path.capacity_mwh:,.2f} MWh. Offer less."
    )
    return [_at(hours, places, ERROR, "eco_max_mw", text)]


def _edit_warnings(
    calculator: OfferCalculator, index: int, hour: OfferHour, edit: HourEdit
) -> Iterator[Finding]:
    totals, room = calculator.totals[index], calculator.service_headroom(index, hour)
    room["late_regulation_mw"] = room["regulation_mw"]
    for name, mw in edit.quantities.items():
        title, shown = ALL_QUANTITIES[name], hour.value_of(name)
        if name == "charge_price":
            continue
        if shown != mw:
            why = "a limit or an outage lasts" if totals.is_bound else "no energy is offered"
            yield WARNING, name, f"{title} was typed as {mw}, and is {shown} while {why}."
        elif name in ("eco_max_mw", "emergency_max_mw") and mw > totals.energy_mw:
            yield WARNING, name, f"{title} is above the {totals.energy_mw} MW available."
        elif mw > room.get(name, mw):
            text = (
                f"{title} is above the {room[name]} MW that the DERs, the hour's limits and its ramp allow."
            )
            yield WARNING, name, text
    if edit.curve and hour.curve:
        mw_under = first_underpriced_mw(hour.curve, calculator.merit_order(index, hour.eco_max_mw))
        if mw_under is not None:
            yield WARNING, "curve", f"The curve is under cost at {mw_under} MW."


def _of_the_day(
    calculator: OfferCalculator, hours: Sequence[OfferHour], terms: OfferTerms
) -> Iterator[Finding]:
    cap = calculator.rules.decimal("offers.sr_price_cap")
    if terms.sr_price > cap and any(hour.sr_mw for hour in hours):
        yield ERROR, "sr_price", f"The SR price is above PJM's cap of ${cap}/MWh. Lower it in the terms."
    if all(hour.is_empty for hour in hours):
        yield WARNING, "", f"No hour reaches PJM's least offer of {calculator.precision.mw(1)} MW."
    for note in calculator.inputs.notes:
        yield WARNING, "", note


def must_offer_by_hour(calculator: OfferCalculator, icap_kw: float) -> Floats:
    """The kW that a commitment of `icap_kw` obliges in each hour.

    Outages lower the duty, and an EDC's limit does not. The MW may vary by hour [P]: solar and wind owe what
    the weather gives, and a battery what its store allows [D].
    """
    inputs = calculator.inputs
    rows = [*inputs.weather_rows, *(store.row for store in inputs.stores)]
    idle_kw = (np.array(inputs.max_offer_kw)[rows, None] - inputs.energy_kw[rows]).sum(axis=0)
    duty_kw = np.minimum(icap_kw, max(icap_kw, sum(inputs.max_offer_kw)) - idle_kw)
    outages = [limit for limit in calculator.limits if limit.origin is LimitOrigin.OUTAGE]
    left = supply_within(calculator.inputs, outages)
    left_kw = left.energy_kw.sum(axis=0).clip(max=left.bounds.max_kw)
    owed_kw: Floats = (duty_kw - (inputs.energy_kw.sum(axis=0) - left_kw)).clip(0)
    return owed_kw


def _must_offer(
    calculator: OfferCalculator, hours: Sequence[OfferHour], icap_kw: float
) -> list[OfferProblem]:
    """An EDC's limit is no excuse, but it must not keep the offer from going."""
    owed_kw = must_offer_by_hour(calculator, icap_kw)
    short = [
        index
        for index, hour in enumerate(hours)
        if (hour.eco_max_mw if hour.curve else 0) < calculator.precision.round_down(owed_kw[index])
    ]
    duty = f"its capacity commitment of {icap_kw / 1000:,.2f} MW (ICAP), less outages"
    is_limited = any(totals.is_limited for totals in calculator.totals)
    is_scheduled = any(hour.commitment is not CommitStatus.UNAVAILABLE for hour in hours)
    if short and not is_scheduled and not is_limited:
        return [OfferProblem(ERROR, "", f"No hour is offered, and it must offer {duty}.")]
    return [_at(hours, short, WARNING, "", f"Eco max is under {duty}.")] if short else []


def find_stale_ders(
    inputs: OfferInputs, aggregation: Aggregation, outlook: AvailabilityForecast, rules: Rules, now: datetime
) -> list[OfferProblem]:
    """Find DERs that an offer overstates or underprices, because they have changed since it was built.

    Hours that have ended do not count, nor a battery's plan under way, which a rebuild would keep.
    """
    hours, rows = operating_hours(inputs.day), {der_id: row for row, der_id in enumerate(inputs.der_ids)}
    to_come = np.array([hour.end > now for hour in hours])
    offered_kw = (
        np.maximum.reduce([inputs.energy_kw, inputs.sr_kw, inputs.secr_kw, inputs.regulation_kw]) * to_come
    )
    lowest_cents = np.where(inputs.energy_kw * to_come > 0, inputs.price_cents, np.inf).min(axis=1).tolist()
    dearer, smaller, changed, scale = [], [], [], aggregation.scale
    built_terms = {terms.row: terms.recorded for terms in inputs.site_terms}
    scaled = {der.id: der for der in aggregation.scaled_ders}
    for der in aggregation.ders:
        row = rows.get(der.id)
        if row is None or (inputs.sources[row] is AvailabilitySource.BATTERY and now >= hours[0].start):
            continue
        if (der.cost_per_mwh or 0) * 100 > lowest_cents[row]:
            dearer.append(der.name)
        if describe_terms(scaled[der.id]) != built_terms.get(row, ""):
            changed.append(der.name)
        most_kw = available_kw(der, outlook, inputs.day, rules) * scale
        if (offered_kw[row] > most_kw + _TOLERANCE_KW).any():
            smaller.append(der.name)
    return [
        OfferProblem(
            Severity.WARNING, "", f"Since it was built, {change} for {listed(names, 3)}. Build it again."
        )
        for change, names in (
            ("the cost has risen", dearer),
            ("availability has fallen", smaller),
            ("the terms have changed", changed),
        )
        if names
    ]


def find_breached_hours(
    held: Sequence[OfferHour], ours: Sequence[OfferHour], totals: Sequence[HourTotals], now: datetime
) -> list[int]:
    """The places in the day of the hours in which PJM's copy allows what an EDC's limit or an outage forbids.

    `ours` are calculated under the limits, so what matches them is no breach.
    """
    hours = enumerate(zip(held, ours, totals, strict=True))
    return [place for place, hour in hours if hour[0].end > now and _is_breach(*hour)]


def _is_breach(held: OfferHour, ours: OfferHour, totals: HourTotals) -> bool:
    if not totals.is_bound:
        return False
    is_off = held.commitment is not CommitStatus.SELF_SCHEDULED
    if totals.must_run_mw and (is_off or min(held.eco_min_mw, held.emergency_min_mw) < totals.must_run_mw):
        return True
    return _top_mw(held) > max(_top_mw(ours), totals.energy_mw) or any(
        held.value_of(name) > max(ours.value_of(name), getattr(totals, name.removeprefix("late_")))
        for name in ("sr_mw", "secr_mw", "regulation_mw", "late_regulation_mw")
    )


def _top_mw(hour: OfferHour) -> float:
    """The most that PJM could call for."""
    service_mw = max(hour.sr_mw, hour.secr_mw, 2 * max(hour.regulation_halves))
    return max(hour.eco_max_mw, hour.emergency_max_mw, round(hour.eco_min_mw + service_mw, 6))
