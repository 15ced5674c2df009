"""Downloads and stores awards and the active reserve subzone, and says when tomorrow's arrive."""

from collections.abc import Iterable
from datetime import date

from derdesk.desk.alarms import raise_alarm, sync_alarms
from derdesk.desk.desk import Desk
from derdesk.desk.offers.position import position_on
from derdesk.desk.queries.awards import awards_between
from derdesk.desk.queries.portfolio import aggregations
from derdesk.market.alerts import Alarm, Link, Severity
from derdesk.market.clock import DAY, HOUR, day_bounds, operating_day, show_day
from derdesk.market.offers.awards import Award
from derdesk.market.offers.gates import Gates
from derdesk.pjm.gateway.details import GatewayDialect
from derdesk.store.offers import accepted, awards
from derdesk.store.settlement import award_days


def save_awards(desk: Desk, found: Iterable[Award]) -> int:
    """Store awards. Returns how many were new or changed."""
    with desk.transaction():
        if changed := awards.save(desk.db, list(found)):
            desk.touch("offers", "settlement")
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
            before = _day_ahead(desk, day)
            download_awards(desk, day)
            if day == tomorrow and _day_ahead(desk, day) != before:
                _announce(desk, day, "have changed" if before else "are in")


def _day_ahead(desk: Desk, day: date) -> list[Award]:
    return [award for award in awards_between(desk, *day_bounds(day)) if award.day_ahead]


def _announce(desk: Desk, day: date, news: str) -> None:
    """It takes the place of the last such notice."""
    position = position_on(desk, day)
    text = f"The awards for {show_day(day)} {news}. {position.summary or 'Nothing cleared.'}"
    link = Link("offers", {"tab": "position", "day": str(day)})
    sync_alarms(desk, "awards:", (), dismiss=True)
    raise_alarm(desk, Alarm(key=f"awards:{day}", text=text, severity=Severity.INFO, link=link))
