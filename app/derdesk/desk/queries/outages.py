"""Outages, and the hours that are not sold because of backup power or a retail program."""

from datetime import datetime

from derdesk.desk.desk import Desk
from derdesk.market.offers.outages import OUTAGE_TITLES, Outage, OutageKind
from derdesk.market.settlement.sites import SettlementExclusion
from derdesk.store.offers import outages
from derdesk.store.settlement import terms as stored


def outages_between(desk: Desk, start: datetime | None, end: datetime | None) -> list[Outage]:
    """The outages that touch the span, in order of start. A missing edge leaves that side open."""
    return outages.list_between(desk.db, start, end)


def exclusions_between(
    desk: Desk, aggregation_id: int, start: datetime, end: datetime
) -> list[SettlementExclusion]:
    """An aggregation's unsold hours in the span.

    A DER's own exclusions follow it into any aggregation.
    """
    backups = [
        SettlementExclusion(
            aggregation_id=outage.aggregation_id,
            der_id=outage.der_id,
            start=outage.start,
            end=outage.end or end,
            reason=OUTAGE_TITLES[outage.kind],
        )
        for outage in outages_between(desk, start, end)
        if outage.kind is OutageKind.BACKUP and not outage.withdrawn
    ]
    return [
        found
        for found in (*stored.retail_hours(desk.db), *backups)
        if found.start < end
        and found.end > start
        and (found.der_id or found.aggregation_id == aggregation_id)
    ]
