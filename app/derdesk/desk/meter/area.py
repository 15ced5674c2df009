from derdesk.desk.areas import Area, Routine
from derdesk.desk.desk import Desk
from derdesk.desk.meter.sent import correction_tasks, recheck_changed_meters
from derdesk.desk.meter.shared_accounts import shared_account_tasks
from derdesk.desk.meter.storing import finish_interrupted


def _tidy(desk: Desk) -> None:
    finish_interrupted(desk)
    recheck_changed_meters(desk)


AREA = Area(
    routines=[Routine(name="Check meter data", every_s=60, run=_tidy)],
    tasks=lambda desk: [*correction_tasks(desk), *shared_account_tasks(desk)],
)
