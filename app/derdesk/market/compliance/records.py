"""The parts of a compliance record, and the stages that one goes through."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from enum import StrEnum
from typing import Any

from derdesk.market.clock import show_instant
from derdesk.market.compliance.measure import ComplianceVerdict, Measure, TotalLoad
from derdesk.market.compliance.windows import MinuteSpan
from derdesk.market.events import Event
from derdesk.market.portfolio import Aggregation
from derdesk.market.readings import Loads


class ComplianceStage(StrEnum):
    """How far a compliance record has come, from the running event to DR Hub's confirmation."""

    SCHEDULED = "scheduled"
    RUNNING = "running"
    COLLECTING = "collecting"
    NEEDS_DATA = "needs_data"
    READY = "ready"
    CORRECTED = "corrected"
    SENDING = "sending"
    REFUSED = "refused"
    SENT = "sent"
    INCOMPLETE = "incomplete"
    EXPIRED = "expired"
    CONFIRMED = "confirmed"
    NOT_NEEDED = "not_needed"
    CLOSED = "closed"

    @property
    def label(self) -> str:
        return self.replace("_", " ").capitalize()

    @property
    def is_done(self) -> bool:
        return self in (ComplianceStage.CONFIRMED, ComplianceStage.NOT_NEEDED, ComplianceStage.CLOSED)

    @property
    def is_early(self) -> bool:
        """Some of the readings that PJM wants are still to come."""
        return self in (ComplianceStage.SCHEDULED, ComplianceStage.RUNNING, ComplianceStage.COLLECTING)

    @property
    def is_ready(self) -> bool:
        return self in (ComplianceStage.READY, ComplianceStage.CORRECTED)


@dataclass(frozen=True, kw_only=True)
class HubComplianceRecord:
    """DR Hub's own compliance record. `type` and `status` are the schema's words."""

    id: int
    organisation: str
    registration_id: int | None
    type: str
    status: str
    event_day: date | None
    start: datetime | None
    end: datetime | None
    due_day: date | None
    summary: str
    checked_at: datetime
    document: bytes

    @property
    def is_confirmed(self) -> bool:
        return self.status == "CONFIRMED"

    @property
    def status_label(self) -> str:
        return self.status.capitalize()

    def covers(self, event: Event) -> bool:
        """By their times where DR Hub gives them, and otherwise by the day."""
        if self.start is None:
            return self.event_day == event.day
        return self.start <= (event.end or event.start) and event.notified_at <= (self.end or self.start)


@dataclass(frozen=True, kw_only=True)
class ComplianceDetails:
    """What is known of a record beyond its event. `required_kw` and `assigned` are the user's answers."""

    hub_id: int | None = None
    required_kw: float | None = None
    assigned: bool | None = None
    closed_because: str = ""


@dataclass(frozen=True)
class ResponseRequirement:
    """The kW to deliver, and where the figure came from.

    An `assumed` one wants the user's check, and `doubt` says why if there is a figure on file. `assigned`
    says whether the registration owed a response at all, and is None if that is not known.
    """

    kw: float
    source: str
    assumed: bool = False
    doubt: str = ""
    assigned: bool | None = True
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class MeasuredEvent:
    """An event with its meter data and its measure, which is None until it has ended.

    `aggregation` holds the DERs sold on the event's day, and `scale` takes a sample to all homes.
    `stand_in` is empty unless the verdict rests on a requirement that is only assumed. `left_out` has a
    sentence for each reason that a DER of the aggregation does not count.
    """

    event: Event
    aggregation: Aggregation
    window: MinuteSpan
    loads: Loads
    scale: float
    requirement: ResponseRequirement
    stand_in: str
    left_out: Sequence[str]
    measure: Measure | None = None

    @property
    def id(self) -> int:
        return self.event.id

    @property
    def title(self) -> str:
        return f"{self.event.title}, {show_instant(self.event.measured_from)}"

    @property
    def total(self) -> TotalLoad:
        return TotalLoad.summed(self.loads, self.scale)

    @property
    def assigned(self) -> bool | None:
        return self.requirement.assigned

    @property
    def verdict(self) -> ComplianceVerdict | None:
        return self.measure.verdict if self.measure else None


@dataclass(frozen=True, kw_only=True)
class ComplianceUpload:
    """One version sent, with the verdict as it stood. `fingerprint` changes if any reading does."""

    message_id: int
    accounts: tuple[str, ...]
    fingerprint: str
    readings: int
    verdict: ComplianceVerdict
    sentence: str
    rules_used: Mapping[str, Any]


@dataclass(frozen=True)
class UploadProblem:
    """Something DR Hub said of an upload, at the row it means as far as that can be told."""

    text: str
    is_error: bool
    account: str = ""
    at: datetime | None = None
    kw: float | None = None
    line: int | None = None
