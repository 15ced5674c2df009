"""Asks DR Hub whether it holds the hourly data that it was sent."""

from datetime import date
from math import isclose

from derdesk.base.safe_xml import Element, parse_xml
from derdesk.market.clock import operating_day
from derdesk.pjm.drhub import wire
from derdesk.pjm.session import Session

UPLOAD_PATH = "/upload/meterdata/daily"
_HALF_A_WATT_KW = 0.0005
# The account, the type of reading, the day and the hour.
_Key = tuple[str | None, str | None, date, int | None]


def days_in(document: bytes) -> int:
    """How many site-days a `dailyDataList` holds."""
    return document.count(b"<measurementInfo>")


def holds(session: Session, document: bytes, organisation: str) -> bool:
    root = parse_xml(document)
    sent = _values(root)
    days = [day for _, _, day, _ in sent]
    query = wire.day_range(min(days), max(days))
    query["registrationId"] = wire.text_at(root, "dailyData/summaryInfo/registrationId") or ""
    reply = wire.download(session, "/download/meterdata/daily", query, organisation=organisation)
    held = _values(wire.require_root(reply, "dailyDataList"))
    return all(key in held and isclose(held[key], kw, abs_tol=_HALF_A_WATT_KW) for key, kw in sent.items())


def _values(root: Element) -> dict[_Key, float]:
    values = {}
    for series in wire.elements_at(root, "dailyData"):
        account = wire.text_at(series, "summaryInfo/EDCAccountNumber")
        for reading in wire.elements_at(series, "measurementInfo"):
            midnight, kind = wire.instant_at(reading, "readingDate"), wire.text_at(reading, "type")
            if midnight is None or wire.flag_at(reading, "latest") is False:
                continue
            for entry in wire.elements_at(reading, "hourValueMeasurement"):
                if (kw := wire.number_at(entry, "value")) is not None:
                    values[account, kind, operating_day(midnight), wire.integer_at(entry, "hour")] = kw
    return values
