"""DR Hub's locations, registrations, documents and tasks."""

from collections.abc import Iterator
from datetime import date, time, timedelta
from functools import partial

from derdesk.base.safe_xml import Element, add_child
from derdesk.market.clock import at_ept, operating_day
from derdesk.sandbox.drhub import wire
from derdesk.sandbox.drhub.registration_capacity import capacity_faults, is_load_management
from derdesk.sandbox.drhub.registry import (
    CONFIRMED,
    HubRegistry,
    is_true,
    location_numbers,
    number_of,
    set_status,
    set_summary,
    status_of,
    term_of,
)
from derdesk.sandbox.routing import RejectedError, Route, SandboxRequest, SandboxResponse, xml_response
from derdesk.sandbox.world import World

_ID = r"(?P<id>\d{1,18})"
_MOST_DOCUMENT_BYTES = 10_000_000
_FILE_TYPES = (".csv", ".xls", ".xlsx", ".ppt", ".doc", ".docx", ".pdf", ".zip")
_SECTIONS = (
    "SYNCH_RESERVE",
    "REGULATION_PLAN",
    "ONE_LINE_DIAGRAM",
    "DA_SCHEDULING_RESERVE",
    "INCREMENTAL_COST",
)
_REQUIRED = {
    "location": ("name", "EDC/name", "EDC/accountNo", "zone", "allowEDCtoSubmitData"),
    "registration": ("name", "program", "EDC/name", "zone"),
}
# From which statuses each action may be taken, and the status it leads to.
_ACTIONS = {
    "submit": (("New", "Withdrawn", "Denied", "Duplicate", *CONFIRMED), "Pending"),
    "withdraw": (("New", "Pending", "Disputed"), "Withdrawn"),
    "dispute": (("Denied", "Duplicate"), "Disputed"),
    "terminate": (CONFIRMED, "Terminated"),
    "extend": (CONFIRMED, "Confirmed Extension"),
}
_TASKS = {"New": "Submit registration", "Duplicate": "Resolve duplicate registration"}


def routes(world: World) -> list[Route]:
    service = _Service(world)
    found = [
        wire.download_route("/download/task", service.tasks),
        wire.action_route(rf"/registration/{_ID}/(?P<action>{'|'.join(_ACTIONS)})", service.act),
    ]
    for kind in _REQUIRED:
        found += [
            wire.download_route(f"/download/{kind}(/{_ID})?", partial(service.download, kind)),
            wire.upload_route(f"/upload/{kind}/{_ID}/document", partial(service.attach, kind)),
            wire.upload_route(f"/upload/{kind}/(create|{_ID})", partial(service.save, kind)),
        ]
    return found


class _Service:
    def __init__(self, world: World) -> None:
        self._world, self._book = world, HubRegistry(world)

    def _visible(self, kind: str, request: SandboxRequest) -> list[Element]:
        self._book.catch_up()
        return [
            each for each in self._book.every(kind) if request.may_see(self._book.organisation(kind, each))
        ]

    def _named(self, kind: str, request: SandboxRequest) -> Element:
        self._book.catch_up()
        found = self._book.get(kind, int(request.arguments["id"]))
        if found is None or not request.may_see(self._book.organisation(kind, found)):
            raise RejectedError(f"There is no {kind} {request.arguments['id']}", 404)
        return found

    def download(self, kind: str, request: SandboxRequest) -> SandboxResponse:
        found = [self._named(kind, request)] if request.arguments.get("id") else self._visible(kind, request)
        for parameter, path in (
            ("name", "name"),
            ("edcAccountNumber", "EDC/accountNo"),
            ("status", "status"),
        ):
            if parameter in request.query:
                found = [
                    each for each in found if each.findtext(f"summaryInfo/{path}") == request.query[parameter]
                ]
        if kind == "registration" and not request.arguments.get("id"):
            today = operating_day(self._world.now())
            first, last = (
                request.day("startDate", today - timedelta(days=730)),
                request.day("stopDate", today),
            )
            found = [
                each for each in found if (start := term_of(each)[0]) == date.min or first <= start <= last
            ]
        root = wire.new_document(f"{kind}s")
        root.extend(found)
        return xml_response(root)

    def tasks(self, request: SandboxRequest) -> SandboxResponse:
        root = wire.new_document("tasks")
        for registration in self._visible("registration", request):
            if name := _TASKS.get(status := status_of(registration)):
                task = add_child(root, "taskInfo")
                wire.add_children(
                    task,
                    taskName=name,
                    registrationId=number_of(registration),
                    registrationStatus=status.upper(),
                )
        return xml_response(root)

    def save(self, kind: str, request: SandboxRequest) -> SandboxResponse:
        root = wire.uploaded_root(request, f"{kind}s")
        if len(root) != 1 or root[0].tag != kind:
            raise RejectedError(f"Send one {kind} at a time")
        new, old = root[0], self._named(kind, request) if request.arguments.get("id") else None
        if faults := [(None, fault) for fault in self._faults(kind, new, old, request)]:
            return wire.upload_response(self._world, faults)
        set_status(new, status_of(old) if old is not None else "ACTIVE" if kind == "location" else "New")
        if old is None:
            self._book.add(kind, new, request.organisation)
            if kind == "registration":
                self._book.renumber_resource(new)
        else:
            self._book.save(kind, new)
        return wire.upload_response(self._world, note=f"Saved {kind} {number_of(new)}")

    def _faults(self, kind: str, new: Element, old: Element | None, request: SandboxRequest) -> Iterator[str]:
        if new.findtext("id") != (None if old is None else str(number_of(old))):
            yield "The id must be the one in the path, and absent from a new record"
        yield from (
            f"summaryInfo/{path} is required"
            for path in _REQUIRED[kind]
            if not new.findtext(f"summaryInfo/{path}")
        )
        if any(not address.findtext("state") for address in new.iter("address")):
            yield "An address needs a state"
        if any((wire.read_number(each.text) or 0) < 0 for each in new.iter("loadReduction")):
            yield "A load reduction cannot be negative"
        if kind == "registration":
            yield from self._registration_faults(new, old)
        elif old is None and _account(new) in map(_account, self._visible(kind, request)):
            yield f"There is already a location with account {new.findtext('summaryInfo/EDC/accountNo')}"

    def _registration_faults(self, new: Element, old: Element | None) -> Iterator[str]:
        if old is not None and status_of(old) in ("Pending", "Terminated"):
            yield f"A registration that is {status_of(old).lower()} cannot be changed"
        if unknown := location_numbers(new) - set(map(str, self._book.ids("location"))):
            yield f"There is no location {min(unknown) or 'id'}"
        if term_of(new)[1] < term_of(new)[0]:
            yield "The end date is before the start date"

    def attach(self, kind: str, request: SandboxRequest) -> SandboxResponse:
        number = number_of(self._named(kind, request))
        if not request.query.get("description") or not 0 < len(request.body) <= _MOST_DOCUMENT_BYTES:
            return wire.upload_response(
                self._world, [(None, "A document needs a description, and at most 10 MB")]
            )
        if not request.path.lower().endswith(_FILE_TYPES):
            return wire.upload_response(self._world, [(None, "The file's type is not supported")])
        section = request.query.get("registrationDocumentType")
        if kind == "registration" and section not in _SECTIONS:
            raise RejectedError(f"registrationDocumentType must be one of {', '.join(_SECTIONS)}")
        described = {
            "kind": kind,
            "id": number,
            "description": request.query["description"],
            "section": section,
            "bytes": len(request.body),
        }
        self._world.collection("drhub documents")[str(self._world.next_id("drhub document"))] = described
        return wire.upload_response(self._world)

    def act(self, request: SandboxRequest) -> SandboxResponse:
        registration, action = self._named("registration", request), request.arguments["action"]
        allowed, status = _ACTIONS[action]
        faults = list(_submission_faults(registration)) if action == "submit" else []
        if status_of(registration) not in allowed:
            faults = [f"A registration that is {status_of(registration).lower()} cannot be told to {action}"]
        if faults:
            return wire.upload_response(self._world, [(None, fault) for fault in faults])
        if action in ("terminate", "extend"):
            ends = wire.wire_instant(at_ept(request.day("terminateDate"), time(23, 59, 59)))
            set_summary(registration, "endDate", ends, ("CSP", "EDC"))
        set_status(registration, status)
        self._book.save(
            "registration", registration, submitted=self._world.now() if action == "submit" else None
        )
        return wire.upload_response(self._world)


def _account(location: Element) -> tuple[str | None, str | None]:
    return location.findtext("summaryInfo/EDC/name"), location.findtext("summaryInfo/EDC/accountNo")


def _submission_faults(registration: Element) -> Iterator[str]:
    first, last = term_of(registration)
    if not location_numbers(registration) or first == date.min or last == date.max:
        yield "A registration needs a location, a start date and an end date"
    if is_load_management(registration):
        yield from capacity_faults(registration, first, last)
    sells_secr = is_true(registration, "energyInfo/secondaryReserve")
    has_chosen = any(is_true(registration, f"energyInfo/{tag}") for tag in ("flexible", "inflexible"))
    if (sells_secr or is_true(registration, "energyInfo/synchronizedReserve")) and not has_chosen:
        yield "Reserves must be flexible or inflexible"
    if sells_secr and not (
        registration.findtext("summaryInfo/LSE/name") or is_true(registration, "summaryInfo/residential")
    ):
        yield "Secondary reserve needs an LSE unless the registration is residential"
    if sells_secr and registration.findtext("summaryInfo/dispatchGroup"):
        yield "A secondary reserve registration may not be in a dispatch group"
