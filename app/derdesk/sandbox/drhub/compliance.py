"""DR Hub's compliance records. One appears when its event ends, and is confirmed when no reading lacks."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial

from derdesk.base.safe_xml import Element, add_child
from derdesk.market.calendar import SATURDAY, deadline, holidays
from derdesk.market.clock import (
    DAY,
    MINUTE,
    at_ept,
    days_between,
    floor_minute,
    operating_day,
    operating_hours,
)
from derdesk.sandbox.drhub import meter_data, wire
from derdesk.sandbox.drhub.events import SandboxEvent, called_events, is_enrolled
from derdesk.sandbox.routing import Route, SandboxRequest, SandboxResponse, xml_response
from derdesk.sandbox.world import SandboxResource, World

# The sandbox plays PJM, so it has figures of its own: a user's changes to the rule table do not move them.
_TYPES = {
    "sr": "SYNCHRONIZED_RESERVE",
    "secr": "SECONDARY_RESERVE",
    "load_management": "LOAD_MANAGEMENT",
    "load_management_test": "LOAD_MANAGEMENT_TEST",
    "load_management_retest": "LOAD_MANAGEMENT_RETEST",
}
_METHODS = {"sr": "AS - Synchronized Reserve", "secr": "AS - Secondary Reserve"}
_MARGIN_MINUTES = {"sr": 10, "secr": 30}
_BUSINESS_DAYS = 2
_DAYS_AFTER_MONTH = 45
_FIRST_ID = 50_000
_MOST_NAMED = 20


@dataclass(frozen=True)
class SandboxComplianceRecord:
    """A compliance record as the sandbox's DR Hub holds it.

    `type` and `status` are the schema's words.
    """

    id: int
    event: SandboxEvent
    resource: SandboxResource
    type: str
    status: str
    summary: str


def compliance_records(world: World) -> list[SandboxComplianceRecord]:
    return [_build_record(world, event) for event in _with_records(world)]


def routes(world: World) -> list[Route]:
    return [
        wire.download_route("/download/compliance", partial(_listing, world)),
        wire.download_route("/download/compliance/validate", partial(_listing, world)),
        *meter_data.routes(world),
    ]


def _with_records(world: World) -> list[SandboxEvent]:
    return [
        event
        for called in called_events(world)
        for event in _by_registration(world, called)
        if (event.kind in _MARGIN_MINUTES or is_enrolled(world, event))
        and event.end <= world.now()
        and world.resources[event.location].registration_id is not None
    ]


def _by_registration(world: World, event: SandboxEvent) -> list[SandboxEvent]:
    """A test is of every load management registration in its zone."""
    if event.kind != "load_management_test":
        return [event]
    zone = world.resources[event.location].zone
    return [replace(event, location=name) for name, found in world.resources.items() if found.zone == zone]


def _record_id(event: SandboxEvent, resource: SandboxResource) -> int:
    is_shared = event.kind == "load_management_test"
    return _FIRST_ID + event.id + (10 * _FIRST_ID * (resource.registration_id or 0) if is_shared else 0)


def _lacking_minutes(world: World, event: SandboxEvent, accounts: list[str]) -> tuple[dict[str, int], int]:
    """How many each account lacks, and how many are wanted."""
    margin = _MARGIN_MINUTES[event.kind] * MINUTE
    first, last = floor_minute(event.start) - margin, floor_minute(event.end) + margin
    wanted = set(range(int(first.timestamp()), int(last.timestamp()) + 1, 60))
    days = days_between(operating_day(first), operating_day(last))
    lacking = {
        account: len(wanted.difference(*(meter_data.stored_minutes(world, account, day) for day in days)))
        for account in accounts
    }
    return lacking, len(wanted)


def _lacking_hours(world: World, event: SandboxEvent, accounts: list[str]) -> tuple[dict[str, int], int]:
    """Every hour of the event's days is wanted."""
    days = days_between(operating_day(event.start), operating_day(event.end - MINUTE))
    wanted = sum(len(operating_hours(day)) for day in days)
    held = {one: sum(len(meter_data.stored_hours(world, one, day)) for day in days) for one in accounts}
    return {account: max(wanted - count, 0) for account, count in held.items()}, wanted


def _build_record(world: World, event: SandboxEvent) -> SandboxComplianceRecord:
    resource = world.resources[event.location]
    count_lacking, unit = (
        (_lacking_minutes, "minutes") if event.kind in _MARGIN_MINUTES else (_lacking_hours, "hours")
    )
    lacking, wanted = count_lacking(world, event, resource.accounts)
    short = [f"{account} lacks {count} of {wanted} {unit}" for account, count in lacking.items() if count]
    if not short:
        status = "CONFIRMED"
    elif world.now() > _due(event):
        status = "EXPIRED"
    else:
        status = "NEW" if set(lacking.values()) == {wanted} else "INCOMPLETE"
    summary = "; ".join(short[:_MOST_NAMED]) or "All Locations have sufficient meter data."
    return SandboxComplianceRecord(
        _record_id(event, resource), event, resource, _TYPES[event.kind], status, summary
    )


def _due(event: SandboxEvent) -> datetime:
    day, left = operating_day(event.start), _BUSINESS_DAYS
    if event.kind not in _MARGIN_MINUTES:
        next_month = (day.replace(day=1) + 31 * DAY).replace(day=1)
        return deadline(next_month + (_DAYS_AFTER_MONTH - 1) * DAY)
    while left:
        day += DAY
        left -= day.weekday() < SATURDAY and day not in holidays(day.year).values()
    return deadline(day)


def _listing(world: World, request: SandboxRequest) -> SandboxResponse:
    first, last = wire.query_days(request)
    root = wire.new_document("compliances")
    for event in _with_records(world):
        if first <= operating_day(event.start) <= last and _is_asked_for(world, request, event):
            record = _build_record(world, event)
            if request.query.get("status", record.status) == record.status:
                _write_record(add_child(root, "compliances"), record, world.now())
    return xml_response(root)


def _is_asked_for(world: World, request: SandboxRequest, event: SandboxEvent) -> bool:
    resource, ids = world.resources[event.location], request.query.get("ids")
    return (
        request.may_see(resource.organisation)
        and request.query.get("registrationId") in (None, str(resource.registration_id))
        and (ids is None or str(_record_id(event, resource)) in ids.split(","))
    )


def _write_record(element: Element, record: SandboxComplianceRecord, now: datetime) -> None:
    event = record.event
    add_child(element, "id", record.id)
    wire.add_children(
        add_child(element, "complianceDetail"),
        registrationId=record.resource.registration_id,
        zone=record.resource.zone or None,
        startDate=event.start,
        endDate=event.end,
        eventDate=at_ept(operating_day(event.start)),
        dueDate=_due(event),
        status=record.status,
        complianceType=record.type,
    )
    wire.add_children(
        add_child(element, "complianceValidation"),
        measurementMethod=_METHODS.get(event.kind, "Load Management"),
        summary=record.summary,
        valid=record.status == "CONFIRMED",
        validAsOf=now,
    )
