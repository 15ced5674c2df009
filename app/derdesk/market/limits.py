"""What an EDC allows a DER or an aggregation to supply, and when."""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from math import inf

from derdesk.market.display import show_value


class LimitOrigin(StrEnum):
    """When the EDC set the limit. An outage bounds an offer in the same way, so it has a place here."""

    REGISTRATION = "registration"
    DAY_AHEAD = "day_ahead"
    REAL_TIME = "real_time"
    OUTAGE = "outage"


@dataclass(frozen=True, slots=True, kw_only=True)
class SupplyLimit:
    """A limit on supply over a span of time.

    On one DER, or with no `der_id` on the aggregation's total. Supply is positive; a cap of 0 is off.

    With no `end` it runs until further notice. `cause` names it in a phrase that a user can read.
    """

    aggregation_id: int
    der_id: int | None = None
    start: datetime
    end: datetime | None = None
    max_kw: float = inf
    min_kw: float = 0.0
    origin: LimitOrigin = LimitOrigin.REAL_TIME
    cause: str = ""
    override_id: int | None = None

    def overlaps(self, start: datetime, end: datetime) -> bool:
        return self.start < end and (self.end is None or start < self.end)

    def applies_at(self, instant: datetime) -> bool:
        return self.start <= instant and (self.end is None or instant < self.end)


def describe_range(min_kw: float, max_kw: float) -> str:
    """A limit in words: `off`, `at most 250 kW`, `at least 100 kW` or `100 to 250 kW`."""
    least, most = show_value(float(min_kw)), show_value(float(max_kw))
    if max_kw == 0:
        return "off"
    if max_kw == inf:
        return f"at least {least} kW"
    return f"{least} to {most} kW" if min_kw else f"at most {most} kW"
