"""The aggregations as they may be sold on a day, and the meters that measure them."""

from datetime import date
from functools import lru_cache

from derdesk.desk.desk import Desk
from derdesk.desk.queries.portfolio import aggregation, portfolio
from derdesk.desk.queries.sellable import sellable
from derdesk.market.meter.meters import measuring_point
from derdesk.market.portfolio import Der
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.sellable import Sellable
from derdesk.market.telemetry.aggregate import Submeters, find_submeters


def sellable_today(desk: Desk, name: str) -> Sellable:
    return sellable(desk, aggregation(desk, name).id, desk.today())


def submeters_on(desk: Desk, day: date) -> Submeters:
    """Those of DERs that are not sold too, since their power still passes through the site's meter."""
    return _submeters(portfolio(desk, day))


def ders_by_feed(desk: Desk) -> dict[str, list[Der]]:
    """Every DER under its account, and under its submeter's feed if it has one."""
    held = portfolio(desk)
    submetered: dict[str, list[Der]] = {}
    for der in held.ders:
        if der.submeter and der.account:
            submetered.setdefault(measuring_point(der), []).append(der)
    return held.ders_by_account | submetered


@lru_cache(maxsize=2)
def _submeters(held: Portfolio) -> Submeters:
    return find_submeters(held.ders)
