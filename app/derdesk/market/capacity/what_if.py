"""What an emergency would cost if some output were lost, every DER otherwise giving its accredited value."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from math import fsum

import numpy as np

from derdesk.market.capacity import charges
from derdesk.market.capacity.emergencies import interval_starts
from derdesk.market.capacity.ledger import CapacityLedger
from derdesk.market.capacity.performance import weighted_charge
from derdesk.market.capacity.resources import CapacityResource
from derdesk.market.clock import INTERVALS_PER_HOUR, DeliveryYear, operating_day
from derdesk.market.settlement.units import to_cents


@dataclass(frozen=True, kw_only=True)
class EmergencyScenario:
    """An imagined emergency.

    `lost_kw` is lost from `aggregation_ids`. With None, all of their output is.
    """

    start: datetime
    end: datetime
    aggregation_ids: Collection[int]
    lost_kw: float | None = None
    balancing_ratio: float = 1.0


@dataclass(frozen=True, kw_only=True)
class PaiExposure:
    """What a scenario would cost one resource.

    The kW are those of the worst day. `spare_kw` is what could be lost without any charge.
    """

    resource: str
    hours: float
    expected_kw: float
    spare_kw: float
    shortfall_kw: float
    rate_per_mwh: Decimal
    charge: Decimal
    stop_loss: Decimal
    stop_loss_used: Decimal
    hours_to_stop_loss: float | None


@dataclass(frozen=True)
class _Day:
    shortfall_kw: float
    expected_kw: float
    spare_kw: float
    charge_an_hour: Decimal


def estimate_exposure(
    ledger: CapacityLedger,
    seller: CapacityResource,
    scenario: EmergencyScenario,
    charged: Decimal = Decimal(),
) -> PaiExposure:
    """Estimate what a scenario would cost a resource.

    Only the part in the ledger's year counts. `charged` is what that year's earlier PAIs cost.
    """
    charges.require_figures(ledger, seller)
    pais = Counter(map(operating_day, interval_starts(scenario.start, scenario.end)))
    counts = {day: count for day, count in pais.items() if DeliveryYear.of(day) == ledger.year}
    days = {day: _day(ledger, seller, scenario, day) for day in counts}
    worst = max(
        days.values(), key=lambda day: (day.shortfall_kw, day.expected_kw), default=_Day(0, 0, 0, Decimal())
    )
    charge = sum(
        (days[day].charge_an_hour * count / INTERVALS_PER_HOUR for day, count in counts.items()), Decimal()
    )
    limit = charges.stop_loss(ledger, seller)
    room = max(limit - charged, Decimal())
    rate = (
        worst.charge_an_hour * 1000 / Decimal(str(worst.shortfall_kw))
        if worst.shortfall_kw
        else charges.pai_rate(ledger, seller.lda)
    )
    return PaiExposure(
        resource=seller.name,
        hours=sum(counts.values()) / INTERVALS_PER_HOUR,
        expected_kw=worst.expected_kw,
        spare_kw=worst.spare_kw,
        shortfall_kw=worst.shortfall_kw,
        rate_per_mwh=to_cents(rate),
        charge=to_cents(min(charge, room)),
        stop_loss=limit,
        stop_loss_used=charged,
        hours_to_stop_loss=round(float(room / worst.charge_an_hour), 1) if worst.charge_an_hour else None,
    )


def _day(ledger: CapacityLedger, seller: CapacityResource, scenario: EmergencyScenario, day: date) -> _Day:
    parts = ledger.parts(seller)
    expected, capable, exposed = np.array([_part_kw(ledger, part, scenario, day) for part in parts]).T
    lost_kw = exposed.sum() if scenario.lost_kw is None else min(scenario.lost_kw, exposed.sum())
    short = expected - capable + exposed * lost_kw / (exposed.sum() or 1)
    net_kw = round(max(float(short.sum()), 0.0), 6)
    rates = [charges.pai_rate(ledger, part.lda) for part in parts]
    charge = (
        weighted_charge(np.array([net_kw]), list(short.clip(0).reshape(-1, 1)), rates) * INTERVALS_PER_HOUR
    )
    spare_kw = max(float(capable.sum() - expected.sum()), 0.0)
    return _Day(net_kw, round(float(expected.sum()), 6), round(spare_kw, 6), charge)


def _part_kw(
    ledger: CapacityLedger, part: CapacityResource, scenario: EmergencyScenario, day: date
) -> tuple[float, float, float]:
    """What is expected of it, what it can deliver, and how much of that the scenario puts at stake."""
    shares = ledger.shares(part, day)
    return (
        fsum(share.value.expected_kw(scenario.balancing_ratio) * share.fraction for share in shares)
        + ledger.unbacked_kw(part, day) * min(scenario.balancing_ratio, 1.0),
        fsum(share.value.expected_kw() for share in shares),
        fsum(
            share.value.expected_kw()
            for share in shares
            if share.value.der.aggregation_id in scenario.aggregation_ids
        ),
    )
