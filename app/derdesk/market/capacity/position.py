"""Where a resource stands for its year: registered against committed, its money, and what is wrong."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from math import fsum

from derdesk.base.wording import counted, dollars, listed
from derdesk.market.alerts import Severity
from derdesk.market.capacity import charges
from derdesk.market.capacity.auction import price_limits
from derdesk.market.capacity.ledger import CapacityLedger
from derdesk.market.capacity.resources import AuctionStep, CapacityResource, Season, months_of
from derdesk.market.clock import DAY, show_day
from derdesk.market.portfolio import ParticipationModel, RetailProgram

# Quantities are typed to a tenth of a kW, so a smaller difference is only rounding.
TOLERANCE_KW = 0.05


@dataclass(frozen=True)
class CapacityFinding:
    """Something wrong with a capacity resource, and the rule that it breaks."""

    rule: str
    severity: Severity
    message: str


@dataclass(frozen=True, kw_only=True)
class CapacityPosition:
    """A resource's registered and committed UCAP for its year, with its revenue and charges.

    `registered_kw` is the least on a committed day; `committed_kw` and `deficiency_kw` are the most.

    What rests on a rating that has not been entered is None. A part's charges fall on its aggregate.
    """

    resource: CapacityResource
    made_of: list[str]
    aggregate: str
    registered_kw: float | None
    planned_kw: float
    offerable_kw: float | None
    committed_kw: float
    deficiency_kw: float | None
    deficient_days: int
    deficiency_charge: Decimal | None
    revenue: Decimal
    findings: list[CapacityFinding]


def calculate_position(ledger: CapacityLedger, resource: CapacityResource) -> CapacityPosition:
    registered, committed = ledger.registered_kw_by_day(resource), ledger.committed_kw_by_day(resource)
    gaps = (owed - kw for owed, kw in zip(committed, registered, strict=True))
    short = [gap if gap > TOLERANCE_KW else 0.0 for gap in gaps]
    planned = ledger.planned_values(resource)
    valued = not any(value.missing_rule for value in (*ledger.members_in_year(resource), *planned))
    is_seller = ledger.seller_of(resource).id == resource.id
    charge = charges.daily_penalty(ledger, resource, short) if valued and is_seller else None
    aggregate = ledger.aggregate_of(resource)
    least_kw = min(
        (kw for kw, owed in zip(registered, committed, strict=True) if owed > 0), default=max(registered)
    )
    findings = [
        *_inventory_findings(ledger, resource),
        *(_market_findings(ledger, resource) if valued else ()),
    ]
    if charge:
        findings.insert(0, _deficiency_finding(ledger, resource, short, charge))
    elif valued and is_seller:
        findings += _rating_findings(ledger, resource)
    return CapacityPosition(
        resource=resource,
        made_of=[ledger.by_id(part_id).name for part_id in resource.part_ids]
        or [found.name for found in ledger.aggregations_in(resource)],
        aggregate=aggregate.name if aggregate else "",
        registered_kw=least_kw if valued else None,
        planned_kw=round(fsum(value.ucap_kw for value in planned), 6),
        offerable_kw=ledger.offerable_kw(resource) if valued else None,
        committed_kw=max(committed),
        deficiency_kw=round(max(short), 6) if valued else None,
        deficient_days=sum(map(bool, short)) if valued else 0,
        deficiency_charge=charge,
        revenue=charges.revenue(ledger, resource),
        findings=findings,
    )


def _deficiency_finding(
    ledger: CapacityLedger, resource: CapacityResource, short_kw: list[float], charge: Decimal
) -> CapacityFinding:
    days = counted(sum(map(bool, short_kw)), "day")
    said = f"Up to {max(short_kw):,.1f} kW short of its commitment on {days}: a charge of {dollars(charge)}."
    if why := ledger.efficiency_note(resource):
        said += f" {why}."
    if ledger.planned_values(resource):
        return CapacityFinding(
            "deficiency", Severity.WARNING, f"{said} Planned DERs count only once they are in the portfolio."
        )
    return CapacityFinding("deficiency", Severity.ERROR, f"{said} Add DERs or replace the commitment.")


def _rating_findings(ledger: CapacityLedger, resource: CapacityResource) -> Iterator[CapacityFinding]:
    for season in (Season.SUMMER, Season.WINTER):
        days = zip(ledger.days, ledger.committed_kw_by_day(resource), strict=True)
        owed_kw = max((kw for day, kw in days if season.covers(day, ledger.rules)), default=0.0)
        most_kw = ledger.rated_kw(resource, season)
        if owed_kw > most_kw + TOLERANCE_KW and most_kw < ledger.ucap_kw(resource):
            message = f"It owes {owed_kw:,.1f} kW in {season}, when it is rated for {most_kw:,.1f} kW."
            yield CapacityFinding("season-rating", Severity.WARNING, message)


def _inventory_findings(ledger: CapacityLedger, resource: CapacityResource) -> Iterator[CapacityFinding]:
    values = [*ledger.members_in_year(resource), *ledger.planned_values(resource)]
    if missing := {value.missing_rule.title for value in values if value.missing_rule}:
        yield CapacityFinding(
            "missing-figure", Severity.ERROR, f"{ledger.year} has no figure for {listed(sorted(missing))}."
        )
    if resource.is_aggregate:
        return
    if unknown := [value for value in values if value.problem and not value.missing_rule]:
        names = listed(
            f"{value.der.name} ({value.problem[0].lower()}{value.problem[1:]})" for value in unknown
        )
        yield CapacityFinding("missing-data", Severity.WARNING, f"Not counted: {names}.")
    yield from _left_out_findings(ledger, resource)
    groups = ledger.aggregations_in(resource)
    yield from _economic_findings(ledger, resource)
    managed = {each.id for each in groups if each.is_load_management}
    if barred := [
        der.name
        for der in (value.der for value in values)
        if RetailProgram.EMERGENCY_DR in der.retail_programs and der.aggregation_id not in managed
    ]:
        message = f"Emergency load response cannot be in a capacity resource: {listed(barred)}."
        yield CapacityFinding("emergency-dr-capacity", Severity.ERROR, message)


def _economic_findings(ledger: CapacityLedger, resource: CapacityResource) -> Iterator[CapacityFinding]:
    """Economic DR is counted, since format 1 had no other model for a site that PJM holds in load management.

    So this says what hangs on its being there.
    """
    groups = ledger.aggregations_in(resource)
    economic = {each.id: each.name for each in groups if each.model is ParticipationModel.ECONOMIC_DR}
    if not economic:
        return

    def other_kw(day: date) -> float:
        members = ledger.members(resource, day)
        return fsum(value.ucap_kw for value in members if value.der.aggregation_id not in economic)

    left_kw = {first: other_kw(first) for first, _ in ledger.periods}
    owed = zip(ledger.days, ledger.committed_kw_by_day(resource), strict=True)
    short_kw = max(kw - left_kw[ledger.period_start(day)] for day, kw in owed)
    stake = f" If not, it is up to {short_kw:,.1f} kW short of its commitment." * (short_kw > TOLERANCE_KW)
    message = (
        f"An economic registration sells no capacity. This resource counts {listed(economic.values())} "
        f"as though PJM had the sites in load management too.{stake} Enroll them, and use that registration."
    )
    yield CapacityFinding("capacity-not-sold", Severity.WARNING, message)


def _left_out_findings(ledger: CapacityLedger, resource: CapacityResource) -> Iterator[CapacityFinding]:
    """Why its aggregations count for less than they hold, with the days on which that is so."""
    days: dict[tuple[str, str], list[tuple[date, date]]] = defaultdict(list)
    for first, last in ledger.periods:
        for reason in _find_reasons(ledger, resource, first):
            joins = days[reason] and days[reason][-1][1] + DAY == first
            days[reason].append((days[reason].pop()[0] if joins else first, last))
    for (rule, message), spans in days.items():
        when = listed(f"{show_day(first)} to {show_day(last)}" for first, last in spans)
        is_all_year = spans == [(ledger.year.first_day, ledger.year.last_day)]
        yield CapacityFinding(rule, Severity.WARNING, message if is_all_year else f"From {when}: {message}")


def _find_reasons(ledger: CapacityLedger, resource: CapacityResource, day: date) -> Iterator[tuple[str, str]]:
    counted_ids = {value.der.id for value in ledger.members(resource, day)}
    for aggregation in ledger.aggregations_in(resource, day):
        found = ledger.values_on(aggregation.id, day)
        if not found.lists_capacity and not found.sellable.ended:
            yield (
                "not-registered",
                f"No DER of {aggregation.name} lists capacity among its markets. Add it under Portfolio.",
            )
        yield from (("left-out", note) for note in found.notes)
        if found.sellable.limits:
            yield "approved-limit", f"{aggregation.name} counts only up to the limits of its approval."
        if outside := [value.der.name for value in found.selling if value.der.id not in counted_ids]:
            yield "left-out", f"Not counted, being outside {resource.lda}: {listed(outside)}."


def _market_findings(ledger: CapacityLedger, resource: CapacityResource) -> Iterator[CapacityFinding]:
    least_kw = ledger.rules.number("capacity.min_resource_kw")
    if ledger.ucap_kw(resource) < least_kw:
        message = (
            f"It has {ledger.ucap_kw(resource):,.1f} kW, and a capacity resource needs {least_kw:,g} kW."
        )
        yield CapacityFinding("resource-min-size", Severity.ERROR, message)
    if resource.offer and not resource.commitments:
        if problem := offer_problem(ledger, resource):
            yield CapacityFinding("offer-quantity", Severity.ERROR, problem)
        yield from _price_findings(ledger, resource)
    if resource.is_aggregate and resource.commitments:
        months = [
            f"{first:%b}"
            for first in months_of(ledger.year)
            if allocation_problem(ledger, resource, first.month)
        ]
        if months:
            yield CapacityFinding(
                "allocation",
                Severity.WARNING,
                f"Allocate its commitment to its parts for {listed(months, 12)}.",
            )


def _price_findings(ledger: CapacityLedger, resource: CapacityResource) -> Iterator[CapacityFinding]:
    offer, limits = resource.offer, price_limits(ledger, resource)
    if offer is None or not limits.front_kw:
        return
    if offer.price < limits.floor_price:
        message = (
            f"The offer of {dollars(offer.price)} is under its price floor of {dollars(limits.floor_price)}."
        )
        yield CapacityFinding("price-floor", Severity.ERROR, message)
    if limits.without_floor:
        message = (
            f"No price floor is entered for {counted(limits.without_floor, 'DER')} in front of the meter."
        )
        yield CapacityFinding("price-floor", Severity.WARNING, f"{message} Enter it, or 0 if none applies.")
    if offer.cap_price is None and offer.price > 0:
        message = "DERs in front of the meter face the offer cap. Enter it with the sell offer."
        yield CapacityFinding("offer-cap", Severity.WARNING, message)
    elif offer.cap_price is not None and offer.price > offer.cap_price:
        message = f"The offer of {dollars(offer.price)} is over its cap of {dollars(offer.cap_price)}."
        yield CapacityFinding("offer-cap", Severity.ERROR, message)


def offer_problem(ledger: CapacityLedger, resource: CapacityResource) -> str:
    """Why its sell offer's quantities cannot stand, if they cannot."""
    offer, aggregate = resource.offer, ledger.aggregate_of(resource)
    if offer is None:
        return ""
    if aggregate and AuctionStep.MODELLED in aggregate.steps:
        return f"PJM has modeled it as a part of {aggregate.name}, so it cannot be offered on its own."
    if resource.is_aggregate and (offer.summer_kw or offer.winter_kw):
        return "A commercial aggregate offers only for the whole year."
    if offer.summer_kw and offer.winter_kw:
        return (
            "Offer extra for summer or for winter, not both: what it has in both belongs in the annual offer."
        )
    for season, extra_kw in (
        (Season.ANNUAL, 0.0),
        (Season.SUMMER, offer.summer_kw),
        (Season.WINTER, offer.winter_kw),
    ):
        most_kw = ledger.offerable_kw(resource, season)
        if offer.annual_kw + extra_kw > most_kw + TOLERANCE_KW:
            when = (
                "for the whole year" if season is Season.ANNUAL else f"in {season}, the annual offer included"
            )
            return f"It can offer at most {most_kw:,.1f} kW {when}."
    least_kw = ledger.rules.number("capacity.min_resource_kw")
    too_small = offer.annual_kw + offer.summer_kw + offer.winter_kw < least_kw
    return f"An offer must be at least {least_kw:,g} kW." if too_small else ""


def allocation_problem(ledger: CapacityLedger, aggregate: CapacityResource, month: int) -> str:
    """Why a month's recorded allocation cannot stand, if it cannot."""
    recorded = aggregate.allocations.get(month, {})
    for part in ledger.parts(aggregate):
        if recorded.get(part.id, 0.0) > (most_kw := ledger.month_ucap_kw(part, month)) + TOLERANCE_KW:
            return f"{part.name} can take at most its UCAP of {most_kw:,.1f} kW."
    owed_kw, given_kw = ledger.month_commitment_kw(aggregate, month), fsum(recorded.values())
    if abs(given_kw - owed_kw) > TOLERANCE_KW * len(aggregate.part_ids):
        return f"The parts add up to {given_kw:,.1f} kW, and the commitment is {owed_kw:,.1f} kW."
    return ""
