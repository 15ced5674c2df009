"""The seller's own yearly test of a capacity resource, while it runs."""

from decimal import Decimal

from derdesk.market.events import Event, EventKind
from derdesk.market.portfolio import Aggregation, Market
from derdesk.market.programs.program import Program, ProgramData


class AnnualCapacityTest(Program):
    """A capacity test. It is scheduled and scored by capacity resource, so it has no record."""

    kind = EventKind.CAPACITY_TEST
    market = Market.CAPACITY
    entered_under = "Capacity"

    def dollars_at_risk(
        self, event: Event, aggregation: Aggregation, shortfall_kw: float, facts: ProgramData
    ) -> Decimal | None:
        return facts.test_charge(aggregation.id, event.day, shortfall_kw)

    def describe_risk(self, event: Event, aggregation: Aggregation, facts: ProgramData) -> str:
        return "The year's test charge, unless a later test does better."
