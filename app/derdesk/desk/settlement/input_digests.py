"""Tells whether anything that an ended month's statement rests on has changed, without working it out."""

import hashlib
from collections.abc import Sequence
from datetime import date, datetime

from derdesk import __version__
from derdesk.desk.desk import Desk
from derdesk.desk.queries.loads import listed_meters
from derdesk.desk.queries.regulation import hourly_scores
from derdesk.files.rule_tables import shipped_rules
from derdesk.market.clock import DAY, DeliveryYear, at_ept
from derdesk.market.events import LONGEST, Event, EventKind
from derdesk.market.meter.meters import meter_services
from derdesk.market.settlement.months import add_months
from derdesk.store import events, readings
from derdesk.store.capacity import emergencies, tests
from derdesk.store.settlement import statement_inputs as stored

# A baseline, or an event that runs past midnight, reads on into the next day.
_READ_ON = 2 * DAY
_MEASURED_FOR_CAPACITY = (EventKind.LOAD_MANAGEMENT, EventKind.LOAD_MANAGEMENT_TEST)


def digest_inputs(desk: Desk, months: Sequence[date]) -> dict[date, str]:
    """For each month, a digest that stays the same only while its statement does.

    It also changes for much that leaves the statement as it was, such as any edit to the portfolio, but not
    for later readings, prices, awards or offers. A month that the clock may still alter is left out.
    """
    if not months:
        return {}
    now, first, last = desk.now(), DeliveryYear.of(min(months)), DeliveryYear.of(max(months))
    called = events.list_overlapping(desk.db, at_ept(first.first_day), at_ept(last.last_day + DAY))
    ends = {month: _last_end(desk, month, called) for month in months}
    horizons = {month: end + _READ_ON for month, end in ends.items() if end <= now}
    common = repr((__version__, shipped_rules(), _describe_meters(desk)))
    regulating = stored.list_regulating(desk.db)
    digests = {}
    for month, rows in zip(
        horizons, stored.digest_rows(desk.db, desk.today(), [*horizons.values()]), strict=True
    ):
        span = at_ept(month), at_ept(add_months(month, 1))
        scores = [(key, hourly_scores(desk, key, *span)) for key in regulating]
        digests[month] = hashlib.sha256(rows + repr((common, horizons[month], scores)).encode()).hexdigest()
    return digests


def _last_end(desk: Desk, month: date, called: Sequence[Event]) -> datetime:
    """The end of the month, or of the last event, test or emergency that bears on it.

    Capacity's charges rest on the whole delivery year, so its later calls count too.
    """
    year, end, now = DeliveryYear.of(month), at_ept(add_months(month, 1)), desk.now()
    span = at_ept(year.first_day), at_ept(year.last_day + DAY)
    ends = [
        event.end or event.start + LONGEST
        for event in called
        if not event.cancelled
        and event.notified_at < (span[1] if event.kind in _MEASURED_FOR_CAPACITY else end)
    ]
    ends += [test.end for test in tests.list_for_year(desk.db, year) if test.start <= now]
    ends += [each.end or now + DAY for each in emergencies.list_between(desk.db, *span)]
    return max([end, *ends])


def _describe_meters(desk: Desk) -> list[object]:
    """Where a site has several series, later readings can change which of them count, and from when."""
    listed, found = listed_meters(desk), list[object]()
    accounts = stored.list_accounts_with_several_series(desk.db)
    for account, series in sorted(readings.series_by_account(desk.db, accounts).items()):
        services = meter_services(listed.get(account, ()), (each.extent for each in series))
        found.append([(each.id, each.extent.first_s) for each in series])
        found.append([(each.number, each.is_submeter, each.first_s, each.end_s) for each in services])
    return found
