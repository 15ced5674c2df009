"""Market prices, in dollars per MWh."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from decimal import Decimal
from enum import StrEnum
from itertools import groupby

from derdesk.market.clock import INTERVALS_PER_HOUR, MINUTE, hour_at
from derdesk.market.labels import label
from derdesk.market.pnodes import Pnode
from derdesk.market.portfolio import Market

RTO = "RTO"
UNVERIFIED = 0


class PriceMarket(StrEnum):
    """The day-ahead or the real-time market."""

    DAY_AHEAD = "da"
    REAL_TIME = "rt"

    @property
    def label(self) -> str:
        return "Day-ahead" if self is PriceMarket.DAY_AHEAD else "Real-time"


@dataclass(frozen=True, slots=True, kw_only=True)
class Price:
    """An LMP, and its parts where the source gave them. PJM numbers its versions from 1."""

    pnode: int
    market: PriceMarket
    start: datetime
    minutes: int = 60
    lmp: Decimal
    energy: Decimal | None = None
    congestion: Decimal | None = None
    loss: Decimal | None = None
    version: int = 1

    @property
    def end(self) -> datetime:
        return self.start + timedelta(minutes=self.minutes)


@dataclass(frozen=True, slots=True, kw_only=True)
class ReservePrice:
    """The clearing price of SR, SECR or regulation. Only regulation has the two parts."""

    service: Market
    market: PriceMarket
    subzone: str = RTO
    start: datetime
    minutes: int
    price: Decimal
    capability_price: Decimal | None = None
    performance_price: Decimal | None = None

    @property
    def end(self) -> datetime:
        return self.start + timedelta(minutes=self.minutes)


@dataclass(frozen=True, slots=True)
class ReserveEvent:
    """A line of PJM's public log of SR events."""

    start: datetime
    end: datetime
    subzone: str = RTO


@dataclass
class PriceBatch:
    """What one file or download holds."""

    lmps: list[Price] = field(default_factory=list)
    reserves: list[ReservePrice] = field(default_factory=list)
    events: list[ReserveEvent] = field(default_factory=list)
    pnodes: list[Pnode] = field(default_factory=list)
    pnode_names: dict[int, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def is_empty(self) -> bool:
        return not (self.lmps or self.reserves or self.events or self.pnodes)


def hourly_means(five_minute: Sequence[Price]) -> list[Price]:
    """Hourly means of one pnode's 5-minute prices, given in order. An hour that lacks an interval is left
    out.
    """
    hours = (list(group) for _, group in groupby(five_minute, lambda price: hour_at(price.start).start))
    return [_mean_price(prices) for prices in hours if len(prices) == INTERVALS_PER_HOUR]


def _mean_price(prices: Sequence[Price]) -> Price:
    def mean(values: list[Decimal | None]) -> Decimal | None:
        known = [value for value in values if value is not None]
        return (
            round(sum(known, Decimal()) / INTERVALS_PER_HOUR, 6) if len(known) == INTERVALS_PER_HOUR else None
        )

    return replace(
        prices[0],
        minutes=60,
        lmp=round(sum((price.lmp for price in prices), Decimal()) / INTERVALS_PER_HOUR, 6),
        energy=mean([price.energy for price in prices]),
        congestion=mean([price.congestion for price in prices]),
        loss=mean([price.loss for price in prices]),
        version=min(price.version for price in prices),
    )


@dataclass(frozen=True)
class PriceSeries:
    """What is held for one pnode, or for one reserve service in one subzone."""

    market: PriceMarket
    minutes: int
    first_start: datetime
    last_start: datetime
    intervals: int
    pnode: int | None = None
    name: str = ""
    service: Market | None = None
    subzone: str = ""

    @property
    def title(self) -> str:
        return (
            f"{label(self.service)} in {self.subzone}"
            if self.service
            else f"{self.name or 'Pnode'} ({self.pnode})"
        )

    @property
    def missing(self) -> int:
        spanned = (self.last_start - self.first_start) // (self.minutes * MINUTE) + 1
        return spanned - self.intervals
