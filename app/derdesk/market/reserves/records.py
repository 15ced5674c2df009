"""The parts of a compliance record, and the stages that one goes through."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime
from enum import StrEnum
from typing import Any

from derdesk.market.events import Event, EventKind
from derdesk.market.reserves.measure import Verdict

# The schema's names for the kinds of record that need 1-minute data.
HUB_TYPES = {EventKind.SR: "SYNCHRONIZED_RESERVE", EventKind.SECR: "SECONDARY_RESERVE"}


class Stage(StrEnum):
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
        return self in (Stage.CONFIRMED, Stage.NOT_NEEDED, Stage.CLOSED)

    @property
    def is_early(self) -> bool:
        """Some of the minutes that PJM wants are still to come."""
        return self in (Stage.RUNNING, Stage.COLLECTING)

    @property
    def is_ready(self) -> bool:
        return self in (Stage.READY, Stage.CORRECTED)


@dataclass(frozen=True, kw_only=True)
class HubRecord:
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
class Particulars:
    """What is known of a record beyond its event. `required_kw` and `assigned` are the user's answers."""

    hub_id: int | None = None
    required_kw: float | None = None
    assigned: bool | None = None
    closed_because: str = ""


@dataclass(frozen=True, kw_only=True)
class Upload:
    """One version sent, with the verdict as it stood. `fingerprint` changes if any reading does."""

    message_id: int
    accounts: tuple[str, ...]
    fingerprint: str
    readings: int
    verdict: Verdict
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
