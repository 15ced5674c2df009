"""One delivery year's resources beside the portfolio: who is worth what, and who owes what on each day."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import accumulate
from math import fsum

from derdesk.base.errors import NotFoundError
from derdesk.market.capacity.accreditation import DerTerms, DerValue, Regime, regime_in_force, value_der
from derdesk.market.capacity.ldas import Ldas
from derdesk.market.capacity.resources import CapacityResource, Season, priced
from derdesk.market.clock import DeliveryYear, days_between
from derdesk.market.portfolio import Aggregation, Der, Market
from derdesk.market.rules import Rules

NO_TERMS = DerTerms()


@dataclass(frozen=True, slots=True)
class Share:
    """A DER's part of a commitment. `fraction` of its value is committed: over 1 in a deficiency."""

    value: DerValue
    fraction: float

    @property
    def ucap_kw(self) -> float:
        return self.value.ucap_kw * self.fraction


@dataclass(frozen=True)
class AggregationCommitment:
    """`icap_kw` is what the day-ahead offer must cover."""

    resource: str
    ucap_kw: float
    icap_kw: float


def total_ucap_kw(values: Iterable[DerValue]) -> float:
    return round(fsum(value.ucap_kw for value in values), 6)


class Book:
    """`rules` are those of the year's first day."""

    def __init__(
        self,
        year: DeliveryYear,
        rules: Rules,
        resources: Sequence[CapacityResource],
        aggregations: Iterable[Aggregation],
        terms: Mapping[int, DerTerms],
    ) -> None:
        self.year, self.rules, self.resources, self.terms = year, rules, resources, terms
        self.aggregations = {aggregation.id: aggregation for aggregation in aggregations}
        self.days = days_between(year.first_day, year.last_day)
        self.ldas = Ldas(rules)
        self.regime = regime_in_force(rules)
        self._by_id = {resource.id: resource for resource in resources}
        self._values: dict[tuple[int, Regime], list[DerValue]] = {}
        self._members: dict[int, list[DerValue]] = {}
        self._ucap_kw: dict[int, float] = {}
        self._committed_kw: dict[int, list[float]] = {}

    def resource(self, name: str) -> CapacityResource:
        for resource in self.resources:
            if resource.name.casefold() == name.strip().casefold():
                return resource
        raise NotFoundError(f"{self.year} capacity resource", name, [found.name for found in self.resources])

    def by_id(self, resource_id: int) -> CapacityResource:
        return self._by_id[resource_id]

    def parts(self, resource: CapacityResource) -> list[CapacityResource]:
        """A plain resource is its own only part."""
        return [self._by_id[part_id] for part_id in resource.part_ids] or [resource]

    def aggregate_of(self, part: CapacityResource) -> CapacityResource | None:
        return next((found for found in self.resources if part.id in found.part_ids), None)

    def holder_of(self, aggregation_id: int) -> CapacityResource | None:
        return next((found for found in self.resources if aggregation_id in found.aggregation_ids), None)

    def seller_of(self, resource: CapacityResource) -> CapacityResource:
        """The one that carries its commitment and bears its charges: itself, or its committed aggregate."""
        aggregate = self.aggregate_of(resource)
        return aggregate if aggregate and aggregate.commitments else resource

    def value(self, der: Der, regime: Regime | None = None) -> DerValue:
        return value_der(der, self.terms.get(der.id, NO_TERMS), regime or self.regime, self.rules)

    def values(self, aggregation: Aggregation, regime: Regime | None = None) -> list[DerValue]:
        key = (aggregation.id, regime or self.regime)
        if key not in self._values:
            self._values[key] = [self.value(der, regime) for der in aggregation.ders]
        return self._values[key]

    def aggregations_in(self, resource: CapacityResource) -> list[Aggregation]:
        ids = (found for part in self.parts(resource) for found in part.aggregation_ids)
        return [self.aggregations[found] for found in ids if found in self.aggregations]

    def selling(self, aggregation: Aggregation) -> list[DerValue]:
        """Its DERs that list capacity among their markets or, if none does, all of them."""
        values = self.values(aggregation)
        return [value for value in values if Market.CAPACITY in value.der.markets] or values

    def members(self, resource: CapacityResource) -> list[DerValue]:
        """The DERs that count towards it: in its LDA, and in term at some time in the year."""
        if resource.is_aggregate:
            return [value for part in self.parts(resource) for value in self.members(part)]
        if resource.id not in self._members:
            inside = {lda for lda in self.ldas.names if self.ldas.holds(resource.lda, lda)}
            self._members[resource.id] = [
                value
                for aggregation in self.aggregations_in(resource)
                for value in self.selling(aggregation)
                if self.ldas.of_der(value.der) in inside and self.days_in_term(value.der)
            ]
        return self._members[resource.id]

    def planned_values(self, resource: CapacityResource) -> list[DerValue]:
        return [
            value_der(line.as_der(), DerTerms(floor_price=line.floor_price), self.regime, self.rules)
            for part in self.parts(resource)
            for line in part.planned
        ]

    def ucap_kw(self, resource: CapacityResource) -> float:
        """Existing and planned."""
        if resource.id not in self._ucap_kw:
            self._ucap_kw[resource.id] = total_ucap_kw(
                [*self.members(resource), *self.planned_values(resource)]
            )
        return self._ucap_kw[resource.id]

    def offerable_kw(self, resource: CapacityResource, season: Season = Season.ANNUAL) -> float:
        """The most that can be offered for a season, the annual offer included."""
        if season is Season.ANNUAL:
            return min(self.offerable_kw(resource, Season.SUMMER), self.offerable_kw(resource, Season.WINTER))
        rated_kw = fsum(self.rating_kw(part, season) for part in self.parts(resource))
        return min(self.ucap_kw(resource), rated_kw if resource.approved_kw is None else resource.approved_kw)

    def rating_kw(self, part: CapacityResource, season: Season) -> float:
        rating_kw = part.summer_kw if season is Season.SUMMER else part.winter_kw
        return self.ucap_kw(part) if rating_kw is None else rating_kw

    def days_in_term(self, der: Der) -> range:
        """As positions in `days`."""
        first = max(der.start_date or date.min, self.days[0]) - self.days[0]
        last = min(der.end_date or date.max, self.days[-1]) - self.days[0]
        return range(first.days, last.days + 1)

    def registered_kw_by_day(self, resource: CapacityResource) -> list[float]:
        changes = [0.0] * (len(self.days) + 1)
        for value in self.members(resource):
            term = self.days_in_term(value.der)
            changes[term.start] += value.ucap_kw
            changes[term.stop] -= value.ucap_kw
        return [round(total, 6) + 0.0 for total in accumulate(changes[:-1])]

    def allocation(self, aggregate: CapacityResource, day: date) -> dict[int, float]:
        """The day's commitment by part: in the month's recorded proportions, or else pro rata to UCAP."""
        committed_kw = aggregate.own_commitment_kw(day, self.rules)
        recorded = aggregate.allocations.get(day.month, {})
        weights = {part.id: recorded.get(part.id, 0.0) for part in self.parts(aggregate)}
        if not any(weights.values()):
            weights = {part.id: self.ucap_kw(part) for part in self.parts(aggregate)}
        total = fsum(weights.values())
        return {
            part_id: round(committed_kw * (weight / total if total else 1 / len(weights)), 6)
            for part_id, weight in weights.items()
        }

    def committed_kw(self, resource: CapacityResource, day: date) -> float:
        seller = self.seller_of(resource)
        if seller.id == resource.id:
            return resource.own_commitment_kw(day, self.rules)
        return self.allocation(seller, day)[resource.id]

    def committed_kw_by_day(self, resource: CapacityResource) -> list[float]:
        if resource.id not in self._committed_kw:
            self._committed_kw[resource.id] = [self.committed_kw(resource, day) for day in self.days]
        return self._committed_kw[resource.id]

    def month_commitment_kw(self, resource: CapacityResource, month: int) -> float:
        """The highest of the month's days."""
        days = zip(self.days, self.committed_kw_by_day(resource), strict=True)
        return max(kw for day, kw in days if day.month == month)

    def revenue_rate(self, resource: CapacityResource, day: date) -> Decimal:
        """The MW-weighted price, in $/MW-day, of what it has taken on for the day."""
        entries = [
            entry
            for entry in self.seller_of(resource).commitments
            if entry.ucap_kw > 0 and entry.covers(day, self.rules)
        ]
        total_mw = sum(priced(entry.ucap_kw, Decimal(1)) for entry in entries)
        return sum((priced(entry.ucap_kw, entry.price) for entry in entries), Decimal()) / (total_mw or 1)

    def shares(self, part: CapacityResource, day: date) -> list[Share]:
        """A plain resource's commitment, pro rata over the DERs in term that day."""
        values = [value for value in self.members(part) if value.der.in_term(day)]
        total_kw = total_ucap_kw(values)
        fraction = self.committed_kw(part, day) / total_kw if total_kw else 0.0
        return [Share(value, fraction) for value in values]

    def commitments_on(self, day: date) -> dict[int, AggregationCommitment]:
        found: dict[int, AggregationCommitment] = {}
        for part in self.resources:
            if not part.is_aggregate and self.committed_kw(part, day) > 0:
                found |= self._by_aggregation(part, day)
        return found

    def _by_aggregation(self, part: CapacityResource, day: date) -> dict[int, AggregationCommitment]:
        shares = self.shares(part, day)
        if any(share.value.missing_rule for share in shares) or not any(share.ucap_kw for share in shares):
            return self._by_max_offer(part, day)
        grouped: defaultdict[int, list[Share]] = defaultdict(list)
        for share in shares:
            grouped[share.value.der.aggregation_id or 0].append(share)
        return {
            aggregation_id: AggregationCommitment(
                part.name,
                round(fsum(share.ucap_kw for share in group), 6),
                round(fsum(share.value.icap_kw * share.fraction for share in group), 6),
            )
            for aggregation_id, group in grouped.items()
        }

    def _by_max_offer(self, part: CapacityResource, day: date) -> dict[int, AggregationCommitment]:
        """A commitment binds even when its DERs cannot be valued. ICAP is then at least the UCAP."""
        weights = {found.id: found.max_offer_kw or 1.0 for found in self.aggregations_in(part)}
        per_kw = self.committed_kw(part, day) / (fsum(weights.values()) or 1.0)
        return {
            found: AggregationCommitment(part.name, kw * per_kw, kw * per_kw) for found, kw in weights.items()
        }
