"""PJM's load management tests, and the events that replace them, as a resource's tests for the year."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from math import fsum

from derdesk.desk.compliance.work_queue import facts_of
from derdesk.desk.desk import Desk
from derdesk.market.capacity.annual_test import CapacityTest, CapacityTestScore, DerTestScore
from derdesk.market.capacity.ledger import CapacityLedger
from derdesk.market.capacity.resources import CapacityResource
from derdesk.market.clock import DAY, at_ept, show_day
from derdesk.market.compliance.records import MeasuredEvent
from derdesk.market.load_management.netting import RegistrationStanding, standings_by_day
from derdesk.market.programs.load_management import retest_advice


def load_management_year(desk: Desk, ledger: CapacityLedger) -> Sequence[MeasuredEvent]:
    first, last = ledger.year.first_day, ledger.year.last_day
    records = facts_of(desk).load_management_records(at_ept(first), at_ept(last + DAY))
    return [record for record in records if record.event.day >= first]


def pjm_tests(desk: Desk, ledger: CapacityLedger) -> Iterator[CapacityTest]:
    """One for each resource and day, scored afresh on each registration's best result up to that day."""
    records = load_management_year(desk, ledger)
    for day, standings in standings_by_day(records):
        called: dict[int, MeasuredEvent] = {}
        for record in (each for each in records if each.event.day == day):
            standing, holder = (
                standings.get(record.aggregation.id),
                ledger.holder_of(record.aggregation.id, day),
            )
            if holder and standing and (standing.record.id == record.id or not standing.is_replaced):
                called.setdefault(holder.id, record)
        for resource_id, record in called.items():
            event, resource = record.event, ledger.by_id(resource_id)
            end = event.end or event.start
            yield CapacityTest(
                resource_id=resource_id,
                start=event.start,
                end=end,
                score=_score(ledger, resource, day, standings) if end <= desk.now() else None,
                event_id=event.id,
                is_stand_in=standings[record.aggregation.id].is_replaced,
            )
    coming = (record.event for record in records if record.measure is None and record.event.end)
    for event in coming:
        if holder := ledger.holder_of(event.aggregation_id or 0, event.day):
            end = event.end or event.start
            yield CapacityTest(resource_id=holder.id, start=event.start, end=end, event_id=event.id)


def _score(
    ledger: CapacityLedger,
    resource: CapacityResource,
    day: date,
    standings: Mapping[int, RegistrationStanding],
) -> CapacityTestScore:
    """A row for each registration. What it proves is its commitment, less its shortfall after netting."""
    rows, proven_kw, commitments = [], 0.0, ledger.commitments_on(day)
    for aggregation in ledger.aggregations_in(resource, day):
        owed, standing = commitments.get(aggregation.id), standings.get(aggregation.id)
        if standing is None:
            if owed:
                rows.append(DerTestScore(aggregation.name, "", owed.icap_kw, None, "Not tested yet"))
            continue
        target_kw, short_kw = standing.record.requirement.kw, standing.net_short_kw
        delivered_kw = None if short_kw is None else round(target_kw - short_kw, 6)
        rows.append(DerTestScore(aggregation.name, "", target_kw, delivered_kw, _note(ledger, standing)))
        if owed and target_kw:
            proven_kw += owed.ucap_kw * (delivered_kw or 0.0) / target_kw
    return CapacityTestScore(
        target_kw=round(fsum(row.target_kw for row in rows), 6),
        delivered_kw=round(fsum(row.delivered_kw or 0.0 for row in rows), 6),
        proven_kw=round(proven_kw, 6),
        ders=tuple(rows),
    )


def _note(ledger: CapacityLedger, standing: RegistrationStanding) -> str:
    record = standing.record
    if standing.is_replaced:
        return f"The event of {show_day(record.event.day)} replaces the test."
    if standing.net_short_kw:
        return retest_advice(standing.zone_short_percent, ledger.rules)
    netted = " The zone's surplus covers it." if record.measure and record.measure.shortfall_kw else ""
    return (record.measure.sentence if record.measure else "") + netted
