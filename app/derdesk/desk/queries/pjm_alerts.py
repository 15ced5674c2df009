"""The weather and emergency alerts that PJM has posted."""

from collections.abc import Iterable
from datetime import date, datetime

from derdesk.desk.desk import Desk
from derdesk.market.capacity.emergencies import Emergency, EmergencyFootprint
from derdesk.market.capacity.ldas import LdaTree
from derdesk.market.clock import day_bounds
from derdesk.market.portfolio import Der
from derdesk.store import pjm_alerts


def alerts_between(desk: Desk, start: datetime, end: datetime, ders: Iterable[Der]) -> list[Emergency]:
    """Those that touch the span and cover any of `ders`, soonest first. None of them brings PAIs."""
    posted = [
        alert
        for alert in pjm_alerts.load(desk.db)
        if alert.start < end and start < (alert.end or end) and alert.start != alert.end
    ]
    if not posted:
        return []
    ldas, held = LdaTree(desk.rules()), list(ders)
    return [alert for alert in posted if any(map(EmergencyFootprint(alert, ldas).holds, held))]


def alerts_on(desk: Desk, day: date, ders: Iterable[Der]) -> list[Emergency]:
    return alerts_between(desk, *day_bounds(day), ders)
