"""Capacity resources and what is recorded about them. Quantities are UCAP; prices are $/MW-day.

The store keeps these as JSON under their field names, so a field is never renamed.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from enum import StrEnum

from derdesk.market.clock import DeliveryYear
from derdesk.market.portfolio import Der, ResourceType, Technology
from derdesk.market.rules import Rules


class Season(StrEnum):
    """The part of a delivery year that a commitment covers."""

    ANNUAL = "annual"
    SUMMER = "summer"
    WINTER = "winter"

    def covers(self, day: date, rules: Rules) -> bool:
        if self is Season.ANNUAL:
            return True
        return (day.month in rules.value("capacity.summer_months")) == (self is Season.SUMMER)


class AuctionStep(StrEnum):
    """Something that must be done before an auction."""

    FLOOR_CERTIFIED = "floor_certified"
    PLAN_SENT = "plan_sent"
    OFFICER_CERTIFIED = "officer_certified"
    CREDIT_POSTED = "credit_posted"
    REQUEST_SENT = "request_sent"
    MODELLED = "modelled"


@dataclass(frozen=True, kw_only=True)
class CapacityCommitment:
    """What cleared in an auction or, with a `counterparty`, a replacement: negative for the one replaced.

    The two sides of a replacement between our own resources share an `id`.
    """

    id: int = 0
    ucap_kw: float
    price: Decimal
    first_day: date
    last_day: date
    season: Season = Season.ANNUAL
    counterparty: str = ""
    note: str = ""

    def covers(self, day: date, rules: Rules) -> bool:
        return self.first_day <= day <= self.last_day and self.season.covers(day, rules)


@dataclass(frozen=True, kw_only=True)
class SellOffer:
    """A resource's offer into a capacity auction.

    A seasonal quantity sits on top of the annual one. `cap_price` is the market seller offer cap.
    """

    annual_kw: float
    price: Decimal
    summer_kw: float = 0.0
    winter_kw: float = 0.0
    cap_price: Decimal | None = None


@dataclass(frozen=True, kw_only=True)
class PlannedDers:
    """Like sites that are still to be built or signed up. Plant is taken to be in front of the meter."""

    technology: Technology
    zone: str
    sites: int
    nominated_kw: float
    in_service: date
    floor_price: Decimal | None = None

    def as_der(self) -> Der:
        types = {
            Technology.LOAD: ResourceType.DR,
            Technology.EV: ResourceType.DR,
            Technology.EFFICIENCY: ResourceType.EE,
        }
        size_kw = self.nominated_kw
        return Der(
            name="Planned",
            zone=self.zone,
            technology=self.technology,
            resource_type=types.get(self.technology, ResourceType.FTM),
            nameplate_kw=size_kw,
            max_injection_kw=size_kw,
            max_offer_kw=size_kw,
            plc_kw=size_kw,
        )


@dataclass(frozen=True, kw_only=True)
class PlanNarrative:
    """What the documents for PJM say, beyond the figures."""

    seller: str = ""
    officer: str = ""
    methods: str = ""
    equipment: str = ""
    acquisition: str = ""


@dataclass(frozen=True, kw_only=True)
class PastMakeup:
    """The aggregations that a resource held up to `last_day`."""

    last_day: date
    aggregation_ids: tuple[int, ...]


@dataclass(frozen=True, kw_only=True)
class CapacityResource:
    """Whole aggregations in one LDA or, with `part_ids`, a commercial aggregate of other resources.

    A season's rating is what it can be counted on for then; with none, it is the UCAP. `allocations` holds
    an aggregate's kW by calendar month and part, and `approved_kw` the UCAP that PJM approved for it.
    `past_makeups`, oldest first, are what it held before `aggregation_ids`.
    """

    id: int = 0
    name: str
    year: DeliveryYear
    lda: str = ""
    aggregation_ids: tuple[int, ...] = ()
    part_ids: tuple[int, ...] = ()
    summer_kw: float | None = None
    winter_kw: float | None = None
    approved_kw: float | None = None
    planned: tuple[PlannedDers, ...] = ()
    wording: PlanNarrative = PlanNarrative()
    offer: SellOffer | None = None
    steps: Mapping[AuctionStep, date] = field(default_factory=dict)
    commitments: tuple[CapacityCommitment, ...] = ()
    allocations: Mapping[int, Mapping[int, float]] = field(default_factory=dict)
    past_makeups: tuple[PastMakeup, ...] = ()

    @property
    def is_aggregate(self) -> bool:
        return bool(self.part_ids)

    def past_makeup_on(self, day: date) -> PastMakeup | None:
        return next((past for past in self.past_makeups if day <= past.last_day), None)

    def own_commitment_kw(self, day: date, rules: Rules) -> float:
        return round(sum(entry.ucap_kw for entry in self.commitments if entry.covers(day, rules)), 6)


def months_of(year: DeliveryYear) -> list[date]:
    """The first day of each, from June."""
    return [date(year.first_year + (month < 6), month, 1) for month in (*range(6, 13), *range(1, 6))]
