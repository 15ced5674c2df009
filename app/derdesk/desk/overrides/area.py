"""Plugs overrides into the outbox, the background runner and Today."""

from collections.abc import Iterator

from derdesk.desk.areas import Area, PeriodicJob
from derdesk.desk.desk import Desk
from derdesk.desk.offers.handler import HANDLER, REVISION
from derdesk.desk.offers.revisions import raise_owed_limit_alarms
from derdesk.desk.queries.portfolio import aggregation_by_id
from derdesk.market.alerts import Link, Severity, Task
from derdesk.market.clock import show_day
from derdesk.store.offers import accepted


def _tasks(desk: Desk) -> Iterator[Task]:
    """An alarm can be acknowledged away; this stays until PJM has the limits."""
    for aggregation_id, day in accepted.list_pending_updates(
        desk.db, accepted.PendingUpdate.LIMITS, desk.today()
    ):
        name = aggregation_by_id(desk, aggregation_id).name
        yield Task(
            title=f"PJM lacks the revised limits of {name}",
            detail=f"For {show_day(day)}. Send the offer again, or enter it by hand.",
            severity=Severity.ERROR,
            link=Link("offers", {"aggregation": name, "day": str(day)}),
        )


AREA = Area(
    handlers={REVISION: HANDLER},
    jobs=[PeriodicJob(name="Checking that PJM has each override", every_s=5, run=raise_owed_limit_alarms)],
    tasks=_tasks,
)
