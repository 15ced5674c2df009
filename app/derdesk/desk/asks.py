"""What is asked of each site in an event or an order, with or without telemetry, and how it is answering."""

from collections.abc import Mapping
from datetime import datetime
from math import fsum, inf
from typing import NamedTuple

from derdesk.desk.cache import cached_until_changed
from derdesk.desk.desk import Desk
from derdesk.desk.dispatch_inputs import (
    CALL_TOPICS,
    called_events,
    ders_by_site,
    inputs_at,
    margin_percent,
    promised_kw,
    required_kw,
    room_kw,
    set_margin,
    terms_of,
)
from derdesk.desk.queries.sellable import sellable
from derdesk.desk.queries.unstored import unstored_state
from derdesk.market.clock import MINUTE, floor_minute, hour_at, operating_day
from derdesk.market.events import OWN_ORDER, Event
from derdesk.market.meter.meters import measuring_point
from derdesk.market.offers.awards import AwardProduct
from derdesk.market.portfolio import Aggregation, Der
from derdesk.market.programs.registry import program_of
from derdesk.market.telemetry.asks import SiteAsk, SiteState
from derdesk.market.telemetry.dispatch import (
    UNCONTROLLED,
    DispatchCandidate,
    DispatchInputs,
    EventTerms,
    ManualDispatch,
    is_emergency,
    split_in_time,
    split_target,
)
from derdesk.market.telemetry.following import REACTION_S, tolerance_kw
from derdesk.market.telemetry.snapshot import FeedResponse, LiveSnapshot, call_key
from derdesk.store.telemetry import live

__all__ = ["called_events", "margin_percent", "order_asks", "required_kw", "set_margin", "site_asks"]

# Readings in an older picture are not shown, as when the collector has stopped.
_FRESH_S = 15


class _Share(NamedTuple):
    """One site's part, before telemetry."""

    ders: tuple[Der, ...]
    feeds: tuple[str, ...]
    kw: float
    load_limit_kw: float | None
    has_declined: bool


def site_asks(desk: Desk, event: Event) -> list[SiteAsk]:
    """Every site of a running or coming event, with the largest shortfall first.

    A site with a target of its own is asked for that. The rest of the requirement and the margin go to the
    cheapest DERs that can ramp in time. With no figure from PJM, every site is asked for all that it has.
    """
    if event.aggregation_id is None:
        return []
    if event.source is OWN_ORDER:
        return order_asks(desk, event.aggregation_id)
    now = desk.now()
    at = max(min(now, event.end - MINUTE / 60) if event.end else now, event.measured_from)
    order = inputs_at(desk, at).get(event.aggregation_id, DispatchInputs()).order(at)
    at = max(floor_minute(at), event.measured_from)
    shares = _shares(desk, event.aggregation_id, event, order, required_kw(desk, event), at)
    deadline = program_of(event).deadline(event, desk.rules(event.day))
    return _answers(desk, shares, call_key(event.aggregation_id, event.id), event.measured_from, deadline)


def order_asks(desk: Desk, aggregation_id: int) -> list[SiteAsk]:
    """The same for the operator's order. Empty if none is running."""
    now = desk.now()
    order = inputs_at(desk, now).get(aggregation_id, DispatchInputs()).order(now)
    if order is None:
        return []
    shares = _shares(desk, aggregation_id, None, order, None, max(floor_minute(now), order.start))
    return _answers(desk, shares, call_key(aggregation_id), order.start, order.start)


@cached_until_changed(*CALL_TOPICS, most=512)
def _shares(
    desk: Desk,
    aggregation_id: int,
    event: Event | None,
    order: ManualDispatch | None,
    required: float | None,
    at: datetime,
) -> list[_Share]:
    aggregation = sellable(desk, aggregation_id, operating_day(at)).aggregation
    calls = inputs_at(desk, at).get(aggregation_id, DispatchInputs())
    terms = terms_of(desk, event, aggregation) if event else EventTerms(declined=calls.declined(at))
    is_all_out = is_emergency(event) if event else calls.in_emergency(at)
    room = room_kw(desk, aggregation, calls, at, is_all_out or bool(order and order.is_maximum))
    candidates = _candidates(aggregation, calls.ranges_kw(at), terms, room, event is not None)
    least_kw, most_kw = calls.ranges_kw(at).get(None, (0.0, inf))
    most_kw = min(most_kw, calls.remaining_kw(at)) / aggregation.scale
    base_kw, minutes = 0.0, 0.0
    if event and program_of(event).adds_to_output:
        base_kw = calls.awards_kw.get((AwardProduct.ENERGY, hour_at(at).start), 0.0)
    if event and terms.deadline:
        minutes = (terms.deadline - event.notified_at) / MINUTE - REACTION_S / 60
    if order:
        aim_kw = order.target_kw
    elif required is None:
        aim_kw = 0.0 if terms.targets else inf
    else:
        # A site's own target is a promise, so no margin is put on top of it.
        aim_kw = base_kw + required * (1 if terms.targets else 1 + margin_percent(desk) / 100)
    aim_kw = max(aim_kw, least_kw) / aggregation.scale
    if minutes > 0 and aim_kw > 0:
        kw = split_in_time(aim_kw, candidates, minutes, most_kw=most_kw)
    else:
        kw = split_target(aim_kw, candidates, most_kw=most_kw)
    before_kw = split_target(base_kw / aggregation.scale, candidates, most_kw=most_kw) if base_kw else {}
    shares = []
    for key, ders in ders_by_site(aggregation).items():
        asked_kw = round(max(fsum(kw[der.id] - before_kw.get(der.id, 0.0) for der in ders), 0), 1)
        target = terms.targets.get(key)
        limit_kw = target.load_limit_kw if target else None
        if target and limit_kw and (order or terms.declined):
            # Its people are told only a level, so to ask for more is to lower that.
            limit_kw = max(limit_kw - max(round(asked_kw - target.kw), 0), 0.0)
        feeds = tuple(dict.fromkeys(map(measuring_point, ders)))
        shares.append(_Share(tuple(ders), feeds, asked_kw, limit_kw, ders[0].site_id in terms.declined))
    return shares


def _candidates(
    aggregation: Aggregation,
    ranges: Mapping[int | None, tuple[float, float]],
    terms: EventTerms,
    room: Mapping[int, float],
    is_event: bool,
) -> list[DispatchCandidate]:
    """Nobody can be asked to turn up the sun or the wind for an event."""
    promised = promised_kw(aggregation, terms)
    return [
        DispatchCandidate(
            der_id=der.id,
            cost_per_mwh=der.cost_per_mwh,
            max_kw=min(room[der.id], ranges.get(der.id, (0.0, inf))[1]),
            min_kw=max(ranges.get(der.id, (0.0, inf))[0], promised.get(der.id, 0.0)),
            online=der.site_id not in terms.declined and not (is_event and der.technology in UNCONTROLLED),
            ramp_kw_per_min=der.ramp_kw_per_min or inf,
        )
        for der in aggregation.ders
    ]


def _answers(desk: Desk, shares: list[_Share], key: str, start: datetime, due: datetime) -> list[SiteAsk]:
    now, picture = desk.now(), unstored_state(desk).picture or live.load_snapshot(desk.db)
    responses, refused = picture.responses.get(key, {}), picture.refused
    if not _is_fresh(desk, picture):
        responses = dict.fromkeys(responses, FeedResponse(None, None, False))
    moving_s = (now - start).total_seconds() - REACTION_S
    pace = 1.0 if now >= due and (moving_s >= 0 or due <= start) else 0.0
    if now < due and moving_s > 0:
        pace = moving_s / (due - start).total_seconds()
    asks = []
    for share in shares:
        own = [responses[feed] for feed in share.feeds if feed in responses]
        told = [each.told_kw for each in own if each.told_kw is not None]
        seen = [each.actual_kw for each in own if each.actual_kw is not None]
        told_kw = round(fsum(told), 1) if told else None
        actual_kw = round(fsum(seen), 1) if own and len(seen) == len(own) else None
        if share.has_declined:
            state = SiteState.DECLINED
        elif not refused.isdisjoint(share.feeds):
            state = SiteState.REFUSED
        elif now < start and not told_kw:
            state = SiteState.WAITING if share.kw else SiteState.SPARE
        elif actual_kw is None:
            state = SiteState.SILENT if own else SiteState.UNSEEN
        elif any(each.is_behind for each in own) or (not told and _is_slow(share, actual_kw, pace)):
            state = SiteState.BEHIND
        else:
            state = SiteState.FOLLOWING if (told_kw if told else share.kw) else SiteState.SPARE
        asks.append(SiteAsk(share.ders, share.kw, share.load_limit_kw, told_kw, actual_kw, state))
    return sorted(asks, key=lambda ask: -ask.shortfall_kw)


def _is_slow(share: _Share, actual_kw: float, pace: float) -> bool:
    """A site with no setpoint is held to a steady pace, from the start to the deadline."""
    size_kw = fsum(der.max_offer_kw or 0.0 for der in share.ders)
    return share.kw * pace > 0 and actual_kw < share.kw * pace - tolerance_kw(share.kw, size_kw)


def _is_fresh(desk: Desk, picture: LiveSnapshot) -> bool:
    allowed_s = _FRESH_S * max(desk.clock.setting.speed, 1)
    return picture.at is not None and (desk.now() - picture.at).total_seconds() <= allowed_s
