"""Plugs capacity into the background runner and Today."""

from derdesk.desk.areas import Area, PeriodicJob
from derdesk.desk.capacity.emergencies import has_commitments, poll_emergencies, raise_emergency_alarms
from derdesk.desk.capacity.tasks import capacity_tasks

AREA = Area(
    jobs=[
        PeriodicJob(
            name="Poll emergencies",
            every_s=60,
            run=poll_emergencies,
            link="Emergency Procedures",
            wanted=has_commitments,
        ),
        PeriodicJob(name="Emergency alarms", every_s=30, run=raise_emergency_alarms),
    ],
    tasks=capacity_tasks,
)
