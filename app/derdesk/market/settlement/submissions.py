"""The hourly meter data that PJM is owed, and by when."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from enum import StrEnum
from typing import Any

from derdesk.market.calendar import add_business_days, deadline
from derdesk.market.clock import DAY, at_ept
from derdesk.market.portfolio import Aggregation, ParticipationModel
from derdesk.market.rules import Rules
from derdesk.market.settlement.months import add_months, month_end


class SubmissionChannel(StrEnum):
    """The route by which meter data goes to PJM.

    A correction is for a month, and the others for a day.
    """

    POWER_METER = "power-meter"
    DR_HUB = "dr-hub"
    CORRECTION = "correction"

    @property
    def label(self) -> str:
        return _CHANNELS[self]


_CHANNELS = {
    SubmissionChannel.POWER_METER: "Injections to Power Meter",
    SubmissionChannel.DR_HUB: "Load to DR Hub",
    SubmissionChannel.CORRECTION: "Correction to Power Meter",
}


class SubmissionStatus(StrEnum):
    """How far a day's meter data has come on its way to PJM."""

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
        return self in (SubmissionStatus.ACCEPTED, SubmissionStatus.HANDLED)


_STATUSES = {
    SubmissionStatus.READY: "Ready to send",
    SubmissionStatus.INCOMPLETE: "Data missing",
    SubmissionStatus.BLOCKED: "Cannot be sent",
    SubmissionStatus.WAITING: "In the outbox",
    SubmissionStatus.ACCEPTED: "Accepted",
    SubmissionStatus.PARTIAL: "Partly accepted",
    SubmissionStatus.REFUSED: "Refused",
    SubmissionStatus.CHANGED: "Changed since sent",
    SubmissionStatus.HANDLED: "Handled elsewhere",
}


@dataclass(frozen=True, kw_only=True)
class MeterDataSubmission:
    """One version of what was sent. `digest` is of its values, and `gaps` counts those it lacked.

    `saved` counts the values that PJM took, and `problems` are its words on the rest.
    """

    id: int = 0
    aggregation_id: int
    channel: SubmissionChannel
    day: date
    at: datetime
    status: SubmissionStatus
    digest: str = ""
    gaps: int = 0
    message_id: int | None = None
    saved: int = 0
    problems: Sequence[str] = ()
    rules_used: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class MeterDataObligation:
    """Meter data that an aggregation owes PJM, and when it is due. `sent` holds every version, oldest
    first.
    """

    aggregation: Aggregation
    channel: SubmissionChannel
    day: date
    due: datetime
    sent: Sequence[MeterDataSubmission] = ()

    @property
    def key(self) -> tuple[int, SubmissionChannel, date]:
        return self.aggregation.id, self.channel, self.day

    @property
    def subject(self) -> str:
        """What the outbox and the audit trail file it under."""
        return f"hourly:{self.channel}:{self.aggregation.id}:{self.day}"

    @property
    def latest(self) -> MeterDataSubmission | None:
        return self.sent[-1] if self.sent else None

    @property
    def is_done(self) -> bool:
        return self.latest is not None and self.latest.status.is_done

    def is_tracked(self, records_began: datetime) -> bool:
        """One that was due before the desk kept records is taken as done elsewhere."""
        return bool(self.sent) or self.due >= records_began


def due_time(channel: SubmissionChannel, model: ParticipationModel, day: date, rules: Rules) -> datetime:
    if channel is SubmissionChannel.CORRECTION:
        return deadline(month_end(add_months(day, rules.integer("settlement.correction_lag_months"))))
    if model is ParticipationModel.ECONOMIC_DR:
        return deadline(day + rules.integer("settlement.economic_dr_days") * DAY)
    due_day = add_business_days(day, rules.integer("settlement.meter_data_business_days"), rules)
    if channel is SubmissionChannel.POWER_METER:
        return at_ept(due_day, rules.time_of_day("settlement.power_meter_due_time"))
    return deadline(due_day)
