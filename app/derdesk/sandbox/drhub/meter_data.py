"""DR Hub's meter data, by the minute and by the hour. Every reading is judged before it is kept."""

from collections.abc import Iterator
from datetime import UTC, date, datetime
from functools import partial

from derdesk.base.safe_xml import Element, add_child
from derdesk.market.clock import MINUTE, at_ept, days_between, operating_day, operating_hours
from derdesk.sandbox.drhub import wire
from derdesk.sandbox.routing import RejectedError, Route, SandboxRequest, SandboxResponse, xml_response
from derdesk.sandbox.world import SandboxResource, World

_HOURLY_TYPES = ("HOURLY_LOAD", "HOURLY_GEN")
_MOST_DAYS = 366
_LARGEST_KW = 10_000_000


class _BadReadingError(Exception):
    pass


def stored_minutes(world: World, account: str, day: date) -> dict[int, float]:
    """kW by the minute's start, in seconds since 1970."""
    return dict(world.collection("drhub.minutes").get(f"{account}:{day}", []))


def stored_hours(world: World, account: str, day: date, kind: str = "HOURLY_LOAD") -> dict[int, float]:
    """kW by the `hour` that was sent."""
    return dict(world.collection("drhub.hours").get(f"{account}:{day}:{kind}", []))


def routes(world: World) -> list[Route]:
    return [
        wire.upload_route("/upload/meterdata/interval", partial(_upload_minutes, world)),
        wire.upload_route("/upload/meterdata/daily", partial(_upload_hours, world)),
        wire.download_route("/download/meterdata/interval", partial(_download_minutes, world)),
        wire.download_route("/download/meterdata/daily", partial(_download_hours, world)),
    ]


class _Sites:
    """The accounts that a request may send data for."""

    def __init__(self, world: World, request: SandboxRequest) -> None:
        resources = [found for found in world.resources.values() if request.may_see(found.organisation)]
        self._registered = {str(found.registration_id): set(found.accounts) for found in resources}
        self._all = {account for found in resources for account in found.accounts}
        self._by_location = {
            str(unit.location_id): unit.account for found in resources for unit in found.units
        }

    def account(self, series: Element) -> str:
        registration = series.findtext("summaryInfo/registrationId")
        location = series.findtext("summaryInfo/locationId") or ""
        account = series.findtext("summaryInfo/EDCAccountNumber") or self._by_location.get(location, "")
        if registration and registration not in self._registered:
            raise _BadReadingError(f"There is no registration {registration}")
        if account not in (self._registered[registration] if registration else self._all):
            raise _BadReadingError(f"Account {account} is not a location of registration {registration}")
        return account


def _upload_minutes(world: World, request: SandboxRequest) -> SandboxResponse:
    """All or nothing, answered with an `uploadResponse`."""
    sites, now = _Sites(world, request), world.now()
    faults: list[wire.LineError] = []
    taken: dict[tuple[str, date], dict[int, float]] = {}
    for series in wire.uploaded_root(request, "intervalDataList"):
        try:
            account = sites.account(series)
        except _BadReadingError as error:
            faults.append(wire.fault_at(series, error))
            continue
        for reading in series.iterfind("measurementInfo"):
            try:
                start, kw = _read_minute(reading, now)
                taken.setdefault((account, operating_day(start)), {})[int(start.timestamp())] = kw
            except _BadReadingError as error:
                faults.append(wire.fault_at(reading, error))
    if faults or not taken:
        return wire.upload_response(world, faults or [(None, "The file holds no readings")])
    for (account, day), minutes in taken.items():
        merged = stored_minutes(world, account, day) | minutes
        world.collection("drhub.minutes")[f"{account}:{day}"] = sorted(merged.items())
    return wire.upload_response(world, note=f"{sum(map(len, taken.values())):,} readings saved")


def _read_minute(reading: Element, now: datetime) -> tuple[datetime, float]:
    fields = {child.tag: child.text for child in reading}
    start = wire.read_instant(fields.get("timestamp"))
    if start is None or start.second or start.microsecond:
        raise _BadReadingError("The timestamp must be a whole minute, with its offset")
    if start > now + MINUTE:
        raise _BadReadingError("The reading is in the future")
    if (fields.get("type"), fields.get("UOM")) != ("MINUTE_LOAD", "KW"):
        raise _BadReadingError("The type must be MINUTE_LOAD and the unit KW")
    return start, _read_kw(fields.get("value"))


def _read_kw(text: str | None) -> float:
    kw = wire.read_number(text)
    if kw is None or abs(kw) >= _LARGEST_KW:
        raise _BadReadingError(f"The value must be a number under {_LARGEST_KW:,} kW")
    return kw


def _upload_hours(world: World, request: SandboxRequest) -> SandboxResponse:
    """Good days are kept. The answer is the document itself, with each refused day marked."""
    sites, root = _Sites(world, request), wire.uploaded_root(request, "dailyDataList")
    for series in root:
        for reading in series.iterfind("measurementInfo"):
            try:
                account = sites.account(series)
                day, kind, hours = _read_day(reading, world.now())
                merged = stored_hours(world, account, day, kind) | hours
                world.collection("drhub.hours")[f"{account}:{day}:{kind}"] = sorted(merged.items())
            except _BadReadingError as error:
                add_child(reading, "submissionError", error)
    return xml_response(root)


def _read_day(reading: Element, now: datetime) -> tuple[date, str, dict[int, float]]:
    midnight, kind = wire.read_instant(reading.findtext("readingDate")), reading.findtext("type") or ""
    if midnight is None or midnight > now:
        raise _BadReadingError("The reading date must be a day that has begun, with its offset")
    if kind not in _HOURLY_TYPES or reading.findtext("UOM") != "KW":
        raise _BadReadingError("The type must be HOURLY_LOAD or HOURLY_GEN, and the unit KW")
    day, hours = operating_day(midnight), {}
    last_hour = max(24, len(operating_hours(day)))
    for entry in reading.iterfind("hourValueMeasurement"):
        hour = wire.read_number(entry.findtext("hour"))
        if hour is None or hour not in range(1, last_hour + 1) or hour in hours:
            raise _BadReadingError(f"Each hour must be from 1 to {last_hour}, and come once")
        hours[int(hour)] = _read_kw(entry.findtext("value"))
    if len(hours) > len(operating_hours(day)):
        raise _BadReadingError(f"{day} has only {len(operating_hours(day))} hours")
    return day, kind, hours


def _download_minutes(world: World, request: SandboxRequest) -> SandboxResponse:
    root = wire.new_document("intervalDataList")
    for series, account, day in _asked_for(world, request, root, "intervalData"):
        for second, kw in stored_minutes(world, account, day).items():
            start = datetime.fromtimestamp(second, UTC)
            reading = add_child(series, "measurementInfo")
            wire.add_children(reading, timestamp=start, type="MINUTE_LOAD", UOM="KW", value=kw, latest=True)
    return xml_response(root)


def _download_hours(world: World, request: SandboxRequest) -> SandboxResponse:
    root = wire.new_document("dailyDataList")
    for series, account, day in _asked_for(world, request, root, "dailyData"):
        for kind in _HOURLY_TYPES:
            if hours := stored_hours(world, account, day, kind):
                reading = add_child(series, "measurementInfo")
                wire.add_children(reading, readingDate=at_ept(day), type=kind, UOM="KW")
                for hour, kw in hours.items():
                    wire.add_children(add_child(reading, "hourValueMeasurement"), hour=hour, value=kw)
                add_child(reading, "latest", True)
    return xml_response(root)


def _asked_for(
    world: World, request: SandboxRequest, root: Element, tag: str
) -> Iterator[tuple[Element, str, date]]:
    """Adds a series to `root` for each account asked for, and yields it once for each day."""
    first, last = wire.query_days(request)
    if (last - first).days > _MOST_DAYS:
        raise RejectedError(f"startDate and stopDate must be at most {_MOST_DAYS} days apart")
    if not {"registrationId", "locationId"} & set(request.query):
        raise RejectedError("registrationId or locationId is required")
    for resource in world.resources.values():
        for account, location_id in _accounts_asked_for(request, resource).items():
            series = add_child(root, tag)
            wire.add_children(
                add_child(series, "summaryInfo"),
                locationId=location_id,
                registrationId=resource.registration_id,
                EDCAccountNumber=account,
            )
            for day in days_between(first, last):
                yield series, account, day


def _accounts_asked_for(request: SandboxRequest, resource: SandboxResource) -> dict[str, int | None]:
    if not request.may_see(resource.organisation):
        return {}
    whole = request.query.get("registrationId") == str(resource.registration_id)
    return {
        unit.account: unit.location_id
        for unit in resource.units
        if whole or request.query.get("locationId") == str(unit.location_id)
    }
