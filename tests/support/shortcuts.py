"""One call for what a user does in several steps, to set a test up."""

from dataclasses import replace

from derdesk.base.progress import Progress
from derdesk.desk import outbox
from derdesk.desk.portfolio.transaction import portfolio_change
from derdesk.desk.prices.importer import save_batches
from derdesk.desk.queries.portfolio import aggregation_by_id, der_by_id
from derdesk.market.messages import WAITING
from derdesk.market.prices import Price, PriceBatch
from derdesk.market.records.der_fields import DER
from derdesk.market.records.parsing import normalize_record
from derdesk.market.records.record_types import AGGREGATION
from derdesk.store.outbox import find


def save_aggregation(desk, aggregation, effective=None):
    """With its DERs, as one change. Those with id 0 are added; members it leaves out become unassigned."""
    aggregation = normalize_record(AGGREGATION, aggregation)
    members = [normalize_record(DER, der) for der in aggregation.ders]
    old = aggregation_by_id(desk, aggregation.id) if aggregation.id else None
    stored = {der.id: der_by_id(desk, der.id) for der in members if der.id}
    action, summary = "edit" if old else "add", f"Saved aggregation {aggregation.name}"
    with portfolio_change(desk, action, summary, subject=aggregation.name, effective=effective) as change:
        saved_id = aggregation.id or change.add(AGGREGATION, [aggregation])[0]
        members = [replace(der, aggregation_id=saved_id) for der in members]
        change.add(DER, [der for der in members if not der.id])
        change.update(DER, [(stored[der.id], der) for der in members if der.id])
        if old:
            change.update(AGGREGATION, [(old, aggregation)])
            left_out = [der for der in old.ders if der.id not in stored]
            change.update(DER, [(der, replace(der, aggregation_id=None)) for der in left_out])
    return aggregation_by_id(desk, saved_id)


def save_prices(desk, prices):
    batch = PriceBatch()
    for price in prices:
        (batch.lmps if isinstance(price, Price) else batch.reserves).append(price)
    return save_batches(desk, [batch], "", Progress())


def send_waiting(desk, lane):
    """A lane's messages, oldest first, without waiting for the runner."""
    outbox.deliver(desk, [waiting.id for waiting in reversed(find(desk.db, states=WAITING, lane=lane))])
