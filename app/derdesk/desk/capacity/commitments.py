"""What each aggregation owes, for the must-offer check and the inventory lock."""

from datetime import date

from derdesk.desk.capacity.books import year_book
from derdesk.desk.desk import Desk
from derdesk.market.capacity.book import AggregationCommitment
from derdesk.market.clock import DeliveryYear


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
