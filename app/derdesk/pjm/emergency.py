"""Emergency Procedures' public postings, which say when and where PAIs may be triggered, and its alerts."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import date, datetime

from derdesk.base.safe_xml import Element, local_name, parse_xml
from derdesk.market.capacity.emergencies import Emergency
from derdesk.market.capacity.ldas import RTO
from derdesk.pjm.connection import PjmService
from derdesk.pjm.emergency_details import DATE_FORM
from derdesk.pjm.errors import OutcomeUnknownError
from derdesk.pjm.replies import find_stranger, quote_reply
from derdesk.pjm.session import Session
from derdesk.pjm.times import read_instant

Window = tuple[datetime, datetime | None]

# Of the system as a whole. PJM also posts warnings about single lines, nearly every day.
_ALERT_KINDS = re.compile(
    r"weather|emergency|reserve|voltage reduction|load management|load dump", re.IGNORECASE
)


def fetch_emergencies(session: Session, first_day: date, last_day: date) -> list[Emergency]:
    return _fetch(session, first_day, last_day, read_postings, pai_only=True)


def fetch_alerts(session: Session, first_day: date, last_day: date) -> list[Emergency]:
    return _fetch(session, first_day, last_day, read_alerts, pai_only=False)


def _fetch(
    session: Session,
    first_day: date,
    last_day: date,
    read: Callable[[bytes], list[Emergency]],
    *,
    pai_only: bool,
) -> list[Emergency]:
    form = "%Y-%m-%d" if session.connection.detail(DATE_FORM) == "YYYY-MM-DD" else "%m-%d-%Y"
    query = {
        "start": first_day.strftime(form),
        "stop": last_day.strftime(form),
        "paiOnly": str(pai_only).lower(),
    }
    reply = session.call(PjmService.EMERGENCY_PROCEDURES, "GET", "/posting", query=query)
    try:
        return read(reply)
    except ValueError as error:
        raise OutcomeUnknownError(
            f"The reply of Emergency Procedures cannot be read: {error}. {quote_reply(reply)}"
        ) from error


def read_alerts(document: bytes) -> list[Emergency]:
    """Read the weather and emergency alerts and warnings that are not drills and bring no PAIs."""
    return [
        alert
        for message in _messages(parse_xml(document))
        if _text(message, "priority").casefold() in ("alert", "warning")
        and _ALERT_KINDS.search(_text(message, "messageType"))
        and not (_is_true(message, "pjmCP") or _is_true(message, "pjmDrill"))
        for alert in _emergencies(message, [])
    ]


def _messages(root: Element) -> list[Element]:
    if local_name(root) != "EmergencyProcedures":
        raise ValueError("it is not a list of postings")
    messages = root.findall("{*}EmergencyMessage")
    if not messages and find_stranger(root, "PAIGuidance") is not None:
        raise ValueError("its rows are not postings")
    if any(_text(message, "pjmCP") not in ("true", "1", "false", "0") for message in messages):
        raise ValueError("a posting does not say whether it triggers PAIs")
    return messages


def read_postings(document: bytes) -> list[Emergency]:
    """Read the postings that bring PAIs and are not drills. One cancelled before it began ends as it
    starts.
    """
    root = parse_xml(document)
    messages, guidance = _messages(root), defaultdict(list)
    for zone in root.iterfind("{*}PAIGuidance/{*}ZonalDetails"):
        if _text(zone, "effectiveStartTime"):
            guidance[_text(zone, "messageId")].append(zone)
    return [
        emergency
        for message in messages
        if _is_true(message, "pjmCP") and not _is_true(message, "pjmDrill")
        for emergency in _emergencies(message, guidance[_text(message, "messageId")])
    ]


def _emergencies(message: Element, zones: list[Element]) -> Iterator[Emergency]:
    """Where PJM gives times by zone, each set of zones with the same times is an emergency of its own."""
    message_id = _text(message, "messageId")
    if not message_id:
        raise ValueError("a posting has no id")
    areas: defaultdict[Window, list[str]] = defaultdict(list)
    for zone in zones:
        areas[_window(zone, message)].append(_text(zone, "zoneName"))
    if not zones:
        areas[_window(message, message)] = [
            _text(region, "regionName") for region in message.iterfind("{*}Region")
        ]
    for index, ((start, end), names) in enumerate(areas.items()):
        yield Emergency(
            posting=f"{message_id}/{index}" if index else message_id,
            title=_text(message, "messageType")[:200] or "Emergency action",
            start=start,
            end=end,
            areas=tuple(filter(None, names)) or (RTO,),
        )


def _window(element: Element, message: Element) -> Window:
    start = _instant(element, "effectiveStartTime")
    if start is None:
        raise ValueError("a posting has no start")
    end = (
        _instant(element, "effectiveEndTime")
        or _instant(message, "effectiveEndTime")
        or _instant(message, "canceledTimestamp")
    )
    return start, max(start, end) if end else None


def _text(element: Element, name: str) -> str:
    return (element.findtext(f"{{*}}{name}") or "").strip()


def _is_true(element: Element, name: str) -> bool:
    return _text(element, name) in ("true", "1")


def _instant(element: Element, name: str) -> datetime | None:
    text = _text(element, name)
    return read_instant(text).replace(microsecond=0) if text else None
