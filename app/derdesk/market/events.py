"""PJM's calls on an aggregation: reserve events, dispatches, emergencies and tests."""

from dataclasses import dataclass, field
from datetime import date, datetime
from enum import StrEnum
from typing import ClassVar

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
    PAI = "pai"
    CAPACITY_TEST = "capacity_test"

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
    EventKind.PAI: "Capacity emergency",
    EventKind.CAPACITY_TEST: "Capacity test",
}
# The instruction itself starts the clock for these.
_FROM_NOTICE = (EventKind.SECR, EventKind.DISPATCH)


@dataclass(frozen=True)
class EventSource:
    """Where an event was heard of. Each source numbers its own events."""

    key: str
    name: str
    is_feed: ClassVar[bool] = False


@dataclass(frozen=True)
class HubFeed(EventSource):
    """One of DR Hub's lists, of one kind of event. It is polled, and its events are acknowledged.

    Only PJM can cancel them, and each takes the place of the same event heard of in another way.
    """

    kind: EventKind
    is_feed = True


BY_HAND = EventSource("by_hand", "Entered by hand")
COMPLIANCE_RECORD = EventSource("compliance_record", "DR Hub's compliance record")
EMERGENCY_PROCEDURES = EventSource("emergency_procedures", "Emergency Procedures")
# Never stored: an order stands in for an event only so that sites are told of it.
OWN_ORDER = EventSource("order", "Your own order")
# By DR Hub's name for the feed, in the order polled: the kind that leaves least time comes first.
FEEDS = {
    key: HubFeed(key, "DR Hub", kind)
    for key, kind in (
        ("synchronizedreserve", EventKind.SR),
        ("realtimedispatch", EventKind.DISPATCH),
        ("loadmanagement", EventKind.LOAD_MANAGEMENT),
        ("zonalemergencyenergy", EventKind.EMERGENCY_ENERGY),
        ("testloadmanagementevent", EventKind.LOAD_MANAGEMENT_TEST),
        ("testpriceresponsivedemandevent", EventKind.PRICE_RESPONSE_TEST),
    )
}
SOURCES = {
    source.key: source for source in (BY_HAND, COMPLIANCE_RECORD, EMERGENCY_PROCEDURES, *FEEDS.values())
}


@dataclass(frozen=True, kw_only=True)
class Event:
    """One event, for one aggregation. `end` is None until PJM says when it ended.

    `aggregation_id` is None when PJM names something that is not in the portfolio; `name` then says what.
    `source_id` is the source's own id for it, and `pjm_id` is that as a number if the source is a feed.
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
    source: EventSource = BY_HAND
    source_id: str = ""
    pjm_id: int | None = field(init=False)
    registration_id: int | None = None
    organisation: str = ""
    received_at: datetime | None = None
    acknowledged_at: datetime | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "pjm_id", int(self.source_id) if self.source.is_feed else None)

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
            return "Canceled"
        if not self.source.is_feed:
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
