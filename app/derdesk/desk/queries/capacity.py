"""A delivery year's book, kept until something it rests on changes."""

from datetime import date

from derdesk.desk.desk import Desk
from derdesk.desk.keeping import kept_until_changed
from derdesk.desk.queries.sellable import sellable_spans
from derdesk.market.capacity.ledger import CapacityLedger
from derdesk.market.clock import DeliveryYear
from derdesk.store.capacity import resources


def year_book(desk: Desk, year: DeliveryYear) -> CapacityLedger:
    return _load_book(desk, year, desk.today())


@kept_until_changed("capacity", "portfolio", "registration", "rules", most=16)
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
