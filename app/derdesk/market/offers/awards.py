"""What PJM cleared or assigned."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from enum import StrEnum

from derdesk.market.clock import HOUR
from derdesk.market.prices import PriceMarket


class Product(StrEnum):
    ENERGY = "energy"
    SR = "sr"
    SECR = "secr"
    REGULATION = "regulation"


PRODUCT_TITLES = {
    Product.ENERGY: "Energy",
    Product.SR: "SR",
    Product.SECR: "SECR",
    Product.REGULATION: "Regulation",
}


@dataclass(frozen=True, slots=True, kw_only=True)
class Award:
    """One hour. A real-time award is the hour's whole assignment, not the change from day-ahead.

    An award of 0 MW says that nothing cleared; no award says that nothing is known.
    """

    aggregation_id: int
    product: Product
    day_ahead: bool
    start: datetime
    mw: float
    price: Decimal | None = None

    @property
    def end(self) -> datetime:
        return self.start + HOUR

    @property
    def market(self) -> PriceMarket:
        return PriceMarket.DAY_AHEAD if self.day_ahead else PriceMarket.REAL_TIME
