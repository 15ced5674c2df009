"""Calls to Power Meter."""

from datetime import date

from derdesk.pjm.connection import PjmService
from derdesk.pjm.power_meter.details import DATE_ORDER, UPLOAD_METHOD
from derdesk.pjm.power_meter.replies import MeterAccount, PowerMeterResult, read_accounts, read_upload_result
from derdesk.pjm.session import Session

DAILY_SUBMISSION = "/upload/xml/dailysubmission/"
MONTHLY_CORRECTION = "/upload/xml/monthlycorrection/"


def upload(session: Session, path: str, body: bytes, organisation: str) -> PowerMeterResult:
    method = session.connection.detail(UPLOAD_METHOD)
    return read_upload_result(
        session.call(PjmService.POWER_METER, method, path, body=body, organisation=organisation)
    )


def fetch_values(session: Session, first: date, last: date, organisation: str) -> dict[int, MeterAccount]:
    """What Power Meter holds for these days, by meter account."""
    pattern = "%Y-%m-%d" if session.connection.detail(DATE_ORDER) == "YYYY-MM-DD" else "%m-%d-%Y"
    query = {"start": first.strftime(pattern), "stop": last.strftime(pattern)}
    return _download(session, "dailysubmission", query, organisation)


def fetch_meter_accounts(session: Session, organisation: str) -> dict[int, MeterAccount]:
    return _download(session, "meteraccounts", {}, organisation)


def _download(
    session: Session, what: str, query: dict[str, str], organisation: str
) -> dict[int, MeterAccount]:
    reply = session.call(
        PjmService.POWER_METER, "GET", f"/download/xml/{what}", query=query, organisation=organisation
    )
    return {account.id: account for account in read_accounts(reply)}
