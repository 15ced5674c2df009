"""DR Hub's events: polling, the history and acknowledgements."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time

from derdesk.base.safe_xml import Element, add_child, local_name, parse_xml, to_bytes
from derdesk.market.clock import at_ept, operating_day
from derdesk.market.connection import Connection
from derdesk.market.events import HubFeed
from derdesk.pjm.drhub import wire
from derdesk.pjm.drhub.details import ACKNOWLEDGE_BODY, CANCELLED_STATUS, TARGET_UNIT
from derdesk.pjm.drhub.uploads import UploadReply, upload
from derdesk.pjm.session import Session

_TEST_ROOTS = ("testLoadManagementSummary", "testPriceResponsiveDemandSummary")


@dataclass(frozen=True, kw_only=True)
class EventInstruction:
    """An event's instruction to a registration, or else to a dispatch group, or else to a whole zone."""

    notified_at: datetime
    start: datetime
    end: datetime | None = None
    registration_id: int | None = None
    dispatch_group: str = ""
    zone: str = ""
    target_kw: float | None = None
    acknowledged_at: datetime | None = None


@dataclass(frozen=True, kw_only=True)
class HubEvent:
    """One of DR Hub's events. `document` is a list that holds it alone."""

    feed: HubFeed
    pjm_id: int
    calls: tuple[EventInstruction, ...]
    cancelled: bool
    description: str
    document: bytes


@dataclass(frozen=True)
class HubEventList:
    """The events in one of DR Hub's replies.

    `faults` says why any event in the list could not be read. It does not hide the others.
    """

    announcements: list[HubEvent]
    faults: list[str]


def fetch_acknowledgeable(session: Session, feed: HubFeed, organisation: str) -> HubEventList:
    root = wire.download(session, f"/download/event/{feed.key}/acknowledgeable", organisation=organisation)
    return read_events(root, feed, session.connection)


def fetch_history(
    session: Session, feed: HubFeed, organisation: str, first: date, last: date
) -> HubEventList:
    query = wire.day_range(first, last)
    root = wire.download(session, f"/download/event/{feed.key}", query, organisation=organisation)
    return read_events(root, feed, session.connection)


def fetch_event(session: Session, feed: HubFeed, organisation: str, pjm_id: int) -> HubEventList:
    root = wire.download(session, f"/download/event/{feed.key}/{pjm_id}", organisation=organisation)
    return read_events(root, feed, session.connection)


def build_acknowledgement(announcement: HubEvent, connection: Connection) -> bytes:
    root = parse_xml(announcement.document)
    if connection.detail(ACKNOWLEDGE_BODY) == ACKNOWLEDGE_BODY.default or local_name(root) in _TEST_ROOTS:
        return announcement.document
    short = wire.new_document("events")
    summary = add_child(short, "eventSummary")
    add_child(summary, "id", announcement.pjm_id)
    detail = add_child(summary, "eventDetail")
    for part_id in wire.elements_at(root, "eventSummary/eventDetail/event/id"):
        add_child(add_child(detail, "event"), "id", part_id.text)
    return to_bytes(short)


def acknowledge(session: Session, feed: HubFeed, organisation: str, body: bytes) -> UploadReply:
    path = f"/upload/event/{feed.key}/acknowledge"
    return upload(session, path, body, organisation=organisation, file_name="acknowledge.xml")


def read_events(root: Element, feed: HubFeed, connection: Connection) -> HubEventList:
    root_name = local_name(wire.require_root(root, "events", "eventSummary", *_TEST_ROOTS))
    listing = HubEventList([], [])
    for entry in (
        [root]
        if root_name == "eventSummary"
        else [entry for entry in root.iterchildren("*") if len(entry) or entry.attrib]
    ):
        try:
            read = _test_event if root_name in _TEST_ROOTS else _event
            listing.announcements.append(read(entry, feed, connection))
        except wire.HubReplyError as error:
            listing.faults.append(f"{feed.kind.label} {wire.text_at(entry, 'id') or ''}: {error}")
    return listing


def _event(summary: Element, feed: HubFeed, connection: Connection) -> HubEvent:
    pjm_id = wire.integer_at(summary, "id") or wire.integer_at(summary, "eventDetail/event/id")
    if pjm_id is None:
        raise wire.HubReplyError("the event has no id", summary)
    return HubEvent(
        feed=feed,
        pjm_id=pjm_id,
        calls=tuple(_calls(summary, 1000 if connection.detail(TARGET_UNIT) == "MW" else 1)),
        cancelled=_is_cancelled(wire.text_at(summary, "eventSummaryInfo/status"), connection),
        description=wire.text_at(summary, "eventSummaryInfo/description") or "",
        document=wire.wrap_in_list(summary, "events"),
    )


def _calls(summary: Element, kw_per_unit: int) -> Iterator[EventInstruction]:
    parts = wire.elements_at(summary, "eventDetail/event")
    for part in parts or [summary]:

        def instant(name: str, part: Element = part) -> datetime | None:
            return wire.instant_at(part, name) or wire.instant_at(summary, f"eventSummaryInfo/{name}")

        start = instant("startTime") or instant("notifyTime")
        if start is None:
            raise wire.HubReplyError("the event has no start time", summary)
        target = wire.number_at(part, "target")
        # The summary's target is for the whole event, so it is a registration's only if that is alone in it.
        if target is None and len(parts) == 1:
            target = wire.number_at(summary, "eventSummaryInfo/target")
        end, group = instant("endTime"), "eventDispatchGroup/dispatchGroup"
        yield EventInstruction(
            notified_at=min(instant("notifyTime") or start, start),
            start=start,
            end=end and max(end, start),
            registration_id=wire.integer_at(part, "eventRegistration/registrationId"),
            dispatch_group=wire.text_at(part, f"{group}Name") or wire.text_at(part, f"{group}Id") or "",
            zone=wire.text_at(summary, "eventSummaryInfo/zone") or "",
            target_kw=target * kw_per_unit if target and target > 0 else None,
            acknowledged_at=instant("acknowledgeDate"),
        )


def _test_event(info: Element, feed: HubFeed, connection: Connection) -> HubEvent:
    """The schema gives tests a shape of their own, with a day and a time of day and no end."""
    pjm_id, start = wire.integer_at(info, "eventId"), wire.instant_at(info, "eventDate")
    if pjm_id is None or start is None:
        raise wire.HubReplyError("the test has no id or no date", info)
    if clock := wire.text_at(info, "startTime"):
        try:
            start = _on_day(operating_day(start), time.fromisoformat(clock))
        except ValueError:
            raise wire.HubReplyError(f"its startTime is {clock[:60]!r}", info) from None
    call = EventInstruction(notified_at=start, start=start, zone=wire.text_at(info, "zone") or "")
    retested = wire.integers_at(info, "reTestRegistrations/reTestRegistration")
    return HubEvent(
        feed=feed,
        pjm_id=pjm_id,
        calls=tuple(replace(call, registration_id=registration) for registration in retested) or (call,),
        cancelled=_is_cancelled(wire.text_at(info, "status"), connection),
        description="",
        document=wire.wrap_in_list(info, local_name(info).replace("EventInfo", "Summary")),
    )


def _on_day(day: date, clock: time) -> datetime:
    """The instant of an operating day that has this time: in EPT, unless it has an offset of its own."""
    if clock.tzinfo is None:
        return at_ept(day, clock)
    instant = datetime.combine(day, clock).astimezone(UTC)
    return instant + (day - operating_day(instant))


def _is_cancelled(status: str | None, connection: Connection) -> bool:
    prefix = connection.detail(CANCELLED_STATUS).upper()
    return bool(prefix and status and status.upper().startswith(prefix))
