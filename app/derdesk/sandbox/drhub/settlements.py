"""DR Hub's energy settlements and baseline tests. A settlement appears once a day with a call has ended."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import partial

from derdesk.base.safe_xml import Element, add_child
from derdesk.market.clock import DAY, at_ept, days_between, operating_day
from derdesk.sandbox.drhub import settlement_figures as figures
from derdesk.sandbox.drhub import wire
from derdesk.sandbox.drhub.baselines import METHODS
from derdesk.sandbox.drhub.settlement_figures import REGISTERED_METHOD, SettledHour
from derdesk.sandbox.routing import RejectedError, Route, SandboxRequest, SandboxResponse, xml_response
from derdesk.sandbox.world import SandboxResource, World

_LEAST_DAYS, _MOST_RRMSE = 30, 0.2
# Each action's statuses before and after.
_ACTIONS = {
    "submit": (("INCOMPLETE", "WITHDRAWN"), "PENDING"),
    "dispute": (("PENDING", "CONFIRMED"), "DISPUTED"),
    "withdraw": (("PENDING", "DISPUTED"), "WITHDRAWN"),
}
_LISTED_SPAN = 120 * DAY
_EDC_REVIEW = DAY


@dataclass(frozen=True)
class _Settlement:
    id: int
    resource: SandboxResource
    day: date
    status: str
    changed_at: datetime
    comment: str = ""


def routes(world: World) -> list[Route]:
    return [
        wire.download_route("/download/settlement", partial(_list, world)),
        wire.download_route(r"/download/settlement/(?P<id>\d+)", partial(_one, world)),
        wire.action_route(
            r"/settlement/(?P<id>\d+)/(?P<action>submit|dispute|withdraw)", partial(_act, world)
        ),
        wire.download_route(r"/download/cblcalculation/settlement/(?P<id>\d+)", partial(_calculation, world)),
        wire.upload_route("/upload/cblcalculation/cbltest/execute", partial(_test, world)),
    ]


def _save(world: World, settlement: _Settlement) -> None:
    world.collection("drhub.settlements")[str(settlement.id)] = {
        **vars(settlement),
        "resource": settlement.resource.location,
    }


def _held(world: World, request: SandboxRequest) -> list[_Settlement]:
    """The EDC confirms a submitted settlement after a day."""
    found = []
    for saved in world.collection("drhub.settlements").values():
        resource = world.resources.get(saved["resource"])
        changed_at = datetime.fromisoformat(saved["changed_at"])
        if resource and request.may_see(resource.organisation):
            reviewed = saved["status"] == "PENDING" and world.now() >= changed_at + _EDC_REVIEW
            status = "CONFIRMED" if reviewed else saved["status"]
            day = date.fromisoformat(saved["day"])
            found.append(_Settlement(saved["id"], resource, day, status, changed_at, saved["comment"]))
    return found


def _open_new(world: World, request: SandboxRequest, first: date, last: date) -> None:
    today = operating_day(world.now())
    days = days_between(max(first, today - _LISTED_SPAN), min(last, today - DAY))
    known = {(each.resource.location, each.day) for each in _held(world, request)}
    for resource in world.resources.values():
        visible = request.may_see(resource.organisation)
        if visible and resource.registration_id and figures.reducing_accounts(resource):
            dispatched = {operating_day(hour.start) for hour in figures.dispatched_hours(world, resource)}
            for day in days:
                if (resource.location, day) not in known and (
                    day in dispatched or figures.cleared_hours(world, resource, day)
                ):
                    number = world.next_id("drhub.settlement", 88001)
                    _save(world, _Settlement(number, resource, day, "INCOMPLETE", world.now()))


def _asked_for(world: World, request: SandboxRequest) -> _Settlement:
    for settlement in _held(world, request):
        if str(settlement.id) == request.arguments["id"]:
            return settlement
    raise RejectedError(f"There is no settlement {request.arguments['id']}", 404)


def _what_is_lacking(hours: Sequence[SettledHour]) -> str | None:
    if not hours or any(each.load_kw is None for each in hours):
        return "Meter data is missing for the event hours"
    return "There is not enough meter data to calculate the CBL" if hours[0].baseline_kw is None else None


def _describe(world: World, element: Element, settlement: _Settlement) -> Element:
    resource = settlement.resource
    hours = figures.settled_hours(world, resource, settlement.day)
    add_child(element, "id", settlement.id)
    wire.add_children(
        add_child(element, "summaryInfo"),
        eventDate=at_ept(settlement.day),
        settlementType="ECONOMIC_ENERGY",
        CBLMethod=REGISTERED_METHOD,
        validationMessage=_what_is_lacking(hours),
        adjustment=False,
        status=settlement.status,
    )
    wire.add_children(
        add_child(element, "registrationInfo"), registrationId=resource.registration_id, name=resource.name
    )
    if hours:
        _add_hours(element, hours, figures.loss_factor(resource))
    if settlement.comment:
        add_child(add_child(element, "otherInfo"), "comments", settlement.comment)
    return element


def _add_hours(element: Element, hours: Sequence[SettledHour], loss_factor: float) -> None:
    for each in hours:
        kw = {"baseline": each.baseline_kw, "load": each.load_kw, "reduction": each.reduction_kw}
        wire.add_children(
            add_child(element, "settlementInfo"),
            eventHour=each.hour.hour_ending,
            GMTHour=each.hour.end,
            reductionHour=True,
            **{name: None if value is None else f"{value:z.3f}" for name, value in kw.items()},
            lossFactor=f"{loss_factor:.6f}",
        )


def _list(world: World, request: SandboxRequest) -> SandboxResponse:
    (first, last), root = wire.query_days(request), wire.new_document("settlements")
    _open_new(world, request, first, last)
    for settlement in _held(world, request):
        if (
            first <= settlement.day <= last
            and request.query.get("status", settlement.status) == settlement.status
        ):
            _describe(world, add_child(root, "settlement"), settlement)
    return xml_response(root)


def _one(world: World, request: SandboxRequest) -> SandboxResponse:
    return xml_response(_describe(world, wire.new_document("settlement"), _asked_for(world, request)))


def _act(world: World, request: SandboxRequest) -> SandboxResponse:
    settlement, action = _asked_for(world, request), request.arguments["action"]
    (before, after), comment = _ACTIONS[action], request.query.get("comment", "")
    fault = None
    if settlement.status not in before:
        fault = f"A settlement that is {settlement.status} cannot take the action {action}"
    elif action == "submit":
        fault = _what_is_lacking(figures.settled_hours(world, settlement.resource, settlement.day))
    elif action == "dispute" and not (comment.strip() and comment.isprintable()):
        fault = "A dispute needs a comment, in printable characters"
    if fault:
        return wire.upload_response(world, [(None, fault)])
    kept_comment = comment if action == "dispute" else ""
    _save(world, replace(settlement, status=after, changed_at=world.now(), comment=kept_comment))
    return wire.upload_response(world, note=f"Settlement {settlement.id} is {after}")


def _calculation(world: World, request: SandboxRequest) -> SandboxResponse:
    settlement = _asked_for(world, request)
    return _scored(
        world, settlement.resource, REGISTERED_METHOD, settlement.day - figures.HISTORY, settlement.day
    )


def _test(world: World, request: SandboxRequest) -> SandboxResponse:
    root = wire.uploaded_root(request, "cblCalculation")
    first, last = (wire.read_instant(root.findtext(name)) for name in ("startDate", "endDate"))
    method, asked = root.findtext("cblMethod") or "", root.findtext("registrationId")
    resource = next((each for each in world.resources.values() if str(each.registration_id) == asked), None)
    if (
        resource is None
        or not request.may_see(resource.organisation)
        or not figures.reducing_accounts(resource)
    ):
        return wire.upload_response(world, [(None, f"There is no registration {asked} with load to reduce")])
    if (
        method not in METHODS
        or not first
        or not last
        or not first <= last <= world.now()
        or last - first > 366 * DAY
    ):
        return wire.upload_response(
            world, [(None, "A test needs a cblMethod, and dates in the past within a year")]
        )
    return _scored(world, resource, method, operating_day(first), operating_day(last))


def _scored(world: World, resource: SandboxResource, method: str, first: date, last: date) -> SandboxResponse:
    """It gives an RRMSE only when it holds enough days for a verdict."""
    days, rrmse = figures.stored_baselines(world, resource, first - figures.HISTORY, last).score(method, last)
    judged = rrmse is not None and days >= _LEAST_DAYS
    verdict = "PASS" if round(rrmse or 0, 9) <= _MOST_RRMSE else "FAIL"
    return xml_response(
        wire.add_children(
            wire.new_document("cblCalculation"),
            registrationId=resource.registration_id,
            reportType="RRMSE",
            cblMethod=method,
            rrmse=f"{rrmse:.6f}" if judged else None,
            rrmseResult=verdict if judged else "INSUFFICIENT_DATA",
            numDays=days,
            dateRun=world.now(),
        )
    )
