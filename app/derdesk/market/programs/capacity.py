"""Calls on committed capacity: load management events, PJM's tests, and emergencies."""

from datetime import datetime
from decimal import Decimal

from derdesk.market.clock import HOUR, MINUTE
from derdesk.market.events import Event, EventKind
from derdesk.market.portfolio import Aggregation, Market
from derdesk.market.programs.program import Program, ProgramData
from derdesk.market.rules import Rules
from derdesk.market.settlement.units import priced


class CommitmentProgram(Program):
    """A call for the capacity commitment, unless PJM gives a figure of its own."""

    market = Market.CAPACITY

    def required_kw(self, event: Event, aggregation_id: int, facts: ProgramData) -> float | None:
        return event.target_kw or facts.committed_kw(aggregation_id, event.day)


class ScheduledTest(Program):
    """A test, for which DR Hub gives a start and no end."""

    market = Market.CAPACITY

    def usual_end(self, start: datetime, rules: Rules) -> datetime:
        return start + rules.integer("events.test_minutes") * MINUTE


class LoadManagementEvent(CommitmentProgram):
    """A load management event, which calls on committed capacity."""

    kind = EventKind.LOAD_MANAGEMENT
    removes_reserves = True


class LoadManagementTest(CommitmentProgram, ScheduledTest):
    """PJM's test of a load management registration."""

    kind = EventKind.LOAD_MANAGEMENT_TEST


class PriceResponseTest(ScheduledTest):
    """PJM's test of price responsive demand."""

    kind = EventKind.PRICE_RESPONSE_TEST


class PerformanceAssessment(Program):
    """An emergency's PAIs. They are kept and assessed by capacity resource, so they have no record."""

    kind = EventKind.PAI
    market = Market.CAPACITY
    entered_under = "Capacity"

    def dollars_at_risk(
        self, event: Event, aggregation: Aggregation, shortfall_kw: float, facts: ProgramData
    ) -> Decimal | None:
        """Before the stop-loss. With no end yet, the charge for one hour."""
        rate = facts.pai_rate(aggregation.id, event.day)
        hours = (event.end - event.start) / HOUR if event.end else 1
        return None if rate is None else priced(shortfall_kw * hours, rate)
