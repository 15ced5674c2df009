"""An offer: one aggregation's limits, curves and reserve MW for each hour of a day."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from decimal import Decimal
from enum import StrEnum
from typing import Any, NamedTuple

from derdesk.market.clock import HOUR, hour_at


class CurveStep(NamedTuple):
    """One step of an offer curve: the MW from the step before up to `mw` are offered at `price`, in $/MWh."""

    mw: float
    price: Decimal


Curve = tuple[CurveStep, ...]


class CallTerms(NamedTuple):
    """What a call for energy costs in dollars, how long it must last, and the notice that it needs."""

    shutdown_cost: Decimal = Decimal(0)
    min_down_hours: int = 0
    notification_min: int = 0

    def __str__(self) -> str:
        parts = (
            f"${self.shutdown_cost:,.2f} a shutdown",
            f"at least {self.min_down_hours} h",
            f"{self.notification_min} min notice",
        )
        return ", ".join(part for part, value in zip(parts, self, strict=True) if value) or "None"


NO_CALL_TERMS = CallTerms()


class CommitStatus(StrEnum):
    """How an hour's energy is offered: dispatchable, self-scheduled or unavailable."""

    DISPATCHABLE = "dispatchable"
    SELF_SCHEDULED = "self_scheduled"
    UNAVAILABLE = "unavailable"


COMMITMENT_TITLES = {
    CommitStatus.DISPATCHABLE: "Dispatchable",
    CommitStatus.SELF_SCHEDULED: "Self-schedule",
    CommitStatus.UNAVAILABLE: "Unavailable",
}


@dataclass(frozen=True, slots=True, kw_only=True)
class OfferHour:
    """One hour of an offer: its limits, curves and reserve MW.

    `curve` is the price-based schedule. `commitment` speaks only of energy supplied. `call_terms` go with
    the curve. `charge_mw` are bought if the LMP is at most `charge_price`.

    `regulation_mw` holds for both half hours, unless `late_regulation_mw` gives the second another figure.
    """

    start: datetime
    commitment: CommitStatus = CommitStatus.UNAVAILABLE
    eco_min_mw: float = 0.0
    eco_max_mw: float = 0.0
    emergency_min_mw: float = 0.0
    emergency_max_mw: float = 0.0
    ramp_mw_per_min: float = 0.0
    sr_mw: float = 0.0
    secr_mw: float = 0.0
    regulation_mw: float = 0.0
    curve: Curve = ()
    cost_curve: Curve = ()
    late_regulation_mw: float | None = None
    charge_mw: float = 0.0
    charge_price: Decimal = Decimal(0)
    call_terms: CallTerms = NO_CALL_TERMS

    @property
    def regulation_halves(self) -> tuple[float, float]:
        late_mw = self.late_regulation_mw
        return self.regulation_mw, self.regulation_mw if late_mw is None else late_mw

    @property
    def is_empty(self) -> bool:
        return not any((self.eco_max_mw, self.sr_mw, self.secr_mw, *self.regulation_halves, self.charge_mw))

    @property
    def must_supply(self) -> bool:
        """Whether its limits leave no room to charge."""
        return self.commitment is CommitStatus.SELF_SCHEDULED or self.eco_min_mw > 0

    def with_regulation(self, early_mw: float, late_mw: float) -> "OfferHour":
        return replace(
            self, regulation_mw=early_mw, late_regulation_mw=None if late_mw == early_mw else late_mw
        )

    def value_of(self, field: str) -> Any:
        """A field as a user reads it, with the second half hour's regulation always a number."""
        return self.regulation_halves[1] if field == "late_regulation_mw" else getattr(self, field)

    @property
    def end(self) -> datetime:
        return self.start + HOUR

    @property
    def label(self) -> str:
        return hour_at(self.start).label

    def is_within(self, other: "OfferHour") -> bool:
        """Whether it offers no more of anything."""
        most = ("eco_max_mw", "emergency_max_mw", "sr_mw", "secr_mw", "regulation_mw", "late_regulation_mw")
        return all(self.value_of(name) <= other.value_of(name) for name in most)

    def with_quantities(self, values: Mapping[str, Any]) -> "OfferHour":
        """A copy with the fields that `values` names."""
        return replace(self, **values)


# The numbers of an hour that a user may type, with their titles.
QUANTITIES = {
    "eco_min_mw": "Eco min",
    "eco_max_mw": "Eco max",
    "emergency_min_mw": "Emergency min",
    "emergency_max_mw": "Emergency max",
    "ramp_mw_per_min": "Ramp rate",
    "sr_mw": "SR",
    "secr_mw": "SECR",
    "regulation_mw": "Regulation",
}
# With those that only some offers have.
ALL_QUANTITIES = QUANTITIES | {
    "late_regulation_mw": "Regulation from half past",
    "charge_mw": "Charge",
    "charge_price": "Charge price",
}


def unit_of(quantity: str) -> str:
    if quantity == "charge_price":
        return "$/MWh"
    return "MW" if quantity.endswith("_mw") else "MW/min"


@dataclass(frozen=True, kw_only=True)
class HourEdit:
    """What a user set by hand in one hour. It is kept as typed, so it returns when a limit ends."""

    quantities: Mapping[str, float] = field(default_factory=dict)
    commitment: CommitStatus | None = None
    curve: Curve | None = None

    @property
    def fields(self) -> list[str]:
        """The names of the `OfferHour` fields that it sets."""
        others = [name for name in ("commitment", "curve") if getattr(self, name) is not None]
        return [*self.quantities, *others]


# By the hour's place in its day, from 0.
Edits = Mapping[int, HourEdit]


@dataclass(frozen=True, kw_only=True)
class OfferTerms:
    """Choices that hold for the whole day. A new day's offer takes them from the one before."""

    self_schedule: bool = False
    sr_price: Decimal = Decimal(0)
    sr_self_scheduled: bool = False
    flexible: bool = False
    regulation_price: Decimal = Decimal(0)
    cost_verified: bool = False


TERM_TITLES = {
    "self_schedule": "Self-schedule energy",
    "sr_price": "SR price",
    "sr_self_scheduled": "Self-schedule SR",
    "flexible": "Flexible for reserves",
    "regulation_price": "Regulation price",
    "cost_verified": "Cost verified by PJM",
}


class OfferStatus(StrEnum):
    """How far a version of an offer has come.

    A draft has errors; a valid offer has none and has not been sent.
    """

    DRAFT = "draft"
    VALID = "valid"
    QUEUED = "queued"
    ACCEPTED = "accepted"
    REFUSED = "refused"
    REPLACED = "replaced"


@dataclass(frozen=True, kw_only=True)
class Offer:
    """One saved version of an aggregation's offer for a day.

    `cause` says why it was made; `detail` is what PJM said of it.
    """

    id: int = 0
    aggregation_id: int
    day: date
    version: int = 0
    saved_at: datetime
    cause: str
    basis_id: int
    hours: tuple[OfferHour, ...]
    edits: Edits = field(default_factory=dict)
    terms: OfferTerms = OfferTerms()
    status: OfferStatus = OfferStatus.DRAFT
    message_id: int | None = None
    transaction_id: str = ""
    detail: str = ""

    @property
    def is_empty_and_unsent(self) -> bool:
        """It breaks no rule and may be sent, as to withdraw another, but "valid" would mislead."""
        return self.status is OfferStatus.VALID and all(hour.is_empty for hour in self.hours)


@dataclass(frozen=True, kw_only=True)
class AcceptedOffer:
    """The offer that PJM holds for a day. An unavailable hour keeps whatever curves it was last sent."""

    hours: tuple[OfferHour, ...]
    sr_price: Decimal | None = None
    regulation_price: Decimal | None = None
