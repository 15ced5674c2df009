from derdesk.desk.areas import Area
from derdesk.desk.meter.sent import correction_tasks

AREA = Area(tasks=correction_tasks)
