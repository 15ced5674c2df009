"""What is wrong with an offer. An error keeps it a draft; a warning only asks for a look."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from derdesk.base.wording import listed
from derdesk.market.attention import Severity
from derdesk.market.limits import Origin
from derdesk.market.offers.basis import supply_within
from derdesk.market.offers.curves import curve_fault, first_underpriced_mw
from derdesk.market.offers.offer import QUANTITIES, Commitment, Edits, HourEdit, OfferHour, Terms
from derdesk.market.offers.shaping import Shaper
from derdesk.market.offers.transmission import runs, span_label

ERROR, WARNING = Severity.ERROR, Severity.WARNING
_RISING = ("emergency_min_mw", "eco_min_mw", "eco_max_mw", "emergency_max_mw")
_SERVICES = ("sr", "secr", "regulation")

# Its severity, the field of the hour that it is about, and its text.
Finding = tuple[Severity, str, str]


@dataclass(frozen=True)
class Problem:
    """`hours` are places in the day, and `where` their labels; a problem of the whole offer has neither."""

    severity: Severity
    field: str
    text: str
    hours: tuple[int, ...] = ()
    where: str = ""

    def __str__(self) -> str:
        return f"{self.where}: {self.text}" if self.where else self.text


def has_errors(problems: Sequence[Problem]) -> bool:
    return any(problem.severity is ERROR for problem in problems)


def find_problems(
    shaper: Shaper, hours: Sequence[OfferHour], edits: Edits, terms: Terms, icap_kw: float = 0.0
) -> list[Problem]:
    """Errors first. `icap_kw` is what the aggregation's capacity commitment obliges it to offer."""
    # A limit can hide an edit's error, which would surface when the limit ends.
    unlimited = Shaper(shaper.basis, (), shaper.rules) if edits and shaper.limits else shaper
    found: dict[Finding, list[int]] = {}
    for index, hour in enumerate(hours):
        findings = list(_of_any_hour(shaper, index, hour, terms))
        if edit := edits.get(index):
            findings += _edit_errors(unlimited, index, unlimited.hour(index, edit, terms), edit)
            findings += _edit_warnings(shaper, index, hour, edit)
        for finding in findings:
            found.setdefault(finding, []).append(index)
    problems = [_at(hours, places, *finding) for finding, places in found.items()]
    problems += [Problem(*finding) for finding in _of_the_day(shaper, hours, terms)]
    problems += _must_offer(shaper, hours, icap_kw) if icap_kw else []
    return sorted(problems, key=lambda problem: problem.severity is not ERROR)


def _at(hours: Sequence[OfferHour], places: list[int], severity: Severity, field: str, text: str) -> Problem:
    spans = runs([index in places for index in range(len(hours))])
    where = listed((span_label(hours[first], hours[last]) for first, last in spans), 4)
    return Problem(severity, field, text, tuple(places), where)


def _of_any_hour(shaper: Shaper, index: int, hour: OfferHour, terms: Terms) -> Iterator[Finding]:
    cap = shaper.rules.number("offers.price_cap")
    if hour.curve and hour.curve[-1].price > cap and not terms.cost_verified:
        cure = "Lower it, or record PJM's verification in the offer's terms."
        yield ERROR, "curve", f"A price above ${cap:,.0f}/MWh needs a verified cost. {cure}"
    if unmet_kw := shaper.totals[index].unmet_floor_kw:
        yield WARNING, "eco_min_mw", f"The offer is {unmet_kw:,.0f} kW short of the EDC's floor."


def _edit_errors(shaper: Shaper, index: int, hour: OfferHour, edit: HourEdit) -> Iterator[Finding]:
    for lower, upper in pairwise(_RISING):
        if getattr(hour, lower) > getattr(hour, upper):
            text = f"{QUANTITIES[lower]} is above {QUANTITIES[upper].lower()}."
            yield ERROR, lower if lower in edit.quantities else upper, text
    if edit.curve and (fault := curve_fault(edit.curve, shaper.grain)):
        yield ERROR, "curve", fault
    most_mw = shaper.totals[index].ceiling_mw
    for name, mw in edit.quantities.items():
        service = name.removesuffix("_mw")
        if name.endswith("_mw") and mw > most_mw:
            yield ERROR, name, f"{QUANTITIES[name]} is above the DERs' max offers, {most_mw} MW in all."
        elif mw and service in _SERVICES and service not in shaper.basis.markets:
            yield ERROR, name, f"No DER here is registered for {QUANTITIES[name]}."
    if hour.curve and not hour.ramp_mw_per_min:
        yield ERROR, "ramp_mw_per_min", "The ramp rate must be above 0."


def _edit_warnings(shaper: Shaper, index: int, hour: OfferHour, edit: HourEdit) -> Iterator[Finding]:
    totals, room = shaper.totals[index], shaper.service_room(index, hour)
    for name, mw in edit.quantities.items():
        title, shown = QUANTITIES[name], getattr(hour, name)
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
        mw_under = first_underpriced_mw(hour.curve, shaper.merit_order(index, hour.eco_max_mw))
        if mw_under is not None:
            yield WARNING, "curve", f"The curve is under cost at {mw_under} MW."


def _of_the_day(shaper: Shaper, hours: Sequence[OfferHour], terms: Terms) -> Iterator[Finding]:
    cap = shaper.rules.decimal("offers.sr_price_cap")
    if terms.sr_price > cap and any(hour.sr_mw for hour in hours):
        yield ERROR, "sr_price", f"The SR price is above PJM's cap of ${cap}/MWh. Lower it in the terms."
    if not any(hour.eco_max_mw or hour.regulation_mw for hour in hours):
        yield WARNING, "", f"No hour reaches PJM's least offer of {shaper.grain.mw(1)} MW."
    for note in shaper.basis.notes:
        yield WARNING, "", note


def _must_offer(shaper: Shaper, hours: Sequence[OfferHour], icap_kw: float) -> list[Problem]:
    """Outages lower the duty. An EDC's limit does not, but it must not keep the offer from going."""
    outages = [limit for limit in shaper.limits if limit.origin is Origin.OUTAGE]
    left = supply_within(shaper.basis, outages)
    left_kw = left.energy_kw.sum(axis=0).clip(max=left.bounds.max_kw)
    owed_kw = icap_kw - (shaper.basis.energy_kw.sum(axis=0) - left_kw)
    short = [
        index
        for index, hour in enumerate(hours)
        if (hour.eco_max_mw if hour.curve else 0) < shaper.grain.down(owed_kw[index])
    ]
    duty = f"its capacity commitment of {icap_kw / 1000:,.2f} MW (ICAP), less outages"
    is_limited = any(totals.is_limited for totals in shaper.totals)
    is_scheduled = any(hour.commitment is not Commitment.UNAVAILABLE for hour in hours)
    if short and not is_scheduled and not is_limited:
        return [Problem(ERROR, "", f"No hour is offered, and it must offer {duty}.")]
    return [_at(hours, short, WARNING, "", f"Eco max is under {duty}.")] if short else []
