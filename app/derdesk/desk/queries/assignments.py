"""Flexible reserve assignments, which PJM sends by telemetry as ASPIN and ASECRES."""

from datetime import datetime

from derdesk.desk.desk import Desk
from derdesk.store.telemetry import assignments
from derdesk.store.telemetry.assignments import ReserveAssignment


def assignments_between(desk: Desk, start: datetime, end: datetime) -> list[ReserveAssignment]:
    """Those that overlap the period, oldest first. Their `product` is SR or SECR."""
    return assignments.list_between(desk.db, start, end)
