"""What an event earned, and what a failure costs. Revenue is positive."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from typing import Any

from derdesk.market.compliance.measure import DECIMALS
from derdesk.market.compliance.records import MeasuredEvent
from derdesk.market.settlement.lines import StatementItem

ZERO = Decimal(0)


@dataclass(frozen=True)
class PricedEnergy:
    """MWh over some intervals, and what they are worth.

    `dollars` leaves out the `unpriced` intervals, and is None if they are all there is.
    """

    mwh: Decimal = ZERO
    dollars: Decimal | None = ZERO
    intervals: int = 0
    unpriced: int = 0


NOTHING = PricedEnergy()
NOT_KNOWN = PricedEnergy(dollars=None)


@dataclass(frozen=True)
class MoneyRow:
    """A credit or a charge, with how it was worked out."""

    title: str
    amount: PricedEnergy
    basis: str


@dataclass(frozen=True)
class ShortfallNetting:
    """Registrations that offset each other's shortfall. `net_kw` is what is left, by event id."""

    records: Sequence[MeasuredEvent]
    net_kw: Mapping[int, float]

    @classmethod
    def over(cls, records: Sequence[MeasuredEvent]) -> "ShortfallNetting":
        """One without a verdict adds nothing."""
        margins_kw = {
            record.id: record.measure.credited_kw - record.measure.required_kw
            for record in records
            if record.measure and record.measure.credited_kw is not None
        }
        return cls(records, net_shortfalls(margins_kw))


@dataclass(frozen=True, kw_only=True)
class EventMoney:
    """An event's credits, and the charges that its verdict brings. `notes` say what is left out."""

    credits: Sequence[MoneyRow] = ()
    charges: Sequence[MoneyRow] = ()
    netting: ShortfallNetting | None = None
    notes: Sequence[str] = ()
    is_estimate: bool = False
    rules_used: Mapping[str, object] = field(default_factory=dict)

    @property
    def rows(self) -> list[MoneyRow]:
        return [*self.credits, *self.charges]

    @property
    def cost(self) -> Decimal | None:
        """Of the failure, as a positive number. None if any charge is not known."""
        known = [row.amount.dollars for row in self.charges if row.amount.dollars is not None]
        return -sum(known, ZERO) if len(known) == len(self.charges) else None

    def document(self) -> dict[str, Any]:
        """The keys that commands print."""
        return {"dollars": {"cost": self.cost, "is_estimate": self.is_estimate, "notes": self.notes}}


@dataclass(frozen=True)
class StatementEntry:
    """An amount for a statement. `has_one_price` is False where it adds up intervals at several prices.

    `shares` is each account's fraction of it, where the program measures that.
    """

    at: datetime
    item: StatementItem
    amount: PricedEnergy
    has_one_price: bool = False
    shares: Mapping[str, float] = field(default_factory=dict)


def net_shortfalls(margins_kw: Mapping[int, float]) -> dict[int, float]:
    """Each registration's shortfall once the others' surplus is shared out in proportion.

    A margin is the credited response less the requirement.
    """
    short = -sum(margin for margin in margins_kw.values() if margin < 0)
    left = max(-sum(margins_kw.values()), 0.0)
    return {
        key: round(-margin * left / short, DECIMALS) if margin < 0 else 0.0
        for key, margin in margins_kw.items()
    }
