"""What each customer is owed, month after month.

A closed month's statements are fixed when the first is mailed or paid. A later correction to a contract
goes into the next month that is not.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from derdesk.base.errors import InputError, NotFoundError
from derdesk.base.wording import listed
from derdesk.desk.cache import cached_until_changed
from derdesk.desk.desk import Desk
from derdesk.desk.queries.portfolio import portfolio_spans
from derdesk.desk.settlement.closing import carried_into, closed_months, site_shares, statements_of
from derdesk.desk.settlement.payout_terms import customers_by_id, terms_by_customer
from derdesk.market.clock import days_between
from derdesk.market.parties import Contract, Customer, edc_key
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.records.record_types import CONTRACT
from derdesk.market.settlement.closing import Closing, SiteShare, list_shares
from derdesk.market.settlement.lines import StatementProduct
from derdesk.market.settlement.months import month_end, show_month
from derdesk.market.settlement.payouts import (
    CustomerMonth,
    MonthPayouts,
    Payment,
    PayoutLine,
    PayoutTerms,
    price_share,
    round_lines,
    settle_customer,
    subtract_lines,
    terms_in_force,
)
from derdesk.market.settlement.units import ZERO, apportion
from derdesk.store.settlement import payouts as stored

# Days of a month under each customer and revenue share.
ContractDays = Counter[tuple[int | None, float | None]]


@dataclass(frozen=True, kw_only=True)
class CustomerStatement(CustomerMonth):
    """A customer's month beside the record of payments.

    `owed_before` fell due in earlier months and was not paid with them; below zero, it was overpaid.
    `unpaid` is what a payment file made now would hold.
    """

    customer: Customer
    owed_before: Decimal
    paid: Decimal
    unpaid: Decimal


@dataclass(frozen=True, kw_only=True)
class PayoutBook:
    """A month's customer statements, and what they were worked out from.

    `history` is every closed month before it, then itself. An open month's `gaps` are its statements'.
    """

    month: date
    statements: Sequence[CustomerStatement]
    history: Sequence[MonthPayouts]
    closings: Mapping[date, Closing]
    issued: set[int]
    payments: Sequence[Payment]
    terms: Mapping[int, Sequence[PayoutTerms]]
    gaps: int

    @property
    def payouts(self) -> MonthPayouts:
        return self.history[-1]

    @property
    def is_closed(self) -> bool:
        return self.month in self.closings

    @property
    def warnings(self) -> list[str]:
        name, said = show_month(self.month), []
        if not self.is_closed:
            said.append(f"{name} is open, so these are estimates. Close it to mail or pay them.")
        if self.gaps:
            said.append("Its statements have gaps, so money may be left out.")
        if lacking := [each.customer.name for each in self.statements if each.lacks_terms]:
            said.append(f"No revenue share or terms are set for {listed(lacking, 3)}, who would go unpaid.")
        return said


def contract_on(held: Portfolio, site_id: int, day: date) -> Contract | None:
    covering: list[Contract] = [each for each in held.of_site(CONTRACT, site_id) if each.covers(day)]
    return max(covering, key=lambda each: each.start_date or date.min, default=None)


def _count_contract_days(spans: Sequence[tuple[Portfolio, Sequence[date]]], site_id: int) -> ContractDays:
    """Over the days on which the site had a DER in its term. A day under no contract is the company's."""
    selling: ContractDays = Counter()
    idle: ContractDays = Counter()
    for held, days in spans:
        ders = held.ders_at(site_id)
        is_dated = any(each.start_date or each.end_date for each in held.of_site(CONTRACT, site_id))
        contract = contract_on(held, site_id, days[0])
        for day in days:
            contract = contract_on(held, site_id, day) if is_dated else contract
            key = (contract.customer_id, contract.revenue_share) if contract else (None, None)
            (selling if any(der.in_term(day) for der in ders) else idle)[key] += 1
    return selling or idle


def price_shares(desk: Desk, shares: Iterable[SiteShare]) -> list[PayoutLine]:
    """Each on the terms of the month that it was earned in. A mid-month change splits it by days."""
    grouped: dict[date, dict[int | None, dict[StatementProduct, list[SiteShare]]]] = defaultdict(dict)
    for share in shares:
        grouped[share.month].setdefault(share.der.site_id, {}).setdefault(share.product, []).append(share)
    terms, lines = terms_by_customer(desk), list[PayoutLine]()
    for month, sites in grouped.items():
        spans = [
            (held, list(days_between(first, last)))
            for first, last, held in portfolio_spans(desk, month, month_end(month))
        ]
        for site_id, products in sites.items():
            days = _count_contract_days(spans, site_id or 0)
            lines += [line for own in products.values() for line in _price_product(own, days, terms)]
    return round_lines(line for line in lines if line.earned or line.amount)


def _price_product(
    shares: Sequence[SiteShare], days: ContractDays, terms: Mapping[int, Sequence[PayoutTerms]]
) -> Iterator[PayoutLine]:
    first, whole, total = shares[0], sum((each.amount for each in shares), ZERO), days.total()
    parts = apportion(whole, [float(whole) * count / total for count in days.values()])
    for ((customer_id, revenue_share), count), earned in zip(days.items(), parts, strict=True):
        amount, basis = ZERO, ""
        if customer_id:
            own = terms_in_force(terms.get(customer_id, ()), first.der.site_id, first.month)
            amount, basis = price_share(shares, Decimal(count) / total, own, revenue_share)
        yield PayoutLine(
            month=first.month,
            customer_id=customer_id,
            site_id=first.der.site_id,
            product=first.product,
            earned=earned,
            amount=amount,
            basis=f"{basis} ({count} of {total} days)" if basis and count < total else basis,
        )


@cached_until_changed("settlement", "portfolio", most=36)
def _price_closed_month(desk: Desk, month: date) -> list[PayoutLine]:
    return price_shares(desk, site_shares(desk, month))


def _settle_month(
    month: date,
    lines: Iterable[PayoutLine],
    balances: Mapping[int, Decimal],
    terms: Mapping[int, Sequence[PayoutTerms]],
) -> MonthPayouts:
    grouped: dict[int | None, list[PayoutLine]] = {key: [] for key, left in balances.items() if left}
    for line in lines:
        grouped.setdefault(line.customer_id, []).append(line)
    customers = [
        settle_customer(
            key, month, own, balances.get(key, ZERO), terms_in_force(terms.get(key, ()), None, month)
        )
        for key, own in grouped.items()
        if key
    ]
    return MonthPayouts(month=month, customers=customers, own_lines=grouped.get(None, []))


@cached_until_changed("settlement", "portfolio")
def count_payees(desk: Desk, month: date) -> int:
    """How many customers a closed month pays. Unlike `load_payouts`, it prices no earlier month."""
    closings, issued = closed_months(desk), stored.issued_closing_ids(desk.db)
    if closings[month].id in issued:
        found = stored.get_issued(desk.db, closings[month].id)
    else:
        earlier = [each.id for key, each in closings.items() if key < month and each.id in issued]
        before = stored.get_issued(desk.db, earlier[-1]).customers if earlier else ()
        balances = {each.customer_id: each.brought_forward + each.share - each.payout for each in before}
        found = _settle_month(month, _price_closed_month(desk, month), balances, terms_by_customer(desk))
    return sum(each.payout > 0 for each in found.customers)


def load_payouts(desk: Desk, month: date) -> PayoutBook:
    """Balances run through the closed months only: an open one counts once it is closed."""
    closings, issued = closed_months(desk), stored.issued_closing_ids(desk.db)
    payments, terms = stored.list_payments(desk.db), terms_by_customer(desk)
    history: list[MonthPayouts] = []
    balances: dict[int, Decimal] = defaultdict(Decimal)
    gaps = 0
    for each in (*(earlier for earlier in closings if earlier < month), month):
        if each in closings and closings[each].id in issued:
            found = stored.get_issued(desk.db, closings[each].id)
        else:
            if each in closings:
                lines = _price_closed_month(desk, each)
            else:
                statements = statements_of(desk, each)
                gaps = sum(len(statement.gaps) for statement in statements)
                shares = [share for statement in statements for share in list_shares(statement)]
                shares += [share for carried in carried_into(desk, each) for share in carried.shares]
                lines = price_shares(desk, shares)
            corrections = subtract_lines(
                (line for before in history for line in _price_closed_month(desk, before.month)),
                (line for before in history for line in before.lines),
            )
            found = _settle_month(each, [*lines, *corrections], balances, terms)
        history.append(found)
        for customer in found.customers:
            balances[customer.customer_id] += customer.share - customer.payout
    return PayoutBook(
        month=month,
        statements=_list_statements(desk, history, payments),
        history=history,
        closings=closings,
        issued=issued,
        payments=payments,
        terms=terms,
        gaps=closings[month].accepted_gaps if month in closings else gaps,
    )


def _list_statements(
    desk: Desk, history: Sequence[MonthPayouts], payments: Sequence[Payment]
) -> list[CustomerStatement]:
    """By name. A current customer that earned nothing has one too."""
    month, own = history[-1].month, {each.customer_id: each for each in history[-1].customers}
    before: dict[int, Decimal] = defaultdict(Decimal)
    paid: dict[int, Decimal] = defaultdict(Decimal)
    later: dict[int, Decimal] = defaultdict(Decimal)
    for each in (each for earlier in history[:-1] for each in earlier.customers):
        before[each.customer_id] += each.payout
    for payment in (each for each in payments if not each.voided_because):
        if payment.month < month:
            before[payment.customer_id] -= payment.amount
        else:
            (paid if payment.month == month else later)[payment.customer_id] += payment.amount
    for key, due in _due_later(desk, month, payments).items():
        later[key] = max(later[key] - due, ZERO)
    current = {each.id for each in portfolio_spans(desk, month_end(month), month_end(month))[0][2].customers}
    statements = []
    for key, customer in customers_by_id(desk).items():
        if key in own or key in current or before[key] or paid[key]:
            found = own.get(key) or settle_customer(key, month, [], ZERO, PayoutTerms(customer_id=key))
            unpaid = max(before[key] + found.payout - paid[key] - later[key], ZERO)
            statements.append(
                CustomerStatement(
                    **vars(found), customer=customer, owed_before=before[key], paid=paid[key], unpaid=unpaid
                )
            )
    return sorted(statements, key=lambda each: each.customer.name.casefold())


def _due_later(desk: Desk, month: date, payments: Sequence[Payment]) -> dict[int, Decimal]:
    """What later months' payments were for, other than `month` and those before it."""
    last_paid: dict[int, date] = {}
    for each in (each for each in payments if not each.voided_because):
        last_paid[each.customer_id] = max(each.month, last_paid.get(each.customer_id, month))
    due: dict[int, Decimal] = defaultdict(Decimal)
    issued = stored.issued_closing_ids(desk.db)
    for later, closing in closed_months(desk).items():
        if later > month and closing.id in issued:
            for own in stored.get_issued(desk.db, closing.id).customers:
                if later <= last_paid.get(own.customer_id, month):
                    due[own.customer_id] += own.payout
    return due


def choose_statements(book: PayoutBook, name: str | None) -> list[CustomerStatement]:
    """One customer's, or with no name everyone's."""
    if name is None:
        return list(book.statements)
    found = [each for each in book.statements if edc_key(each.customer.name) == edc_key(name)]
    if not found:
        raise NotFoundError("customer", name, [each.customer.name for each in book.statements])
    return [each for each in found if each.customer.name == name] or found


def require_issuable(book: PayoutBook, chosen: Iterable[CustomerStatement]) -> None:
    if not book.is_closed:
        raise InputError(f"{show_month(book.month)} is open. Close it first.", field="month")
    if reopened := {each.month for each in book.payments if not each.voided_because} - book.closings.keys():
        raise InputError(f"{show_month(min(reopened))} was paid and is open again. Close it first.")
    if book.closings[book.month].id not in book.issued and (
        lacking := [each.customer.name for each in chosen if each.lacks_terms]
    ):
        raise InputError(f"Set a revenue share or terms for {listed(lacking)} first. A share may be 0%.")


def fix_statements(desk: Desk, book: PayoutBook) -> None:
    """Store the statements as they go out, with those before them. Call it inside a transaction."""
    now = closed_months(desk), stored.issued_closing_ids(desk.db), stored.list_payments(desk.db)
    if (*now, terms_by_customer(desk)) != (book.closings, book.issued, book.payments, book.terms):
        raise InputError("Someone changed these statements or paid them meanwhile. Look, and try again.")
    for each in book.history:
        if (closing_id := book.closings[each.month].id) not in book.issued:
            stored.add_issued(desk.db, closing_id, each)
