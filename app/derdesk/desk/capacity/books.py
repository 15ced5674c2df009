"""A delivery year's book, kept until something it rests on changes."""

from weakref import WeakKeyDictionary

from derdesk.desk.desk import Desk
from derdesk.desk.portfolio.queries import aggregations
from derdesk.market.capacity.book import Book
from derdesk.market.clock import DeliveryYear
from derdesk.store import settings
from derdesk.store.capacity import resources

_BOOKS: WeakKeyDictionary[Desk, dict[DeliveryYear, tuple[object, Book]]] = WeakKeyDictionary()


def year_book(desk: Desk, year: DeliveryYear) -> Book:
    revisions = desk.revisions()
    state = (revisions.get("capacity"), revisions.get("portfolio"), settings.rule_overrides(desk.db))
    books = _BOOKS.setdefault(desk, {})
    if year in books and books[year][0] == state:
        return books[year][1]
    book = Book(
        year,
        desk.rules(year.first_day),
        resources.of_year(desk.db, year),
        aggregations(desk),
        resources.der_terms(desk.db, year),
    )
    if not desk.db.connection.in_transaction:  # what a transaction sees may yet be rolled back
        books[year] = (state, book)
    return book


def years_with_resources(desk: Desk) -> list[DeliveryYear]:
    return resources.years(desk.db)


def current_year(desk: Desk) -> DeliveryYear:
    return DeliveryYear.of(desk.today())
