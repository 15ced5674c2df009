from derdesk.desk.areas import Area, Routine
from derdesk.desk.registration.hub.couriers import COURIERS
from derdesk.desk.registration.hub.downloading import follow_pending
from derdesk.desk.registration.tasks import registration_tasks

AREA = Area(
    couriers=COURIERS,
    routines=[Routine(name="Registration statuses", every_s=300, run=follow_pending)],
    tasks=registration_tasks,
)
