"""Calls to Power Meter."""

from collections.abc import Collection
from dataclasses import replace
from datetime import date
from decimal import Decimal

from derdesk.base.wording import listed
from derdesk.market.clock import DAY, operating_day
from derdesk.market.settlement.months import month_end
from derdesk.pjm.connection import PjmService
from derdesk.pjm.errors import OutcomeUnknownError
from derdesk.pjm.power_meter.details import UPLOAD_CONTENT_TYPE, UPLOAD_FILE_NAME, UPLOAD_METHOD
from derdesk.pjm.power_meter.replies import MeterAccount, PowerMeterResult, read_accounts, read_upload_result
from derdesk.pjm.replies import quote_reply
from derdesk.pjm.session import Session

DAILY_SUBMISSION = "/upload/xml/dailysubmission/"
MONTHLY_CORRECTION = "/upload/xml/monthlycorrection/"


class AbsentAccountError(OutcomeUnknownError):
    """A download leaves out a meter account, which is not the same as holding nothing for it."""


def upload(session: Session, path: str, body: bytes, organisation: str) -> PowerMeterResult:
    detail = session.connection.detail
    reply = session.call(
        PjmService.POWER_METER,
        detail(UPLOAD_METHOD),
        path + ("meter-values.xml" if detail(UPLOAD_FILE_NAME) == "yes" else ""),
        body=body,
        headers={"Content-Type": detail(UPLOAD_CONTENT_TYPE)},
        organisation=organisation,
    )
    return read_upload_result(reply)


def fetch_values(
    session: Session, first: date, last: date, organisation: str, meter_ids: Collection[int]
) -> dict[int, MeterAccount]:
    """What Power Meter holds for these days and meter accounts. An account that it leaves out is an error."""
    # `stop` may be left out of the range, so one more day is asked for and then dropped.
    query = _day_range(first, last + DAY)
    reply = _download(session, "dailysubmission", query, organisation)
    held = _by_id(reply)
    if any(meter_id not in held or held[meter_id].five_minute for meter_id in meter_ids):
        for meter_id, fine in _by_id(_download(session, "fiveminutesubmission", query, organisation)).items():
            held[meter_id] = replace(fine, values=held.get(meter_id, fine).values | fine.values)
    if absent := [str(meter_id) for meter_id in meter_ids if meter_id not in held]:
        raise AbsentAccountError(
            f"Power Meter's reply leaves out meter account {listed(absent, 3)}, so its total is not known. "
            f"Check the id under Portfolio. {quote_reply(reply)}"
        )
    return {
        account.id: replace(
            account,
            values={key: mw for key, mw in account.values.items() if first <= operating_day(key[0]) <= last},
        )
        for account in map(held.__getitem__, meter_ids)
    }


def fetch_corrections(session: Session, month: date, organisation: str) -> dict[int, Decimal]:
    """The month's correction in MWh, for each meter account that has one."""
    held = _by_id(_download(session, "monthlycorrection", _day_range(month, month_end(month)), organisation))
    return {each.id: each.correction_mwh for each in held.values() if each.correction_mwh is not None}


def fetch_meter_accounts(session: Session, organisation: str) -> dict[int, MeterAccount]:
    return _by_id(_download(session, "meteraccounts", {}, organisation))


def _day_range(first: date, last: date) -> dict[str, str]:
    return {"start": f"{first:%m-%d-%Y}", "stop": f"{last:%m-%d-%Y}"}


def _download(session: Session, what: str, query: dict[str, str], organisation: str) -> bytes:
    path = f"/download/xml/{what}"
    return session.call(PjmService.POWER_METER, "GET", path, query=query, organisation=organisation)


def _by_id(reply: bytes) -> dict[int, MeterAccount]:
    return {account.id: account for account in read_accounts(reply)}
