"""What PJM cleared or assigned."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from enum import StrEnum

from derdesk.base.errors import InputError
from derdesk.market.clock import HOUR, MINUTE, hour_at, show_time
from derdesk.market.events import Event
from derdesk.market.portfolio import Aggregation, ParticipationModel
from derdesk.market.prices import PriceMarket
from derdesk.market.validation import LARGEST_KW

# In $/MWh: far past any price that PJM's caps allow, so only a slip of the hand reaches it.
_LARGEST_PRICE = 100_000


class AwardProduct(StrEnum):
    """A product that PJM clears or assigns."""

    ENERGY = "energy"
    SR = "sr"
    SECR = "secr"
    REGULATION = "regulation"


PRODUCT_TITLES = {
    AwardProduct.ENERGY: "Energy",
    AwardProduct.SR: "SR",
    AwardProduct.SECR: "SECR",
    AwardProduct.REGULATION: "Regulation",
}


@dataclass(frozen=True, slots=True, kw_only=True)
class Award:
    """What PJM cleared or assigned for one product in one hour.

    A real-time award is the hour's whole assignment, not the change from day-ahead. An award of 0 MW says
    that nothing cleared; no award says that nothing is known. Only `after_removals` sets `removed_mw` and
    `note`.
    """

    aggregation_id: int
    product: AwardProduct
    day_ahead: bool
    start: datetime
    mw: float
    price: Decimal | None = None
    removed_mw: float = 0.0
    note: str = ""

    @property
    def end(self) -> datetime:
        return self.start + HOUR

    @property
    def market(self) -> PriceMarket:
        return PriceMarket.DAY_AHEAD if self.day_ahead else PriceMarket.REAL_TIME


def check_award(award: Award, owner: Aggregation) -> None:
    """Refuse a typed award that PJM cannot have given. Only storage clears to charge."""
    if owner.is_load_management:
        raise InputError(f"{owner.name} is load management, which has no hourly awards.")
    may_charge = award.product is AwardProduct.ENERGY and owner.model is ParticipationModel.ESR
    what = f"The {PRODUCT_TITLES[award.product]} award in {hour_at(award.start).label}"
    if award.mw < 0 and not may_charge:
        raise InputError(f"{what} is below zero, and only storage clears to charge.")
    if not abs(award.mw) <= LARGEST_KW / 1000:
        raise InputError(f"{what} is over {LARGEST_KW / 1000:,.0f} MW.")
    if award.price is not None and abs(award.price) > _LARGEST_PRICE:
        raise InputError(f"{what} has a price over ${_LARGEST_PRICE:,}/MWh.")


def awards_in_force(awards: Iterable[Award]) -> dict[datetime, dict[AwardProduct, Award]]:
    """The awards that count, by the hour's start. A real-time assignment takes the place of the day-ahead
    award.
    """
    found: dict[datetime, dict[AwardProduct, Award]] = {}
    for award in sorted(awards, key=lambda award: not award.day_ahead):
        found.setdefault(award.start, {})[award.product] = award
    return found


def after_removals(awards: Iterable[Award], removals: Sequence[Event], now: datetime) -> list[Award]:
    """The awards less the reserves that load management events remove (PJM's reserve rules) [P].

    Each of `removals` takes away SR and SECR from its notice to its end.

    An hour that it covers in part shows what stands in the minute nearest to `now`.
    """
    return [_standing(award, removals, now) for award in awards]


def _standing(award: Award, removals: Iterable[Event], now: datetime) -> Award:
    if award.product not in (AwardProduct.SR, AwardProduct.SECR):
        return award
    nearest = max(now, award.start) if now < award.end else award.end - MINUTE
    for event in removals:
        touches = event.notified_at < award.end and award.start < (event.end or award.end)
        if award.mw and touches and event.aggregation_id == award.aggregation_id:
            until = f" to {show_time(event.end)}" if event.end else ""
            note = f"{award.mw:.1f} MW removed by load management from {show_time(event.notified_at)}{until}"
            award = replace(award, note=note)
            if event.is_active(nearest):
                return replace(award, mw=0.0, removed_mw=award.mw)
    return award
