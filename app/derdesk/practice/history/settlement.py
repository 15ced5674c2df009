"""A month to settle: hourly data sent up to yesterday, and two dispatches, one of which DR Hub underpays."""

from datetime import date, time
from decimal import Decimal

from derdesk.desk.desk import Desk
from derdesk.desk.events.entering import Entry, add_event
from derdesk.desk.meter.importing import store_loads
from derdesk.desk.portfolio.queries import aggregation
from derdesk.desk.prices import fetching
from derdesk.desk.settlement import hub, terms
from derdesk.desk.settlement.duties import duties_between
from derdesk.desk.settlement.hourly import review, send_hourly
from derdesk.market.calendar import is_business_day
from derdesk.market.clock import DAY, HOUR, at_ept, days_between
from derdesk.market.events import EventKind
from derdesk.market.readings import Loads
from derdesk.market.settlement.comparison import Step
from derdesk.market.settlement.duties import Channel
from derdesk.market.settlement.months import add_months
from derdesk.sandbox.drhub.events import trigger_event
from derdesk.sandbox.fleet import interval_loads
from derdesk.sandbox.world import Resource, World

VALLEY = "Delaware Valley Flex"
_FIGURES = terms.MonthFigures(threshold=Decimal("27.41"), deviation_rate=Decimal("0.62"))
# What the earlier seeds leave: meter data, and prices.
_METERED, _PRICED = 14 * DAY, 7 * DAY
# Enough for a whole RRMSE test, which the small registrations get.
_TESTED, _FEW_SITES = 110 * DAY, 8
_DISPATCH_KW, _DISPATCH_HOURS = 1800, 3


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
    owed = [
        duty
        for duty in duties_between(desk, min(dispatch_days), today)
        if (duty.channel is Channel.DR_HUB and duty.day in dispatch_days and duty.aggregation.name == VALLEY)
        or (duty.due < desk.now() and duty.day >= today - 4 * DAY)
    ]
    send_hourly(desk, [each.duty for each in review(desk, owed) if not each.why_not_send(allow_gaps=False)])
    hub.download_settlements(desk, dispatch_days[0], today)
    settled = hub.checked_settlements(desk, dispatch_days[0], dispatch_days[-1])
    hub.take_step(
        desk, [each.settlement.id for each in settled if each.aggregation.name == VALLEY][-1:], Step.SUBMIT
    )
    _correct_a_meter(desk, world, dispatch_days[-1])


def _hourly(world: World, resource: Resource, first: date, end: date) -> Loads:
    kw = interval_loads(world, resource, at_ept(first), at_ept(end), 60)
    return Loads.measured(list(kw), at_ept(first), 60, [row.round(3) for row in kw.values()])


def _extend_history(desk: Desk, world: World, first: date) -> None:
    today = desk.today()
    for resource in world.resources.values():
        is_tested = resource.registration_id and len(resource.accounts) <= _FEW_SITES
        since = today - _TESTED if is_tested else first
        if since < today - _METERED:
            store_loads(desk, _hourly(world, resource, since, today - _METERED), f"{resource.edc} history")
    if first < today - _PRICED:
        fetching.fetch_prices(desk, fetching.wanted(desk, ["da", "rt"], first, today - _PRICED - DAY))


def _dispatch(desk: Desk, world: World, day: date) -> None:
    location, start = aggregation(desk, VALLEY).market_name, at_ept(day, time(15))
    trigger_event(
        world, "dispatch", location, start=start, minutes=60 * _DISPATCH_HOURS, target_kw=_DISPATCH_KW
    )
    add_event(
        desk,
        VALLEY,
        EventKind.DISPATCH,
        Entry(start=start, end=start + _DISPATCH_HOURS * HOUR, target_kw=_DISPATCH_KW),
    )
    loads = _hourly(world, world.resources[location], day, day + DAY)
    store_loads(desk, loads.between(start, start + _DISPATCH_HOURS * HOUR), "PECO hourly download")


def _correct_a_meter(desk: Desk, world: World, day: date) -> None:
    """The utility lowers one site's readings after DR Hub has had them."""
    start, resource = at_ept(day, time(16)), world.resources[aggregation(desk, VALLEY).market_name]
    loads = _hourly(world, resource, day, day + DAY).between(start, start + 2 * HOUR)
    lowered = Loads.measured(loads.accounts[:1], start, 60, (loads.kw[:1] * 0.8).round(3))
    store_loads(desk, lowered, "PECO corrected readings")
