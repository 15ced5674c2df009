"""What each DER can give: from the day's offer or, for one that is in none, worked out afresh."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from datetime import datetime
from decimal import Decimal

import numpy as np

from derdesk.desk.desk import Desk
from derdesk.desk.offers.inputs import gather_offer_inputs
from derdesk.desk.queries.limits import offer_limits
from derdesk.market.clock import HOUR, at_ept, operating_day
from derdesk.market.limits import SupplyLimit
from derdesk.market.offers.availability import AvailabilitySource
from derdesk.market.offers.builder import can_offer
from derdesk.market.offers.inputs import OfferInputs, supply_within
from derdesk.market.portfolio import Aggregation
from derdesk.store.offers import inputs, versions


def available_kw(
    desk: Desk, aggregation: Aggregation, instant: datetime, declined: Collection[int] = ()
) -> dict[int, float]:
    """The kW that each DER can give.

    By DER id, in the hour that holds `instant`, after each DER's outages and limits.

    A limit on the aggregation's total is not shared out, but an outage or retail hours that leave it nothing
    stop every DER. A battery has what its plan offers in the hour. A sampled home has its own kW, not that of
    the homes it stands for. The `declined` sites leave their shares of a feeder's cap to the others.
    """
    day = operating_day(instant)
    offer = versions.latest_sent(desk.db, aggregation.id, day) or versions.latest(
        desk.db, aggregation.id, day
    )
    limits = offer_limits(desk, day, declined=declined)
    if any(_stops_all(limit, instant) for limit in limits.get(aggregation.id, ())):
        return {der.id: 0.0 for der in aggregation.ders}
    own, hour = limits.get(aggregation.id, ()), (instant - at_ept(day)) // HOUR
    kw = _supply_kw(inputs.get(desk.db, offer.basis_id), own, hour) if offer else {}
    if any(der.id not in kw and der.max_offer_kw and can_offer(der) for der in aggregation.ders):
        afresh = gather_offer_inputs(desk, [_with_costs(aggregation)], desk.rules(day), limits)[0]
        kw = _supply_kw(afresh, own, hour) | kw
    scale = aggregation.scale
    return {der.id: min(kw.get(der.id, 0.0) / scale, der.max_offer_kw or 0.0) for der in aggregation.ders}


def _supply_kw(basis: OfferInputs, limits: Iterable[SupplyLimit], hour: int) -> dict[int, float]:
    supply = supply_within(basis, limits)
    shares = np.array(
        [kw[:, hour] for kw in (supply.energy_kw, supply.sr_kw, supply.secr_kw, supply.regulation_kw)]
    )
    is_battery = [source is AvailabilitySource.BATTERY for source in basis.sources]
    kw = np.where(is_battery, shares.sum(axis=0), shares.max(axis=0))
    return dict(zip(basis.der_ids, kw.tolist(), strict=True))


def _with_costs(aggregation: Aggregation) -> Aggregation:
    """An offer needs each DER's cost, but what a DER can give does not depend on it."""
    ders = (
        replace(der, cost_per_mwh=Decimal(0)) if der.cost_per_mwh is None else der for der in aggregation.ders
    )
    return replace(aggregation, ders=tuple(ders))


def _stops_all(limit: SupplyLimit, instant: datetime) -> bool:
    """Dispatch applies overrides itself, as they arrive and end."""
    return limit.der_id is None and not limit.override_id and limit.max_kw == 0 and limit.applies_at(instant)
