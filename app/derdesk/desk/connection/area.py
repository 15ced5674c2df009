from derdesk.desk.areas import Area, Routine
from derdesk.desk.connection.watching import (
    connection_tasks,
    raise_connection_alarms,
    refresh_certificate_facts,
)

AREA = Area(
    routines=(
        Routine(name="Watching the connection", every_s=5, run=raise_connection_alarms),
        Routine(name="Reading the certificate", every_s=3600, run=refresh_certificate_facts),
    ),
    tasks=connection_tasks,
)
