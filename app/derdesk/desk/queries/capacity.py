"""A delivery year's capacity ledger, and what each aggregation owes, for the must-offer check and the
inventory lock.
"""

from collections.abc import Iterator
from datetime import date, datetime, timedelta

from derdesk.desk.cache import cached_until_changed
from derdesk.desk.desk import Desk
from derdesk.desk.queries.portfolio import portfolio
from derdesk.desk.queries.sellable import sellable_spans
from derdesk.market.capacity.emergencies import EmergencyFootprint
from derdesk.market.capacity.ledger import AggregationCommitment, CapacityLedger
from derdesk.market.capacity.resources import CapacityResource
from derdesk.market.clock import DAY, DeliveryYear, at_ept, days_between, operating_day
from derdesk.market.portfolio import Market
from derdesk.store.capacity import emergencies, resources, tests


def capacity_ledger(desk: Desk, year: DeliveryYear) -> CapacityLedger:
    """A delivery year's ledger, cached until something it rests on changes."""
    return _load_book(desk, year, desk.today())


@cached_until_changed("capacity", "portfolio", "registration", "rules", most=16)
def _load_book(desk: Desk, year: DeliveryYear, today: date) -> CapacityLedger:
    return CapacityLedger(
        year,
        desk.rules(year.first_day),
        resources.list_for_year(desk.db, year),
        sellable_spans(desk, year.first_day, year.last_day),
        resources.load_der_terms(desk.db),
        today,
    )


def years_with_resources(desk: Desk) -> list[DeliveryYear]:
    return resources.list_years(desk.db)


def current_year(desk: Desk) -> DeliveryYear:
    return DeliveryYear.of(desk.today())


def year_to_show(desk: Desk) -> DeliveryYear:
    """This delivery year, unless only the next has any capacity or, failing that, any DER."""
    now, years, groups = current_year(desk), years_with_resources(desk), portfolio(desk).aggregations

    def contents(year: DeliveryYear) -> tuple[bool, bool]:
        first, last = year.first_day, year.last_day
        selling = {
            group.is_load_management or Market.CAPACITY in der.markets
            for group in groups
            for der in group.ders
            if (der.start_date or first) <= last and (der.end_date or last) >= first
        }
        return year in years or any(selling), bool(selling)

    coming = DeliveryYear(now.first_year + 1)
    return coming if now not in years and contents(coming) > contents(now) else now


def commitments_on(desk: Desk, day: date) -> dict[int, AggregationCommitment]:
    """What each aggregation owes on a day, for the must-offer check.

    By aggregation id. One that owes nothing that day is left out.
    """
    year = DeliveryYear.of(day)
    return capacity_ledger(desk, year).commitments_on(day) if year in years_with_resources(desk) else {}


def committed_aggregation_ids(desk: Desk, year: DeliveryYear) -> set[int]:
    """The aggregations that back a commitment on any day of the year, whatever the season."""
    if year not in years_with_resources(desk):
        return set()
    ledger = capacity_ledger(desk, year)
    return {
        found.id
        for resource in ledger.resources
        if resource.commitments
        for found in ledger.aggregations_in(resource)
    }


def assessed_days(desk: Desk, aggregation_id: int, first_day: date, last_day: date) -> set[date]:
    """The days on which it was tested or had PAIs. A baseline treats them as event days."""
    found: set[date] = set()
    for year in years_with_resources(desk):
        first, last = max(first_day, year.first_day), min(last_day, year.last_day)
        if first <= last:
            found.update(_find_assessed_days(desk, capacity_ledger(desk, year), aggregation_id, first, last))
    return found


def _find_assessed_days(
    desk: Desk, ledger: CapacityLedger, aggregation_id: int, first: date, last: date
) -> Iterator[date]:
    def held_days(start: datetime, end: datetime) -> Iterator[tuple[date, CapacityResource]]:
        ends = operating_day(end - timedelta(seconds=1))
        for day in days_between(max(first, operating_day(start)), min(last, ends)) if start < end else ():
            holder = ledger.holder_of(aggregation_id, day)
            if holder and ledger.seller_of(holder).commitments:
                yield day, holder

    for test in tests.list_for_year(desk.db, ledger.year):
        if not test.cancelled:
            yield from (
                day for day, holder in held_days(test.start, test.end) if holder.id == test.resource_id
            )
    for emergency in emergencies.list_between(desk.db, at_ept(first), at_ept(last + DAY)):
        footprint = EmergencyFootprint(emergency, ledger.ldas)
        for day, _ in held_days(emergency.start, emergency.end or desk.now()):
            if any(map(footprint.holds, ledger.values_on(aggregation_id, day).sellable.ders)):
                yield day
