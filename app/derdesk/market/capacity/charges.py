"""Revenue, and the rates and limits of each charge."""

from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal

from derdesk.base.wording import listed
from derdesk.market.capacity.ledger import CapacityLedger
from derdesk.market.capacity.resources import CapacityResource
from derdesk.market.rules import MissingRuleError, Rules
from derdesk.market.settlement.units import priced, to_cents


def require_figures(ledger: CapacityLedger, resource: CapacityResource) -> None:
    """Raises if a rating that the resource's value needs has not been entered."""
    for value in (*ledger.members_in_year(resource), *ledger.planned_values(resource)):
        if value.missing_rule:
            raise MissingRuleError(value.missing_rule, ledger.rules.day)


def revenue(ledger: CapacityLedger, resource: CapacityResource) -> Decimal:
    """A resource's revenue from auctions in the year.

    What a replacement costs or earns is a private matter between its two sides.
    """
    cleared = (entry for entry in resource.commitments if not entry.counterparty)
    return to_cents(
        sum(
            (
                priced(entry.ucap_kw, entry.price)
                * sum(entry.covers(day, ledger.rules) for day in ledger.days)
                for entry in cleared
            ),
            Decimal(),
        )
    )


def penalty_rate(revenue_rate: Decimal, rules: Rules) -> Decimal:
    """The rate for a failed test or a deficiency, in $/MW-day.

    Revenue rate + max(20% of it, $20): PJM's tariff for a test [P], and taken to be the same for a deficiency
    [U].
    """
    adder = revenue_rate * rules.decimal("capacity.penalty_adder_percent") / 100
    return revenue_rate + max(adder, rules.decimal("capacity.penalty_adder_floor"))


def daily_penalty(
    ledger: CapacityLedger, resource: CapacityResource, short_kw_by_day: Iterable[float]
) -> Decimal:
    days = zip(ledger.days, short_kw_by_day, strict=True)
    amounts = (
        priced(kw, penalty_rate(ledger.revenue_rate(resource, day), ledger.rules))
        for day, kw in days
        if kw > 0
    )
    return to_cents(sum(amounts, Decimal()))


def pai_rate(ledger: CapacityLedger, lda: str) -> Decimal:
    """The non-performance charge rate in $/MWh: annual Net CONE on the ICAP basis / 30 [U]."""
    hours = ledger.rules.decimal("capacity.pai_rate_hours")
    return ledger.ldas.figure("net_cone", lda)[0] / max(hours, Decimal(1))


def stop_loss(ledger: CapacityLedger, resource: CapacityResource) -> Decimal:
    """The most that PAIs can cost in the year, by the LDA that the resource is modelled in.

    It is 1.5 x the auction price (Net CONE before 2025/26) x days x committed MW [U].
    """
    if ledger.rules.text("capacity.stop_loss_basis") == "net_cone":
        per_day = ledger.ldas.figure("net_cone", resource.lda)[0] / ledger.year.days
    else:
        per_day = ledger.ldas.figure("auction_price", resource.lda)[0]
    kw_days = sum(ledger.committed_kw_by_day(resource))
    return to_cents(priced(kw_days, per_day) * ledger.rules.decimal("capacity.stop_loss_multiple"))


def net_cone_fallback_notes(ledger: CapacityLedger, sellers: Iterable[CapacityResource]) -> list[str]:
    """Says where an LDA with no Net CONE of its own has been given that of one holding it."""
    borrowers: defaultdict[str, list[str]] = defaultdict(list)
    for lda in sorted({part.lda for seller in sellers for part in ledger.parts(seller)}):
        if (lender := ledger.ldas.figure("net_cone", lda)[1]) != lda:
            borrowers[lender].append(lda)
    return [
        f"{lender}'s Net CONE sets the rate until you enter that of {listed(ldas)} under Settings › Rules."
        for lender, ldas in borrowers.items()
    ]
