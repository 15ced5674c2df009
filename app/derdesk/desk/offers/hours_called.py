"""The hours in which DERs with a limit on their hours have been called."""

from collections.abc import Sequence
from datetime import date

from derdesk.desk.desk import Desk
from derdesk.desk.queries.calls import schedule_of
from derdesk.market.clock import DeliveryYear, operating_day, operating_hours
from derdesk.market.portfolio import Aggregation
from derdesk.store.offers import inputs, versions


def hours_called(
    desk: Desk, aggregations: Sequence[Aggregation], day: date
) -> tuple[dict[int, int], dict[int, list[int]]]:
    """By DER id, how many hours of the delivery year's other days, and the places of those of `day`.

    A DER counts as called whenever its aggregation is, unless that day's offer left it out of the hour.
    """
    used: dict[int, int] = {}
    on_the_day: dict[int, list[int]] = {}
    year = DeliveryYear.of(day)
    for each in aggregations:
        yearly = [der.id for der in each.ders if der.max_hours_per_year is not None]
        daily = [der.id for der in each.ders if der.max_hours_per_day is not None]
        if not yearly and not daily:
            continue
        schedule = schedule_of(desk, each.id, *((year.first_day, year.last_day) if yearly else (day, day)))
        for other in set(map(operating_day, (*schedule.cleared_mw, *schedule.dispatched_mw))):
            hours = operating_hours(other)
            places = [hours.index(hour) for hour in schedule.called(hours)]
            if other == day:
                on_the_day |= dict.fromkeys((*yearly, *daily), places)
            elif places:
                sent = versions.latest_sent(desk.db, each.id, other)
                basis = inputs.get(desk.db, sent.basis_id) if sent else None
                offered = dict(zip(basis.der_ids, basis.energy_kw > 0, strict=True)) if basis else {}
                for der_id in yearly:
                    count = int(offered[der_id][places].sum()) if der_id in offered else 0
                    used[der_id] = used.get(der_id, 0) + (count if basis else len(places))
    return used, on_the_day
