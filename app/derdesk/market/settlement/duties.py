"""The hourly meter data that PJM is owed, and by when."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from enum import StrEnum
from typing import Any

from derdesk.market.calendar import add_business_days, deadline
from derdesk.market.clock import DAY
from derdesk.market.portfolio import Aggregation, Model
from derdesk.market.rules import Rules
from derdesk.market.settlement.months import add_months, month_end


class Channel(StrEnum):
    """A correction is for a month, and the others for a day."""

    POWER_METER = "power-meter"
    DR_HUB = "dr-hub"
    CORRECTION = "correction"

    @property
    def label(self) -> str:
        return _CHANNELS[self]


_CHANNELS = {
    Channel.POWER_METER: "Injections to Power Meter",
    Channel.DR_HUB: "Load to DR Hub",
    Channel.CORRECTION: "Correction to Power Meter",
}


class Status(StrEnum):
    READY = "ready"
    INCOMPLETE = "incomplete"
    BLOCKED = "blocked"
    WAITING = "waiting"
    ACCEPTED = "accepted"
    PARTIAL = "partial"
    REFUSED = "refused"
    CHANGED = "changed"
    HANDLED = "handled"

    @property
    def label(self) -> str:
        return _STATUSES[self]

    @property
    def is_done(self) -> bool:
        return self in (Status.ACCEPTED, Status.HANDLED)


_STATUSES = {
    Status.READY: "Ready to send",
    Status.INCOMPLETE: "Data missing",
    Status.BLOCKED: "Cannot be sent",
    Status.WAITING: "In the outbox",
    Status.ACCEPTED: "Accepted",
    Status.PARTIAL: "Partly accepted",
    Status.REFUSED: "Refused",
    Status.CHANGED: "Changed since sent",
    Status.HANDLED: "Handled elsewhere",
}


@dataclass(frozen=True, kw_only=True)
class Submission:
    """One version of what was sent. `digest` is of its values, and `gaps` counts those it lacked.

    `saved` counts the values that PJM took, and `problems` are its words on the rest.
    """

    id: int = 0
    aggregation_id: int
    channel: Channel
    day: date
    at: datetime
    status: Status
    digest: str = ""
    gaps: int = 0
    message_id: int | None = None
    saved: int = 0
    problems: Sequence[str] = ()
    rules_used: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Duty:
    """`sent` holds every version, oldest first."""

    aggregation: Aggregation
    channel: Channel
    day: date
    due: datetime
    sent: Sequence[Submission] = ()

    @property
    def key(self) -> tuple[int, Channel, date]:
        return self.aggregation.id, self.channel, self.day

    @property
    def subject(self) -> str:
        """What the outbox and the audit trail file it under."""
        return f"hourly:{self.channel}:{self.aggregation.id}:{self.day}"

    @property
    def latest(self) -> Submission | None:
        return self.sent[-1] if self.sent else None

    @property
    def is_done(self) -> bool:
        return self.latest is not None and self.latest.status.is_done

    def is_tracked(self, records_began: datetime) -> bool:
        """One that was due before the desk kept records is taken as done elsewhere."""
        return bool(self.sent) or self.due >= records_began


def due_time(channel: Channel, model: Model, day: date, rules: Rules) -> datetime:
    if channel is Channel.CORRECTION:
        return deadline(month_end(add_months(day, rules.integer("settlement.correction_lag_months"))))
    if model is Model.ECONOMIC_DR:
        return deadline(day + rules.integer("settlement.economic_dr_days") * DAY)
    return deadline(add_business_days(day, rules.integer("settlement.meter_data_business_days"), rules))
