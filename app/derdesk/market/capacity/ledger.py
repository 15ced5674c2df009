"""One delivery year's resources beside the portfolio: who is worth what, and who owes what on each day."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from math import fsum

from derdesk.base.errors import NotFoundError
from derdesk.market.capacity.accreditation import (
    AccreditationRegime,
    DerCapacityTerms,
    DerCapacityValue,
    efficiency_note,
    regime_in_force,
    value_der,
)
from derdesk.market.capacity.ldas import LdaTree
from derdesk.market.capacity.resources import CapacityResource, Season
from derdesk.market.capacity.valuation import SellableValues
from derdesk.market.clock import DAY, DeliveryYear, days_between
from derdesk.market.dated import Dated
from derdesk.market.portfolio import Aggregation, Der
from derdesk.market.rules import Rules
from derdesk.market.sellable import Sellable
from derdesk.market.settlement.units import priced

NO_TERMS = DerCapacityTerms()


@dataclass(frozen=True, slots=True)
class CommitmentShare:
    """A DER's part of a commitment. `fraction` of its value is committed: over 1 in a deficiency."""

    value: DerCapacityValue
    fraction: float

    @property
    def ucap_kw(self) -> float:
        return self.value.ucap_kw * self.fraction


@dataclass(frozen=True)
class AggregationCommitment:
    """An aggregation's part of a capacity commitment. `icap_kw` is what the day-ahead offer must cover."""

    resource: str
    ucap_kw: float
    icap_kw: float


def total_ucap_kw(values: Iterable[DerCapacityValue]) -> float:
    return round(fsum(value.ucap_kw for value in values), 6)


class CapacityLedger:
    """A delivery year's capacity position, day by day. `rules` are those of the year's first day.

    `spans` cover the year with what may be sold, by aggregation id. They are split further wherever a DER's
    terms or a resource's aggregations change, into `periods` through which every value stands.
    """

    def __init__(
        self,
        year: DeliveryYear,
        rules: Rules,
        resources: Sequence[CapacityResource],
        spans: Sequence[tuple[date, date, Mapping[int, Sellable]]],
        terms: Mapping[int, Dated[DerCapacityTerms]],
        today: date,
    ) -> None:
        self.year, self.rules, self.resources, self.terms = year, rules, resources, terms
        self.days = days_between(year.first_day, year.last_day)
        self.ldas = LdaTree(rules)
        self.regime = regime_in_force(rules)
        self._spans, self._span_starts = spans, [first for first, *_ in spans]
        changes = {
            *self._span_starts,
            *(day for dated in terms.values() for day in dated.versions),
            *(past.last_day + DAY for resource in resources for past in resource.past_makeups),
        }
        self._starts = sorted(day for day in changes if year.first_day <= day <= year.last_day)
        ends = [*(start - DAY for start in self._starts[1:]), year.last_day]
        self.periods = list(zip(self._starts, ends, strict=True))
        # What is left of the year. Of one that has ended, or not begun, that is all of it.
        self.first_open_day = today if year.first_day <= today <= year.last_day else year.first_day
        self._open_days = [self.first_open_day, *(day for day in self._starts if day > self.first_open_day)]
        named = {key: each.aggregation for *_, sellables in spans for key, each in sellables.items()}
        self.aggregations = dict(sorted(named.items(), key=lambda pair: pair[1].name.casefold()))
        self._by_id = {resource.id: resource for resource in resources}
        self._values: dict[tuple[int, date, AccreditationRegime], SellableValues] = {}
        self._members: dict[tuple[int, date], list[DerCapacityValue]] = {}
        self._registered_kw: dict[tuple[int, date], float] = {}
        self._ucap_kw: dict[int, float] = {}
        self._committed_kw: dict[int, list[float]] = {}
        self._commitments: dict[tuple[int, date, float], dict[int, AggregationCommitment]] = {}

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

    def holder_of(self, aggregation_id: int, day: date | None = None) -> CapacityResource | None:
        """The resource that holds it on `day`, or else by the latest makeups."""
        for part in self.resources:
            if aggregation_id in (part.aggregation_ids if day is None else self._aggregation_ids(part, day)):
                return part
        return None

    def seller_of(self, resource: CapacityResource) -> CapacityResource:
        """The one that carries its commitment and bears its charges: itself, or its committed aggregate."""
        aggregate = self.aggregate_of(resource)
        return aggregate if aggregate and aggregate.commitments else resource

    def period_start(self, day: date) -> date:
        return self._starts[max(bisect_right(self._starts, day) - 1, 0)]

    def terms_on(self, der: Der, day: date) -> DerCapacityTerms:
        return self.terms[der.id].on(day) if der.id in self.terms else NO_TERMS

    def values_on(
        self, aggregation_id: int, day: date, regime: AccreditationRegime | None = None
    ) -> SellableValues:
        start, regime = self.period_start(day), regime or self.regime
        key = (aggregation_id, start, regime)
        if key not in self._values:
            sellable = self._spans[bisect_right(self._span_starts, start) - 1][2].get(aggregation_id)
            if sellable is None:
                removed = self.aggregations.get(aggregation_id) or Aggregation(id=aggregation_id, name="")
                sellable = Sellable(replace(removed, ders=()), ended=f"{removed.name} has been removed.")
            self._values[key] = SellableValues(
                sellable, lambda der: self.terms_on(der, start), regime, self.rules
            )
        return self._values[key]

    def best_day(self, values_on: Callable[[date], Sequence[DerCapacityValue]]) -> date:
        """The day on which a year is valued: the first, in what is left of it, with the most UCAP."""

        def worth(day: date) -> tuple[float, int]:
            values = values_on(day)
            return total_ucap_kw(values), len(values)

        return max(self._open_days, key=worth) if len(self._open_days) > 1 else self.first_open_day

    def aggregations_in(self, resource: CapacityResource, day: date | None = None) -> list[Aggregation]:
        """Those that it holds on `day`, or else by its latest makeup."""
        ids = (
            found
            for part in self.parts(resource)
            for found in (part.aggregation_ids if day is None else self._aggregation_ids(part, day))
        )
        return [self.aggregations[found] for found in ids if found in self.aggregations]

    def _aggregation_ids(self, part: CapacityResource, day: date) -> Sequence[int]:
        """One that has moved here from another resource counts here only from the day that it left."""
        past = part.past_makeup_on(day)
        elsewhere = {
            found
            for other in self.resources
            if (theirs := other.past_makeup_on(day)) and (past is None or theirs.last_day < past.last_day)
            for found in theirs.aggregation_ids
        }
        return [found for found in (past or part).aggregation_ids if found not in elsewhere]

    def recorded_ders(self, resource: CapacityResource, day: date) -> list[Der]:
        """Every DER of its aggregations on `day`, sold or left out."""
        sellables = (self.values_on(each.id, day).sellable for each in self.aggregations_in(resource, day))
        return [der for each in sellables for der in (*each.ders, *(out.der for out in each.left_out))]

    def members(self, resource: CapacityResource, day: date | None = None) -> list[DerCapacityValue]:
        """The DERs that count towards it on `day`, or else on its best day: those sold, in its LDA."""
        if resource.is_aggregate:
            return [value for part in self.parts(resource) for value in self.members(part, day)]
        day = day or self.best_day(lambda each: self.members(resource, each))
        key = (resource.id, self.period_start(day))
        if key not in self._members:
            inside = {lda for lda in self.ldas.names if self.ldas.holds(resource.lda, lda)}
            self._members[key] = [
                value
                for aggregation in self.aggregations_in(resource, day)
                for value in self.values_on(aggregation.id, day).selling
                if self.ldas.of_der(value.der) in inside
            ]
        return self._members[key]

    def members_in_year(self, resource: CapacityResource) -> list[DerCapacityValue]:
        """Every DER that counts towards it on any day, as it last did."""
        every = (value for start in self._starts for value in self.members(resource, start))
        return list({value.der.id: value for value in every}.values())

    def efficiency_note(self, resource: CapacityResource) -> str:
        """Why its energy efficiency backs none of its commitment. Empty if it does, or there is none."""
        values = (*self.members_in_year(resource), *self.planned_values(resource))
        return efficiency_note(self.rules) if any(value.der.is_efficiency for value in values) else ""

    def planned_values(self, resource: CapacityResource) -> list[DerCapacityValue]:
        return [
            value_der(line.as_der(), DerCapacityTerms(floor_price=line.floor_price), self.regime, self.rules)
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
        """The most that can be offered for a season, the annual offer included. It must last the season."""
        if season is Season.ANNUAL:
            return min(self.offerable_kw(resource, Season.SUMMER), self.offerable_kw(resource, Season.WINTER))
        days = [day for day in self.days if season.covers(day, self.rules)]
        starts = {
            self.period_start(day)
            for day in days
            if day >= self.first_open_day or days[-1] < self.first_open_day
        }
        least_kw = min((self.registered_kw(resource, start) for start in starts), default=0.0)
        lasting_kw = round(least_kw + total_ucap_kw(self.planned_values(resource)), 6)
        return min(lasting_kw, self.rated_kw(resource, season))

    def rated_kw(self, resource: CapacityResource, season: Season) -> float:
        """What PJM approved, or else its parts' ratings for the season. Never more than its UCAP."""
        rated_kw = fsum(self.rating_kw(part, season) for part in self.parts(resource))
        return min(self.ucap_kw(resource), rated_kw if resource.approved_kw is None else resource.approved_kw)

    def rating_kw(self, part: CapacityResource, season: Season) -> float:
        rating_kw = part.summer_kw if season is Season.SUMMER else part.winter_kw
        return self.ucap_kw(part) if rating_kw is None else rating_kw

    def registered_kw(self, resource: CapacityResource, day: date) -> float:
        key = (resource.id, self.period_start(day))
        if key not in self._registered_kw:
            self._registered_kw[key] = total_ucap_kw(self.members(resource, day))
        return self._registered_kw[key]

    def registered_kw_by_day(self, resource: CapacityResource) -> list[float]:
        return [self.registered_kw(resource, day) for day in self.days]

    def month_ucap_kw(self, part: CapacityResource, month: int) -> float:
        """Existing, on the best of the month's days, and planned."""
        most_kw = max(self.registered_kw(part, day) for day in self.days if day.month == month)
        return round(most_kw + total_ucap_kw(self.planned_values(part)), 6)

    def allocation(self, aggregate: CapacityResource, day: date) -> dict[int, float]:
        """The day's commitment by part: in the month's recorded proportions, or else pro rata to UCAP."""
        committed_kw = aggregate.own_commitment_kw(day, self.rules)
        recorded = aggregate.allocations.get(day.month, {})
        weights = {part.id: recorded.get(part.id, 0.0) for part in self.parts(aggregate)}
        if not any(weights.values()):
            weights = {
                part.id: self.registered_kw(part, day) + total_ucap_kw(self.planned_values(part))
                for part in self.parts(aggregate)
            }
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

    def shares(self, part: CapacityResource, day: date) -> list[CommitmentShare]:
        """A plain resource's commitment, pro rata over the DERs that count that day."""
        values, total_kw = self.members(part, day), self.registered_kw(part, day)
        fraction = self.committed_kw(part, day) / total_kw if total_kw else 0.0
        return [CommitmentShare(value, fraction) for value in values]

    def unbacked_kw(self, part: CapacityResource, day: date) -> float:
        """Its commitment, on a day when it has no DER to share it among. It is owed all the same."""
        has_backing = any(value.ucap_kw or value.problem for value in self.members(part, day))
        return 0.0 if has_backing else self.committed_kw(part, day)

    def commitments_on(self, day: date) -> dict[int, AggregationCommitment]:
        found: dict[int, AggregationCommitment] = {}
        for part in self.resources:
            if not part.is_aggregate and (kw := self.committed_kw(part, day)) > 0:
                key = (part.id, self.period_start(day), kw)
                if key not in self._commitments:
                    self._commitments[key] = self._by_aggregation(part, day)
                found |= self._commitments[key]
        return found

    def _by_aggregation(self, part: CapacityResource, day: date) -> dict[int, AggregationCommitment]:
        shares = self.shares(part, day)
        if any(share.value.missing_rule for share in shares) or not any(share.ucap_kw for share in shares):
            return self._by_max_offer(part, day)
        grouped: defaultdict[int, list[CommitmentShare]] = defaultdict(list)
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
        sellables = (self.values_on(found.id, day).sellable for found in self.aggregations_in(part, day))
        weights = {each.aggregation.id: each.aggregation.max_offer_kw or 1.0 for each in sellables}
        per_kw = self.committed_kw(part, day) / (fsum(weights.values()) or 1.0)
        return {
            found: AggregationCommitment(part.name, kw * per_kw, kw * per_kw) for found, kw in weights.items()
        }
