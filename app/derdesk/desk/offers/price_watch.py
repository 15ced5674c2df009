"""Each aggregation's real-time price beside its offer, and the alarm as the one nears the other."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from derdesk.base.wording import dollars
from derdesk.desk.alarms import sync_alarms
from derdesk.desk.cache import cached_until_changed
from derdesk.desk.desk import Desk
from derdesk.desk.queries.aggregation_prices import aggregation_lmps
from derdesk.desk.queries.awards import standing_awards
from derdesk.desk.queries.events import active_events
from derdesk.desk.queries.sellable import trading_aggregations
from derdesk.market.alerts import Alarm, Link
from derdesk.market.clock import HOUR, INTERVAL, MINUTE, floor_minute, hour_at, operating_day, show_time
from derdesk.market.offers.awards import AwardProduct, awards_in_force
from derdesk.market.offers.offer import CommitStatus
from derdesk.market.portfolio import Aggregation
from derdesk.market.prices import PriceMarket
from derdesk.store.offers import accepted

_LOOK_BACK = 3 * HOUR


@dataclass(frozen=True, kw_only=True)
class PriceWatch:
    """An aggregation's latest real-time LMP, and the price of the next MW that PJM could dispatch.

    `is_near` holds while any fresh price is near the offer, so that one low interval does not end it.
    If the latest is not near, `peak_lmp` and `peak_start` give the price that is.
    """

    aggregation: str
    lmp: Decimal
    start: datetime
    is_stale: bool
    offer_price: Decimal | None
    is_near: bool
    peak_lmp: Decimal | None = None
    peak_start: datetime | None = None

    @property
    def text(self) -> str:
        offer = f" Its next MW are offered at {dollars(self.offer_price)}." if self.offer_price else ""
        price = f"the real-time price {'was' if self.is_stale else 'is'} {dollars(self.lmp)}/MWh"
        if self.peak_lmp is not None and self.peak_start:
            peak = f"{dollars(self.peak_lmp)}/MWh ({show_time(self.peak_start)})"
            price = f"the real-time price reached {peak}, and is now {dollars(self.lmp)}"
        return f"{self.aggregation}: {price} ({show_time(self.start)}).{offer}"


def watch_prices(desk: Desk) -> dict[int, PriceWatch]:
    """By aggregation id. One with no real-time price in the last three hours is left out."""
    return _watch_prices(desk, floor_minute(desk.now()))


@cached_until_changed("prices", "offers", "portfolio", "registration", "rules")
def _watch_prices(desk: Desk, now: datetime) -> dict[int, PriceWatch]:
    rules, found = desk.rules(), {}
    fresh_from = now - rules.number("prices.fresh_minutes") * MINUTE
    for each in trading_aggregations(desk, operating_day(now)):
        # By the interval's end. Where both end together, the 5-minute price is the later news.
        prices = {
            start + length: (start, lmp)
            for length in (HOUR, INTERVAL)
            for start, lmp in aggregation_lmps(
                desk, each, PriceMarket.REAL_TIME, now - _LOOK_BACK, now + MINUTE, length // MINUTE
            ).items()
        }
        if prices:
            (start, lmp), offered = prices[max(prices)], _next_offer_price(desk, each, now)
            fresh = [(price, began) for end, (began, price) in prices.items() if end >= fresh_from]
            near = offered and offered * rules.decimal("prices.alarm_percent") / 100
            is_near = bool(near and fresh and max(fresh)[0] >= near)
            peak = max(fresh) if is_near and near and lmp < near else (None, None)
            found[each.id] = PriceWatch(
                aggregation=each.name,
                lmp=lmp,
                start=start,
                is_stale=not fresh,
                offer_price=offered,
                is_near=is_near,
                peak_lmp=peak[0],
                peak_start=peak[1],
            )
    return found


def _next_offer_price(desk: Desk, aggregation: Aggregation, now: datetime) -> Decimal | None:
    """The first step of PJM's copy above what runs already. Free MW always clear, so they are no news."""
    offer, start = accepted.get(desk.db, aggregation.id, operating_day(now)), hour_at(now).start
    hour = next((hour for hour in offer.hours if hour.start == start), None) if offer else None
    if hour is None or hour.commitment is CommitStatus.UNAVAILABLE:
        return None
    awards = awards_in_force(standing_awards(desk, start, start + HOUR, aggregation.id)).get(start, {})
    running_mw = awards[AwardProduct.ENERGY].mw if AwardProduct.ENERGY in awards else 0.0
    if hour.commitment is CommitStatus.SELF_SCHEDULED:
        running_mw = max(running_mw, hour.eco_min_mw)
    for step in hour.curve:
        if (mw := min(step.mw, hour.eco_max_mw)) > max(running_mw, 0.0):
            if step.price > 0:
                return step.price
            running_mw = mw
    return None


def raise_price_alarms(desk: Desk) -> None:
    """An aggregation that is in an event already needs no warning of one."""
    called = {event.aggregation_id for event in active_events(desk)}
    alarms = [
        Alarm(
            key=f"price:{key}",
            text=f"PJM may dispatch {each.text}",
            link=Link("live", {"aggregation": each.aggregation}),
        )
        for key, each in watch_prices(desk).items()
        if each.is_near and key not in called
    ]
    sync_alarms(desk, "price:", alarms, dismiss=True)
