"""The events that are running, each with what its program says is at stake."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from derdesk.desk.compliance.assessing import facts_of
from derdesk.desk.desk import Desk
from derdesk.desk.queries.events import active_events
from derdesk.desk.queries.sellable import sellable
from derdesk.market.events import Event
from derdesk.market.programs.registry import program_of


@dataclass(frozen=True)
class RunningEvent:
    """An event under way. `dollars_at_risk` is the cost of delivering nothing. None is not known."""

    event: Event
    deadline: datetime
    required_kw: float | None = None
    dollars_at_risk: Decimal | None = None


def running_events(desk: Desk) -> list[RunningEvent]:
    """Of every program, nearest deadline first."""
    found = (_running(desk, event) for event in active_events(desk))
    return sorted(found, key=lambda each: each.deadline)


def _running(desk: Desk, event: Event) -> RunningEvent:
    program, facts = program_of(event), facts_of(desk)
    deadline = program.deadline(event, desk.rules(event.day))
    if event.aggregation_id is None:
        return RunningEvent(event, deadline, event.target_kw)
    required_kw = program.required_kw(event, event.aggregation_id, facts)
    if required_kw is None:
        return RunningEvent(event, deadline)
    sold = sellable(desk, event.aggregation_id, event.day)
    at_risk = program.dollars_at_risk(event, sold.aggregation, required_kw, facts)
    return RunningEvent(event, deadline, required_kw, at_risk)
