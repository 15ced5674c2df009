"""Plugs the connection's warnings into the background runner and Today."""

from derdesk.desk.areas import Area, PeriodicJob
from derdesk.desk.connection.monitor import (
    connection_tasks,
    raise_connection_alarms,
    refresh_certificate_facts,
)

AREA = Area(
    jobs=(
        PeriodicJob(name="Watching the connection", every_s=5, run=raise_connection_alarms),
        PeriodicJob(name="Reading the certificate", every_s=3600, run=refresh_certificate_facts),
    ),
    tasks=connection_tasks,
)
