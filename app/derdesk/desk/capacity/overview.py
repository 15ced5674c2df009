"""What the window and the commands show of a year's resources."""

from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from itertools import groupby
from math import fsum

from derdesk.desk.capacity.auction import auction_opens
from derdesk.desk.desk import Desk
from derdesk.market.capacity.accreditation import DerCapacityValue
from derdesk.market.capacity.auction import AuctionMilestone, PriceLimits, milestones, price_limits
from derdesk.market.capacity.ledger import CapacityLedger, CommitmentShare
from derdesk.market.capacity.position import CapacityPosition, allocation_problem, calculate_position
from derdesk.market.capacity.resources import CapacityResource, PlannedDers, Season, months_of


@dataclass(frozen=True)
class AllocatedShare:
    """A DER's share of a commitment or, with no `der`, its aggregation's."""

    aggregation: str
    der: str
    ucap_kw: float
    committed_kw: float
    icap_kw: float


@dataclass(frozen=True)
class MonthAllocation:
    """One month's commitment of an aggregate, by part.

    Until a sound one is recorded, `kw_by_part` is what the desk assumes.
    """

    month: date
    committed_kw: float
    kw_by_part: dict[str, float]
    is_recorded: bool


@dataclass(frozen=True, kw_only=True)
class ResourceDetail:
    """One capacity resource's position, allocations and daily figures.

    `allocated` is for `day`. The lists by day run from 1 June.
    """

    position: CapacityPosition
    day: date
    allocated: list[AllocatedShare]
    months: list[MonthAllocation]
    registered_kw_by_day: list[float]
    committed_kw_by_day: list[float]


@dataclass(frozen=True, kw_only=True)
class AuctionEntry:
    """What one resource may offer in the next auction, and by when.

    `offerable_kw` is empty while a rating is missing.
    """

    position: CapacityPosition
    offerable_kw: dict[Season, float]
    limits: PriceLimits
    milestones: list[AuctionMilestone]
    planned: list[tuple[PlannedDers, DerCapacityValue]]


@lru_cache(maxsize=4)
def resource_positions(ledger: CapacityLedger) -> list[CapacityPosition]:
    """Each resource's position. A ledger never changes, so Today need not work these out each time."""
    return [calculate_position(ledger, resource) for resource in ledger.resources]


def resource_detail(
    desk: Desk, ledger: CapacityLedger, resource: CapacityResource, day: date | None = None
) -> ResourceDetail:
    """One resource's position and allocations on a day.

    By default for today or, if it owes nothing today, the first day on which it owes most.
    """
    committed, today = ledger.committed_kw_by_day(resource), desk.today()
    if day is None:
        day = today if ledger.committed_kw(resource, today) else ledger.days[committed.index(max(committed))]
    return ResourceDetail(
        position=calculate_position(ledger, resource),
        day=day,
        allocated=_allocated(
            ledger, [share for part in ledger.parts(resource) for share in ledger.shares(part, day)]
        ),
        months=[_month(ledger, resource, first) for first in months_of(ledger.year) if resource.is_aggregate],
        registered_kw_by_day=ledger.registered_kw_by_day(resource),
        committed_kw_by_day=committed,
    )


def _allocated(ledger: CapacityLedger, shares: list[CommitmentShare]) -> list[AllocatedShare]:
    def row(aggregation: str, der: str, among: list[CommitmentShare]) -> AllocatedShare:
        figures = zip(
            *((s.value.ucap_kw, s.ucap_kw, s.value.icap_kw * s.fraction) for s in among), strict=True
        )
        return AllocatedShare(aggregation, der, *(round(fsum(column), 6) for column in figures))

    rows = []
    for aggregation_id, group in groupby(shares, lambda share: share.value.der.aggregation_id or 0):
        name, own = ledger.aggregations[aggregation_id].name, list(group)
        rows += [row(name, "", own), *(row(name, share.value.der.name, [share]) for share in own)]
    return rows


def _month(ledger: CapacityLedger, aggregate: CapacityResource, first: date) -> MonthAllocation:
    day = max(
        (day for day in ledger.days if day.month == first.month),
        key=lambda day: ledger.committed_kw(aggregate, day),
    )
    by_part = {ledger.by_id(part_id).name: kw for part_id, kw in ledger.allocation(aggregate, day).items()}
    return MonthAllocation(
        first,
        ledger.committed_kw(aggregate, day),
        by_part,
        not allocation_problem(ledger, aggregate, first.month),
    )


def auction_entries(desk: Desk, ledger: CapacityLedger) -> list[AuctionEntry]:
    opens = auction_opens(desk, ledger.year)
    return [
        AuctionEntry(
            position=found,
            offerable_kw={
                season: ledger.offerable_kw(found.resource, season)
                for season in Season
                if found.offerable_kw is not None
            },
            limits=price_limits(ledger, found.resource),
            milestones=milestones(ledger, found.resource, opens),
            planned=list(zip(found.resource.planned, ledger.planned_values(found.resource), strict=False)),
        )
        for found in resource_positions(ledger)
    ]
