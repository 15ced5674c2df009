"""Plugs meter data into the background runner and Today."""

from derdesk.desk.areas import Area, PeriodicJob
from derdesk.desk.desk import Desk
from derdesk.desk.meter.sent_data import correction_tasks, recheck_changed_meters
from derdesk.desk.meter.shared_accounts import shared_account_tasks
from derdesk.desk.meter.storage import finish_interrupted_imports


def _tidy(desk: Desk) -> None:
    finish_interrupted_imports(desk)
    recheck_changed_meters(desk)


AREA = Area(
    jobs=[PeriodicJob(name="Check meter data", every_s=60, run=_tidy)],
    tasks=lambda desk: [*correction_tasks(desk), *shared_account_tasks(desk)],
)
