"""Makes one customer of two records, such as two spellings of a name."""

from dataclasses import replace
from datetime import date

from derdesk.base.errors import InputError, NotFoundError
from derdesk.base.wording import dollars
from derdesk.desk.desk import Desk
from derdesk.desk.portfolio.transaction import portfolio_change
from derdesk.desk.queries.portfolio import portfolio, portfolio_spans
from derdesk.desk.settlement.closing import closed_months
from derdesk.desk.settlement.payout_terms import save_terms, terms_by_customer
from derdesk.desk.settlement.payouts import load_payouts
from derdesk.market.clock import DAY
from derdesk.market.parties import Contact, Customer
from derdesk.market.records.record_types import CONTACT, CONTRACT, CUSTOMER
from derdesk.market.records.timeline import ALWAYS
from derdesk.market.settlement.months import month_end, show_month
from derdesk.market.settlement.payouts import terms_in_force

_DETAILS = ("address", "reference", "notes")


def merge_customers(desk: Desk, duplicate_id: int, kept_id: int) -> date | None:
    """Give one customer's contracts, contacts and sites' terms to another, and remove it.

    Closed months keep both. Returns the first day after them, or None if no month is closed.
    """
    if duplicate_id == kept_id:
        raise InputError("Choose two different customers.", field="into")
    with desk.transaction():
        held = portfolio(desk)
        known = {each.id: each for each in held.customers}
        for key in {duplicate_id, kept_id} - known.keys():
            raise NotFoundError("customer with the id", key)
        duplicate, kept = known[duplicate_id], known[kept_id]
        last_closed = max(closed_months(desk), default=None)
        start = month_end(last_closed) + DAY if last_closed else ALWAYS
        _check_terms(desk, duplicate, kept, start)
        if last_closed:
            _check_balance(desk, duplicate, last_closed)
        # Copied, since the statements of closed months still go to the duplicate's own.
        theirs = held.customer_contacts(kept.id)
        after = max((each.escalation or 0 for each in theirs), default=0)
        contacts = [
            replace(each, id=0, customer_id=kept.id, escalation=each.escalation and after + each.escalation)
            for each in held.customer_contacts(duplicate.id)
            if _identity(each) not in map(_identity, theirs)
        ]
        filled = replace(kept, **{name: getattr(kept, name) or getattr(duplicate, name) for name in _DETAILS})
        summary = f"Merged the customer {duplicate.name} into {kept.name}"
        # A contract that was given to the duplicate on a later day needs a change from that day.
        for day, *_ in portfolio_spans(desk, start, date.max):
            moved = [
                (each, replace(each, customer_id=kept.id))
                for each in portfolio(desk, day).current(CONTRACT)
                if each.customer_id == duplicate.id
            ]
            if moved or day == start:
                with portfolio_change(desk, "merge", summary, subject=kept.name, effective=day) as change:
                    change.update(CONTRACT, moved)
                    if day == start:
                        change.add(CONTACT, contacts)
                        change.update(CUSTOMER, [(kept, filled)])
                        change.archive(CUSTOMER, [duplicate.id])
        _carry_site_terms(desk, duplicate, kept, start)
    return start if last_closed else None


def describe_merge(duplicate: Customer, kept: Customer, start: date | None) -> str:
    closed = f" from {show_month(start)}. Closed months keep both names" if start else ""
    return f"Merged {duplicate.name} into {kept.name}{closed}."


def _identity(contact: Contact) -> str:
    return (contact.email or contact.phone or contact.name).casefold()


def _check_terms(desk: Desk, duplicate: Customer, kept: Customer, start: date) -> None:
    """Terms that were set for the duplicate must not give way to others unnoticed."""
    terms = terms_by_customer(desk)
    own, theirs = terms.get(duplicate.id, []), terms.get(kept.id, [])
    for month in sorted({max(each.month, start) for each in (*own, *theirs)}):
        old, new = terms_in_force(own, None, month), terms_in_force(theirs, None, month)
        if old.customer_id and replace(old, customer_id=new.customer_id, month=new.month) != new:
            raise InputError(
                f"{duplicate.name} and {kept.name} have different terms in {show_month(month)}. "
                "Give both the same terms first, under Settlement › Customers."
            )


def _check_balance(desk: Desk, duplicate: Customer, month: date) -> None:
    """With no sites left, it would never earn enough to clear a balance."""
    for each in load_payouts(desk, month).payouts.customers:
        if each.customer_id == duplicate.id and each.carried_forward:
            raise InputError(
                f"{duplicate.name} has {dollars(each.carried_forward)} carried forward from "
                f"{show_month(month)}. Merge the other way, or after a month that leaves it no balance."
            )


def _carry_site_terms(desk: Desk, duplicate: Customer, kept: Customer, start: date) -> None:
    for terms in terms_by_customer(desk).get(duplicate.id, ()):
        month = max(terms.month, start)
        contracts = (
            each
            for day in (month, None)
            for each in portfolio(desk, day).of_site(CONTRACT, terms.site_id or 0)
        )
        if any(each.customer_id == kept.id for each in contracts):
            save_terms(desk, replace(terms, customer_id=kept.id, month=month))
