"""Awards and the active reserve subzone."""

from collections.abc import Iterable
from datetime import date, datetime

from derdesk.desk.desk import Desk
from derdesk.desk.events.queries import reserve_removals
from derdesk.desk.portfolio.queries import aggregations
from derdesk.market.clock import DAY, HOUR, day_bounds, operating_day
from derdesk.market.offers.awards import Award, after_removals
from derdesk.market.offers.gates import Gates
from derdesk.pjm.gateway.details import Dialect
from derdesk.store.offers import awards, holdings


def awards_between(
    desk: Desk, start: datetime, end: datetime, aggregation_id: int | None = None
) -> list[Award]:
    """Those whose hour touches the span, as PJM gave them, in time order."""
    return awards.between(desk.db, start, end, aggregation_id)


def standing_awards(
    desk: Desk, start: datetime, end: datetime, aggregation_id: int | None = None
) -> list[Award]:
    """The same, less the reserves that a load management event removes. To show, not to settle."""
    events = reserve_removals(desk, start - HOUR, end + HOUR, aggregation_id)
    return after_removals(awards_between(desk, start, end, aggregation_id), events, desk.now())


def save_awards(desk: Desk, found: Iterable[Award]) -> int:
    """Returns how many were new or changed."""
    with desk.transaction():
        if changed := awards.save(desk.db, list(found)):
            desk.touch("offers")
    return changed


def active_subzones(desk: Desk, day: date) -> dict[datetime, str]:
    """By the hour's start."""
    return awards.subzones_between(desk.db, *day_bounds(day))


def download_awards(desk: Desk, day: date) -> list[Award]:
    from derdesk.pjm.gateway.client import fetch_results

    desk.db.require_writable()
    session = desk.pjm.session()
    dialects = {each.id: Dialect.of(each, session.connection) for each in aggregations(desk)}
    found, subzones = fetch_results(session, day, dialects)
    with desk.transaction():
        save_awards(desk, found)
        awards.save_subzones(desk.db, subzones)
    return found


def poll_awards(desk: Desk) -> None:
    """For the days whose results may have changed, if PJM holds an offer of ours for them."""
    now, tomorrow = desk.now(), desk.today() + DAY
    days = {operating_day(now - HOUR), desk.today()}
    if now >= Gates(desk.rules(tomorrow)).rebid_open:
        days.add(tomorrow)
    for day in sorted(days):
        if holdings.aggregation_ids(desk.db, day):
            download_awards(desk, day)
