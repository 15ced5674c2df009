"""Sets the days on which one of a site's meters is in service."""

from dataclasses import replace
from datetime import date

from derdesk.base.errors import InputError, NotFoundError
from derdesk.desk.desk import Desk
from derdesk.desk.portfolio.editing import save_record
from derdesk.desk.queries.loads import site_meters
from derdesk.desk.queries.portfolio import portfolio
from derdesk.market.meter.meters import meter_key
from derdesk.market.sites import Meter


def set_meter_days(desk: Desk, account: str, number: str, **days: date | None) -> Meter:
    """Set `start_date` or `end_date`; None leaves it open. A meter known only from files is added."""
    with desk.transaction():
        meters = site_meters(desk, account)
        named = [each for each in meters if each.key == meter_key(number)]
        if not named:
            raise NotFoundError("meter", number, [each.number for each in meters])
        found, site = named[-1], portfolio(desk).find_site(account)
        if site is None:
            raise InputError(f"Account {account} is not in the portfolio. Add its DER first.")
        if found.is_submeter and not found.record:
            raise InputError(f"{found.number} is no DER's submeter now. Give a DER that submeter first.")
        record = found.record or Meter(site_id=site.id, number=found.number, start_date=found.first_day)
        changed = replace(
            record,
            start_date=days.get("start_date", record.start_date),
            end_date=days.get("end_date", record.end_date),
        )
        return save_record(desk, changed)
