"""Reads and writes OpenADR 2.0b payloads, with openleadr's schema and templates."""

import hashlib
import warnings
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from math import isfinite
from typing import Any
from uuid import uuid4
from xml.sax.saxutils import escape

from derdesk.base.safe_xml import Element, parse_xml
from derdesk.market.telemetry.openadr import OpenAdrEvent
from derdesk.market.telemetry.samples import Quality
from derdesk.telemetry.feed import MOST_KW, DeviceReading

with warnings.catch_warnings():
    # The signing library that openleadr loads warns of a kind of key which the desk never uses.
    warnings.filterwarnings("ignore", "DSA is deprecated")
    from openleadr.messaging import XML_SCHEMA, create_message
    from openleadr.utils import parse_duration

VTN_ID = "DERDESK"
# The response codes of the OpenADR 2.0b profile.
OK, INVALID_ID, INVALID_DATA, NOT_SUPPORTED, NOT_AUTHORIZED = 200, 452, 454, 451, 463
_KILO_PER_UNIT = {"m": 1e-6, "none": 1e-3, "k": 1.0, "M": 1e3}
_KW = {
    "name": "powerReal",
    "description": "RealPower",
    "unit": "W",
    "scale": "k",
    "power_attributes": {"hertz": 60, "voltage": 0, "ac": True},
}


class OpenAdrError(ValueError):
    """A request that is refused, with OpenADR's code for why."""

    def __init__(self, code: int, cause: str) -> None:
        super().__init__(cause)
        self.code = code


def read_request(body: bytes) -> Element:
    """The request inside a payload. Raises `ValueError` unless it meets the schema."""
    root = parse_xml(body)
    request = root.find("{*}oadrSignedObject/*")
    if request is None or not XML_SCHEMA.validate(root):
        raise ValueError("it does not meet the OpenADR 2.0b schema")
    return request


def find_text(parent: Element, name: str) -> str:
    """Read from the tree, since openleadr's own parser turns an id such as 007 into a number."""
    return (parent.findtext(f".//{{*}}{name}") or "").strip()


def write_reply(kind: str, request: Element, code: int = OK, cause: str = "OK", **fields: Any) -> str:
    response = {
        "response_code": code,
        "response_description": cause,
        "request_id": find_text(request, "requestID"),
    }
    whole = {"response": response, "vtn_id": VTN_ID, "request_id": f"R-{uuid4().hex}", **fields}
    # The templates write no length as a bare P, which is no duration at all.
    return str(create_message(kind, **_escaped(whole))).replace("duration>P</", "duration>PT0S</")


def _escaped(value: Any) -> Any:
    """The templates put text in as it is."""
    if isinstance(value, dict):
        return {key: _escaped(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_escaped(each) for each in value]
    return escape(value) if isinstance(value, str) else value


def describe_event(event: OpenAdrEvent, ven_id: str, now: datetime) -> dict[str, Any]:
    """An event in openleadr's form. One with no end has no length, as the profile has it."""
    length = event.end - event.start if event.end else timedelta()
    signals = [("SIMPLE", "level", int(event.kw > 0 or event.load_limit_kw is not None), None)]
    kind, kw = ("delta", 0 - event.kw) if event.load_limit_kw is None else ("setpoint", event.load_limit_kw)
    return {
        "event_descriptor": {
            "event_id": event.uid,
            "modification_number": event.modification,
            "priority": 0,
            "market_context": "urn:derdesk:pjm",
            "created_date_time": event.modified_at,
            "event_status": "cancelled" if event.cancelled else "far" if now < event.start else "active",
            "vtn_comment": event.title,
        },
        "active_period": {"dtstart": event.start, "duration": length},
        "event_signals": [
            {
                "signal_name": name,
                "signal_type": signal_type,
                "signal_id": name,
                "measurement": unit,
                "intervals": [{"duration": length, "signal_payload": value}],
            }
            for name, signal_type, value, unit in (*signals, ("LOAD_DISPATCH", kind, kw, _KW))
        ],
        "targets": [{"ven_id": ven_id}],
        "response_required": "always",
    }


def request_usage(offer: Element, scan: timedelta) -> list[dict[str, Any]]:
    """Ask for the site's real power or, failing that, its energy by interval. Empty if neither is offered.

    The request's id says which, and in what unit, so that reports can still be read after a restart.
    """
    offered = [
        (report, point)
        for report in offer.iterfind("{*}oadrReport")
        if find_text(report, "reportName").endswith("TELEMETRY_USAGE")
        for point in report.iterfind("{*}oadrReportDescription")
    ]
    power = [each for each in offered if each[1].find("{*}powerReal") is not None]
    usable = power or [
        (report, point)
        for report, point in offered
        if point.find("{*}energyReal") is not None and find_text(point, "reportType") == "usage"
    ]
    if not offered:
        return []
    if len(usable) != 1:
        cure = "Have it offer one, for the whole site."
        raise OpenAdrError(INVALID_DATA, f"it offers {len(usable)} real power or usage points. {cure}")
    [(report, point)] = usable
    scale, point_id = find_text(point, "siScaleCode"), find_text(point, "rID")
    if scale not in _KILO_PER_UNIT:
        raise OpenAdrError(INVALID_DATA, f"its scale is {scale!r}. Use none, k or M.")
    every = max(scan, _length(find_text(point, "oadrMinPeriod")), timedelta(seconds=1))
    specifier = {
        "report_specifier_id": find_text(report, "reportSpecifierID"),
        "granularity": every,
        "report_back_duration": every,
        "specifier_payloads": [{"r_id": point_id, "reading_type": find_text(point, "readingType")}],
    }
    request_id = f"{'power' if power else 'energy'}-{scale}-{_mark(point_id)}"
    return [{"report_request_id": request_id, "report_specifier": specifier}]


def read_usage(update: Element, account: str) -> Iterator[DeviceReading]:
    for report in update.iterfind("{*}oadrReport"):
        kind, scale, mark = [*find_text(report, "reportRequestID").split("-"), "", ""][:3]
        if kind not in ("power", "energy") or scale not in _KILO_PER_UNIT:
            raise OpenAdrError(INVALID_ID, "that report was not asked for. Have it register again.")
        start = _instant(report.findtext("{*}dtstart/{*}date-time"))
        for interval in report.iterfind("{*}intervals/{*}interval"):
            start = _instant(interval.findtext("{*}dtstart/{*}date-time")) or start
            length = _length(interval.findtext("{*}duration/{*}duration"))
            if start is None or (kind == "energy" and length <= timedelta()):
                raise OpenAdrError(INVALID_DATA, "a reading has no time, or its energy has no interval.")
            points = interval.iterfind("{*}oadrReportPayload")
            for point in (each for each in points if _mark(find_text(each, "rID")) == mark):
                kw, at_ms = float(find_text(point, "value") or "nan") * _KILO_PER_UNIT[scale], _to_ms(start)
                if kind == "energy":
                    kw, at_ms = kw * 3600 / length.total_seconds(), _to_ms(start + length) - 1
                if not isfinite(kw) or abs(kw) > MOST_KW:
                    raise OpenAdrError(INVALID_DATA, "a reading is not a possible power.")
                yield DeviceReading(account, at_ms, kw, _quality(find_text(point, "oadrDataQuality")))
            start = start + length if length else None


def read_opts(request: Element) -> Sequence[tuple[str, int, bool]]:
    """Each event's id and modification number, and whether the site takes part. An error is a no."""
    is_opt = request.find("{*}optType") is not None
    parts = [request] if is_opt else request.findall(".//{*}eventResponse")
    return [
        (
            find_text(part, "eventID"),
            int(find_text(part, "modificationNumber") or 0),
            find_text(part, "optType") == "optIn" and find_text(part, "responseCode")[:1] in ("", "2"),
        )
        for part in parts
    ]


def _quality(words: str) -> Quality:
    if not words or words.startswith("Quality Good"):
        return Quality.GOOD
    return Quality.STALE if words.startswith(("No New Value", "Quality Uncertain")) else Quality.BAD


def _mark(point_id: str) -> str:
    return hashlib.sha256(point_id.encode()).hexdigest()[:12]


def _to_ms(instant: datetime) -> int:
    return round(instant.timestamp() * 1000)


def _length(text: str | None) -> timedelta:
    return parse_duration(text.strip()) if text else timedelta()


def _instant(text: str | None) -> datetime | None:
    found = datetime.fromisoformat(text.strip()) if text else None
    if found and found.tzinfo is None:
        raise OpenAdrError(INVALID_DATA, "a time does not end in Z, so its zone is not known.")
    return found
