"""Emergency Procedures' public postings."""

from collections.abc import Sequence
from datetime import date, datetime
from functools import partial
from typing import Any

from lxml import etree

from derdesk.base.safe_xml import Element, add_child
from derdesk.market.clock import EPT, INTERVAL, MINUTE, floor_interval, floor_minute, operating_day
from derdesk.sandbox.routing import Route, SandboxRequest, SandboxResponse, xml_response
from derdesk.sandbox.world import World

_NAMESPACE = "http://www.pjm.com/external/schemas/emergencyprocedures/v1"
_COLLECTION = "emergencies"
_WHOLE_RTO = "PJM-RTO"


def declare_emergency(
    world: World,
    regions: Sequence[str] = (_WHOLE_RTO,),
    *,
    start: datetime | None = None,
    minutes: int | None = 60,
    pai: bool = True,
    drill: bool = False,
    intervals: Sequence[str] = (),
) -> int:
    """Post an emergency, and return its id. Its end is told only once it has come.

    `intervals` is what Data Miner will say of its first five-minute intervals. The rest are PAIs everywhere.
    """
    start = start or floor_minute(world.now())
    message_id = world.next_id("emergency", 104_001)
    world.collection(_COLLECTION)[str(message_id)] = {
        "regions": list(regions),
        "start": start,
        "end": None if minutes is None else start + minutes * MINUTE,
        "pai": pai,
        "drill": drill,
        "intervals": list(intervals),
    }
    return message_id


def describe_interval(world: World, start: datetime) -> str:
    """Data Miner's word on whether the five minutes from `start` were a PAI."""
    for posting in world.collection(_COLLECTION).values():
        began, end = (posting[edge] and datetime.fromisoformat(posting[edge]) for edge in ("start", "end"))
        index = (start - floor_interval(began)) // INTERVAL
        if posting["pai"] and not posting["drill"] and index >= 0 and (end is None or start < end):
            return str(next(iter(posting.get("intervals", [])[index:]), "PAI in RTO and Active Subzone"))
    return "No PAI"


def _postings(world: World, request: SandboxRequest) -> SandboxResponse:
    first_day, last_day = request.day("start", date.min), request.day("stop", date.max)
    active_only, pai_only = (request.query.get(name) == "true" for name in ("activeOnly", "paiOnly"))
    root = etree.Element(f"{{{_NAMESPACE}}}EmergencyProcedures", nsmap={"ep": _NAMESPACE})
    for message_id, posting in world.collection(_COLLECTION).items():
        start, end = (posting[edge] and datetime.fromisoformat(posting[edge]) for edge in ("start", "end"))
        end = end if end and end <= world.now() else None
        in_range = operating_day(start) <= last_day and (end is None or operating_day(end) >= first_day)
        if in_range and not (active_only and end) and (posting["pai"] or not pai_only):
            _write_message(add_child(root, "EmergencyMessage"), message_id, posting, start, end)
    return xml_response(root)


def _write_message(
    message: Element, message_id: str, posting: dict[str, Any], start: datetime, end: datetime | None
) -> None:
    began, ended = (instant and instant.astimezone(EPT).isoformat() for instant in (start, end))
    kind = "Maximum Generation Emergency Action" if posting["pai"] else "Hot Weather Alert"
    children = {
        "messageId": message_id,
        "messageType": kind,
        "postedTimestamp": began,
        "canceledTimestamp": ended,
        "message": f"Practice: {kind}.",
        "pjmDrill": posting["drill"],
        "pjmCP": posting["pai"],
        "priority": "Action" if posting["pai"] else "Alert",
        "applicableStartTime": began,
        "applicableEndTime": ended,
        "effectiveStartTime": began,
        "effectiveEndTime": ended,
    }
    for tag, value in children.items():
        if value is not None:
            add_child(message, tag, value)
    for name in posting["regions"]:
        region = add_child(message, "Region")
        # The schema asks for this in every region, whatever the message is.
        detail = add_child(region, "LoadManagementDetail")
        for tag, value in (("canceledTimestamp", ended or began), ("leadTime", "None"), ("product", "None")):
            add_child(detail, tag, value)
        add_child(region, "regionName", name)
        add_child(region, "regionType", "RTO" if name == _WHOLE_RTO else "Transmission Zone")


def routes(world: World) -> list[Route]:
    return [Route("GET", "/ep/rest/public/posting", partial(_postings, world), needs_sign_on=False)]
