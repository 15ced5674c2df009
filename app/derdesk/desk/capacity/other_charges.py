"""The charges that share a seller's stop-loss with its PAIs."""

from collections.abc import Iterator
from itertools import repeat

from derdesk.desk.capacity.annual_test import annual_test_results
from derdesk.desk.capacity.pjm_tests import load_management_year
from derdesk.desk.compliance.work_queue import facts_of
from derdesk.desk.desk import Desk
from derdesk.market.capacity.ledger import CapacityLedger
from derdesk.market.capacity.money import CapacityItem, SellerCharge, daily_charges
from derdesk.market.capacity.resources import CapacityResource
from derdesk.market.programs.load_management import LOAD_MANAGEMENT_EVENT


def charges_outside_pais(desk: Desk, ledger: CapacityLedger, seller: CapacityResource) -> list[SellerCharge]:
    """The year's deficiency, test and non-curtailment charges, before the stop-loss.

    A test is charged once it has been failed on complete data.
    """
    owed = list(daily_charges(ledger, seller, CapacityItem.DEFICIENCY, ledger.registered_kw_by_day(seller)))
    for result in annual_test_results(desk, ledger, ledger.parts(seller)):
        if (score := result.best and result.best.score) and not score.gaps:
            proven_kw = repeat(score.proven_kw, len(ledger.days))
            owed += daily_charges(ledger, result.resource, CapacityItem.TEST, proven_kw)
    return [*owed, *_non_curtailment(desk, ledger, seller)]


def _non_curtailment(desk: Desk, ledger: CapacityLedger, seller: CapacityResource) -> Iterator[SellerCharge]:
    for record in load_management_year(desk, ledger):
        holder = ledger.holder_of(record.aggregation.id, record.event.day)
        is_ours = (
            record.event.kind is LOAD_MANAGEMENT_EVENT.kind
            and holder
            and ledger.seller_of(holder).id == seller.id
        )
        if is_ours and (amount := LOAD_MANAGEMENT_EVENT.non_curtailment(record, facts_of(desk))):
            item, weights = CapacityItem.NON_CURTAILMENT, {record.aggregation.id: 1.0}
            yield SellerCharge(record.event.start, item, amount, record.title, seller, weights)
