"""What the window and the commands show of a year's resources."""

from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from itertools import groupby
from math import fsum

from derdesk.desk.capacity.planning import auction_opens
from derdesk.desk.desk import Desk
from derdesk.market.capacity.accreditation import DerCapacityValue
from derdesk.market.capacity.auction import AuctionMilestone, PriceLimits, milestones, price_limits
from derdesk.market.capacity.ledger import CapacityLedger, CommitmentShare
from derdesk.market.capacity.position import CapacityPosition, allocation_problem, calculate_position
from derdesk.market.capacity.resources import CapacityResource, PlannedDers, Season, months_of


@dataclass(frozen=True)
class Allocated:
    """A DER's share of a commitment or, with no `der`, its aggregation's."""

    aggregation: str
    der: str
    ucap_kw: float
    committed_kw: float
    icap_kw: float


@dataclass(frozen=True)
class MonthAllocation:
    """Until a sound one is recorded, `kw_by_part` is what the desk assumes."""

    month: date
    committed_kw: float
    kw_by_part: dict[str, float]
    is_recorded: bool


@dataclass(frozen=True, kw_only=True)
class Detail:
    """`allocated` is for `day`. The lists by day run from 1 June."""

    position: CapacityPosition
    day: date
    allocated: list[Allocated]
    months: list[MonthAllocation]
    registered_kw_by_day: list[float]
    committed_kw_by_day: list[float]


@dataclass(frozen=True, kw_only=True)
class AuctionEntry:
    """`offerable_kw` is empty while a rating is missing."""

    position: CapacityPosition
    offerable_kw: dict[Season, float]
    limits: PriceLimits
    milestones: list[AuctionMilestone]
    planned: list[tuple[PlannedDers, DerCapacityValue]]


@lru_cache(maxsize=4)
def positions(book: CapacityLedger) -> list[CapacityPosition]:
    """A book never changes, so Today need not work these out each time."""
    return [calculate_position(book, resource) for resource in book.resources]


def detail(desk: Desk, book: CapacityLedger, resource: CapacityResource, day: date | None = None) -> Detail:
    """By default for today or, if it owes nothing today, the first day on which it owes most."""
    committed, today = book.committed_kw_by_day(resource), desk.today()
    if day is None:
        day = today if book.committed_kw(resource, today) else book.days[committed.index(max(committed))]
    return Detail(
        position=calculate_position(book, resource),
        day=day,
        allocated=_allocated(
            book, [share for part in book.parts(resource) for share in book.shares(part, day)]
        ),
        months=[_month(book, resource, first) for first in months_of(book.year) if resource.is_aggregate],
        registered_kw_by_day=book.registered_kw_by_day(resource),
        committed_kw_by_day=committed,
    )


def _allocated(book: CapacityLedger, shares: list[CommitmentShare]) -> list[Allocated]:
    def row(aggregation: str, der: str, among: list[CommitmentShare]) -> Allocated:
        figures = zip(
            *((s.value.ucap_kw, s.ucap_kw, s.value.icap_kw * s.fraction) for s in among), strict=True
        )
        return Allocated(aggregation, der, *(round(fsum(column), 6) for column in figures))

    rows = []
    for aggregation_id, group in groupby(shares, lambda share: share.value.der.aggregation_id or 0):
        name, own = book.aggregations[aggregation_id].name, list(group)
        rows += [row(name, "", own), *(row(name, share.value.der.name, [share]) for share in own)]
    return rows


def _month(book: CapacityLedger, aggregate: CapacityResource, first: date) -> MonthAllocation:
    day = max(
        (day for day in book.days if day.month == first.month),
        key=lambda day: book.committed_kw(aggregate, day),
    )
    by_part = {book.by_id(part_id).name: kw for part_id, kw in book.allocation(aggregate, day).items()}
    return MonthAllocation(
        first,
        book.committed_kw(aggregate, day),
        by_part,
        not allocation_problem(book, aggregate, first.month),
    )


def auction_entries(desk: Desk, book: CapacityLedger) -> list[AuctionEntry]:
    opens = auction_opens(desk, book.year)
    return [
        AuctionEntry(
            position=found,
            offerable_kw={
                season: book.offerable_kw(found.resource, season)
                for season in Season
                if found.offerable_kw is not None
            },
            limits=price_limits(book, found.resource),
            milestones=milestones(book, found.resource, opens),
            planned=list(zip(found.resource.planned, book.planned_values(found.resource), strict=False)),
        )
        for found in positions(book)
    ]
