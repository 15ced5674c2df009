"""The eco min and eco max in force, hour by hour."""

from dataclasses import dataclass
from datetime import datetime

from derdesk.desk.desk import Desk
from derdesk.market.clock import HOUR, operating_day
from derdesk.store.offers import accepted, versions


@dataclass(frozen=True, slots=True)
class BandHour:
    """One hour's eco min and eco max.

    `at_pjm` is False for an offer that PJM has not accepted.
    """

    start: datetime
    eco_min_mw: float
    eco_max_mw: float
    at_pjm: bool

    @property
    def end(self) -> datetime:
        return self.start + HOUR


def eco_band(desk: Desk, aggregation_id: int, start: datetime, end: datetime) -> list[BandHour]:
    """An aggregation's eco min and eco max, hour by hour.

    What PJM holds or, failing that, the latest saved offer. A day with neither is left out.
    """
    band = []
    for day in versions.days_offered(desk.db, aggregation_id, operating_day(start), operating_day(end)):
        held = accepted.get(desk.db, aggregation_id, day)
        if shown := held or versions.latest(desk.db, aggregation_id, day):
            band += [
                BandHour(hour.start, hour.eco_min_mw, hour.eco_max_mw, held is not None)
                for hour in shown.hours
                if hour.start < end and start < hour.end
            ]
    return band
