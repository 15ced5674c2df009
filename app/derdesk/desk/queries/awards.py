"""The awards and flexible reserve assignments that PJM has given, and the active reserve subzone."""

from datetime import date, datetime

from derdesk.desk.desk import Desk
from derdesk.desk.queries.events import reserve_removals
from derdesk.market.clock import HOUR, day_bounds
from derdesk.market.offers.awards import Award, after_removals
from derdesk.store.offers import awards
from derdesk.store.telemetry import assignments
from derdesk.store.telemetry.assignments import ReserveAssignment


def awards_between(
    desk: Desk, start: datetime, end: datetime, aggregation_id: int | None = None, product: str | None = None
) -> list[Award]:
    """The awards whose hour touches the span, as PJM gave them, in time order."""
    return awards.list_between(desk.db, start, end, aggregation_id, product)


def standing_awards(
    desk: Desk, start: datetime, end: datetime, aggregation_id: int | None = None
) -> list[Award]:
    """The awards in the span, less the reserves that a load management event removes. To show, not to
    settle.
    """
    events = reserve_removals(desk, start - HOUR, end + HOUR, aggregation_id)
    return after_removals(awards_between(desk, start, end, aggregation_id), events, desk.now())


def active_subzones(desk: Desk, day: date) -> dict[datetime, str]:
    """The active reserve subzone, by the hour's start."""
    return awards.subzones_between(desk.db, *day_bounds(day))


def assignments_between(desk: Desk, start: datetime, end: datetime) -> list[ReserveAssignment]:
    """The flexible reserve assignments that overlap the period, oldest first.

    PJM sends them by telemetry as ASPIN and ASECRES. Their `product` is SR or SECR.
    """
    return assignments.list_between(desk.db, start, end)
