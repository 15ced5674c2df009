"""What load management registrations are nominated for. Results are cached and shared: do not alter them."""

from datetime import date

from derdesk.base.memory import without_cycle_collection
from derdesk.desk.cache import cached_until_changed
from derdesk.desk.desk import Desk
from derdesk.desk.queries.portfolio import portfolio
from derdesk.desk.queries.sellable import sellable, sellable_spans, sellables
from derdesk.market.clock import DeliveryYear
from derdesk.market.load_management.nomination import Nomination, nominate
from derdesk.market.load_management.years import nominate_as_registered, registered_year
from derdesk.market.portfolio import Aggregation
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.sellable import Sellable


@cached_until_changed("rules", most=512)
def nominate_sellable(desk: Desk, sold: Sellable, year: DeliveryYear) -> Nomination:
    limits_kw = {limit.der_id: limit.max_kw for limit in sold.limits}
    with without_cycle_collection():
        return nominate(sold.aggregation, desk.rules(year.first_day), limits_kw)


def nomination_on(desk: Desk, aggregation_id: int, day: date) -> Nomination:
    """Of the sites that may be sold that day, with the figures that held on it."""
    return nominate_sellable(desk, sellable(desk, aggregation_id, day), DeliveryYear.of(day))


def nominations_on(desk: Desk, day: date) -> dict[int, Nomination]:
    """Of every load management registration that has not ended, by id, in order of name."""
    return {
        key: nominate_sellable(desk, sold, DeliveryYear.of(day))
        for key, sold in sellables(desk, day).items()
        if sold.aggregation.is_load_management and not sold.ended
    }


def sellables_for_year(desk: Desk, year: DeliveryYear) -> dict[int, Sellable]:
    """Each load management registration on the first day, of those left in the year, with most sites."""
    found: dict[int, Sellable] = {}
    for *_, span in sellable_spans(desk, first_open_day(desk, year), year.last_day):
        for key, sold in span.items():
            if sold.aggregation.is_load_management and (
                key not in found or len(sold.ders) > len(found[key].ders)
            ):
                found[key] = sold
    return found


def nomination_for_year(desk: Desk, aggregation_id: int, year: DeliveryYear) -> Nomination:
    sold = sellables_for_year(desk, year).get(aggregation_id) or sellable(
        desk, aggregation_id, year.first_day
    )
    return nominate_sellable(desk, sold, year)


def portfolio_for_year(desk: Desk, year: DeliveryYear) -> Portfolio:
    """The portfolio on the year's first day or, in a year that is running, today."""
    return portfolio(desk, first_open_day(desk, year))


def first_open_day(desk: Desk, year: DeliveryYear) -> date:
    return desk.today() if DeliveryYear.of(desk.today()) == year else year.first_day


def nomination_as_registered(desk: Desk, aggregation: Aggregation) -> Nomination:
    """Of all its sites today, approved or not, with the figures of the year that it registers for."""
    year = registered_year(aggregation.ders) or DeliveryYear.of(desk.today())
    return nominate_as_registered(portfolio_for_year(desk, year), aggregation, desk.rules())
