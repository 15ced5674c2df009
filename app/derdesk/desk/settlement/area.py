"""Plugs settlement into the outbox, the background runner and Today."""

from derdesk.desk.areas import Area, Routine
from derdesk.desk.settlement.couriers import COURIERS
from derdesk.desk.settlement.hub import STEP_COURIER, STEP_KIND, refresh_settlements
from derdesk.desk.settlement.tasks import settlement_tasks

AREA = Area(
    couriers={**COURIERS, STEP_KIND: STEP_COURIER},
    routines=[Routine(name="Downloading settlements", every_s=6 * 3600, run=refresh_settlements)],
    tasks=settlement_tasks,
)
