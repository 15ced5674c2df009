"""Plugs load management into the outbox, the background runner and Today."""

from derdesk.desk.areas import Area, PeriodicJob
from derdesk.desk.load_management import expected

AREA = Area(
    handlers={expected.KIND: expected.HANDLER},
    jobs=[
        PeriodicJob(
            name="Sending expected reductions",
            every_s=600,
            run=expected.send_due,
            link="DR Hub",
            wanted=lambda desk: expected.upload_schedule(desk).is_automatic,
        )
    ],
    tasks=expected.expected_tasks,
)
