"""The lines of a statement, and what could not be put on it."""

from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from enum import StrEnum
from functools import cached_property


class StatementProduct(StrEnum):
    """A section of a statement."""

    INJECTION = "injection"
    LOAD_RESPONSE = "load_response"
    DEVIATIONS = "deviations"
    RESERVES = "reserves"
    REGULATION = "regulation"
    LOAD_MANAGEMENT = "load_management"
    CAPACITY = "capacity"

    @property
    def label(self) -> str:
        if self is StatementProduct.LOAD_MANAGEMENT:
            return "Emergency energy"
        return self.replace("_", " ").capitalize()


# What a statement's `total` covers. Capacity has a total of its own.
MARKET_PRODUCTS = tuple(product for product in StatementProduct if product is not StatementProduct.CAPACITY)


class StatementItem(StrEnum):
    """A kind of credit or charge on a statement."""

    DA_ENERGY = "da_energy"
    DA_CONGESTION = "da_congestion"
    DA_LOSS = "da_loss"
    BALANCING_ENERGY = "balancing_energy"
    BALANCING_CONGESTION = "balancing_congestion"
    BALANCING_LOSS = "balancing_loss"
    DA_LOAD_RESPONSE = "da_load_response"
    RT_LOAD_RESPONSE = "rt_load_response"
    MAKE_WHOLE = "make_whole"
    DEVIATION = "deviation"
    DA_SR = "da_sr"
    BALANCING_SR = "balancing_sr"
    SR_SHORTFALL = "sr_shortfall"
    SR_REFUND = "sr_refund"
    DA_SECR = "da_secr"
    BALANCING_SECR = "balancing_secr"
    SECR_ZEROED = "secr_zeroed"
    REGULATION = "regulation"
    EMERGENCY_ENERGY = "emergency_energy"
    EMERGENCY_MAKE_WHOLE = "emergency_make_whole"
    TEST_ENERGY = "test_energy"
    CAPACITY_REVENUE = "capacity_revenue"
    CAPACITY_PAI = "pai_charge"
    CAPACITY_NON_CURTAILMENT = "non_curtailment_charge"
    CAPACITY_TEST = "test_charge"
    CAPACITY_DEFICIENCY = "deficiency_charge"

    @property
    def label(self) -> str:
        return _ITEMS[self][0]

    @cached_property
    def product(self) -> StatementProduct:
        return _ITEMS[self][1]

    @property
    def is_penalty(self) -> bool:
        return self in _PENALTIES


_PENALTIES = {
    StatementItem.DEVIATION,
    StatementItem.SR_SHORTFALL,
    StatementItem.SR_REFUND,
    StatementItem.SECR_ZEROED,
    StatementItem.CAPACITY_PAI,
    StatementItem.CAPACITY_NON_CURTAILMENT,
    StatementItem.CAPACITY_TEST,
    StatementItem.CAPACITY_DEFICIENCY,
}

_ITEMS = {
    StatementItem.DA_ENERGY: ("Day-ahead energy", StatementProduct.INJECTION),
    StatementItem.DA_CONGESTION: ("Day-ahead congestion", StatementProduct.INJECTION),
    StatementItem.DA_LOSS: ("Day-ahead loss", StatementProduct.INJECTION),
    StatementItem.BALANCING_ENERGY: ("Balancing energy", StatementProduct.INJECTION),
    StatementItem.BALANCING_CONGESTION: ("Balancing congestion", StatementProduct.INJECTION),
    StatementItem.BALANCING_LOSS: ("Balancing loss", StatementProduct.INJECTION),
    StatementItem.DA_LOAD_RESPONSE: ("Day-ahead load response", StatementProduct.LOAD_RESPONSE),
    StatementItem.RT_LOAD_RESPONSE: ("Real-time load response", StatementProduct.LOAD_RESPONSE),
    StatementItem.MAKE_WHOLE: ("Economic make-whole", StatementProduct.LOAD_RESPONSE),
    StatementItem.DEVIATION: ("Deviation charge", StatementProduct.DEVIATIONS),
    StatementItem.DA_SR: ("Day-ahead SR", StatementProduct.RESERVES),
    StatementItem.BALANCING_SR: ("Balancing SR", StatementProduct.RESERVES),
    StatementItem.SR_SHORTFALL: ("SR credit lost to a shortfall", StatementProduct.RESERVES),
    StatementItem.SR_REFUND: ("SR refund", StatementProduct.RESERVES),
    StatementItem.DA_SECR: ("Day-ahead SECR", StatementProduct.RESERVES),
    StatementItem.BALANCING_SECR: ("Balancing SECR", StatementProduct.RESERVES),
    StatementItem.SECR_ZEROED: ("SECR assignment zeroed", StatementProduct.RESERVES),
    StatementItem.REGULATION: ("Regulation", StatementProduct.REGULATION),
    StatementItem.EMERGENCY_ENERGY: ("Emergency energy", StatementProduct.LOAD_MANAGEMENT),
    StatementItem.EMERGENCY_MAKE_WHOLE: ("Emergency make-whole", StatementProduct.LOAD_MANAGEMENT),
    StatementItem.TEST_ENERGY: ("Test energy", StatementProduct.LOAD_MANAGEMENT),
    StatementItem.CAPACITY_REVENUE: ("Capacity revenue", StatementProduct.CAPACITY),
    StatementItem.CAPACITY_PAI: ("PAI charge", StatementProduct.CAPACITY),
    StatementItem.CAPACITY_NON_CURTAILMENT: ("Non-curtailment charge", StatementProduct.CAPACITY),
    StatementItem.CAPACITY_TEST: ("Test failure charge", StatementProduct.CAPACITY),
    StatementItem.CAPACITY_DEFICIENCY: ("Deficiency charge", StatementProduct.CAPACITY),
}


# Not frozen, which would make each of a month's thousands three times as slow to build.
@dataclass(slots=True)
class StatementLine:
    """One credit or charge, for one interval.

    `amount` is exact, and positive for revenue. `mwh` and `price` are None where no one pair gives it.
    """

    start: datetime
    item: StatementItem
    mwh: Decimal | None
    price: Decimal | None
    amount: Decimal
    note: str = ""


@dataclass(frozen=True, slots=True)
class Omission:
    """Money left off a day, because something it needs is missing. `cure` says how to supply it."""

    day: date
    product: StatementProduct
    cause: str
    cure: str
