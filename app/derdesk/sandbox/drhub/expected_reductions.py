"""DR Hub's expected reductions. A day is taken only whole, and a later upload of it replaces the earlier."""

from datetime import date
from functools import partial

from derdesk.base.safe_xml import Element, add_child
from derdesk.market.clock import at_ept, operating_day, operating_hours
from derdesk.sandbox.drhub import wire
from derdesk.sandbox.routing import Route, SandboxRequest, SandboxResponse, xml_response
from derdesk.sandbox.world import World

_PATH, _STORED = "/meterdata/expected-reduction", "drhub.expected"
_CHOICES = {
    "product": ("CAPACITY_PERFORMANCE_DR",),
    "resourceType": ("EMERGENCY", "PRE_EMERGENCY"),
    "leadTime": ("QUICK_30", "SHORT_60", "LONG_120"),
}


def routes(world: World) -> list[Route]:
    return [
        wire.upload_route(f"/upload{_PATH}", partial(_upload, world)),
        wire.download_route(f"/download{_PATH}", partial(_download, world)),
    ]


def _upload(world: World, request: SandboxRequest) -> SandboxResponse:
    faults: list[wire.LineError] = []
    taken = {}
    for series in wire.uploaded_root(request, "expectedReductionDataList").iterfind("expectedReductionData"):
        names = {tag: series.findtext(f"summaryInfo/{tag}") or "" for tag in ("zone", *_CHOICES)}
        if not names["zone"] or any(names[tag] not in choices for tag, choices in _CHOICES.items()):
            faults.append(wire.fault_at(series, "A zone, product, resource type and lead time are required"))
        for reading in series.iterfind("measurementInfo"):
            try:
                day, hours = _read_day(reading, operating_day(world.now()))
                taken[":".join([*names.values(), str(day)])] = hours
            except ValueError as error:
                faults.append(wire.fault_at(reading, error))
    if faults or not taken:
        return wire.upload_response(world, faults or [(None, "The file holds no days")])
    for key, hours in taken.items():
        world.collection(_STORED)[key] = hours
    return wire.upload_response(world, note=f"{len(taken):,} days saved")


def _read_day(reading: Element, today: date) -> tuple[date, list[tuple[int, float]]]:
    midnight = wire.read_instant(reading.findtext("readingDate"))
    if midnight is None or operating_day(midnight) < today:
        raise ValueError("The reading date must be today or later, with its offset")
    if (reading.findtext("type"), reading.findtext("UOM")) != ("EXPECTED_REDUCTION", "KW"):
        raise ValueError("The type must be EXPECTED_REDUCTION and the unit KW")
    day, hours = operating_day(midnight), {}
    for entry in reading.iterfind("hourValueMeasurement"):
        hour, kw = (wire.read_number(entry.findtext(tag)) for tag in ("hour", "value"))
        if hour is None or hour not in range(1, 26) or kw is None or kw < 0:
            raise ValueError("Each hour must be from 1 to 25, and its value 0 or more")
        hours[int(hour)] = kw
    if len(hours) != len(operating_hours(day)):
        raise ValueError(f"{day} needs {len(operating_hours(day))} hours")
    return day, sorted(hours.items())


def _download(world: World, request: SandboxRequest) -> SandboxResponse:
    (first, last), zones = wire.query_days(request), request.query.get("zones", "").split(",")
    root = wire.new_document("expectedReductionDataList")
    for key, hours in world.collection(_STORED).items():
        *names, day = key.split(":")
        if names[0] in zones and first <= date.fromisoformat(day) <= last:
            series = add_child(root, "expectedReductionData")
            wire.add_children(
                add_child(series, "summaryInfo"), **dict(zip(("zone", *_CHOICES), names, strict=True))
            )
            reading = add_child(series, "measurementInfo")
            midnight = at_ept(date.fromisoformat(day))
            wire.add_children(reading, readingDate=midnight, type="EXPECTED_REDUCTION", UOM="KW")
            for hour, kw in hours:
                wire.add_children(add_child(reading, "hourValueMeasurement"), hour=hour, value=kw)
    add_child(root, "overrideValidationWarnings", False)
    return xml_response(root)
