"""Downloads and stores awards and the active reserve subzone."""

from collections.abc import Iterable
from datetime import date

from derdesk.desk.desk import Desk
from derdesk.desk.queries.portfolio import aggregations
from derdesk.market.clock import DAY, HOUR, operating_day
from derdesk.market.offers.awards import Award
from derdesk.market.offers.gates import Gates
from derdesk.pjm.gateway.details import GatewayDialect
from derdesk.store.offers import accepted, awards
from derdesk.store.settlement import award_days


def save_awards(desk: Desk, found: Iterable[Award]) -> int:
    """Store awards. Returns how many were new or changed."""
    with desk.transaction():
        if changed := awards.save(desk.db, list(found)):
            desk.touch("offers")
    return changed


def download_awards(desk: Desk, day: date) -> list[Award]:
    from derdesk.pjm.gateway.client import fetch_results

    desk.db.require_writable()
    session = desk.pjm.session()
    dialects = {each.id: GatewayDialect.of(each, session.connection) for each in aggregations(desk)}
    found, subzones = fetch_results(session, day, dialects)
    with desk.transaction():
        save_awards(desk, found)
        awards.save_subzones(desk.db, subzones)
        # By the day itself the results are posted, so no award means that nothing cleared.
        for aggregation_id in dialects if day <= desk.today() else ():
            if not award_days.list_known(desk.db, aggregation_id, day, day):
                award_days.set_known(desk.db, aggregation_id, [day])
                desk.touch("settlement")
    return found


def poll_awards(desk: Desk) -> None:
    """Download awards for the days whose results may have changed, if PJM holds an offer of ours for them."""
    now, tomorrow = desk.now(), desk.today() + DAY
    days = {operating_day(now - HOUR), desk.today()}
    if now >= Gates(desk.rules(tomorrow)).rebid_open:
        days.add(tomorrow)
    for day in sorted(days):
        if accepted.aggregation_ids(desk.db, day):
            download_awards(desk, day)
