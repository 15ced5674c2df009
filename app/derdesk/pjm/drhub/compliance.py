"""DR Hub's compliance records, and the meter data that confirms them."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime
from itertools import accumulate

from derdesk.base.safe_xml import Element, parse_xml
from derdesk.market.clock import operating_day
from derdesk.market.compliance.records import HubComplianceRecord, UploadProblem
from derdesk.market.connection import Connection
from derdesk.market.readings import Loads
from derdesk.pjm.drhub import meter_data, wire
from derdesk.pjm.drhub.details import stamps_end
from derdesk.pjm.drhub.meter_data import LocationIds, daily_document, interval_document
from derdesk.pjm.drhub.meter_details import counts_hours
from derdesk.pjm.drhub.uploads import UploadMessage, UploadReply, upload
from derdesk.pjm.session import Session

UPLOAD_PATH = "/upload/meterdata/interval"
# DR Hub may keep fewer decimals than were sent.
_SAME_KW = 0.00051


def download_records(
    session: Session, organisation: str, first: date, last: date, now: datetime
) -> list[HubComplianceRecord]:
    query = wire.day_range(first, last)
    root = wire.download(session, "/download/compliance/", query, organisation=organisation)
    return read_records(root, organisation, now)


def validate_records(session: Session, organisation: str, ids: Sequence[int]) -> None:
    """Have DR Hub look at these records' meter data again."""
    query = {"ids": ",".join(map(str, ids))}
    wire.download(session, "/download/compliance/validate/", query, organisation=organisation)


def read_records(root: Element, organisation: str, now: datetime) -> list[HubComplianceRecord]:
    records = []
    for entry in wire.require_root(root, "compliances").iterchildren("*"):
        if not len(entry):
            continue
        record_id = wire.integer_at(entry, "id")
        if record_id is None or not wire.elements_at(entry, "complianceDetail"):
            raise wire.HubReplyError("a compliance record has no id or no detail", entry)
        start, end, day, due = (
            wire.instant_at(entry, f"complianceDetail/{name}Date")
            for name in ("start", "end", "event", "due")
        )
        day = day or start
        records.append(
            HubComplianceRecord(
                id=record_id,
                organisation=organisation,
                registration_id=wire.integer_at(entry, "complianceDetail/registrationId"),
                type=wire.text_at(entry, "complianceDetail/complianceType") or "",
                status=wire.text_at(entry, "complianceDetail/status") or "NEW",
                event_day=operating_day(day) if day else None,
                start=start,
                end=end,
                due_day=operating_day(due) if due else None,
                summary=wire.text_at(entry, "complianceValidation/summary") or "",
                checked_at=now,
                document=wire.wrap_in_list(entry, "compliances"),
            )
        )
    return records


def meter_document(
    loads: Loads,
    registration_id: int | None,
    location_ids: LocationIds,
    *,
    organisation: str,
    connection: Connection | None,
) -> bytes:
    """DR Hub takes 1-minute and hourly readings in different documents."""
    if loads.minutes == 1:
        stamp_end = stamps_end(connection)
        return interval_document(
            loads, registration_id, location_ids, organisation=organisation, stamp_end=stamp_end
        )
    count_hours = counts_hours(connection)
    return daily_document(
        loads, registration_id, location_ids, organisation=organisation, count_hours=count_hours
    )


def upload_readings(session: Session, organisation: str, body: bytes, minutes: int) -> UploadReply:
    """Sends a `meter_document` of readings so many minutes long."""
    path, name = (UPLOAD_PATH, "minute") if minutes == 1 else (meter_data.DAILY_UPLOAD_PATH, "hourly")
    return upload(session, path, body, organisation=organisation, file_name=f"{name}-data.xml")


def has_minute_data(session: Session, organisation: str, body: bytes, minutes: int) -> bool:
    """Whether DR Hub's latest readings include every one in the document `body`."""
    if minutes != 1:
        return meter_data.has_hourly_data(session, body, organisation)
    root = parse_xml(body)
    sent = {(account, at): kw for account, at, kw in _readings(root)}
    days = [operating_day(at) for _, at in sent if at]
    query = {
        "registrationId": wire.text_at(root, "intervalData/summaryInfo/registrationId") or "",
        **wire.day_range(min(days), max(days)),
    }
    reply = wire.download(session, "/download/meterdata/interval", query, organisation=organisation)
    wire.rows_of(wire.require_root(reply, "intervalDataList"), "intervalData")
    held = {(account, at): kw for account, at, kw in _readings(reply)}
    return all(key in held and abs(held[key] - kw) < _SAME_KW for key, kw in sent.items())


def _readings(root: Element) -> Iterator[tuple[str, datetime | None, float]]:
    for series in root:
        account = wire.text_at(series, "summaryInfo/EDCAccountNumber") or ""
        for reading in wire.elements_at(series, "measurementInfo"):
            kw = wire.number_at(reading, "value")
            if kw is not None and wire.flag_at(reading, "latest") is not False:
                yield account, wire.instant_at(reading, "timestamp"), kw


def locate_problems(remarks: Sequence[UploadMessage], body: bytes) -> list[UploadProblem]:
    """Finds the account and minute that each remark means, in the document that was sent."""
    line_ends = list(accumulate(map(len, body.splitlines(keepends=True))))
    values = {}
    if any(remark.at for remark in remarks):
        values = {(account, at): kw for account, at, kw in _readings(parse_xml(body))}
    problems = []
    for remark in remarks:
        account, at = remark.account, remark.at
        kw = values.get((account, at))
        if remark.line and 0 < remark.line <= len(line_ends):
            account, at, kw = _row_at(body, line_ends[remark.line - 1])
        problems.append(UploadProblem(remark.text, remark.is_error, account, at, kw, remark.line))
    return problems


def _row_at(body: bytes, position: int) -> tuple[str, datetime | None, float | None]:
    """The text is searched, because the parser's line numbers are only approximate past 65,535."""
    series = body.rfind(b"<intervalData>", 0, position)
    if series < 0:
        return "", None, None
    account = wire.text_at(_element_from(body, series, b"summaryInfo"), "EDCAccountNumber") or ""
    opening = body.rfind(b"<measurementInfo>", series, position)
    if opening < 0:
        return account, None, None
    reading = _element_from(body, opening, b"measurementInfo")
    return account, wire.instant_at(reading, "timestamp"), wire.number_at(reading, "value")


def _element_from(body: bytes, position: int, tag: bytes) -> Element:
    closing = b"</%s>" % tag
    return parse_xml(body[body.index(b"<%s>" % tag, position) : body.index(closing, position)] + closing)
