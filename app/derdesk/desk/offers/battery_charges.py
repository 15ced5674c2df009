"""The state of charge from which each battery's day is planned."""

from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np

from derdesk.desk.desk import Desk
from derdesk.desk.queries.telemetry import series_ids, to_ms
from derdesk.market.clock import DAY, HOUR, at_ept, day_bounds
from derdesk.market.meter.meters import measuring_point
from derdesk.market.offers.availability import StateOfCharge
from derdesk.market.portfolio import Aggregation, Der, ParticipationModel, Technology
from derdesk.market.telemetry.samples import Quality, SeriesKind
from derdesk.store.offers import availability, inputs, versions
from derdesk.store.telemetry import live

# A state of charge from this long before midnight still counts for the day after.
CHARGE_KEEPS = timedelta(hours=4)


def starting_charges(desk: Desk, aggregations: Sequence[Aggregation], day: date) -> dict[int, StateOfCharge]:
    """By DER id, the later of what was entered and what the battery reports now.

    Earlier on the day before, only the ESR model starts from its report: it must bid for what it lacks,
    while any other fills up overnight at its retail rate.
    """
    now, (start, end) = desk.now(), day_bounds(day)
    charges = availability.latest_charges(desk.db, start - CHARGE_KEEPS, end)
    if not at_ept(day - DAY) <= now < end:
        return charges
    reported = _reported(desk, [der for each in aggregations for der in each.ders], day)
    for each in aggregations:
        if now < start - CHARGE_KEEPS and each.model is not ParticipationModel.ESR:
            continue
        own = {der.id: reported[der.id] for der in each.ders if der.id in reported}
        for der_id, fraction in (_at_midnight(desk, each, own) if own and now < start else own).items():
            if der_id not in charges or charges[der_id].at < now - _freshness(desk, day):
                charges[der_id] = StateOfCharge(max(now, start - HOUR), fraction)
    return charges


def _freshness(desk: Desk, day: date) -> timedelta:
    return timedelta(minutes=desk.rules(day).number("offers.live_charge_minutes"))


def _reported(desk: Desk, ders: Sequence[Der], day: date) -> dict[int, float]:
    """The fraction that each battery holds, of those that have lately said."""
    points = {der.id: measuring_point(der) for der in ders if der.technology is Technology.BATTERY}
    if not points:
        return {}
    states = live.load_sites(desk.db)
    is_fresh = states["at_ms"] >= to_ms(desk.now() - _freshness(desk, day))
    states = states[is_fresh & (states["quality"] != Quality.BAD) & np.isfinite(states["soc_percent"])]
    percents = dict(states[["series", "soc_percent"]].tolist())
    ids = series_ids(desk, SeriesKind.SITE, list(set(points.values())))
    return {
        der_id: min(max(round(percents[ids[point]] / 100, 4), 0), 1)
        for der_id, point in points.items()
        if ids.get(point) in percents
    }


def _at_midnight(desk: Desk, aggregation: Aggregation, fractions: dict[int, float]) -> dict[int, float]:
    """What is left once the rest of today's offer, if one was sent, has run as planned."""
    today, left = desk.today(), dict(fractions)
    if sent := versions.latest_sent(desk.db, aggregation.id, today):
        basis = inputs.get(desk.db, sent.basis_id)
        to_come = np.array([min(max((hour.end - desk.now()) / HOUR, 0), 1) for hour in sent.hours])
        for store in basis.stores:
            if (der_id := basis.der_ids[store.row]) in left and store.capacity_kwh:
                gains_kwh = store.efficiency * basis.charge_kw[store.row] - basis.energy_kw[store.row]
                for kwh in (gains_kwh * to_come).tolist():
                    left[der_id] = round(min(max(left[der_id] + kwh / store.capacity_kwh, 0), 1), 4)
    return left
