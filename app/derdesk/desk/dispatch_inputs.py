"""Gathers what is being asked of each aggregation, and the room that its DERs have."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime

from derdesk.base.errors import InputError
from derdesk.desk.cache import cached_until_changed
from derdesk.desk.compliance.running_events import capacity_test_events, emergency_events
from derdesk.desk.compliance.work_queue import facts_of
from derdesk.desk.desk import Desk
from derdesk.desk.offers.availability import available_kw
from derdesk.desk.queries.awards import standing_awards
from derdesk.desk.queries.events import events_between
from derdesk.desk.queries.limits import limits_between, offer_limits, outages_of_aggregations
from derdesk.desk.queries.portfolio import aggregation_by_id
from derdesk.desk.queries.responses import declined_sites
from derdesk.desk.queries.sellable import sellable
from derdesk.desk.queries.unstored import unstored_events, unstored_state
from derdesk.market.activity import Topic
from derdesk.market.clock import DAY, HOUR, MINUTE, floor_minute, operating_day
from derdesk.market.events import LONGEST, OWN_ORDER, Event, EventKind
from derdesk.market.offers.awards import Award
from derdesk.market.portfolio import Aggregation, Der, Market, Technology
from derdesk.market.programs.registry import program_of
from derdesk.market.telemetry.dispatch import UNCONTROLLED, DispatchInputs, EventTerms, awarded_kw
from derdesk.store import compliance
from derdesk.store.telemetry import control

CALL_TOPICS: tuple[Topic, ...] = (
    "portfolio",
    "registration",
    "rules",
    "live",
    "assignments",
    "events",
    "offers",
    "overrides",
    "capacity",
    "answers",
)
MOST_MARGIN_PERCENT = 50
_MARGIN_SETTING, _USUAL_MARGIN_PERCENT = "live.margin_percent", 5.0
_LONGEST_LEAD_MINUTES = 30


def margin_percent(desk: Desk) -> float:
    """How far above an event's requirement the desk aims."""
    return float(desk.setting(_MARGIN_SETTING, _USUAL_MARGIN_PERCENT))


def set_margin(desk: Desk, percent: float) -> None:
    if not 0 <= percent <= MOST_MARGIN_PERCENT:
        raise InputError(f"The margin must be from 0 to {MOST_MARGIN_PERCENT} percent.", field="percent")
    with desk.transaction():
        before = margin_percent(desk)
        desk.save_setting(_MARGIN_SETTING, percent)
        desk.record("live.margin", f"Set control's margin to {percent:g}%", before=before, after=percent)


def inputs_at(desk: Desk, at: datetime) -> Mapping[int, DispatchInputs]:
    """For the hour from `at`, by aggregation id. It is cached and shared: do not alter it."""
    assigned_mw = {(each.aggregation_id, each.product): each.mw for each in unstored_state(desk).assignments}
    now = floor_minute(desk.now())
    return _inputs(desk, floor_minute(at), unstored_events(desk), (now, frozenset(assigned_mw.items())))


def called_events(desk: Desk, start: datetime, end: datetime) -> list[Event]:
    """The events that touch the span, with the capacity emergencies and tests that are under way.

    Those are not stored as events. Each has an id below zero that is the same every time.
    """
    unstored = [
        replace(event, id=_lasting_id(event))
        for event in (*emergency_events(desk), *capacity_test_events(desk))
        if event.start < end and (event.end is None or start < event.end)
    ]
    return [*events_between(desk, start, end), *unstored]


def order_events(desk: Desk) -> list[Event]:
    """The operator's running orders to reduce, as events that sites can be told of and answer.

    While PJM's event runs, its own notices carry the order's kW. So the order begins anew when that ends.
    """
    now, found = desk.now(), []
    for order in control.orders_between(desk.db, now, now + MINUTE):
        if order.target_kw <= 0 or not order.start <= now < order.end:
            continue
        key = order.aggregation_id
        called = called_events(desk, order.start, now + MINUTE)
        begun = [event for event in called if event.aggregation_id == key and event.measured_from <= now]
        start = max([order.start, *(event.end or event.start + LONGEST for event in begun)])
        if start <= now:
            found.append(
                Event(
                    # Counted in seconds, so that it is never a `_lasting_id`.
                    id=-(1_000_000 * int(start.timestamp()) + key),
                    kind=EventKind.DISPATCH,
                    aggregation_id=key,
                    name=aggregation_by_id(desk, key).name,
                    notified_at=start,
                    start=start,
                    end=order.end,
                    target_kw=order.target_kw,
                    source=OWN_ORDER,
                )
            )
    return found


def required_kw(desk: Desk, event: Event) -> float | None:
    """What an event asks of its aggregation. An assignment just heard on PJM's link may not be stored yet."""
    if event.aggregation_id is None:
        return event.target_kw
    program = program_of(event)
    heard_mw = [
        each.mw
        for each in unstored_state(desk).assignments
        if (each.aggregation_id, each.product.value) == (event.aggregation_id, program.market)
        and each.start <= event.measured_from < each.end
    ]
    if heard_mw and heard_mw[-1] and not event.target_kw:
        return 1000 * heard_mw[-1]
    known_kw = program.required_kw(event, event.aggregation_id, facts_of(desk))
    if known_kw is None and program.adds_to_output:  # the assignment may have been typed under Compliance
        return compliance.load_details(desk.db, event.id).required_kw
    return known_kw


def terms_of(desk: Desk, event: Event, aggregation: Aggregation) -> EventTerms:
    """An event that is measured from its first minute is begun early enough for the slowest DER."""
    program, facts = program_of(event), facts_of(desk)
    ramps = [(der.max_offer_kw or 0) / der.ramp_kw_per_min for der in aggregation.ders if der.ramp_kw_per_min]
    lead_minutes = 0 if program.adds_to_output else min(max(ramps, default=0) + 1, _LONGEST_LEAD_MINUTES)
    return EventTerms(
        deadline=program.deadline(event, desk.rules(event.day)),
        lead=lead_minutes * MINUTE,
        targets=program.site_targets(event, aggregation, facts) or {},
        declined=declined_sites(desk, event.id),
    )


def ders_by_site(aggregation: Aggregation) -> dict[str, list[Der]]:
    sites: dict[str, list[Der]] = {}
    for der in aggregation.ders:
        sites.setdefault(der.site_key, []).append(der)
    return sites


def promised_kw(aggregation: Aggregation, terms: EventTerms) -> dict[int, float]:
    """Each site's own target, shared among its DERs by size. By DER id."""
    promised: dict[int, float] = {}
    for key, ders in ders_by_site(aggregation).items() if terms.targets else ():
        if target := terms.targets.get(key):
            sizes = [der.max_offer_kw or 1.0 for der in ders]
            promised |= {der.id: target.kw * kw / sum(sizes) for der, kw in zip(ders, sizes, strict=True)}
    return promised


def room_kw(
    desk: Desk, aggregation: Aggregation, calls: DispatchInputs, at: datetime, is_all_out: bool
) -> dict[int, float]:
    """The kW that each DER can be called on for, by id.

    It is what was offered. All out, a battery and a DER that sells only capacity have their whole power,
    less outages. An EDC's floor and a site's own target need no offer either.
    """
    if not aggregation.ders:
        return {}
    room, ranges = available_kw(desk, aggregation, at, calls.declined(at)), calls.ranges_kw(at)
    promised = {
        key: kw
        for event in calls.events
        for key, kw in promised_kw(aggregation, calls.terms_of(event)).items()
        if event.end is None or at < event.end
    }
    if not (is_all_out or promised or any(least_kw for least_kw, _ in ranges.values())):
        return room
    left_kw: dict[int | None, float] = {}
    for limit in offer_limits(desk, operating_day(at)).get(aggregation.id, ()):
        if limit.applies_at(at) and not limit.override_id:
            left_kw[limit.der_id] = min(limit.max_kw, left_kw.get(limit.der_id, limit.max_kw))
    for der in aggregation.ders if left_kw.get(None) != 0 else ():
        whole_kw = max(der.max_offer_kw or 0.0, promised.get(der.id, 0.0))
        is_unoffered = der.technology is Technology.BATTERY or der.markets <= {Market.CAPACITY}
        if der.id in promised or (is_all_out and is_unoffered and der.technology not in UNCONTROLLED):
            wanted_kw = whole_kw
        else:
            wanted_kw = min(ranges.get(der.id, (0.0, 0.0))[0], whole_kw)
        room[der.id] = max(room[der.id], min(wanted_kw, left_kw.get(der.id, wanted_kw)))
    return room


@cached_until_changed(*CALL_TOPICS, most=16)
def _inputs(desk: Desk, now: datetime, heard: tuple[Event, ...], _state: object) -> dict[int, DispatchInputs]:
    """`_state` renews it each minute, and when PJM changes an assignment, which may not be stored yet."""
    awards: defaultdict[int, list[Award]] = defaultdict(list)
    for award in standing_awards(desk, now - DAY, now + HOUR):
        awards[award.aggregation_id].append(award)
    margin = margin_percent(desk) / 100
    calls = defaultdict(
        lambda: DispatchInputs(margin=margin),
        {key: DispatchInputs(awards_kw=awarded_kw(own), margin=margin) for key, own in awards.items()},
    )
    for outage in outages_of_aggregations(desk, now, now + HOUR):
        calls[outage.aggregation_id].outages.append(outage)
    for order in control.orders_between(desk.db, now, now + HOUR):
        calls[order.aggregation_id].orders.append(order)
    for event in order_events(desk):
        calls[event.aggregation_id or 0].declined_order.update(declined_sites(desk, event.id))
    for event in {event.id: event for event in (*called_events(desk, now, now + HOUR), *heard)}.values():
        if event.aggregation_id is not None and not event.cancelled and (event.end or now) >= now:
            own = calls[event.aggregation_id]
            own.events.append(event)
            own.required_kw[event.id] = required_kw(desk, event)
            sold = sellable(desk, event.aggregation_id, operating_day(max(now, event.start)))
            own.terms[event.id] = terms_of(desk, event, sold.aggregation)
    # A call may begin within the minute.
    declined = {site for own in calls.values() for at in (now, now + MINUTE) for site in own.declined(at)}
    for limit in limits_between(desk, now, now + HOUR, declined=declined):
        calls[limit.aggregation_id].limits.append(limit)
    return dict(calls)


def _lasting_id(event: Event) -> int:
    minute = int(event.start.timestamp()) // 60
    return -(2 * (1_000_000 * minute + (event.aggregation_id or 0)) + (event.kind is EventKind.PAI))
