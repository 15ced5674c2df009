"""Revenue, and the rates and limits of each charge."""

from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal

from derdesk.base.wording import listed
from derdesk.market.capacity.book import Book
from derdesk.market.capacity.resources import CapacityResource
from derdesk.market.rules import MissingRuleError, Rules
from derdesk.market.settlement.units import priced, to_cents


def require_figures(book: Book, resource: CapacityResource) -> None:
    """Raises if a rating that the resource's value needs has not been entered."""
    for value in (*book.members_in_year(resource), *book.planned_values(resource)):
        if value.missing_rule:
            raise MissingRuleError(value.missing_rule, book.rules.day)


def revenue(book: Book, resource: CapacityResource) -> Decimal:
    """From auctions. What a replacement costs or earns is a private matter between its two sides."""
    cleared = (entry for entry in resource.commitments if not entry.counterparty)
    return to_cents(
        sum(
            (
                priced(entry.ucap_kw, entry.price) * sum(entry.covers(day, book.rules) for day in book.days)
                for entry in cleared
            ),
            Decimal(),
        )
    )


def penalty_rate(revenue_rate: Decimal, rules: Rules) -> Decimal:
    """In $/MW-day, for a failed test or a deficiency."""
    adder = revenue_rate * rules.decimal("capacity.penalty_adder_percent") / 100
    return revenue_rate + max(adder, rules.decimal("capacity.penalty_adder_floor"))


def daily_penalty(book: Book, resource: CapacityResource, short_kw_by_day: Iterable[float]) -> Decimal:
    days = zip(book.days, short_kw_by_day, strict=True)
    amounts = (
        priced(kw, penalty_rate(book.revenue_rate(resource, day), book.rules)) for day, kw in days if kw > 0
    )
    return to_cents(sum(amounts, Decimal()))


def pai_rate(book: Book, lda: str) -> Decimal:
    """In $/MWh."""
    hours = book.rules.decimal("capacity.pai_rate_hours")
    return book.ldas.figure("net_cone", lda)[0] / max(hours, Decimal(1))


def stop_loss(book: Book, resource: CapacityResource) -> Decimal:
    """The most that PAIs can cost in the year, by the LDA that the resource is modelled in."""
    if book.rules.text("capacity.stop_loss_basis") == "net_cone":
        per_day = book.ldas.figure("net_cone", resource.lda)[0] / book.year.days
    else:
        per_day = book.ldas.figure("auction_price", resource.lda)[0]
    kw_days = sum(book.committed_kw_by_day(resource))
    return to_cents(priced(kw_days, per_day) * book.rules.decimal("capacity.stop_loss_multiple"))


def borrowed_figures(book: Book, sellers: Iterable[CapacityResource]) -> list[str]:
    """Says where an LDA with no Net CONE of its own has been given that of one holding it."""
    borrowers: defaultdict[str, list[str]] = defaultdict(list)
    for lda in sorted({part.lda for seller in sellers for part in book.parts(seller)}):
        if (lender := book.ldas.figure("net_cone", lda)[1]) != lda:
            borrowers[lender].append(lda)
    return [
        f"{lender}'s Net CONE sets the rate until you enter that of {listed(ldas)} under Settings › Rules."
        for lender, ldas in borrowers.items()
    ]
