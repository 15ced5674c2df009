"""Calls on committed capacity: PJM's tests, and emergencies."""

from datetime import datetime
from decimal import Decimal

from derdesk.market.clock import HOUR, MINUTE
from derdesk.market.events import Event, EventKind
from derdesk.market.portfolio import Aggregation, Market
from derdesk.market.programs.program import Program, ProgramData
from derdesk.market.rules import Rules
from derdesk.market.settlement.units import priced


class ScheduledTest(Program):
    """A test, for which DR Hub gives a start and no end."""

    market = Market.CAPACITY

    def usual_end(self, start: datetime, rules: Rules) -> datetime:
        return start + rules.integer("events.test_minutes") * MINUTE


class PriceResponseTest(ScheduledTest):
    """PJM's test of price responsive demand."""

    kind = EventKind.PRICE_RESPONSE_TEST


class PerformanceAssessment(Program):
    """An emergency's PAIs. They are kept and assessed by capacity resource, so they have no record."""

    kind = EventKind.PAI
    market = Market.CAPACITY
    entered_under = "Capacity"
    is_emergency = True

    def dollars_at_risk(
        self, event: Event, aggregation: Aggregation, shortfall_kw: float, facts: ProgramData
    ) -> Decimal | None:
        """Before the stop-loss. With no end yet, the charge for one hour."""
        rate = facts.pai_rate(aggregation.id, event.day)
        hours = (event.end - event.start) / HOUR if event.end else 1
        return None if rate is None else priced(shortfall_kw * hours, rate)
