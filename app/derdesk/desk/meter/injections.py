"""An aggregation's injections as a Power Meter document."""

from datetime import datetime

import numpy as np

from derdesk.base.errors import InputError
from derdesk.base.wording import counted, listed
from derdesk.desk.desk import Desk
from derdesk.desk.queries.settlement import SettlementInputs
from derdesk.market.clock import HOUR, MINUTE, hour_at, operating_day
from derdesk.market.portfolio import Aggregation, Der
from derdesk.market.readings import Floats, interval_span
from derdesk.pjm.power_meter.documents import daily_submission


def no_meter_account(ders: list[Der]) -> str:
    names = listed((der.name for der in ders), 3)
    return f"No Power Meter account is recorded for {names}. Add it under Portfolio."


def injection_document(
    desk: Desk, aggregation: Aggregation, start: datetime, end: datetime
) -> tuple[bytes, list[str]]:
    """The hours that touch the span, and warnings of what was left out."""
    _, count = interval_span(start, end, 60, len(aggregation.ders))
    first_hour = hour_at(start).start
    books = SettlementInputs(desk, aggregation, operating_day(start), operating_day(max(start, end - MINUTE)))
    series: dict[int, Floats] = {}
    unmetered: dict[int, Der] = {}
    gaps, idle_days = 0, []
    for day in books.days:
        injections = books.injections(day, books.injector_loads(day, 60))
        places = np.array([(begins - first_hour) // HOUR for begins in injections.starts])
        inside = (places >= 0) & (places < count)
        if not injections.ders:
            idle_days.append(str(day))
        unmetered.update((der.id, der) for der in injections.without_meter())
        for meter_id, kw in injections.by_meter().items():
            series.setdefault(meter_id, np.full(count, np.nan))[places[inside]] = kw[inside]
            gaps += int(np.isnan(kw[inside]).sum())
    warnings = [no_meter_account(list(unmetered.values()))] if unmetered else []
    if idle_days:
        warnings.append(
            f"{aggregation.name} has no DER that sells injections on {listed(idle_days, 3)}. "
            "Check the DERs' start and end dates, types and markets under Portfolio."
        )
    if not series:
        raise InputError(warnings[0])
    if gaps:
        warnings.append(f"Left out for want of meter data: {counted(gaps, 'hourly value')}.")
    if not any(np.nan_to_num(kw).any() for kw in series.values()):
        warnings.append("Every value is zero. If the sites did export, check the sign of their meter data.")
    return daily_submission(series, first_hour), warnings
