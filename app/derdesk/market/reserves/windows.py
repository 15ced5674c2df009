"""Which minutes of data PJM wants for an event, and by when."""

from dataclasses import dataclass
from datetime import date, datetime

from derdesk.market.calendar import add_business_days
from derdesk.market.clock import MINUTE, floor_minute
from derdesk.market.events import EventKind
from derdesk.market.rules import Rules


@dataclass(frozen=True)
class Window:
    """Whole minutes from `start` up to, but not including, `end`."""

    start: datetime
    end: datetime

    @property
    def minutes(self) -> int:
        return (self.end - self.start) // MINUTE

    @property
    def last_minute(self) -> datetime:
        return self.end - MINUTE


def data_window(kind: EventKind, measured_from: datetime, end: datetime, rules: Rules) -> Window:
    """The margin on each side of the event, and always every minute that the measure reads."""
    margin = rules.integer(f"reserves.{kind}_data_margin_minutes") * MINUTE
    tolerance = rules.integer("reserves.reading_tolerance_minutes") * MINUTE
    zero, last = floor_minute(measured_from), floor_minute(end) + margin
    if kind is EventKind.SECR:
        last = max(last, zero + rules.integer("reserves.secr_response_minutes") * MINUTE + tolerance)
    return Window(zero - margin, last + MINUTE)


def due_day(event_day: date, rules: Rules) -> date:
    return add_business_days(event_day, rules.integer("reserves.data_due_business_days"), rules)
