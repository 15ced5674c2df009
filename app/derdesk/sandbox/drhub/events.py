"""DR Hub's events: calling one, listing them, and taking acknowledgements."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from math import isfinite

from derdesk.base.errors import InputError, NotFoundError
from derdesk.base.safe_xml import Element, add_child
from derdesk.market.clock import DAY, EPT, HOUR, MINUTE, at_ept, operating_day
from derdesk.sandbox.drhub import wire
from derdesk.sandbox.gateway.clearing import assigned_mw
from derdesk.sandbox.routing import RejectedError, Route, SandboxRequest, SandboxResponse, xml_response
from derdesk.sandbox.world import FleetInstruction, SandboxResource, World

_LONGEST_MINUTES = 24 * 60
# A desk offers less than its sites could give at best, and is called for what it offered.
_USUAL_SHARE = 0.8


@dataclass(frozen=True)
class _Kind:
    feed: str
    event_type: str
    minutes: int
    lead_minutes: int
    whole_zone: bool = False


# On the wire a SECR dispatch is a real-time dispatch like any other.
KINDS = {
    "sr": _Kind("synchronizedreserve", "SYNCHRONIZED_RESERVE", 14, 10),
    "secr": _Kind("realtimedispatch", "REAL_TIME_DISPATCH", 45, 30),
    "dispatch": _Kind("realtimedispatch", "REAL_TIME_DISPATCH", 60, 30),
    "load_management": _Kind("loadmanagement", "LOAD_MANAGEMENT", 120, 30),
    "emergency_energy": _Kind("zonalemergencyenergy", "ZONAL_EMERGENCY_ENERGY", 120, 30, True),
    "load_management_test": _Kind("testloadmanagementevent", "TEST_LOAD_MANAGEMENT_SUMMARY", 120, 30, True),
    "load_management_retest": _Kind("testloadmanagementevent", "RETEST_LOAD_MANAGEMENT_SUMMARY", 120, 30),
    "price_response_test": _Kind(
        "testpriceresponsivedemandevent", "TEST_PRICE_RESPONSIVE_DEMAND_SUMMARY", 120, 30, True
    ),
}
_FEEDS = "|".join(dict.fromkeys(kind.feed for kind in KINDS.values()))
# Tests have elements of their own, whose names begin so.
_TEST_STEMS = {
    "testloadmanagementevent": "testLoadManagement",
    "testpriceresponsivedemandevent": "testPriceResponsiveDemand",
}


@dataclass(frozen=True, kw_only=True)
class SandboxEvent:
    """An event that the sandbox has called."""

    id: int
    kind: str
    location: str
    start: datetime
    end: datetime
    target_kw: float
    acknowledged_at: datetime | None = None


def trigger_event(
    world: World,
    kind: str,
    location: str,
    *,
    start: datetime | None = None,
    minutes: float | None = None,
    target_kw: float | None = None,
) -> SandboxEvent:
    """Call an event on the resource at `location`, from now unless `start` is given. The fleet follows it.

    A zonal event or a test is announced for the resource's whole zone.
    """
    if kind not in KINDS:
        raise NotFoundError("kind of event", kind, list(KINDS))
    if location not in world.resources:
        raise NotFoundError("resource in the sandbox called", location, list(world.resources))
    minutes = KINDS[kind].minutes if minutes is None else minutes
    if not 1 <= minutes <= _LONGEST_MINUTES:
        raise InputError(f"An event lasts from 1 to {_LONGEST_MINUTES:,} minutes.", field="minutes")
    if target_kw is not None and not (isfinite(target_kw) and target_kw > 0):
        raise InputError("The target must be more than 0 kW.", field="target_kw")
    with world.lock:
        start = (start or world.now()).replace(microsecond=0)
        event = SandboxEvent(
            id=world.next_id("drhub.event", 4001),
            kind=kind,
            location=location,
            start=start,
            end=start + round(minutes) * MINUTE,
            target_kw=target_kw or _awarded_kw(world, kind, location, start) or _usual_kw(world, location),
        )
        world.collection("drhub.events")[str(event.id)] = event
        lead_minutes = KINDS[kind].lead_minutes
        # Load management sites have had their notice, and are down by the start.
        moves = start - lead_minutes * MINUTE if is_enrolled(world, event) else start
        instruction = FleetInstruction(location, moves, event.end, event.target_kw, lead_minutes)
        world.instruct(f"event:{event.id}", instruction)
    return event


def is_enrolled(world: World, event: SandboxEvent) -> bool:
    """Whether it is a load management event or test of a load management registration."""
    return (
        event.kind.startswith("load_management")
        and world.resources[event.location].model == "load_management"
    )


def _awarded_kw(world: World, kind: str, location: str, start: datetime) -> float:
    return 1000 * assigned_mw(world, location, start, kind) if kind in ("sr", "secr") else 0.0


def _usual_kw(world: World, location: str) -> float:
    most_kw = sum(unit.max_offer_kw for unit in world.resources[location].units)
    if world.resources[location].model == "load_management":
        return max(100.0, most_kw)
    return max(100.0, most_kw * _USUAL_SHARE // 100 * 100)


def called_events(world: World) -> list[SandboxEvent]:
    """The events that have begun, and the load management tests announced the day before. Oldest first."""
    events = [
        SandboxEvent(
            **saved | {name: wire.read_instant(saved[name]) for name in ("start", "end", "acknowledged_at")}
        )
        for saved in world.collection("drhub.events").values()
    ]
    return [
        event for event in events if _announced(event) <= world.now() and event.location in world.resources
    ]


def _announced(event: SandboxEvent) -> datetime:
    return at_ept(operating_day(event.start) - DAY) if event.kind == "load_management_test" else event.start


def routes(world: World) -> list[Route]:
    feed = f"(?P<feed>{_FEEDS})"
    return [
        wire.download_route(f"/download/event/{feed}/acknowledgeable", partial(_acknowledgeable, world)),
        wire.download_route(rf"/download/event/{feed}/(?P<id>\d+)", partial(_one, world)),
        wire.download_route(
            f"/download/event/(?P<feed>{_FEEDS}|dayaheadenergy|resourceoutage)", partial(_history, world)
        ),
        wire.upload_route(f"/upload/event/{feed}/acknowledge", partial(_acknowledge, world)),
    ]


def _visible(world: World, request: SandboxRequest) -> dict[str, SandboxEvent]:
    return {
        str(event.id): event
        for event in called_events(world)
        if KINDS[event.kind].feed == request.arguments["feed"]
        and request.may_see(world.resources[event.location].organisation)
    }


def _acknowledgeable(world: World, request: SandboxRequest) -> SandboxResponse:
    events = _visible(world, request).values()
    return _listing(
        world,
        request,
        [event for event in events if not event.acknowledged_at and event.end > world.now() - HOUR],
    )


def _history(world: World, request: SandboxRequest) -> SandboxResponse:
    first, last = wire.query_days(request)
    events = _visible(world, request).values()
    return _listing(
        world, request, [event for event in events if first <= operating_day(event.start) <= last]
    )


def _one(world: World, request: SandboxRequest) -> SandboxResponse:
    event = _visible(world, request).get(request.arguments["id"])
    if event is None:
        raise RejectedError(f"There is no event {request.arguments['id']}", 404)
    return _listing(world, request, [event])


def _acknowledge(world: World, request: SandboxRequest) -> SandboxResponse:
    known, faults = _visible(world, request), []
    stem = _TEST_STEMS.get(request.arguments["feed"])
    for summary in wire.uploaded_root(request, f"{stem}Summary" if stem else "events"):
        event_id = summary.findtext("eventId" if stem else "id") or ""
        event = known.get(event_id)
        if event is None:
            faults.append(wire.fault_at(summary, f"There is no event {event_id}"))
        elif not event.acknowledged_at:
            world.collection("drhub.events")[str(event.id)] = replace(event, acknowledged_at=world.now())
    return wire.upload_response(world, faults)


def _listing(world: World, request: SandboxRequest, events: list[SandboxEvent]) -> SandboxResponse:
    if stem := _TEST_STEMS.get(request.arguments["feed"]):
        return xml_response(_test_summary(world, stem, events))
    root = wire.new_document("events")
    for event in events:
        _write_event(add_child(root, "eventSummary"), event, world.resources[event.location], world.now())
    return xml_response(root)


def _test_summary(world: World, stem: str, events: list[SandboxEvent]) -> Element:
    """The schema has room for only one test, so it is the latest."""
    root = wire.new_document(f"{stem}Summary")
    for event in events[-1:]:
        info = wire.add_children(
            add_child(root, f"{stem}EventInfo"),
            eventId=event.id,
            eventDate=at_ept(operating_day(event.start)),
            eventType=KINDS[event.kind].event_type,
            startTime=f"{event.start.astimezone(EPT):%H:%M:%S}",
            zone=world.resources[event.location].zone or None,
            status="CONFIRMED" if event.acknowledged_at else "SCHEDULED",
        )
        if not KINDS[event.kind].whole_zone:
            retested = world.resources[event.location].registration_id
            wire.add_children(add_child(info, "reTestRegistrations"), reTestRegistration=retested)
    return root


def _write_event(summary: Element, event: SandboxEvent, resource: SandboxResource, now: datetime) -> None:
    is_over = event.end <= now
    # Only a load management event says beforehand when it will end.
    end = event.end if is_over or event.kind == "load_management" else None
    times = {
        "eventType": KINDS[event.kind].event_type,
        "notifyTime": event.start,
        "startTime": event.start,
        "endTime": end,
    }
    add_child(summary, "id", event.id)
    wire.add_children(
        add_child(summary, "eventSummaryInfo"),
        eventDate=at_ept(operating_day(event.start)),
        **times,
        status="COMPLETED" if is_over else "ACTIVE",
        acknowledgeDate=event.acknowledged_at,
        zone=resource.zone or None,
    )
    detail = wire.add_children(add_child(add_child(summary, "eventDetail"), "event"), id=event.id)
    if KINDS[event.kind].whole_zone:
        return
    if resource.registration_id is None:
        wire.add_children(add_child(detail, "eventDispatchGroup"), dispatchGroupName=resource.location)
    else:
        wire.add_children(add_child(detail, "eventRegistration"), registrationId=resource.registration_id)
    wire.add_children(detail, **times, acknowledgeDate=event.acknowledged_at, target=f"{event.target_kw:.3f}")
