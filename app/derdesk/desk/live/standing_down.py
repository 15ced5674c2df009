"""A desk with no source and no link has nothing to collect, and so nothing to miss."""

from derdesk.desk.alarms import sync_alarms
from derdesk.desk.desk import Desk
from derdesk.desk.queries.telemetry import sources
from derdesk.store import alarms
from derdesk.store.telemetry import heartbeat, outages

ALARM_PREFIX = "live:"
LINK_SETTING = "live.link"


def is_set_up(desk: Desk) -> bool:
    return bool(sources(desk) or desk.setting(LINK_SETTING, {}).get("masters"))


def stand_down(desk: Desk) -> None:
    """End the alarms and outages of telemetry that has been taken away."""
    if heartbeat.load(desk.db) == heartbeat.NONE and not alarms.list_active_keys(desk.db, ALARM_PREFIX):
        return
    with desk.transaction():
        heartbeat.save(desk.db, heartbeat.NONE)
        sync_alarms(desk, ALARM_PREFIX, [], dismiss=True)
        for kind in outages.TelemetryOutageKind:
            outages.end(desk.db, kind, dict.fromkeys(outages.list_active_subjects(desk.db, kind), desk.now()))
