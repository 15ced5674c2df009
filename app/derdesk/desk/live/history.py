"""Checks a request for telemetry history, and sets how long samples are kept."""

from datetime import datetime, timedelta

from derdesk.base.errors import InputError
from derdesk.desk.desk import Desk
from derdesk.desk.queries.portfolio import ders_by_account, find_der
from derdesk.desk.queries.telemetry import RETENTION_SETTING, retention_days
from derdesk.market.meter.meters import measuring_point
from derdesk.market.telemetry.samples import SeriesKind
from derdesk.store.telemetry import history


def account_of(desk: Desk, site: str) -> str:
    """`site` is an account, even one that is not in the portfolio, or a DER's name."""
    if site and (site in ders_by_account(desk) or history.series_ids(desk.db, SeriesKind.SITE, [site])):
        return site
    der = find_der(desk, site)
    if not der.account:
        raise InputError(f"{der.name} has no account, so it has no telemetry. Give it one under Portfolio.")
    return measuring_point(der)


def check_period(start: datetime, end: datetime, longest_days: int) -> None:
    if end <= start:
        raise InputError("The period must end after it starts.", field="end")
    if end - start > timedelta(days=longest_days, hours=1):
        raise InputError(f"Choose a period of at most {longest_days} days.", field="end")


def set_retention_days(desk: Desk, days: float) -> None:
    if not (1 <= days <= 3650 and days == int(days)):
        raise InputError("Samples are kept for a whole number of days, from 1 to 3650.", field="days")
    with desk.transaction():
        before = retention_days(desk)
        desk.save_setting(RETENTION_SETTING, int(days))
        summary = f"Set telemetry samples to be kept for {int(days)} days"
        desk.record("live.retention", summary, before=before, after=int(days))
