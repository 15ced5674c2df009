"""Replays an offer over past prices."""

from dataclasses import dataclass
from datetime import date

from derdesk.base.errors import InputError
from derdesk.base.wording import counted
from derdesk.desk.desk import Desk
from derdesk.desk.ids import is_possible_id
from derdesk.desk.offers.inputs import pricing_pnode
from derdesk.desk.offers.views import view_offer
from derdesk.desk.queries.prices import prices_between
from derdesk.market.clock import DAY, HOUR, YEARS, at_ept
from derdesk.market.offers.replay import ReplayPeriod, replay_prices
from derdesk.market.prices import PriceMarket


@dataclass(frozen=True)
class OfferReplay:
    """What an offer would have earned at past prices, by month and in all."""

    pnode: int
    months: list[ReplayPeriod]
    total: ReplayPeriod
    warnings: list[str]


def replay_offer(
    desk: Desk,
    name: str,
    day: date,
    market: PriceMarket,
    first: date | None = None,
    last: date | None = None,
    pnode: int | None = None,
) -> OfferReplay:
    """Replay an offer, by default over every hourly price held for the aggregation's own pnode."""
    if first and last and last < first:
        raise InputError(f"The last day, {last}, is before the first, {first}.")
    view = view_offer(desk, name, day)
    pnode = pnode or pricing_pnode(view.aggregation)
    if pnode is None or not is_possible_id(pnode):
        raise InputError(f"Choose a pnode to replay {view.aggregation.name} at.")
    start, end = at_ept(first or date(YEARS[0], 1, 1)), at_ept((last or date(YEARS[-1], 1, 1)) + DAY)
    prices = prices_between(desk, pnode, market, start, end)
    if not prices:
        raise InputError(
            f"No {market.label.lower()} prices are held for pnode {pnode} then. Import or fetch some."
        )
    hours = view.offer.hours
    costs = [
        view.shaper.merit_order(index, hour.eco_max_mw) if hour.curve else ()
        for index, hour in enumerate(hours)
    ]
    *months, total = replay_prices(hours, costs, prices)
    span = (end if last else prices[-1].end) - (start if first else prices[0].start)
    missing = span // HOUR - len(prices)
    warnings = [f"{counted(missing, 'hour')} had no price, and went uncounted."] if missing else []
    return OfferReplay(pnode, months, total, warnings)
