"""Outages, and which of them PJM must be told of."""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

from derdesk.market.limits import LimitOrigin, SupplyLimit
from derdesk.market.portfolio import Aggregation, Market
from derdesk.market.rules import Rules


class OutageKind(StrEnum):
    """Why a DER or an aggregation is out."""

    FORCED = "forced"
    PLANNED = "planned"
    BACKUP = "backup"


OUTAGE_TITLES = {
    OutageKind.FORCED: "Unplanned outage",
    OutageKind.PLANNED: "Planned outage",
    OutageKind.BACKUP: "Giving backup power",
}


@dataclass(frozen=True, kw_only=True)
class Outage:
    """An outage of one DER, or with no `der_id` of the whole aggregation.

    `remaining_kw` is what it can still give. `approved` is PJM's approval of a planned outage, which alone
    excuses it in a capacity assessment.
    """

    id: int = 0
    aggregation_id: int
    der_id: int | None = None
    start: datetime
    end: datetime | None = None
    kind: OutageKind = OutageKind.FORCED
    remaining_kw: float = 0.0
    note: str = ""
    ticket: str = ""
    approved: bool = False
    withdrawn: bool = False

    def as_limit(self) -> SupplyLimit:
        return SupplyLimit(
            aggregation_id=self.aggregation_id,
            der_id=self.der_id,
            start=self.start,
            end=self.end,
            max_kw=self.remaining_kw,
            origin=LimitOrigin.OUTAGE,
            cause=OUTAGE_TITLES[self.kind],
        )


def must_report_outages(aggregation: Aggregation, rules: Rules) -> bool:
    size_mw = aggregation.max_offer_kw / 1000
    return Market.CAPACITY in aggregation.markets or size_mw >= rules.number("offers.outage_report_mw")
