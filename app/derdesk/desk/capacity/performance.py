"""Gathers the evidence for an emergency, and assesses each committed resource on it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from itertools import groupby
from math import fsum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from derdesk.base.progress import Progress
from derdesk.base.wording import counted, listed
from derdesk.desk.capacity.emergencies import (
    emergencies_of,
    find_emergency,
    lies_in,
    published_scopes,
    sellers_in,
)
from derdesk.desk.capacity.measurement import measure_deliveries
from derdesk.desk.capacity.other_charges import charges_outside_pais
from derdesk.desk.capacity.validation import MOST_HOURS
from derdesk.desk.desk import Desk
from derdesk.desk.queries.awards import assignments_between, awards_between
from derdesk.desk.queries.capacity import capacity_ledger
from derdesk.desk.queries.events import reserve_removals
from derdesk.desk.queries.outages import outages_between
from derdesk.market.capacity import charges
from derdesk.market.capacity.accreditation import DerCapacityValue
from derdesk.market.capacity.delivery import DerDelivery
from derdesk.market.capacity.emergencies import (
    OUTSIDE_THE_SUBZONE,
    PAI,
    Emergency,
    EmergencyFootprint,
    PaiScope,
    interval_starts,
)
from derdesk.market.capacity.ledger import CapacityLedger
from derdesk.market.capacity.money import SellerCharge
from derdesk.market.capacity.performance import PaiAssessment, PaiData, PaiPerformance, assess_performance
from derdesk.market.capacity.resources import CapacityResource
from derdesk.market.clock import DAY, HOUR, DeliveryYear, at_ept, operating_day
from derdesk.market.offers.awards import Award, AwardProduct
from derdesk.market.offers.outages import OutageKind
from derdesk.market.readings import Floats
from derdesk.store.telemetry.assignments import ReserveAssignment


@dataclass(frozen=True)
class EmergencyResult:
    """Each committed resource's performance in one emergency."""

    emergency: Emergency
    assessments: list[PaiAssessment]
    warnings: list[str]
    rules_used: dict[str, Any]


def assess_emergency(
    desk: Desk, emergency_id: int, year: DeliveryYear | None = None, progress: Progress | None = None
) -> EmergencyResult:
    """Assess an emergency's part in `year`, up to now. The year's earlier emergencies count towards the
    stop-loss.
    """
    emergency, progress = find_emergency(desk, emergency_id), progress or Progress()
    ledger = capacity_ledger(desk, year or DeliveryYear.of(operating_day(emergency.start)))
    held = [
        found
        for found in emergencies_of(desk, ledger.year)
        if (found.start, found.id) <= (emergency.start, emergency.id)
    ]
    now = desk.now()
    sellers = (
        sellers_in(ledger, emergency, now)
        if emergency in held and _starts(desk, ledger, emergency, now)
        else []
    )
    assessments = [_assess_in_turn(desk, ledger, seller, held, now, progress)[-1] for seller in sellers]
    warnings = [*_scope_notes(desk, ledger, emergency), *_warnings(ledger, emergency)]
    warnings += dict.fromkeys(note for found in assessments for note in _left_out_notes(ledger, found))
    warnings += charges.net_cone_fallback_notes(ledger, (found.resource for found in assessments))
    return EmergencyResult(emergency, assessments, warnings, dict(ledger.rules.used))


def charged_before(
    desk: Desk, ledger: CapacityLedger, seller: CapacityResource, instant: datetime
) -> Decimal:
    """How much of the stop-loss the year's charges had used by then. A PAI without data counts as nothing."""
    held = emergencies_of(desk, ledger.year)
    assessed = _assess_in_turn(desk, ledger, seller, held, min(instant, desk.now()), Progress())
    others = _owed_by(charges_outside_pais(desk, ledger, seller), instant)
    return min(sum((found.charge for found in assessed), others), charges.stop_loss(ledger, seller))


def assess_year(desk: Desk, ledger: CapacityLedger, seller: CapacityResource) -> list[PaiAssessment]:
    """The seller's performance in each of the year's emergencies so far, where it lay in the area."""
    now = desk.now()
    held = [found for found in emergencies_of(desk, ledger.year) if seller in sellers_in(ledger, found, now)]
    return _assess_in_turn(desk, ledger, seller, held, now, Progress())


def _owed_by(owed: Sequence[SellerCharge], instant: datetime) -> Decimal:
    return sum((charge.amount for charge in owed if charge.at <= instant), Decimal())


def _assess_in_turn(
    desk: Desk,
    ledger: CapacityLedger,
    seller: CapacityResource,
    held: Sequence[Emergency],
    until: datetime,
    progress: Progress,
) -> list[PaiAssessment]:
    """Oldest first, each against the stop-loss that earlier charges of every kind left."""
    charges.require_figures(ledger, seller)
    assessments, charged = [], Decimal()
    others = charges_outside_pais(desk, ledger, seller) if held else []
    for index, emergency in enumerate(held):
        if starts := _starts(desk, ledger, emergency, until):
            evidence = _evidence(desk, ledger, seller, emergency, starts, held[:index], progress)
            used = charged + _owed_by(others, starts[0])
            assessments.append(assess_performance(ledger, seller, evidence, used))
            charged += assessments[-1].charge
    return assessments


def _scope_notes(desk: Desk, ledger: CapacityLedger, emergency: Emergency) -> Iterator[str]:
    if not emergency.posting:
        return
    published = published_scopes(desk, emergency)
    scopes = [published.get(start) for start in _intervals(ledger, emergency, desk.now())]
    if count := scopes.count(PaiScope.NONE):
        yield f"Not assessed: {counted(count, 'interval')} in which PJM says there was no PAI."
    if count := scopes.count(PaiScope.SUBZONE):
        yield f"Only Mid-Atlantic and Dominion are assessed in {counted(count, 'PAI')} of the active subzone."
    if count := scopes.count(None):
        yield (
            f"A posting is only a trigger. PJM has not confirmed {counted(count, 'interval')}, so the charge "
            "may be less. Fetch again later, with a Data Miner key."
        )


def _warnings(ledger: CapacityLedger, emergency: Emergency) -> list[str]:
    warnings = []
    if emergency.balancing_ratio is None:
        warnings.append("No balancing ratio is entered, so it counts as 1, the worst case.")
    if unknown := EmergencyFootprint(emergency, ledger.ldas).unknown:
        warnings.append(f"{listed(unknown)} is not an area known here, so every DER is assessed.")
    return warnings


def _left_out_notes(ledger: CapacityLedger, assessment: PaiAssessment) -> Iterator[str]:
    for day in sorted(set(map(operating_day, assessment.starts))):
        for aggregation in ledger.aggregations_in(assessment.resource, day):
            yield from ledger.values_on(aggregation.id, day).notes


def _starts(desk: Desk, ledger: CapacityLedger, emergency: Emergency, until: datetime) -> list[datetime]:
    """Its PAIs. An interval counts as one, the worst case, until PJM says otherwise."""
    scopes = published_scopes(desk, emergency)
    return [start for start in _intervals(ledger, emergency, until) if scopes.get(start) is not PaiScope.NONE]


def _intervals(ledger: CapacityLedger, emergency: Emergency, until: datetime) -> list[datetime]:
    """Its intervals that are in the year and have ended by `until`."""
    first = max(emergency.start, at_ept(ledger.year.first_day))
    last = min(emergency.end or until, at_ept(ledger.year.last_day + DAY), first + MOST_HOURS * HOUR)
    return [start for start in interval_starts(first, last) if start + PAI <= until]


def _evidence(
    desk: Desk,
    ledger: CapacityLedger,
    seller: CapacityResource,
    emergency: Emergency,
    starts: list[datetime],
    earlier: Sequence[Emergency],
    progress: Progress,
) -> PaiData:
    """Each stretch of the emergency is measured on the DERs that were registered then."""
    footprint, count = EmergencyFootprint(emergency, ledger.ldas), len(starts)
    overlaps = [
        (
            EmergencyFootprint(other, ledger.ldas),
            _during(starts, other.start, other.end) & ~_scoped(desk, other, starts, PaiScope.NONE),
        )
        for other in earlier
    ]
    # A DER beyond the subzone is passed over in the subzone's PAIs, as in those already counted.
    beyond = EmergencyFootprint(replace(emergency, areas=OUTSIDE_THE_SUBZONE), ledger.ldas)
    overlaps.append((beyond, _scoped(desk, emergency, starts, PaiScope.SUBZONE)))
    overlaps = [(covered, during) for covered, during in overlaps if during.any()]
    delivered: dict[int, DerDelivery] = {}
    remaining_kw: dict[int, Floats] = {}
    counted_before: dict[int, NDArray[np.bool_]] = {}
    done = 0
    for day, group in groupby(starts, lambda start: ledger.period_start(operating_day(start))):
        stretch = list(group)
        places, done = slice(done, done + len(stretch)), done + len(stretch)
        values = [value for value in ledger.members(seller, day) if footprint.holds(value.der)]
        for der_id, found in measure_deliveries(desk, ledger, values, stretch, progress).items():
            whole = delivered.setdefault(der_id, DerDelivery(np.zeros(count), np.zeros(count), found.note))
            whole.injection_kw[places], whole.total_kw[places] = found.injection_kw, found.total_kw
        for der_id, kw in _remaining_kw(desk, values, stretch).items():
            remaining_kw.setdefault(der_id, np.full(count, np.inf))[places] = kw
        for covered, during in overlaps:
            for der in (value.der for value in values if covered.holds(value.der)):
                counted_before[der.id] = during | counted_before.get(der.id, False)
    return PaiData(
        starts,
        delivered,
        1.0 if emergency.balancing_ratio is None else emergency.balancing_ratio,
        _assigned_kw(desk, starts),
        remaining_kw,
        counted_before,
        {part.id: _unbacked_kw(ledger, part, footprint, starts, overlaps) for part in ledger.parts(seller)},
    )


def _scoped(
    desk: Desk, emergency: Emergency, starts: Sequence[datetime], scope: PaiScope
) -> NDArray[np.bool_]:
    scopes = published_scopes(desk, emergency)
    return np.array([scopes.get(start) is scope for start in starts])


def _unbacked_kw(
    ledger: CapacityLedger,
    part: CapacityResource,
    footprint: EmergencyFootprint,
    starts: Sequence[datetime],
    overlaps: Sequence[tuple[EmergencyFootprint, NDArray[np.bool_]]],
) -> Floats:
    """By PAI, the commitment that no DER stood behind. An earlier emergency's PAIs are not counted again."""
    days, kw = np.array([operating_day(start) for start in starts]), np.zeros(len(starts))
    for day in set(days):
        if (owed_kw := ledger.unbacked_kw(part, day)) and lies_in(ledger, part, footprint, day):
            kw[days == day] = owed_kw
            for covered, during in overlaps:
                kw[during & (days == day) & lies_in(ledger, part, covered, day)] = 0
    return kw


def _during(starts: Sequence[datetime], start: datetime, end: datetime | None) -> NDArray[np.bool_]:
    """The PAIs that the span touches."""
    return np.array([start < first + PAI and (end is None or first < end) for first in starts])


def _assigned_kw(desk: Desk, starts: Sequence[datetime]) -> dict[int, Floats]:
    """Real-time assignments only.

    One heard by telemetry takes the place of the hour's award, and load management removes the reserves.
    """
    span = (starts[0], starts[-1] + PAI)
    awards = [
        award
        for award in awards_between(desk, *span)
        if not award.day_ahead and award.product is not AwardProduct.ENERGY
    ]
    by_product: defaultdict[tuple[int, AwardProduct], Floats] = defaultdict(lambda: np.zeros(len(starts)))
    assigned: list[Award | ReserveAssignment] = [*awards, *assignments_between(desk, *span)]
    for found in assigned:
        by_product[found.aggregation_id, found.product][_during(starts, found.start, found.end)] = (
            found.mw * 1000
        )
    for event in reserve_removals(desk, *span):
        if event.aggregation_id is not None:
            for reserve in (AwardProduct.SR, AwardProduct.SECR):
                by_product[event.aggregation_id, reserve][_during(starts, event.notified_at, event.end)] = 0
    totals: dict[int, Floats] = {}
    for (aggregation_id, _), kw in by_product.items():
        totals[aggregation_id] = totals.get(aggregation_id, 0) + kw
    return totals


def _remaining_kw(
    desk: Desk, values: Sequence[DerCapacityValue], starts: Sequence[datetime]
) -> dict[int, Floats]:
    """What an aggregation's outage leaves is shared among its DERs by their ICAP."""
    remaining: defaultdict[int, Floats] = defaultdict(lambda: np.full(len(starts), np.inf))
    for outage in outages_between(desk, starts[0], starts[-1] + PAI):
        if outage.kind is not OutageKind.PLANNED or not outage.approved or outage.withdrawn:
            continue
        hit = [
            value
            for value in values
            if value.der.aggregation_id == outage.aggregation_id and outage.der_id in (None, value.der.id)
        ]
        during, total_kw = _during(starts, outage.start, outage.end), fsum(value.icap_kw for value in hit)
        for value in hit:
            left_kw = remaining[value.der.id]
            left_kw[during] = np.minimum(
                left_kw[during], outage.remaining_kw * value.icap_kw / (total_kw or 1)
            )
    return dict(remaining)


@dataclass(frozen=True)
class PerformanceLine:
    """One row of an emergency's performance table.

    Means over the PAIs, None with a gap. `level` is resource, part, aggregation or der.
    """

    level: str
    name: str
    expected_kw: float
    actual_kw: float | None
    excused_kw: float
    difference_kw: float | None
    note: str


def performance_lines(assessment: PaiAssessment) -> list[PerformanceLine]:
    """An assessment as rows, from the resource down to its DERs, each followed by what it is made of."""
    total = assessment.total
    if assessment.resource.is_aggregate:
        return list(_lines(total, ("resource", "part", "aggregation", "der")))
    return list(_lines(total.below[0], ("resource", "aggregation", "der")))


def _lines(item: PaiPerformance, levels: Sequence[str]) -> Iterator[PerformanceLine]:
    expected_kw, actual_kw, excused_kw = (
        round(float(kw.mean()), 3) for kw in (item.expected_kw, item.actual_kw, item.excused_kw)
    )
    known = (None, None) if item.gaps else (actual_kw, round(actual_kw + excused_kw - expected_kw, 3))
    yield PerformanceLine(levels[0], item.name, expected_kw, known[0], excused_kw, known[1], item.note)
    for below in item.below:
        yield from _lines(below, levels[1:])
