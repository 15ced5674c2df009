"""Keeps a restored backup from paying customers again what they have been paid since."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from derdesk.base.wording import counted, dollars, listed
from derdesk.desk.desk import Desk
from derdesk.desk.settlement.payout_terms import customers_by_id
from derdesk.market.alerts import Link, Severity, Task
from derdesk.market.settlement.payouts import Payment
from derdesk.store.settlement import payouts as stored

_CUSTOMERS = Link("settlement", {"tab": "customers"})


def carry_payments(ready: Desk, present: Sequence[Payment]) -> Iterator[Task]:
    """Customers are matched by name, since an id may have been reused."""
    own = {(each.batch, each.customer, each.paid_at): each for each in stored.list_payments(ready.db)}
    ids = {customer.name: key for key, customer in customers_by_id(ready).items()}
    carried, lost = [], []
    for payment in present:
        if old := own.get((payment.batch, payment.customer, payment.paid_at)):
            if payment.voided_because and not old.voided_because:
                stored.void_payment(ready.db, old.id, payment.voided_because)
        elif payment.customer in ids:
            carried.append(replace(payment, customer_id=ids[payment.customer]))
        elif not payment.voided_because:
            lost.append(f"{dollars(payment.amount)} to {payment.customer}")
    stored.add_payments(ready.db, carried)
    if carried:
        title = f"Carried over {counted(len(carried), 'payment')} made since the backup"
        ready.record("settlement.carry_payments", title, after={p.reference: p.amount for p in carried})
        yield Task(title=title, detail="They will not be paid again.", link=_CUSTOMERS)
    if lost:
        detail = f"The backup lacks their customers. Do not pay these again: {listed(lost, 50)}."
        yield Task(title="The restore lost payments", detail=detail, link=_CUSTOMERS, severity=Severity.ERROR)
