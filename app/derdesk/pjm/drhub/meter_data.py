"""DR Hub's meter data documents, and the check that it holds the hourly data it was sent.

A gap is left out, never written as zero.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, timedelta
from itertools import groupby
from math import isclose, isnan

from derdesk.base.safe_xml import Element, add_child, parse_xml, to_bytes
from derdesk.market.clock import Hour, at_ept, hour_at, operating_day, operating_hours
from derdesk.market.readings import Loads
from derdesk.pjm.drhub import wire
from derdesk.pjm.drhub.wire import new_document, wire_instant
from derdesk.pjm.session import Session

MINUTE_LOAD = "MINUTE_LOAD"
HOURLY_LOAD = "HOURLY_LOAD"
HOURLY_GEN = "HOURLY_GEN"

LocationIds = Mapping[str, int | None]

DAILY_UPLOAD_PATH = "/upload/meterdata/daily"
_HALF_A_WATT_KW = 0.0005
# The account, the type of reading, the day and the hour.
_Key = tuple[str | None, str | None, date, int | None]


def interval_document(
    loads: Loads,
    registration_id: int | None,
    location_ids: LocationIds | None = None,
    *,
    organisation: str = "",
    stamp_end: bool = False,
) -> bytes:
    """An `intervalDataList` of 1-minute loads. `stamp_end` labels each minute by its end, not its start."""
    _require_minutes(loads, 1)
    root = new_document("intervalDataList")
    openings = [
        f"    <measurementInfo><timestamp>{wire_instant(start + timedelta(minutes=stamp_end))}</timestamp>"
        f"<type>{MINUTE_LOAD}</type><UOM>KW</UOM><value>"
        for start in loads.starts
    ]
    # Times and numbers need no escaping, so they are written as text, which is far quicker.
    measurements = [
        "".join(
            f"{opening}{kw_text(kw)}</value></measurementInfo>\n"
            for opening, kw in zip(openings, values, strict=True)
            if not isnan(kw)
        ).encode()
        for _, values in _locations(root, "intervalData", loads, registration_id, location_ids, organisation)
    ]
    closing = b"  </intervalData>"
    parts = to_bytes(root).split(closing)
    return closing.join(part + lines for part, lines in zip(parts, [*measurements, b""], strict=True))


def daily_document(
    loads: Loads,
    registration_id: int | None,
    location_ids: LocationIds | None = None,
    *,
    organisation: str = "",
    kind: str = HOURLY_LOAD,
    count_hours: bool = True,
) -> bytes:
    """A `dailyDataList` of hourly values, one measurement for each operating day.

    With `count_hours` a clock-change day's hours run 1 to 23 or 1 to 25. Without, they are hours ending:
    the spring day has no 3, and the repeated hour is 25.
    """
    _require_minutes(loads, 60)
    root = new_document("dailyDataList")
    hours = [hour_at(start) for start in loads.starts]
    days = [operating_day(hour.start) for hour in hours]
    numbers = [hour_number(hour, count_hours) for hour in hours]
    for location, values in _locations(root, "dailyData", loads, registration_id, location_ids, organisation):
        present = (entry for entry in zip(days, numbers, values, strict=True) if not isnan(entry[2]))
        for day, entries in groupby(present, key=lambda entry: entry[0]):
            add_day(location, day, kind, (entry[1:] for entry in entries))
    return to_bytes(root)


def hour_number(hour: Hour, count_hours: bool) -> int:
    if count_hours:
        return operating_hours(operating_day(hour.start)).index(hour) + 1
    return 25 if hour.is_duplicate else hour.hour_ending


def add_day(series: Element, day: date, kind: str, kw_by_number: Iterable[tuple[int, float]]) -> None:
    measurement = add_child(series, "measurementInfo")
    for tag, text in (("readingDate", wire_instant(at_ept(day))), ("type", kind), ("UOM", "KW")):
        add_child(measurement, tag, text)
    for number, kw in kw_by_number:
        hour_value = add_child(measurement, "hourValueMeasurement")
        add_child(hour_value, "hour", number)
        add_child(hour_value, "value", kw_text(kw))


def kw_text(kw: float) -> str:
    """kW as DR Hub takes it, to the watt."""
    return f"{kw:z.3f}".rstrip("0").rstrip(".")


def _require_minutes(loads: Loads, minutes: int) -> None:
    if loads.minutes != minutes:
        raise ValueError(f"This document holds {minutes}-minute data, not {loads.minutes}-minute data")


def _locations(
    root: Element,
    tag: str,
    loads: Loads,
    registration_id: int | None,
    location_ids: LocationIds | None,
    organisation: str,
) -> Iterator[tuple[Element, list[float]]]:
    for account, values in zip(loads.accounts, loads.kw.tolist(), strict=True):
        if all(map(isnan, values)):
            continue
        location = add_child(root, tag)
        summary = add_child(location, "summaryInfo")
        for name, value in (
            ("locationId", (location_ids or {}).get(account)),
            ("registrationId", registration_id),
            ("CSPShortName", organisation or None),
            ("EDCAccountNumber", account),
        ):
            if value is not None:
                add_child(summary, name, value)
        yield location, values


def count_site_days(document: bytes) -> int:
    """How many site-days a `dailyDataList` holds."""
    return document.count(b"<measurementInfo>")


def has_hourly_data(session: Session, document: bytes, organisation: str) -> bool:
    """Whether DR Hub holds the hourly data in a document that it was sent."""
    root = parse_xml(document)
    sent = hourly_values(root)
    days = [day for _, _, day, _ in sent]
    query = wire.day_range(min(days), max(days))
    query["registrationId"] = wire.text_at(root, "dailyData/summaryInfo/registrationId") or ""
    reply = wire.download(session, "/download/meterdata/daily", query, organisation=organisation)
    return holds_values(hourly_values(wire.require_root(reply, "dailyDataList")), sent)


def holds_values(held: Mapping[_Key, float], sent: Mapping[_Key, float]) -> bool:
    return all(key in held and isclose(held[key], kw, abs_tol=_HALF_A_WATT_KW) for key, kw in sent.items())


def hourly_values(
    root: Element, tag: str = "dailyData", named_by: Sequence[str] = ("EDCAccountNumber",)
) -> dict[_Key, float]:
    """The latest kW by series, type, day and hour. A series is `named_by` these parts of its summary."""
    values: dict[_Key, float] = {}
    for series in wire.elements_at(root, tag):
        name = " ".join(wire.text_at(series, f"summaryInfo/{part}") or "" for part in named_by)
        for reading in wire.elements_at(series, "measurementInfo"):
            midnight, kind = wire.instant_at(reading, "readingDate"), wire.text_at(reading, "type")
            if midnight is None or wire.flag_at(reading, "latest") is False:
                continue
            for entry in wire.elements_at(reading, "hourValueMeasurement"):
                if (kw := wire.number_at(entry, "value")) is not None:
                    values[name, kind, operating_day(midnight), wire.integer_at(entry, "hour")] = kw
    return values
