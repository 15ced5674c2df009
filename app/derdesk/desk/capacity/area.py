from derdesk.desk.areas import Area, Routine
from derdesk.desk.capacity.emergencies import has_commitments, poll_emergencies, sound_alarms
from derdesk.desk.capacity.tasks import capacity_tasks
from derdesk.desk.when_wanted import when_wanted

AREA = Area(
    routines=[
        when_wanted(
            has_commitments,
            poll_emergencies,
            name="Poll emergencies",
            every_s=60,
            link="Emergency Procedures",
        ),
        Routine(name="Emergency alarms", every_s=30, run=sound_alarms),
    ],
    tasks=capacity_tasks,
)
