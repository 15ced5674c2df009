"""Every limit that an EDC has set: overrides, and those that came with an approval."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date, datetime
from math import inf

from derdesk.desk.desk import Desk
from derdesk.desk.queries.sellable import approved_limits, sellables, trading_aggregations
from derdesk.market.clock import MINUTE, day_bounds, days_between, operating_day
from derdesk.market.limits import LimitOrigin, SupplyLimit
from derdesk.market.overrides import Override, OverrideResolver
from derdesk.store.offers import outages, overrides
from derdesk.store.settlement.terms import retail_hours


def limits_between(desk: Desk, start: datetime, end: datetime) -> list[SupplyLimit]:
    """The limits that touch the span. A limit that came with an approval appears once for each day.

    A sampled home's limit is in its own kW.
    """
    days = days_between(operating_day(start), operating_day(max(start, end - MINUTE / 60)))
    approved = [limit for day in days for limit in _approved(desk, day)]
    given = overrides.list_between(desk.db, start, end)
    return approved + _resolved(desk, days[0], given) + _on_unsold(desk, days[0], given)


def offer_limits(desk: Desk, day: date, proposed: Override | None = None) -> dict[int, list[SupplyLimit]]:
    """The day's limits, outages and retail hours, by aggregation id. `proposed` is tried as if saved.

    A sampled home's limit is scaled like its size.
    """
    start, end = day_bounds(day)
    given = overrides.list_between(desk.db, start, end)
    if proposed:
        given = [*(override for override in given if override.id != proposed.id), proposed]
    limits = [
        *_approved(desk, day),
        *_resolved(desk, day, [override.for_offers() for override in given]),
        *(outage.as_limit() for outage in outages.list_between(desk.db, start, end)),
        *_paid_at_retail(desk, start, end),
    ]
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


def _resolved(desk: Desk, day: date, given: Iterable[Override]) -> list[SupplyLimit]:
    standing = [override for override in given if not override.withdrawn]
    trading = trading_aggregations(desk, day) if standing else []
    scales = {each.id: each.scale for each in trading}
    targets = OverrideResolver(replace(each, ders=each.scaled_ders) for each in trading)
    # A feeder's total is shared among all the homes that a sample stands for.
    return [
        _scaled(limit, 1 / scales[limit.aggregation_id]) if override.feeder else limit
        for override in standing
        for limit in targets.limits(override)
    ]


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
