"""Power Meter: daily submissions and monthly corrections. Each value is judged, and answered, on its own."""

import re
from collections import defaultdict
from datetime import UTC, date, datetime
from decimal import Decimal
from functools import partial
from typing import NamedTuple

from lxml import etree

from derdesk.base.safe_xml import Element, add_child
from derdesk.market.clock import DAY, EPT, MINUTE, days_between, operating_day
from derdesk.sandbox.routing import RejectedError, Route, SandboxRequest, SandboxResponse, xml_response
from derdesk.sandbox.world import World

_BASE = "/powermeter/rest/secure"
_NAMESPACE = "http://www.pjm.com/soa/schemas/external/pm/v1"
_SERIES = {60: "hourlyMeterValues", 5: "fiveMinuteMeterValues"}
# A day stays open well past its deadline here, so that no holiday closes it early.
_OPEN_DAYS = 5
_MOST_DAYS = 62
_COLLECTION = "power_meter"
_CLOSED = "Cannot submit a value for {}, this is outside of the submission interval."


class _BadValueError(Exception):
    pass


class _Value(NamedTuple):
    """A good value: its day or month, its place within that, and how a reply names it."""

    period: str
    slot: str
    mw: Decimal
    where: str


def routes(world: World) -> list[Route]:
    upload = _BASE + r"/upload/xml/{}/[^/]+"
    return [
        Route("PUT", upload.format("dailysubmission"), partial(_upload, world, "meterValues/intervalValue")),
        Route("PUT", upload.format("monthlycorrection"), partial(_upload, world, "correctionValue")),
        Route("GET", f"{_BASE}/download/xml/dailysubmission/?", partial(_download_values, world, 60)),
        Route("GET", f"{_BASE}/download/xml/fiveminutesubmission/?", partial(_download_values, world, 5)),
        Route("GET", f"{_BASE}/download/xml/monthlycorrection/?", partial(_download_corrections, world)),
        Route("GET", f"{_BASE}/download/xml/meteraccounts/?", partial(_download_accounts, world)),
    ]


def stored_values(world: World, meter_id: int, day: date) -> dict[tuple[datetime, int], Decimal]:
    """MW by the interval's start and its length in minutes."""
    values = {}
    for slot, mw in sorted(world.collection(_COLLECTION).get(f"{meter_id}:{day}", {}).items()):
        start_s, minutes = map(int, slot.split())
        values[datetime.fromtimestamp(start_s, UTC), minutes] = Decimal(mw)
    return values


def stored_correction(world: World, meter_id: int, month: str) -> Decimal | None:
    saved = world.collection(_COLLECTION).get(f"{meter_id}:{month}")
    return None if saved is None else Decimal(saved["correction"])


def _accounts(world: World, request: SandboxRequest) -> dict[int, str]:
    """The names of the meter accounts that the request's organisation submits for."""
    return {
        unit.meter_account_id: unit.name
        for resource in world.resources.values()
        if request.may_see(resource.organisation)
        for unit in resource.units
        if unit.meter_account_id is not None
    }


def _upload(world: World, path: str, request: SandboxRequest) -> SandboxResponse:
    root, reply = request.xml(), etree.Element("UploadResults")
    if root.tag != f"{{{_NAMESPACE}}}SubmittedMeterValues" or root.find(f"meterAccount/{path}") is None:
        raise RejectedError(f"The root must be SubmittedMeterValues in {_NAMESPACE}, and hold values")
    known = {str(meter_id) for meter_id in _accounts(world, request)}
    judge = _judge_correction if path == "correctionValue" else _judge_interval
    for account in root.iterfind("meterAccount"):
        meter_id, failed, lines = (account.findtext("meterAccountID") or "").strip(), False, []
        taken: dict[str, dict[str, str]] = defaultdict(dict)
        for value in account.iterfind(path):
            try:
                if meter_id not in known:
                    raise _BadValueError(f"Meter account Id: {meter_id} is not effective, or does not exist.")
                period, slot, mw, where = judge(value, world.now())
                taken[f"{meter_id}:{period}"][slot] = str(mw)
                lines.append(f"Saved the value: {mw:,.3f} for Meter Account Id: {meter_id} and {where}.")
            except _BadValueError as error:
                failed = True
                lines.append(str(error))
        collection = world.collection(_COLLECTION)
        collection.update({key: collection.get(key, {}) | values for key, values in taken.items()})
        result = add_child(reply, "uploadResult")
        add_child(result, "meterAccountID", meter_id)
        add_child(result, "uploadStatus", "Failure" if failed else "Success")
        for line in lines:
            add_child(result, "uploadStatusDescription", line)
    return xml_response(reply)


def _judge_interval(value: Element, now: datetime) -> _Value:
    start, end = _instant(value, "startDate"), _instant(value, "endDate")
    minutes, day = (end - start) / MINUTE, operating_day(start)
    where = f"hour: {start.astimezone(EPT).isoformat(timespec='milliseconds')}"
    if minutes not in _SERIES or start.timestamp() % (minutes * 60):
        raise _BadValueError(f"An interval must be one whole hour, or 5 minutes of one, for {where}.")
    if end > now or day < operating_day(now) - _OPEN_DAYS * DAY:
        raise _BadValueError(_CLOSED.format(where))
    return _Value(str(day), f"{start.timestamp():.0f} {minutes:.0f}", _mw(value, 10_000, where), where)


def _judge_correction(value: Element, now: datetime) -> _Value:
    month = (value.findtext("date") or "").strip()
    where = f"month: {month}"
    if month != f"{operating_day(now).replace(day=1) - DAY:%Y-%m}":
        raise _BadValueError(_CLOSED.format(where))
    return _Value(month, "correction", _mw(value, 10_000_000, where), where)


def _instant(value: Element, name: str) -> datetime:
    try:
        moment = datetime.fromisoformat((value.findtext(name) or "").strip())
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise _BadValueError(f"The {name} is not a date and time.") from None


def _mw(value: Element, limit: int, where: str) -> Decimal:
    text = (value.findtext("mw") or "").strip()
    if not re.fullmatch(r"[-+]?\d{1,20}(\.\d{0,3}0*)?", text, re.ASCII):
        raise _BadValueError(
            f"MW Values must be numbers with at most three decimals. You submitted: {text} for {where}."
        )
    if abs(Decimal(text)) >= limit:
        raise _BadValueError(
            f"MW Values must lie within {limit:,} either way. You submitted: {text} for {where}."
        )
    return Decimal(text)


def _add_account(root: Element, tag: str, meter_id: int, name: str, five_minute: bool) -> Element:
    account = add_child(root, tag)
    fields = {"meterAccountID": meter_id, "meterAccountName": name, "meterType": "GEN", "ehv": "NO"}
    for field, text in {**fields, "fiveMinuteSubmission": "YES" if five_minute else "NO"}.items():
        add_child(account, field, text)
    return account


def _sends_five_minute(world: World, meter_id: int) -> bool:
    """An account here takes either kind, and is listed as the kind it was last sent."""
    today = operating_day(world.now())
    for back in range(_MOST_DAYS):
        if values := stored_values(world, meter_id, today - back * DAY):
            return any(minutes == 5 for _, minutes in values)
    return False


def _download_accounts(world: World, request: SandboxRequest) -> SandboxResponse:
    root = etree.Element(f"{{{_NAMESPACE}}}MeterAccountDetails", nsmap={"pm": _NAMESPACE})
    for meter_id, name in _accounts(world, request).items():
        _add_account(root, "meterAccountDetails", meter_id, name, _sends_five_minute(world, meter_id))
    return xml_response(root)


def _download_corrections(world: World, request: SandboxRequest) -> SandboxResponse:
    month = f"{_days_asked_for(request)[0]:%Y-%m}"
    root = etree.Element(f"{{{_NAMESPACE}}}MonthlyCorrection", nsmap={"pm": _NAMESPACE})
    for meter_id, name in _accounts(world, request).items():
        if (correction := stored_correction(world, meter_id, month)) is not None:
            account = _add_account(root, "meterAccount", meter_id, name, _sends_five_minute(world, meter_id))
            add_child(account, "correctionTotal", correction)
    return xml_response(root)


def _download_values(world: World, minutes: int, request: SandboxRequest) -> SandboxResponse:
    days = _days_asked_for(request)
    root = etree.Element(f"{{{_NAMESPACE}}}MeterValues", nsmap={"pm": _NAMESPACE})
    for meter_id, name in _accounts(world, request).items():
        if request.query.get("id", str(meter_id)) != str(meter_id):
            continue
        values = {key: mw for day in days for key, mw in stored_values(world, meter_id, day).items()}
        account = _add_account(root, "meterAccount", meter_id, name, any(key[1] == 5 for key in values))
        series = add_child(account, _SERIES[minutes])
        _add_series(series, {key: mw for key, mw in values.items() if key[1] == minutes})
    for tag in ("totalLoss", "totalInadvertent"):
        area = add_child(add_child(root, tag), "area")
        add_child(area, "controlAreaName", "PJM")
        add_child(area, "intervalValues")
    return xml_response(root)


def _add_series(series: Element, values: dict[tuple[datetime, int], Decimal]) -> None:
    for (start, minutes), mw in values.items():
        value = add_child(series, "intervalValue")
        add_child(value, "startDate", start.astimezone(EPT).isoformat())
        add_child(value, "endDate", (start + minutes * MINUTE).astimezone(EPT).isoformat())
        add_child(value, "mw", mw)


def _days_asked_for(request: SandboxRequest) -> list[date]:
    """`stop` is left out, the stricter reading of PJM's guide."""
    first, last = request.day("start"), request.day("stop")
    if not 0 < (last - first).days <= _MOST_DAYS:
        raise RejectedError(f"stop must be within {_MOST_DAYS} days after start")
    return days_between(first, last - DAY)
