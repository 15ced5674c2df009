"""The events that are running, each with what its program says is at stake."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from derdesk.desk.compliance.work_queue import facts_of
from derdesk.desk.desk import Desk
from derdesk.desk.queries.capacity import capacity_ledger, current_year
from derdesk.desk.queries.events import active_events
from derdesk.desk.queries.sellable import sellable
from derdesk.market.capacity.emergencies import EmergencyFootprint
from derdesk.market.clock import MINUTE
from derdesk.market.events import BY_HAND, EMERGENCY_PROCEDURES, Event, EventKind
from derdesk.market.programs.registry import program_of
from derdesk.store.capacity import emergencies, tests


@dataclass(frozen=True)
class RunningEvent:
    """An event under way. `dollars_at_risk` is the cost of delivering nothing. None is not known."""

    event: Event
    deadline: datetime
    required_kw: float | None = None
    dollars_at_risk: Decimal | None = None


def running_events(desk: Desk) -> list[RunningEvent]:
    """The running events of every program, nearest deadline first."""
    found = (
        _running(desk, event)
        for event in (*active_events(desk), *emergency_events(desk), *capacity_test_events(desk))
    )
    return sorted(found, key=lambda each: each.deadline)


def emergency_events(desk: Desk) -> Iterator[Event]:
    """Each emergency in force, for each committed aggregation in its area. None is stored: each id is 0."""
    now = desk.now()
    for emergency in emergencies.list_between(desk.db, now, now + MINUTE / 60):
        book = capacity_ledger(desk, current_year(desk))
        footprint = EmergencyFootprint(emergency, book.ldas)
        ratio = 1.0 if emergency.balancing_ratio is None else emergency.balancing_ratio
        owed_kw: defaultdict[int, float] = defaultdict(float)
        for part in (resource for resource in book.resources if not resource.is_aggregate):
            for share in book.shares(part, desk.today()):
                if share.ucap_kw and footprint.holds(share.value.der):
                    owed_kw[share.value.der.aggregation_id or 0] += share.ucap_kw
        for aggregation_id, kw in owed_kw.items():
            yield Event(
                kind=EventKind.PAI,
                aggregation_id=aggregation_id,
                name=book.aggregations[aggregation_id].name,
                notified_at=emergency.start,
                start=emergency.start,
                end=emergency.end,
                target_kw=round(kw * ratio, 3),
                note=emergency.title,
                source=EMERGENCY_PROCEDURES if emergency.posting else BY_HAND,
                source_id=emergency.posting or "",
            )


def capacity_test_events(desk: Desk) -> Iterator[Event]:
    """Each capacity test under way, for each aggregation of its resource. None is stored: each id is 0."""
    now, year = desk.now(), current_year(desk)
    for test in tests.list_for_year(desk.db, year):
        if test.cancelled or not test.start <= now < test.end:
            continue
        book = capacity_ledger(desk, year)
        owed_kw: defaultdict[int, float] = defaultdict(float)
        for share in book.shares(book.by_id(test.resource_id), desk.today()):
            owed_kw[share.value.der.aggregation_id or 0] += share.value.test_kw * share.fraction
        for aggregation_id, kw in owed_kw.items():
            yield Event(
                kind=EventKind.CAPACITY_TEST,
                aggregation_id=aggregation_id,
                name=book.aggregations[aggregation_id].name,
                notified_at=test.start,
                start=test.start,
                end=test.end,
                target_kw=round(kw, 3),
            )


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
