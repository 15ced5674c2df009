"""Every limit that an EDC has set: overrides, and those that came with an approval."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime
from math import inf

import numpy as np

from derdesk.desk.desk import Desk
from derdesk.desk.queries.sellable import approved_limits, sellables, trading_aggregations
from derdesk.market.clock import DAY, MINUTE, at_ept, day_bounds, days_between, operating_day
from derdesk.market.feeders import MeritPool, share_limit
from derdesk.market.limits import LimitOrigin, SupplyLimit
from derdesk.market.offers.availability import AvailabilityForecast, AvailabilitySource, available_kw
from derdesk.market.offers.builder import WEATHER_DRIVEN, sells_energy
from derdesk.market.offers.inputs import tightest_bounds
from derdesk.market.offers.site_terms import agreed_hours
from derdesk.market.overrides import Override, OverrideResolver
from derdesk.market.portfolio import Der, Market, Technology
from derdesk.market.readings import Floats
from derdesk.store.offers import availability, outages, overrides
from derdesk.store.settlement.terms import retail_hours


def limits_between(
    desk: Desk,
    start: datetime,
    end: datetime,
    proposed: Override | None = None,
    declined: Collection[int] = (),
) -> list[SupplyLimit]:
    """The limits that touch the span. A limit that came with an approval appears once for each day.

    A sampled home's limit is in its own kW. `proposed` is tried as if saved. The sites whose ids are
    `declined` give up their shares of a feeder's cap.
    """
    days = days_between(operating_day(start), operating_day(max(start, end - MINUTE / 60)))
    approved = [limit for day in days for limit in _approved(desk, day)]
    given = _given(desk, start, end, proposed)
    shared = [
        limit
        for day in days
        for limit in _shared(desk, day, [_on_day(each, day, days) for each in given], proposed, declined)
        if limit.overlaps(start, end)
    ]
    return approved + _resolved(desk, days[0], given) + shared + _on_unsold(desk, days[0], given)


def offer_limits(
    desk: Desk, day: date, proposed: Override | None = None, declined: Collection[int] = ()
) -> dict[int, list[SupplyLimit]]:
    """The day's limits, outages and retail hours, by aggregation id. `proposed` is tried as if saved.

    A sampled home's limit is scaled like its size.
    """
    start, end = day_bounds(day)
    given = [override.for_offers() for override in _given(desk, start, end, proposed)]
    limits = [*_own_limits(desk, day, given), *_shared(desk, day, given, proposed, declined)]
    aggregation_ids = _aggregation_ids_by_der(desk, day) if any(limit.der_id for limit in limits) else {}
    scales = {key: each.scale for key, each in sellables(desk, day).items()} if aggregation_ids else {}
    found: dict[int, list[SupplyLimit]] = {}
    for limit in limits:
        if limit.overlaps(start, end):
            key = aggregation_ids.get(limit.der_id or 0, limit.aggregation_id)
            found.setdefault(key, []).append(_scaled(limit, scales.get(key, 1.0)) if limit.der_id else limit)
    return found


def outages_of_aggregations(desk: Desk, start: datetime, end: datetime) -> list[SupplyLimit]:
    """The outages that cap an aggregation's total."""
    return [each.as_limit() for each in outages.list_between(desk.db, start, end) if each.der_id is None]


def _scaled(limit: SupplyLimit, scale: float) -> SupplyLimit:
    return limit if scale == 1 else replace(limit, max_kw=limit.max_kw * scale, min_kw=limit.min_kw * scale)


def _paid_at_retail(desk: Desk, start: datetime, end: datetime) -> list[SupplyLimit]:
    return [
        SupplyLimit(
            aggregation_id=hours.aggregation_id,
            der_id=hours.der_id,
            start=hours.start,
            end=hours.end,
            max_kw=0.0,
            origin=LimitOrigin.REGISTRATION,
            cause=f"Paid by {hours.reason}",
        )
        for hours in retail_hours(desk.db)
        if hours.start < end and start < hours.end
    ]


def _aggregation_ids_by_der(desk: Desk, day: date) -> dict[int, int]:
    """A DER's outage follows it into another aggregation."""
    return {
        der.id: aggregation.id for aggregation in trading_aggregations(desk, day) for der in aggregation.ders
    }


def _given(desk: Desk, start: datetime, end: datetime, proposed: Override | None) -> list[Override]:
    given = overrides.list_between(desk.db, start, end)
    return [*(each for each in given if each.id != proposed.id), proposed] if proposed else given


def _own_limits(desk: Desk, day: date, given: Iterable[Override]) -> list[SupplyLimit]:
    """All that bounds the day's offers, but for feeders."""
    start, end = day_bounds(day)
    return [
        *_approved(desk, day),
        *_resolved(desk, day, given),
        *(outage.as_limit() for outage in outages.list_between(desk.db, start, end)),
        *_paid_at_retail(desk, start, end),
    ]


def _resolved(desk: Desk, day: date, given: Iterable[Override]) -> list[SupplyLimit]:
    standing = [override for override in given if not override.withdrawn and not override.feeder]
    targets = OverrideResolver(trading_aggregations(desk, day) if standing else [])
    return [limit for override in standing for limit in targets.limits(override)]


def _on_day(override: Override, day: date, days: Sequence[date]) -> Override:
    """Cut at the midnights between `days`, since each day has its own shares."""
    start, end = at_ept(day), at_ept(day + DAY)
    return replace(
        override,
        start=override.start if day == days[0] else max(override.start, start),
        end=override.end if day == days[-1] else min(override.end or end, end),
    )


def _shared(
    desk: Desk,
    day: date,
    given: Iterable[Override],
    proposed: Override | None,
    declined: Collection[int] = (),
) -> Iterator[SupplyLimit]:
    """Each DER's share of its feeder's limits. Offers and dispatch get the same shares."""
    feeders = [override for override in given if override.feeder and not override.withdrawn]
    if not feeders:
        return
    trading = trading_aggregations(desk, day)
    placed = {der.id: (der, each.scale) for each in trading for der in each.ders}
    others = _own_limits(desk, day, [each.for_offers() for each in _given(desk, *day_bounds(day), proposed)])
    for parts in filter(None, map(OverrideResolver(trading).limits, feeders)):
        # A feeder's total is shared among all the homes that a sample stands for.
        ders, scales = zip(*(placed[part.der_id or 0] for part in parts), strict=True)
        usable_kw = _usable_kw(desk, day, ders, others) * np.array(scales)[:, None]
        for key in {part.aggregation_id for part in parts}:
            rows = np.array([part.aggregation_id == key for part in parts])
            most_kw = tightest_bounds([], day, [each for each in others if each.aggregation_id == key]).max_kw
            usable_kw[rows] *= np.minimum(most_kw / usable_kw[rows].sum(axis=0).clip(1e-9), 1)
        size_kw = np.array([der.max_offer_kw or 0.0 for der in ders]) * scales
        pools = _merit_pools(desk, day, parts, ders, others)
        idle_ids = {der.id for der in ders if der.site_id in declined}
        for limit in share_limit(parts, day, usable_kw, size_kw, pools, idle_ids):
            yield _scaled(limit, 1 / placed[limit.der_id or 0][1])


def _merit_pools(
    desk: Desk, day: date, parts: Sequence[SupplyLimit], ders: Sequence[Der], limits: Iterable[SupplyLimit]
) -> list[MeritPool]:
    """One aggregation's DERs that sell energy and the same services.

    One whose kW are not known ahead, or that has a floor to meet, keeps its own share.
    """
    outlook = AvailabilityForecast(chosen=availability.load_availability(desk.db))
    floors_kw = tightest_bounds([der.id for der in ders], day, limits).der_min_kw
    found: dict[tuple[int, frozenset[Market]], dict[float, list[int]]] = {}
    for row, (part, der) in enumerate(zip(parts, ders, strict=True)):
        is_known = (
            der.technology is not Technology.BATTERY and outlook.source(der) is not AvailabilitySource.METER
        )
        is_priced = der.cost_per_mwh is not None or der.technology in WEATHER_DRIVEN
        if is_known and is_priced and sells_energy(der) and not floors_kw[row].any():
            services = frozenset(der.markets - {Market.ENERGY, Market.CAPACITY})
            by_cost = found.setdefault((part.aggregation_id, services), {})
            by_cost.setdefault(float(der.cost_per_mwh or 0), []).append(row)
    return [[by_cost[cost] for cost in sorted(by_cost)] for by_cost in found.values()]


def _usable_kw(desk: Desk, day: date, ders: Sequence[Der], limits: Iterable[SupplyLimit]) -> Floats:
    """By DER and hour. Meter data is left out, as it would move the shares under offers already sent."""
    rules = desk.rules(day)
    outlook = AvailabilityForecast(
        chosen=availability.load_availability(desk.db), forecast_kw=availability.load_forecasts(desk.db, day)
    )
    kw = [np.nan_to_num(available_kw(der, outlook, day, rules), nan=der.max_offer_kw or 0.0) for der in ders]
    kw = [own * agreed_hours(der, own, own, None, (), rules) for der, own in zip(ders, kw, strict=True)]
    usable_kw: Floats = np.minimum(kw, tightest_bounds([der.id for der in ders], day, limits).der_max_kw)
    return usable_kw


def _on_unsold(desk: Desk, day: date, given: Iterable[Override]) -> list[SupplyLimit]:
    """A feeder's cap is shared among the DERs that are sold, which leaves nothing for the others."""
    aimed = [
        replace(override, min_kw=0.0, max_kw=0.0) if override.feeder else override
        for override in given
        if (override.max_kw < inf if override.feeder else override.der_ids)
    ]
    found = sellables(desk, day).values() if aimed else ()
    sold = {der.id for each in found for der in each.ders}
    targets = OverrideResolver(
        replace(each.aggregation, ders=tuple(out.der for out in each.left_out if out.der.id not in sold))
        for each in found
    )
    return [limit for override in aimed for limit in targets.limits(override)]


def _approved(desk: Desk, day: date) -> list[SupplyLimit]:
    start, end = day_bounds(day)
    return [
        SupplyLimit(
            aggregation_id=approved.aggregation_id,
            der_id=approved.der_id,
            start=start,
            end=end,
            max_kw=approved.max_kw,
            origin=LimitOrigin.REGISTRATION,
            cause="Limit in the EDC's approval",
        )
        for approved in approved_limits(desk, day)
    ]
