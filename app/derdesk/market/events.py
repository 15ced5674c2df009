"""PJM's calls on an aggregation: reserve events, dispatches, emergencies and tests."""

from dataclasses import dataclass
from datetime import date, datetime
from enum import StrEnum

from derdesk.base.errors import InputError
from derdesk.market.clock import HOUR, operating_day

LONGEST = 25 * HOUR


class EventKind(StrEnum):
    """What PJM called. Its rules are in its program: see `market.programs`.

    SECR is a real-time dispatch of a registration that sells Secondary Reserve; DISPATCH is any other.
    """

    SR = "sr"
    SECR = "secr"
    DISPATCH = "dispatch"
    LOAD_MANAGEMENT = "load_management"
    EMERGENCY_ENERGY = "emergency_energy"
    LOAD_MANAGEMENT_TEST = "load_management_test"
    PRICE_RESPONSE_TEST = "price_response_test"

    @property
    def label(self) -> str:
        return _LABELS[self]


_LABELS = {
    EventKind.SR: "SR event",
    EventKind.SECR: "SECR dispatch",
    EventKind.DISPATCH: "Real-time dispatch",
    EventKind.LOAD_MANAGEMENT: "Load management event",
    EventKind.EMERGENCY_ENERGY: "Emergency energy event",
    EventKind.LOAD_MANAGEMENT_TEST: "Load management test",
    EventKind.PRICE_RESPONSE_TEST: "Price-responsive demand test",
}
# The instruction itself starts the clock for these.
_FROM_NOTICE = (EventKind.SECR, EventKind.DISPATCH)


@dataclass(frozen=True, kw_only=True)
class Event:
    """One event, for one aggregation. `end` is None until PJM says when it ended.

    `aggregation_id` is None when PJM names something that is not in the portfolio; `name` then says what.
    `pjm_id` is None for an event entered by hand.
    """

    id: int = 0
    kind: EventKind
    aggregation_id: int | None
    name: str
    notified_at: datetime
    start: datetime
    end: datetime | None = None
    target_kw: float | None = None
    cancelled: bool = False
    note: str = ""
    pjm_id: int | None = None
    registration_id: int | None = None
    organisation: str = ""
    received_at: datetime | None = None
    acknowledged_at: datetime | None = None

    @property
    def title(self) -> str:
        return f"{self.kind.label}, {self.name}"

    @property
    def measured_from(self) -> datetime:
        """A dispatch counts from its notification, and any other event from its start."""
        return self.notified_at if self.kind in _FROM_NOTICE else self.start

    @property
    def day(self) -> date:
        return operating_day(self.measured_from)

    @property
    def standing(self) -> str:
        """Where it stands with DR Hub, in a word or two."""
        if self.cancelled:
            return "Cancelled"
        if self.pjm_id is None:
            return "Not in DR Hub's list"
        return "Acknowledged" if self.acknowledged_at else "Not acknowledged"

    def is_active(self, now: datetime) -> bool:
        """From the notification to the end."""
        return not self.cancelled and self.notified_at <= now and (self.end is None or now < self.end)


def check_times(notified_at: datetime, start: datetime, end: datetime | None) -> None:
    if notified_at > start:
        raise InputError("The notification cannot come after the start.", field="notified_at")
    if start - notified_at > LONGEST:
        raise InputError("The notification is more than a day before the start.", field="notified_at")
    if end is not None and end <= start:
        raise InputError("The end must come after the start.", field="end")
    if end is not None and end - start > LONGEST:
        raise InputError("The event would last more than a day. Check the dates.", field="end")
