from derdesk.desk.areas import Area, Routine
from derdesk.desk.capacity.emergencies import has_commitments, poll_emergencies, sound_alarms
from derdesk.desk.capacity.tasks import capacity_tasks

AREA = Area(
    routines=[
        Routine(
            name="Poll emergencies",
            every_s=60,
            run=poll_emergencies,
            link="Emergency Procedures",
            wanted=has_commitments,
        ),
        Routine(name="Emergency alarms", every_s=30, run=sound_alarms),
    ],
    tasks=capacity_tasks,
)
