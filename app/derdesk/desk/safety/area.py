"""Plugs backups and disk warnings into the background runner and Today."""

from derdesk.desk.areas import Area, PeriodicJob
from derdesk.desk.safety.backups import daily_backup
from derdesk.desk.safety.disks import disk_warnings
from derdesk.desk.safety.restore import restore_tasks

AREA = Area(
    jobs=(
        PeriodicJob(name="The daily backup", every_s=600, run=daily_backup),
        PeriodicJob(
            name="Watching the database's files", every_s=2, run=lambda desk: desk.db.require_files()
        ),
    ),
    tasks=lambda desk: [*restore_tasks(desk), *disk_warnings(desk)],
)
