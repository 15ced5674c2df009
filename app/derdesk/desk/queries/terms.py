"""How each aggregation is settled: its terms, its baseline method and its marked event days."""

from datetime import date

from derdesk.desk.desk import Desk
from derdesk.market.baselines.methods import BaselineMethod
from derdesk.market.dated import Dated
from derdesk.market.settlement.terms import SettlementTerms
from derdesk.store.settlement import terms as stored


def dated_terms(desk: Desk, aggregation_id: int) -> Dated[SettlementTerms]:
    return stored.get_terms(desk.db, aggregation_id)


def terms_of(desk: Desk, aggregation_id: int, day: date | None = None) -> SettlementTerms:
    """As they hold on `day`, or today."""
    return dated_terms(desk, aggregation_id).on(day or desk.today())


def method_of(desk: Desk, aggregation_id: int) -> BaselineMethod:
    return terms_of(desk, aggregation_id).method(desk.rules())


def marked_event_days(desk: Desk, aggregation_id: int) -> set[date]:
    return stored.marked_days(desk.db, aggregation_id)
