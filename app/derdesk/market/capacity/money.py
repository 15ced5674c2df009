"""Capacity's revenue and charges as lines by day, and the stop-loss that the charges share."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from decimal import Decimal
from enum import StrEnum
from math import fsum

from derdesk.market.capacity import charges
from derdesk.market.capacity.ledger import CapacityLedger
from derdesk.market.capacity.position import TOLERANCE_KW
from derdesk.market.capacity.resources import CapacityResource
from derdesk.market.clock import at_ept
from derdesk.market.settlement.units import priced, to_cents


class CapacityItem(StrEnum):
    """A kind of capacity credit or charge."""

    REVENUE = "capacity_revenue"
    PAI = "pai_charge"
    NON_CURTAILMENT = "non_curtailment_charge"
    TEST = "test_charge"
    DEFICIENCY = "deficiency_charge"

    @property
    def label(self) -> str:
        return _LABELS[self]


_LABELS = {
    CapacityItem.REVENUE: "Capacity revenue",
    CapacityItem.PAI: "PAI charge",
    CapacityItem.NON_CURTAILMENT: "Non-curtailment charge",
    CapacityItem.TEST: "Test failure charge",
    CapacityItem.DEFICIENCY: "Deficiency charge",
}


@dataclass(frozen=True)
class CapacityLine:
    """An aggregation's credit or charge for a day. `amount` is exact, and positive for revenue."""

    day: date
    item: CapacityItem
    amount: Decimal
    is_estimate: bool
    basis: str


@dataclass(frozen=True)
class CapacityMoney:
    """An aggregation's capacity lines over some days. `gaps` say what is left out."""

    lines: list[CapacityLine] = field(default_factory=list)
    gaps: list[str] = field(default_factory=list)

    def by_item(self) -> dict[CapacityItem, Decimal]:
        """To the cent."""
        items = (item for item in CapacityItem if any(line.item is item for line in self.lines))
        return {
            item: to_cents(sum((line.amount for line in self.lines if line.item is item), Decimal()))
            for item in items
        }

    @property
    def total(self) -> Decimal:
        return sum(self.by_item().values(), Decimal())


@dataclass(frozen=True)
class SellerCharge:
    """A charge on a seller, as a positive number.

    `weights`, by aggregation id, say who caused it. With none, it falls as the commitment of `part` does.
    """

    at: datetime
    item: CapacityItem
    amount: Decimal
    basis: str
    part: CapacityResource
    weights: Mapping[int, float] = field(default_factory=dict)


def day_revenue(ledger: CapacityLedger, resource: CapacityResource, day: date) -> Decimal:
    cleared = (e for e in resource.commitments if not e.counterparty and e.covers(day, ledger.rules))
    return sum((priced(entry.ucap_kw, entry.price) for entry in cleared), Decimal())


def daily_charges(
    ledger: CapacityLedger, resource: CapacityResource, item: CapacityItem, have_kw: Iterable[float]
) -> Iterator[SellerCharge]:
    """The charge for each day of the year on which the commitment exceeds what was registered, or proven."""
    why: str | None = None
    for day, owed_kw, kw in zip(ledger.days, ledger.committed_kw_by_day(resource), have_kw, strict=True):
        if (short_kw := round(owed_kw - kw, 6)) > TOLERANCE_KW:
            rate = charges.penalty_rate(ledger.revenue_rate(resource, day), ledger.rules)
            basis = f"{resource.name}: {short_kw:,.1f} kW short at ${rate:,.2f}/MW-day"
            why = ledger.efficiency_note(resource) if why is None else why
            basis += f". {why}" if why else ""
            yield SellerCharge(at_ept(day), item, priced(short_kw, rate), basis, resource)


def stop_at(limit: Decimal, owed: Iterable[SellerCharge]) -> Iterator[SellerCharge]:
    """The year's charges, oldest first, until they have used up the stop-loss [U]."""
    for charge in sorted(owed, key=lambda each: each.at):
        if charge.amount > limit:
            charge = replace(charge, amount=limit, basis=f"{charge.basis}, cut by the stop-loss")
        limit -= charge.amount
        if charge.amount:
            yield charge


def commitment_weights(ledger: CapacityLedger, resource: CapacityResource, day: date) -> dict[int, float]:
    """By aggregation id, its part of a resource: pro rata to UCAP [P], or evenly where nothing has any."""
    weights: defaultdict[int, float] = defaultdict(float)
    for part in ledger.parts(resource):
        own: defaultdict[int, float] = defaultdict(float)
        for value in ledger.members(part, day):
            own[value.der.aggregation_id or 0] += value.ucap_kw
        if not any(own.values()):
            own.update((found.id, 1.0) for found in ledger.aggregations_in(part, day))
        part_kw = ledger.committed_kw(part, day) if ledger.committed_kw(resource, day) else 1.0
        for key, kw in own.items():
            weights[key] += part_kw * kw / fsum(own.values())
    return weights


def share_of(aggregation_id: int, weights: Mapping[int, float]) -> Decimal:
    own = weights.get(aggregation_id, 0.0)
    return Decimal(str(own / fsum(weights.values()))) if own else Decimal()
