"""Calls on committed capacity: load management events, and PJM's tests."""

from datetime import datetime

from derdesk.market.clock import MINUTE
from derdesk.market.events import Event, EventKind
from derdesk.market.portfolio import Market
from derdesk.market.programs.program import Facts, Program
from derdesk.market.rules import Rules


class CommitmentProgram(Program):
    """A call for the capacity commitment, unless PJM gives a figure of its own."""

    market = Market.CAPACITY

    def required_kw(self, event: Event, aggregation_id: int, facts: Facts) -> float | None:
        return event.target_kw or facts.committed_kw(aggregation_id, event.day)


class ScheduledTest(Program):
    """A test, for which DR Hub gives a start and no end."""

    market = Market.CAPACITY

    def usual_end(self, start: datetime, rules: Rules) -> datetime:
        return start + rules.integer("events.test_minutes") * MINUTE


class LoadManagementEvent(CommitmentProgram):
    kind = EventKind.LOAD_MANAGEMENT
    removes_reserves = True


class LoadManagementTest(CommitmentProgram, ScheduledTest):
    kind = EventKind.LOAD_MANAGEMENT_TEST


class PriceResponseTest(ScheduledTest):
    kind = EventKind.PRICE_RESPONSE_TEST
