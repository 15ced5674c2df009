"""What each aggregation owes, for the must-offer check and the inventory lock."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta

from derdesk.desk.desk import Desk
from derdesk.desk.queries.capacity import year_book, years_with_resources
from derdesk.market.capacity.emergencies import EmergencyFootprint
from derdesk.market.capacity.ledger import AggregationCommitment, CapacityLedger
from derdesk.market.capacity.resources import CapacityResource
from derdesk.market.clock import DAY, DeliveryYear, at_ept, days_between, operating_day
from derdesk.store.capacity import emergencies, tests


def commitments_on(desk: Desk, day: date) -> dict[int, AggregationCommitment]:
    """By aggregation id. One that owes nothing that day is left out."""
    year = DeliveryYear.of(day)
    return year_book(desk, year).commitments_on(day) if year in years_with_resources(desk) else {}


def committed_aggregation_ids(desk: Desk, year: DeliveryYear) -> set[int]:
    """Those that back a commitment on any day of the year, whatever the season."""
    if year not in years_with_resources(desk):
        return set()
    book = year_book(desk, year)
    return {
        found.id
        for resource in book.resources
        if resource.commitments
        for found in book.aggregations_in(resource)
    }


def assessed_days(desk: Desk, aggregation_id: int, first_day: date, last_day: date) -> set[date]:
    """The days on which it was tested or had PAIs. A baseline treats them as event days."""
    found: set[date] = set()
    for year in years_with_resources(desk):
        first, last = max(first_day, year.first_day), min(last_day, year.last_day)
        if first <= last:
            found.update(_find_assessed_days(desk, year_book(desk, year), aggregation_id, first, last))
    return found


def _find_assessed_days(
    desk: Desk, book: CapacityLedger, aggregation_id: int, first: date, last: date
) -> Iterator[date]:
    def held_days(start: datetime, end: datetime) -> Iterator[tuple[date, CapacityResource]]:
        ends = operating_day(end - timedelta(seconds=1))
        for day in days_between(max(first, operating_day(start)), min(last, ends)) if start < end else ():
            holder = book.holder_of(aggregation_id, day)
            if holder and book.seller_of(holder).commitments:
                yield day, holder

    for test in tests.list_for_year(desk.db, book.year):
        if not test.cancelled:
            yield from (
                day for day, holder in held_days(test.start, test.end) if holder.id == test.resource_id
            )
    for emergency in emergencies.list_between(desk.db, at_ept(first), at_ept(last + DAY)):
        footprint = EmergencyFootprint(emergency, book.ldas)
        for day, _ in held_days(emergency.start, emergency.end or desk.now()):
            if any(map(footprint.holds, book.values_on(aggregation_id, day).sellable.ders)):
                yield day
