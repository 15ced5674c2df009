"""What each aggregation owes, for the must-offer check and the inventory lock."""

from datetime import date, timedelta

from derdesk.desk.desk import Desk
from derdesk.desk.queries.capacity import year_book
from derdesk.market.capacity.book import AggregationCommitment
from derdesk.market.capacity.emergencies import Footprint
from derdesk.market.clock import DAY, DeliveryYear, at_ept, days_between, operating_day
from derdesk.store.capacity import emergencies, tests


def commitments_on(desk: Desk, day: date) -> dict[int, AggregationCommitment]:
    """By aggregation id. One that owes nothing that day is left out."""
    return year_book(desk, DeliveryYear.of(day)).commitments_on(day)


def committed_aggregation_ids(desk: Desk, year: DeliveryYear) -> set[int]:
    """Those that back a commitment on any day of the year, whatever the season."""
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
    for first_year in range(DeliveryYear.of(first_day).first_year, DeliveryYear.of(last_day).first_year + 1):
        book = year_book(desk, DeliveryYear(first_year))
        holder = book.holder_of(aggregation_id)
        if (
            holder is None
            or aggregation_id not in book.aggregations
            or not book.seller_of(holder).commitments
        ):
            continue
        spans = [
            (test.start, test.end)
            for test in tests.of_year(desk.db, book.year)
            if test.resource_id == holder.id and not test.cancelled
        ]
        for emergency in emergencies.between(desk.db, at_ept(first_day), at_ept(last_day + DAY)):
            if any(map(Footprint(emergency, book.ldas).holds, book.aggregations[aggregation_id].ders)):
                spans.append((emergency.start, emergency.end or desk.now()))
        for start, end in (span for span in spans if span[0] < span[1]):
            found.update(days_between(operating_day(start), operating_day(end - timedelta(seconds=1))))
    return {day for day in found if first_day <= day <= last_day}
