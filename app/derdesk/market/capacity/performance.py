"""Expected against actual performance in an emergency, and what it costs."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from decimal import Decimal

import numpy as np

from derdesk.market.capacity import charges
from derdesk.market.capacity.delivery import DerDelivery
from derdesk.market.capacity.ledger import CapacityLedger
from derdesk.market.capacity.resources import CapacityResource
from derdesk.market.clock import INTERVALS_PER_HOUR, operating_day
from derdesk.market.portfolio import Der
from derdesk.market.readings import Floats, Mask
from derdesk.market.settlement.units import priced, to_cents


@dataclass(frozen=True)
class PaiData:
    """The data from which an emergency is assessed.

    kW by PAI. `delivered` has an entry for each DER in the emergency's area, by id.

    `assigned_kw` is reserve and regulation, by aggregation id. By DER id, `remaining_kw` is what an approved
    planned outage leaves (infinite outside one), and `counted_before` marks PAIs of an earlier emergency.
    `unbacked_kw`, by resource id, is commitment in the area that no DER was registered for.
    """

    starts: Sequence[datetime]
    delivered: Mapping[int, DerDelivery]
    balancing_ratio: float = 1.0
    assigned_kw: Mapping[int, Floats] = field(default_factory=dict)
    remaining_kw: Mapping[int, Floats] = field(default_factory=dict)
    counted_before: Mapping[int, Mask] = field(default_factory=dict)
    unbacked_kw: Mapping[int, Floats] = field(default_factory=dict)


@dataclass(frozen=True)
class PaiPerformance:
    """A DER's, an aggregation's or a resource's kW by PAI. `known_kw` is the actual, with gaps left out."""

    name: str
    expected_kw: Floats
    actual_kw: Floats
    known_kw: Floats
    excused_kw: Floats
    note: str = ""
    below: tuple["PaiPerformance", ...] = ()

    @property
    def shortfall_kw(self) -> Floats:
        return np.maximum(self.expected_kw - self.actual_kw - self.excused_kw, 0)

    @property
    def worst_shortfall_kw(self) -> Floats:
        """Were the missing data to show nothing delivered."""
        return np.maximum(self.expected_kw - self.known_kw - self.excused_kw, 0)

    @property
    def bonus_kw(self) -> Floats:
        return np.maximum(self.actual_kw - self.expected_kw, 0)

    @property
    def gaps(self) -> int:
        return int(np.isnan(self.actual_kw).sum())


@dataclass(frozen=True, kw_only=True)
class PaiAssessment:
    """One resource's performance in an emergency, and its charge.

    Below `total` are the parts, below them the aggregations, and below those the DERs.

    The energies and `charge` are of the PAIs with complete data. Both charges stop at the stop-loss.
    """

    resource: CapacityResource
    starts: Sequence[datetime]
    total: PaiPerformance
    shortfall_mwh: float
    bonus_mwh: float
    rate_per_mwh: Decimal
    charge: Decimal
    charge_at_most: Decimal
    stop_loss: Decimal
    stop_loss_left: Decimal


def assess_performance(
    ledger: CapacityLedger, seller: CapacityResource, evidence: PaiData, charged: Decimal = Decimal()
) -> PaiAssessment:
    """Assess a resource's expected against its actual performance in each PAI (PJM's DERA design) [P].

    `charged` is what the year's earlier emergencies have cost it.
    """
    parts = [_part_performance(ledger, part, evidence) for part in ledger.parts(seller)]
    rates = [charges.pai_rate(ledger, part.lda) for part in ledger.parts(seller)]
    total = _sum(seller.name, parts, len(evidence.starts))
    shortfall_kw = np.nan_to_num(total.shortfall_kw)
    charge = weighted_charge(shortfall_kw, [np.nan_to_num(part.shortfall_kw) for part in parts], rates)
    worst = weighted_charge(total.worst_shortfall_kw, [part.worst_shortfall_kw for part in parts], rates)
    limit = charges.stop_loss(ledger, seller)
    room = max(limit - charged, Decimal())
    shortfall_mwh = priced(float(shortfall_kw.sum()), Decimal(1)) / INTERVALS_PER_HOUR
    return PaiAssessment(
        resource=seller,
        starts=evidence.starts,
        total=total,
        shortfall_mwh=round(float(shortfall_mwh), 6),
        bonus_mwh=round(float(np.nansum(total.bonus_kw)) / INTERVALS_PER_HOUR / 1000, 6),
        rate_per_mwh=to_cents(charge / shortfall_mwh if shortfall_mwh else max(rates)),
        charge=to_cents(min(charge, room)),
        charge_at_most=to_cents(min(worst, room)),
        stop_loss=limit,
        stop_loss_left=to_cents(room - min(charge, room)),
    )


def weighted_charge(
    net_short_kw: Floats, parts_short_kw: Sequence[Floats], rates: Sequence[Decimal]
) -> Decimal:
    """The non-performance charge of a commercial aggregate (PJM's aggregate resources training) [P].

    In each PAI the net shortfall is shared among the parts that fell short, each at its own LDA's rate.
    """
    gross_kw = np.sum(parts_short_kw, axis=0)
    borne = np.divide(net_short_kw, gross_kw, out=np.zeros_like(net_short_kw), where=gross_kw > 0)
    amounts = (
        priced(float((short_kw * borne).sum()), rate)
        for short_kw, rate in zip(parts_short_kw, rates, strict=True)
    )
    return sum(amounts, Decimal()) / INTERVALS_PER_HOUR


@dataclass(frozen=True)
class _Obligation:
    """What a DER owes in each PAI, in all and as injection. `assessed` marks those that it counts in."""

    der: Der
    assessed: Mask
    expected_kw: Floats
    injection_kw: Floats


def _find_obligations(
    ledger: CapacityLedger, part: CapacityResource, evidence: PaiData
) -> dict[int, list[_Obligation]]:
    """By aggregation id. Each day has its own DERs, values and commitment."""
    count, ratio = len(evidence.starts), min(evidence.balancing_ratio, 1.0)
    days = np.array([operating_day(start) for start in evidence.starts])
    found: defaultdict[int, dict[int, _Obligation]] = defaultdict(dict)
    for day in sorted(set(days)):
        that_day = days == day
        for share in ledger.shares(part, day):
            value, der = share.value, share.value.der
            if der.id not in evidence.delivered:
                continue
            blank = _Obligation(der, np.zeros(count, dtype=bool), np.zeros(count), np.zeros(count))
            owed = found[der.aggregation_id or 0].setdefault(der.id, blank)
            pais = that_day & ~evidence.counted_before.get(der.id, blank.assessed)
            owed.assessed[pais] = True
            owed.expected_kw[pais] = value.expected_kw(ratio) * share.fraction
            owed.injection_kw[pais] = value.injection.ucap_kw * ratio * share.fraction
    return {aggregation_id: list(owed.values()) for aggregation_id, owed in found.items()}


def _part_performance(ledger: CapacityLedger, part: CapacityResource, evidence: PaiData) -> PaiPerformance:
    count = len(evidence.starts)
    nothing, aggregations = np.zeros(count), []
    for aggregation_id, obligations in _find_obligations(ledger, part, evidence).items():
        ders = [_der_performance(owed, evidence) for owed in obligations]
        assessed = np.any([owed.assessed for owed in obligations], axis=0)
        assigned_kw = evidence.assigned_kw.get(aggregation_id, nothing) * assessed
        aggregations.append(
            _with_assignments(_sum(ledger.aggregations[aggregation_id].name, ders, count), assigned_kw)
        )
    if (unbacked_kw := evidence.unbacked_kw.get(part.id, nothing)).any():
        expected_kw, note = unbacked_kw * min(evidence.balancing_ratio, 1.0), "The commitment stands"
        aggregations.append(PaiPerformance("No DER registered", expected_kw, nothing, nothing, nothing, note))
    return _sum(part.name, aggregations, count)


def _der_performance(owed: _Obligation, evidence: PaiData) -> PaiPerformance:
    delivery, expected_kw = evidence.delivered[owed.der.id], owed.expected_kw
    actual_kw = np.where(owed.assessed, delivery.total_kw, 0.0)
    known_kw = np.nan_to_num(actual_kw)
    # An outage excuses only the injection that the plant left in service could not have made.
    reachable_kw = np.maximum(
        evidence.remaining_kw.get(owed.der.id, np.inf), np.nan_to_num(delivery.injection_kw)
    )
    beyond_reach_kw = owed.injection_kw - reachable_kw
    excused_kw = np.minimum(beyond_reach_kw, expected_kw - known_kw).clip(0)
    return PaiPerformance(owed.der.name, expected_kw, actual_kw, known_kw, excused_kw, delivery.note)


def _with_assignments(metered: PaiPerformance, assigned_kw: Floats) -> PaiPerformance:
    if not assigned_kw.any():
        return metered
    note = f"Includes {assigned_kw.mean():,.1f} kW of reserve and regulation assignments"
    return replace(
        metered, actual_kw=metered.actual_kw + assigned_kw, known_kw=metered.known_kw + assigned_kw, note=note
    )


def _sum(name: str, below: Sequence[PaiPerformance], count: int) -> PaiPerformance:
    def total(series: Iterable[Floats]) -> Floats:
        return sum(series, np.zeros(count))

    return PaiPerformance(
        name,
        total(item.expected_kw for item in below),
        total(item.actual_kw for item in below),
        total(item.known_kw for item in below),
        total(item.excused_kw for item in below),
        below=tuple(below),
    )
