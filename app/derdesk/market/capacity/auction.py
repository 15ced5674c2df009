"""Before an auction: the price floor and cap, and what is due when."""

from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal

from derdesk.market.capacity.book import Book, total_ucap_kw
from derdesk.market.capacity.resources import CapacityResource, Step
from derdesk.market.portfolio import ResourceType
from derdesk.market.settlement.units import priced, to_cents

STEP_TITLES = {
    Step.FLOOR_CERTIFIED: "Certify price floor status",
    Step.OFFICER_CERTIFIED: "Have an officer sign the certification",
    Step.PLAN_SENT: "Send the sell offer plan",
    Step.CREDIT_POSTED: "Post credit",
    Step.REQUEST_SENT: "Send the request for the aggregate",
    Step.MODELLED: "Confirm that PJM has modelled it",
}
# PJM sets no date for confirming that an aggregate is modelled, so the reminder falls on the eve.
_LAST_CHECK_DAYS = 1
_LEAD_RULES = {
    Step.FLOOR_CERTIFIED: "floor_certification_days",
    Step.OFFICER_CERTIFIED: "plan_days",
    Step.PLAN_SENT: "plan_days",
    Step.CREDIT_POSTED: "credit_days",
    Step.REQUEST_SENT: "aggregate_request_days",
}


@dataclass(frozen=True)
class Milestone:
    """`due` is unknown until the auction's date has been entered."""

    step: Step
    title: str
    due: date | None
    done: date | None


@dataclass(frozen=True)
class PriceLimits:
    """Only `front_kw`, the UCAP in front of the meter, faces the floor (MOPR) and the offer cap."""

    front_kw: float
    floor_price: Decimal
    without_floor: int


def steps_for(resource: CapacityResource) -> list[Step]:
    if resource.is_aggregate:
        return [Step.REQUEST_SENT, Step.MODELLED]
    planned = [Step.OFFICER_CERTIFIED, Step.PLAN_SENT, Step.CREDIT_POSTED] if resource.planned else []
    return [Step.FLOOR_CERTIFIED, *planned]


def milestones(book: Book, resource: CapacityResource, opens: date | None) -> list[Milestone]:
    def due(step: Step) -> date | None:
        days = (
            book.rules.integer(f"capacity.{_LEAD_RULES[step]}") if step in _LEAD_RULES else _LAST_CHECK_DAYS
        )
        return opens - timedelta(days=days) if opens else None

    return [
        Milestone(step, STEP_TITLES[step], due(step), resource.steps.get(step))
        for step in steps_for(resource)
    ]


def price_limits(book: Book, resource: CapacityResource) -> PriceLimits:
    """The floor is the MW-weighted mean over every DER, counting zero where none applies."""
    values = [*book.members(resource), *book.planned_values(resource)]
    front = [value for value in values if value.der.resource_type is ResourceType.FTM]
    weighted = sum(
        (priced(value.ucap_kw, value.terms.floor_price or Decimal()) for value in front), Decimal()
    )
    total_mw = priced(total_ucap_kw(values), Decimal(1))
    unset = sum(value.terms.floor_price is None for value in front)
    return PriceLimits(total_ucap_kw(front), to_cents(weighted / (total_mw or 1)), unset)
