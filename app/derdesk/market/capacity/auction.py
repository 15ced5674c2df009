"""Before an auction: the price floor and cap, and what is due when."""

from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal

from derdesk.market.capacity.ledger import CapacityLedger, total_ucap_kw
from derdesk.market.capacity.resources import AuctionStep, CapacityResource
from derdesk.market.portfolio import ResourceType
from derdesk.market.settlement.units import priced, to_cents

STEP_TITLES = {
    AuctionStep.FLOOR_CERTIFIED: "Certify price floor status",
    AuctionStep.OFFICER_CERTIFIED: "Have an officer sign the certification",
    AuctionStep.PLAN_SENT: "Send the sell offer plan",
    AuctionStep.CREDIT_POSTED: "Post credit",
    AuctionStep.REQUEST_SENT: "Send the request for the aggregate",
    AuctionStep.MODELLED: "Confirm that PJM has modeled it",
}
# PJM sets no date for confirming that an aggregate is modelled, so the reminder falls on the eve.
_LAST_CHECK_DAYS = 1
_LEAD_RULES = {
    AuctionStep.FLOOR_CERTIFIED: "floor_certification_days",
    AuctionStep.OFFICER_CERTIFIED: "plan_days",
    AuctionStep.PLAN_SENT: "plan_days",
    AuctionStep.CREDIT_POSTED: "credit_days",
    AuctionStep.REQUEST_SENT: "aggregate_request_days",
}


@dataclass(frozen=True)
class AuctionMilestone:
    """A step before an auction, and its due day, which is unknown until the auction's date has been
    entered.
    """

    step: AuctionStep
    title: str
    due: date | None
    done: date | None


@dataclass(frozen=True)
class PriceLimits:
    """The price floor of a resource's sell offer.

    Only `front_kw`, the UCAP in front of the meter, faces the floor (MOPR) and the offer cap.
    """

    front_kw: float
    floor_price: Decimal
    without_floor: int


def steps_for(resource: CapacityResource) -> list[AuctionStep]:
    if resource.is_aggregate:
        return [AuctionStep.REQUEST_SENT, AuctionStep.MODELLED]
    planned = (
        [AuctionStep.OFFICER_CERTIFIED, AuctionStep.PLAN_SENT, AuctionStep.CREDIT_POSTED]
        if resource.planned
        else []
    )
    return [AuctionStep.FLOOR_CERTIFIED, *planned]


def milestones(
    ledger: CapacityLedger, resource: CapacityResource, opens: date | None
) -> list[AuctionMilestone]:
    def due(step: AuctionStep) -> date | None:
        days = (
            ledger.rules.integer(f"capacity.{_LEAD_RULES[step]}") if step in _LEAD_RULES else _LAST_CHECK_DAYS
        )
        return opens - timedelta(days=days) if opens else None

    return [
        AuctionMilestone(step, STEP_TITLES[step], due(step), resource.steps.get(step))
        for step in steps_for(resource)
    ]


def price_limits(ledger: CapacityLedger, resource: CapacityResource) -> PriceLimits:
    """The resource's price floor (PJM's DERA design) [P].

    It is the MW-weighted mean over every DER, counting zero where none applies.
    """
    values = [*ledger.members(resource), *ledger.planned_values(resource)]
    front = [value for value in values if value.der.resource_type is ResourceType.FTM]
    weighted = sum(
        (priced(value.ucap_kw, value.terms.floor_price or Decimal()) for value in front), Decimal()
    )
    total_mw = priced(total_ucap_kw(values), Decimal(1))
    unset = sum(value.terms.floor_price is None for value in front)
    return PriceLimits(total_ucap_kw(front), to_cents(weighted / (total_mw or 1)), unset)
