"""A delivery year's book, kept until something it rests on changes."""

from derdesk.desk.desk import Desk
from derdesk.desk.keeping import kept_until_changed
from derdesk.desk.queries.portfolio import aggregations
from derdesk.market.capacity.book import Book
from derdesk.market.clock import DeliveryYear
from derdesk.store.capacity import resources


@kept_until_changed("capacity", "portfolio", "rules", most=16)
def year_book(desk: Desk, year: DeliveryYear) -> Book:
    return Book(
        year,
        desk.rules(year.first_day),
        resources.of_year(desk.db, year),
        aggregations(desk),
        resources.der_terms(desk.db, year),
    )


def years_with_resources(desk: Desk) -> list[DeliveryYear]:
    return resources.years(desk.db)


def current_year(desk: Desk) -> DeliveryYear:
    return DeliveryYear.of(desk.today())
