"""Plugs settlement into the outbox, the background runner and Today."""

from derdesk.desk.areas import Area, PeriodicJob
from derdesk.desk.settlement.handlers import HANDLERS
from derdesk.desk.settlement.hub_settlements import STEP_HANDLER, STEP_KIND, refresh_settlements
from derdesk.desk.settlement.tasks import settlement_tasks

AREA = Area(
    handlers={**HANDLERS, STEP_KIND: STEP_HANDLER},
    jobs=[PeriodicJob(name="Downloading settlements", every_s=6 * 3600, run=refresh_settlements)],
    tasks=settlement_tasks,
)
