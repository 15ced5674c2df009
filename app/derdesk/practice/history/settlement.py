"""A month to settle: hourly data sent up to yesterday, and two dispatches, one of which DR Hub underpays."""

from dataclasses import replace
from datetime import date, time
from decimal import Decimal

import numpy as np

from derdesk.desk.desk import Desk
from derdesk.desk.events.manual_entry import ManualEventEntry, add_event
from derdesk.desk.meter.importer import store_loads
from derdesk.desk.offers.awards import save_awards
from derdesk.desk.prices import download
from derdesk.desk.queries.awards import awards_between
from derdesk.desk.queries.loads import net_load
from derdesk.desk.queries.portfolio import aggregation
from derdesk.desk.settlement import hub_settlements, terms
from derdesk.desk.settlement.duties import duties_between
from derdesk.desk.settlement.hourly_data import review_duties, send_hourly
from derdesk.market.calendar import is_business_day
from derdesk.market.clock import DAY, MINUTE, at_ept, days_between, hour_at, operating_day
from derdesk.market.events import EventKind
from derdesk.market.offers.awards import Award, AwardProduct
from derdesk.market.readings import Loads
from derdesk.market.settlement.comparison import SettlementAction
from derdesk.market.settlement.months import add_months
from derdesk.sandbox.drhub.events import called_events, trigger_event
from derdesk.sandbox.fleet import interval_loads
from derdesk.sandbox.world import World

VALLEY, SOLAR, BATTERY = "Delaware Valley Flex", "Lehigh Solar and Storage", "Schuylkill Battery"
_FIGURES = terms.MonthFigures(threshold=Decimal("27.41"), deviation_rate=Decimal("0.62"))
# What the earlier seeds leave: meter data, and prices.
_METERED, _PRICED = 14 * DAY, 7 * DAY
# Enough for a whole RRMSE test.
_TESTED = 90 * DAY
_DISPATCH_KW = 1800
_EVENING, _EVENING_MW, _CHARGES_HOURS_BEFORE = range(18, 21), 2.5, 15


def seed(desk: Desk, world: World) -> None:
    today, month = desk.today(), terms.current_month(desk)
    for each in (add_months(month, -1), month):
        terms.save_month_figures(desk, each, _FIGURES)
    business_days = [
        day for day in days_between(today - _METERED, today - DAY) if is_business_day(day, desk.rules())
    ]
    dispatch_days = business_days[-5:-3]
    _extend_history(desk, world, min(month, dispatch_days[0]))
    for day in dispatch_days:
        _dispatch(desk, world, day)
    _meter_the_dispatches(desk, world)
    _trade(desk, month)
    owed = [
        duty
        for duty in duties_between(desk, dispatch_days[0], today)
        if (duty.aggregation.name == VALLEY and duty.day in dispatch_days)
        or (
            duty.aggregation.name in (SOLAR, BATTERY)
            and duty.due < desk.now()
            and duty.day >= today - 4 * DAY
        )
    ]
    send_hourly(
        desk, [each.duty for each in review_duties(desk, owed) if not each.why_not_send(allow_gaps=False)]
    )
    hub_settlements.download_settlements(desk, dispatch_days[-1] + DAY, today)
    settled = hub_settlements.checked_settlements(desk, dispatch_days[0], dispatch_days[0])
    hub_settlements.take_step(
        desk,
        [each.settlement.id for each in settled if each.aggregation.name == VALLEY],
        SettlementAction.SUBMIT,
    )
    _correct_a_meter(desk, dispatch_days[-1])


def _extend_history(desk: Desk, world: World, first: date) -> None:
    today = desk.today()
    for resource in world.resources.values():
        start, end = at_ept(today - _TESTED if resource.name == VALLEY else first), at_ept(today - _METERED)
        if start < end:
            kw = interval_loads(world, resource, start, end, 60)
            store_loads(
                desk, Loads.measured(list(kw), start, 60, list(kw.values())), f"{resource.edc} history"
            )
    if first < today - _PRICED:
        ders = (der for name in (VALLEY, SOLAR, BATTERY) for der in aggregation(desk, name).ders)
        pnodes = {node for der in ders for node in der.pricing_factors}
        download.fetch_prices(
            desk, download.make_price_request(desk, ["da", "rt"], first, today - _PRICED - DAY, pnodes)
        )


def _dispatch(desk: Desk, world: World, day: date) -> None:
    start, end = at_ept(day, time(15)), at_ept(day, time(18))
    location = aggregation(desk, VALLEY).market_name
    trigger_event(
        world, "dispatch", location, start=start, minutes=(end - start) / MINUTE, target_kw=_DISPATCH_KW
    )
    add_event(
        desk, VALLEY, EventKind.DISPATCH, ManualEventEntry(start=start, end=end, target_kw=_DISPATCH_KW)
    )


def _meter_the_dispatches(desk: Desk, world: World) -> None:
    """The hourly readings were made before these were called, so they do not show them yet."""
    for event in called_events(world):
        if event.kind in ("dispatch", "secr") and event.end < at_ept(desk.today()):
            resource, start = world.resources[event.location], hour_at(event.start).start
            kw = interval_loads(world, resource, start, hour_at(event.end - MINUTE).end, 5)
            hourly = [row.reshape(-1, 12).mean(axis=1).round(2) for row in kw.values()]
            store_loads(desk, Loads.measured(list(kw), start, 60, hourly), f"{resource.edc} hourly download")


def _trade(desk: Desk, first: date) -> None:
    """On days without awards, the solar sold the day before's output and the battery the evening peak."""
    start, end = at_ept(first), at_ept(desk.today())
    solar, battery = aggregation(desk, SOLAR), aggregation(desk, BATTERY)
    sunny, stored = (net_load(desk, each.accounts, start, end, 60) for each in (solar, battery))
    evening_mw = [_EVENING_MW if hour_at(at).hour_ending in _EVENING else 0.0 for at in stored.starts]
    forecast_mw = np.nan_to_num(np.floor(np.roll(-sunny.total_kw, 24) / 100) / 10).clip(0).tolist()
    awards = []
    for owner, hourly_mw in ((solar, forecast_mw), (battery, evening_mw)):
        held = {operating_day(award.start) for award in awards_between(desk, start, end, owner.id)}
        awards += [
            Award(aggregation_id=owner.id, product=AwardProduct.ENERGY, day_ahead=True, start=at, mw=mw)
            for at, mw in zip(stored.starts, hourly_mw, strict=True)
            if mw and operating_day(at) not in held
        ]
    save_awards(desk, awards)
    battery_kw = np.full(stored.count, np.nan)
    for award in awards:
        if award.aggregation_id == battery.id:
            index = stored.index(award.start)
            battery_kw[index], battery_kw[index - _CHARGES_HOURS_BEFORE] = -990 * award.mw, 1120 * award.mw
    if not np.isnan(battery_kw).all():
        store_loads(desk, Loads.measured(battery.accounts, start, 60, battery_kw), "PECO hourly download")


def _correct_a_meter(desk: Desk, day: date) -> None:
    """The utility lowers one site's readings after DR Hub has had them."""
    site = aggregation(desk, VALLEY).accounts[:1]
    loads = net_load(desk, site, at_ept(day, time(16)), at_ept(day, time(18)), 60)
    store_loads(desk, replace(loads, kw=(loads.kw * 0.8).round(2)), "PECO corrected readings")
