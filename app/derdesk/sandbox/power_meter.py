"""Power Meter: daily submissions and monthly corrections. Each value is judged, and answered, on its own."""

import re
from datetime import UTC, date, datetime
from decimal import Decimal
from functools import partial

from lxml import etree

from derdesk.base.safe_xml import Element, add_child
from derdesk.market.clock import DAY, EPT, MINUTE, days_between, operating_day
from derdesk.sandbox.wire import RejectedError, Request, Response, Route, xml_response
from derdesk.sandbox.world import World

_BASE = "/powermeter/rest/secure"
_NAMESPACE = "http://www.pjm.com/soa/schemas/external/pm/v1"
_SERIES = {60: "hourlyMeterValues", 5: "fiveMinuteMeterValues"}
# A day stays open well past its deadline here, so that no holiday closes it early.
_OPEN_DAYS = 5
_MOST_DAYS = 62


class _BadValueError(Exception):
    pass


def routes(world: World) -> list[Route]:
    upload = _BASE + r"/upload/xml/{}(/[^/]*)?"
    return [
        Route("PUT", upload.format("dailysubmission"), partial(_take, world, "meterValues/intervalValue")),
        Route("PUT", upload.format("monthlycorrection"), partial(_take, world, "correctionValue")),
        Route("GET", f"{_BASE}/download/xml/dailysubmission/?", partial(_give_values, world)),
        Route("GET", f"{_BASE}/download/xml/meteraccounts/?", partial(_give_accounts, world)),
    ]


def held_values(world: World, meter_id: int, day: date) -> dict[tuple[datetime, int], Decimal]:
    """MW by the interval's start and its length in minutes."""
    saved = world.shelf("power_meter.values").get(f"{meter_id}:{day}", [])
    return {(datetime.fromtimestamp(start_s, UTC), minutes): Decimal(mw) for start_s, minutes, mw in saved}


def held_correction(world: World, meter_id: int, month: str) -> Decimal | None:
    saved = world.shelf("power_meter.corrections").get(f"{meter_id}:{month}")
    return None if saved is None else Decimal(saved)


def _accounts(world: World, request: Request) -> dict[int, str]:
    """The names of the meter accounts that the request's organisation submits for."""
    return {
        unit.meter_account_id: unit.name
        for resource in world.resources.values()
        if request.organisation in ("", resource.organisation)
        for unit in resource.units
        if unit.meter_account_id is not None
    }


def _take(world: World, path: str, request: Request) -> Response:
    root, known, reply = request.xml(), _accounts(world, request), etree.Element("UploadResults")
    if root.tag != f"{{{_NAMESPACE}}}SubmittedMeterValues" or root.find(f"meterAccount/{path}") is None:
        raise RejectedError(
            f"The root must be SubmittedMeterValues in {_NAMESPACE}, with values in no namespace"
        )
    save = _save_correction if path == "correctionValue" else _save_interval
    for account in root.iterfind("meterAccount"):
        id_text = (account.findtext("meterAccountID") or "").strip()
        meter_id, failed, lines = next((found for found in known if str(found) == id_text), None), False, []
        for value in account.iterfind(path):
            try:
                if meter_id is None:
                    raise _BadValueError(f"Meter account Id: {id_text} is not effective, or does not exist.")
                lines.append(save(world, meter_id, value))
            except _BadValueError as error:
                failed = True
                lines.append(str(error))
        result = add_child(reply, "uploadResult")
        add_child(result, "meterAccountID", id_text)
        add_child(result, "uploadStatus", "Failure" if failed else "Success")
        for line in lines:
            add_child(result, "uploadStatusDescription", line)
    return xml_response(reply)


def _save_interval(world: World, meter_id: int, value: Element) -> str:
    start, end = _instant(value, "startDate"), _instant(value, "endDate")
    minutes, day = (end - start) / MINUTE, operating_day(start)
    hour = start.astimezone(EPT).isoformat(timespec="milliseconds")
    if minutes not in _SERIES or start.timestamp() % (minutes * 60):
        raise _BadValueError(f"An interval must be one whole hour, or 5 minutes of one, for hour: {hour}.")
    if end > world.now() or day < operating_day(world.now()) - _OPEN_DAYS * DAY:
        raise _BadValueError(
            f"Cannot submit a value for hour: {hour}, this is outside of the submission interval."
        )
    mw = _mw(value, 10_000, f"hour: {hour}")
    shelf, key, interval = (
        world.shelf("power_meter.values"),
        f"{meter_id}:{day}",
        [int(start.timestamp()), int(minutes)],
    )
    shelf[key] = sorted(
        [*(kept for kept in shelf.get(key, []) if kept[:2] != interval), [*interval, str(mw)]]
    )
    return f"Saved the value: {mw:,.3f} for Meter Account Id: {meter_id} and hour: {hour}."


def _save_correction(world: World, meter_id: int, value: Element) -> str:
    month, today = (value.findtext("date") or "").strip(), operating_day(world.now())
    if month != f"{today.replace(day=1) - DAY:%Y-%m}":
        raise _BadValueError(
            f"Cannot submit a value for month: {month}, this is outside of the submission interval."
        )
    mwh = _mw(value, 10_000_000, f"month: {month}")
    world.shelf("power_meter.corrections")[f"{meter_id}:{month}"] = str(mwh)
    return f"Saved - Meter Account Id: {meter_id}, Meter correction value: {mwh:,.3f} submitted."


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
        if values := held_values(world, meter_id, today - back * DAY):
            return any(minutes == 5 for _, minutes in values)
    return False


def _give_accounts(world: World, request: Request) -> Response:
    root = etree.Element(f"{{{_NAMESPACE}}}MeterAccountDetails", nsmap={"pm": _NAMESPACE})
    for meter_id, name in _accounts(world, request).items():
        _add_account(root, "meterAccountDetails", meter_id, name, _sends_five_minute(world, meter_id))
    return xml_response(root)


def _give_values(world: World, request: Request) -> Response:
    days = _days_asked_for(request)
    root = etree.Element(f"{{{_NAMESPACE}}}MeterValues", nsmap={"pm": _NAMESPACE})
    for meter_id, name in _accounts(world, request).items():
        if request.query.get("id", str(meter_id)) != str(meter_id):
            continue
        values = {key: mw for day in days for key, mw in held_values(world, meter_id, day).items()}
        account = _add_account(root, "meterAccount", meter_id, name, any(key[1] == 5 for key in values))
        if (correction := held_correction(world, meter_id, f"{days[0]:%Y-%m}")) is not None:
            add_child(account, "correctionTotal", correction)
        for length, tag in _SERIES.items():
            _add_series(add_child(account, tag), {key: mw for key, mw in values.items() if key[1] == length})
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


def _days_asked_for(request: Request) -> list[date]:
    try:
        parts = [map(int, request.query[name].split("-")) for name in ("start", "stop")]
        first, last = (date(year, month, day) for month, day, year in parts)
    except (KeyError, ValueError, OverflowError):
        raise RejectedError("start and stop are required, written MM-DD-YYYY") from None
    if not 0 <= (last - first).days < _MOST_DAYS:
        raise RejectedError(f"stop must be within {_MOST_DAYS} days after start")
    return days_between(first, last)
