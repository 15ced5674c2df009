"""The lines of a statement, and what could not be put on it."""

from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from enum import StrEnum


class Product(StrEnum):
    INJECTION = "injection"
    LOAD_RESPONSE = "load_response"
    DEVIATIONS = "deviations"
    RESERVES = "reserves"
    REGULATION = "regulation"

    @property
    def label(self) -> str:
        return self.replace("_", " ").capitalize()


class Item(StrEnum):
    DA_ENERGY = "da_energy"
    DA_CONGESTION = "da_congestion"
    DA_LOSS = "da_loss"
    BALANCING_ENERGY = "balancing_energy"
    BALANCING_CONGESTION = "balancing_congestion"
    BALANCING_LOSS = "balancing_loss"
    DA_LOAD_RESPONSE = "da_load_response"
    RT_LOAD_RESPONSE = "rt_load_response"
    DEVIATION = "deviation"
    DA_SR = "da_sr"
    BALANCING_SR = "balancing_sr"
    SR_SHORTFALL = "sr_shortfall"
    SR_REFUND = "sr_refund"
    DA_SECR = "da_secr"
    BALANCING_SECR = "balancing_secr"
    SECR_ZEROED = "secr_zeroed"
    REGULATION = "regulation"

    @property
    def label(self) -> str:
        return _ITEMS[self][0]

    @property
    def product(self) -> Product:
        return _ITEMS[self][1]


_ITEMS = {
    Item.DA_ENERGY: ("Day-ahead energy", Product.INJECTION),
    Item.DA_CONGESTION: ("Day-ahead congestion", Product.INJECTION),
    Item.DA_LOSS: ("Day-ahead loss", Product.INJECTION),
    Item.BALANCING_ENERGY: ("Balancing energy", Product.INJECTION),
    Item.BALANCING_CONGESTION: ("Balancing congestion", Product.INJECTION),
    Item.BALANCING_LOSS: ("Balancing loss", Product.INJECTION),
    Item.DA_LOAD_RESPONSE: ("Day-ahead load response", Product.LOAD_RESPONSE),
    Item.RT_LOAD_RESPONSE: ("Real-time load response", Product.LOAD_RESPONSE),
    Item.DEVIATION: ("Deviation charge", Product.DEVIATIONS),
    Item.DA_SR: ("Day-ahead SR", Product.RESERVES),
    Item.BALANCING_SR: ("Balancing SR", Product.RESERVES),
    Item.SR_SHORTFALL: ("SR credit lost to a shortfall", Product.RESERVES),
    Item.SR_REFUND: ("SR refund", Product.RESERVES),
    Item.DA_SECR: ("Day-ahead SECR", Product.RESERVES),
    Item.BALANCING_SECR: ("Balancing SECR", Product.RESERVES),
    Item.SECR_ZEROED: ("SECR assignment zeroed", Product.RESERVES),
    Item.REGULATION: ("Regulation", Product.REGULATION),
}


@dataclass(frozen=True, slots=True)
class Line:
    """`amount` is exact, and positive for revenue. `mwh` and `price` are None where no one pair gives it."""

    start: datetime
    item: Item
    mwh: Decimal | None
    price: Decimal | None
    amount: Decimal
    note: str = ""


@dataclass(frozen=True, slots=True)
class Omission:
    """Money left off a day, because something it needs is missing. `cure` says how to supply it."""

    day: date
    product: Product
    cause: str
    cure: str
