"""Polls PJM's weather and emergency alerts, and puts them on Today."""

from collections.abc import Iterator
from dataclasses import replace

from derdesk.base.wording import listed
from derdesk.desk.desk import Desk
from derdesk.desk.queries.pjm_alerts import alerts_between
from derdesk.desk.queries.portfolio import ders
from derdesk.market.alerts import Link, Severity, Task
from derdesk.market.capacity.emergencies import Emergency
from derdesk.market.clock import DAY, at_ept, operating_day, show_instant
from derdesk.store import pjm_alerts

_WEEK = 7 * DAY


def poll_alerts(desk: Desk) -> None:
    """One with no end is kept to the end of its day, or of today, so that it lapses if polling stops."""
    from derdesk.pjm.emergency import fetch_alerts

    today = desk.today()
    found = [
        replace(each, end=each.end or at_ept(max(operating_day(each.start), today) + DAY))
        for each in fetch_alerts(desk.pjm.session(), today - _WEEK, today + _WEEK)
    ]
    found.sort(key=lambda each: each.start)
    if found != pjm_alerts.load(desk.db):
        with desk.transaction():
            pjm_alerts.save(desk.db, found)
            desk.touch("tasks", "capacity")


def upcoming_alerts(desk: Desk) -> list[Emergency]:
    return alerts_between(desk, desk.now(), desk.now() + _WEEK, ders(desk))


def alert_tasks(desk: Desk) -> Iterator[Task]:
    for alert in upcoming_alerts(desk):
        day = operating_day(max(alert.start, desk.now()))
        yield Task(
            title=f"PJM: {alert.title}",
            detail=f"{listed(alert.areas, 3)}, from {show_instant(alert.start)}. Check offers and outages.",
            severity=Severity.WARNING,
            link=Link("offers", {"tab": "all", "day": str(day)}),
        )
