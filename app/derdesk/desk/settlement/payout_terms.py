"""Reading and changing customers' dated terms."""

from derdesk.base.errors import InputError
from derdesk.desk.desk import Desk
from derdesk.desk.queries.portfolio import portfolio
from derdesk.market.parties import Customer
from derdesk.market.records.record_types import CONTRACT, CUSTOMER
from derdesk.market.settlement.months import show_month
from derdesk.market.settlement.payouts import PayoutTerms, check_terms
from derdesk.store.settlement import payouts as stored


def customers_by_id(desk: Desk) -> dict[int, Customer]:
    """Removed ones too, since they may still be owed."""
    return dict(portfolio(desk).records[CUSTOMER.table])


def terms_by_customer(desk: Desk) -> dict[int, list[PayoutTerms]]:
    """Each customer's, oldest first."""
    found: dict[int, list[PayoutTerms]] = {}
    for terms in stored.list_terms(desk.db):
        found.setdefault(terms.customer_id, []).append(terms)
    return found


def save_terms(desk: Desk, terms: PayoutTerms) -> None:
    """They replace any with the same customer, site and month."""
    check_terms(terms)
    name, held = customers_by_id(desk)[terms.customer_id].name, portfolio(desk)
    if terms.site_id:
        contracts = (
            *held.of_site(CONTRACT, terms.site_id),
            *portfolio(desk, terms.month).of_site(CONTRACT, terms.site_id),
        )
        if all(each.customer_id != terms.customer_id for each in contracts):
            raise InputError(f"{held.site_title(terms.site_id)} is not a site of {name}.", field="site_id")
    with desk.transaction():
        stored.save_terms(desk.db, terms)
        summary = f"Set the terms of {name} from {show_month(terms.month)}: {terms.prices}"
        desk.record("settlement.payout_terms", summary, subject=name, after=terms)


def remove_terms(desk: Desk, terms: PayoutTerms) -> None:
    """Those before them hold again."""
    name, month = customers_by_id(desk)[terms.customer_id].name, show_month(terms.month)
    with desk.transaction():
        if not stored.delete_terms(desk.db, terms):
            raise InputError(f"{name} has no such terms that start in {month}.", field="month")
        desk.record("settlement.payout_terms", f"Removed the terms of {name} from {month}", subject=name)
