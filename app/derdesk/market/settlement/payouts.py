"""Customers' terms, and their part of what their sites earned. These are contracts' rules, not PJM's."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from decimal import Decimal
from enum import StrEnum

from derdesk.base.errors import InputError
from derdesk.base.wording import dollars
from derdesk.market.settlement.closing import SiteShare
from derdesk.market.settlement.lines import StatementProduct
from derdesk.market.settlement.months import month_end
from derdesk.market.settlement.units import ZERO, apportion, to_cents

# Deviations are only ever charges, so they have no rate.
RATE_UNITS = {
    StatementProduct.CAPACITY: "kW-month",
    StatementProduct.LOAD_MANAGEMENT: "MWh",
    StatementProduct.LOAD_RESPONSE: "MWh",
    StatementProduct.INJECTION: "MWh",
    StatementProduct.RESERVES: "MW-hour",
    StatementProduct.REGULATION: "MW-hour",
}
_MOST_DOLLARS = Decimal(10**9)


class PenaltyTerm(StrEnum):
    """How much of a site's penalties passes through to its customer."""

    SHARE = "share"
    FULL = "full"
    NONE = "none"

    @property
    def label(self) -> str:
        return {"share": "Shared like revenue", "full": "The customer's in full", "none": "Ours"}[self]


@dataclass(frozen=True, kw_only=True)
class PayoutTerms:
    """A customer's terms from `month` until its next ones. With a `site_id`, that site's own rates.

    A product in neither `shares` nor `rates` is paid at the contract's revenue share. `quarterly` and
    `minimum` count only in the terms for the whole customer.
    """

    customer_id: int
    site_id: int | None = None
    month: date = date.min
    shares: Mapping[StatementProduct, Decimal] = field(default_factory=dict)
    rates: Mapping[StatementProduct, Decimal] = field(default_factory=dict)
    penalties: PenaltyTerm = PenaltyTerm.SHARE
    quarterly: bool = False
    minimum: Decimal = ZERO

    @property
    def prices(self) -> str:
        said = [f"{product.label} {show_share(share)}" for product, share in self.shares.items()]
        said += [f"{product.label} {_show_rate(rate, product)}" for product, rate in self.rates.items()]
        return "; ".join(said) or "The contract's revenue share"


def check_terms(terms: PayoutTerms) -> None:
    for product in (*terms.shares, *terms.rates):
        share, rate = terms.shares.get(product), terms.rates.get(product)
        if product not in RATE_UNITS:
            raise InputError(f"{product.label} are penalties, and have no share or rate of their own.")
        if share is not None and rate is not None:
            raise InputError(f"Give {product.label} a share or a fixed rate, not both.", field=product)
        if share is not None and not 0 <= share <= 1:
            raise InputError(f"The share of {product.label} must be from 0% to 100%.", field=product)
        if rate is not None and not 0 <= rate < _MOST_DOLLARS:
            raise InputError(f"The rate for {product.label} is negative or too large.", field=product)
    if not 0 <= terms.minimum < _MOST_DOLLARS:
        raise InputError("The minimum is negative or too large.", field="minimum")
    if terms.site_id and (terms.quarterly or terms.minimum):
        raise InputError("A customer gets one payment, so set its timing and minimum for all its sites.")


def terms_in_force(dated: Sequence[PayoutTerms], site_id: int | None, month: date) -> PayoutTerms:
    """Among one customer's terms: the site's own, else the customer's, else the usual ones."""
    begun = (each for each in dated if each.month <= month and each.site_id in (None, site_id))
    usual = PayoutTerms(customer_id=0)
    return max(begun, key=lambda each: (each.site_id is not None, each.month), default=usual)


def show_share(share: Decimal) -> str:
    return f"{(share * 100).normalize():f}%"


def _show_rate(rate: Decimal, product: StatementProduct) -> str:
    return f"{dollars(rate) if rate == to_cents(rate) else f'${rate:f}'} per {RATE_UNITS[product]}"


@dataclass(frozen=True, kw_only=True)
class PayoutLine:
    """What a site earned in one product in `month`, and the customer's part of it.

    With no `customer_id` it is all the company's. `basis` shows the arithmetic, and is empty if a share
    that it needs is not known.
    """

    month: date
    customer_id: int | None
    site_id: int | None
    product: StatementProduct
    earned: Decimal
    amount: Decimal
    basis: str


def price_share(
    shares: Sequence[SiteShare], fraction: Decimal, terms: PayoutTerms, revenue_share: float | None
) -> tuple[Decimal, str]:
    """The customer's unrounded dollars and their basis, for `fraction` of one site's product and month."""
    product, month = shares[0].product, shares[0].month
    revenue = sum((each.revenue for each in shares), ZERO) * fraction
    penalties = sum((each.penalties for each in shares), ZERO) * fraction
    share = terms.shares.get(product, None if revenue_share is None else Decimal(str(revenue_share)))
    passed = {PenaltyTerm.SHARE: share, PenaltyTerm.FULL: Decimal(1), PenaltyTerm.NONE: ZERO}[terms.penalties]
    amount, said = ZERO, []
    if (rate := terms.rates.get(product)) is not None:
        days = month_end(month).day
        held = sum(s.kw_days / days if product is StatementProduct.CAPACITY else s.mwh for s in shares)
        quantity = round(Decimal(f"{held:.9f}") * fraction, 6)
        amount = quantity * rate
        unit = RATE_UNITS[product].removesuffix("-month")
        said.append(f"{quantity.normalize():,f} {unit} at {_show_rate(rate, product)}")
    elif revenue or not penalties:
        if share is None:
            return ZERO, ""
        amount = revenue * share
        said.append(f"{show_share(share)} of {dollars(revenue)}")
    if penalties:
        if passed is None:
            return ZERO, ""
        amount += penalties * passed
        kind = "in charges" if penalties < 0 else "in charges refunded"
        said.append(f"{show_share(passed)} of {dollars(abs(penalties))} {kind}")
    return amount, (", less " if penalties < 0 else ", plus ").join(said)


def round_lines(lines: Iterable[PayoutLine]) -> list[PayoutLine]:
    """Each customer's total is rounded once, and its lines add up to that."""
    by_customer = defaultdict(list)
    for line in lines:
        by_customer[line.customer_id].append(line)
    rounded = []
    for own in by_customer.values():
        paid = [line for line in own if line.amount]
        cents = apportion(to_cents(sum_amounts(paid)), [float(line.amount) for line in paid])
        rounded += [replace(line, amount=amount) for line, amount in zip(paid, cents, strict=True)]
        rounded += [line for line in own if not line.amount]
    return rounded


def sum_amounts(lines: Iterable[PayoutLine]) -> Decimal:
    return sum((line.amount for line in lines), ZERO)


def subtract_lines(lines: Iterable[PayoutLine], taken: Iterable[PayoutLine]) -> list[PayoutLine]:
    """What a change of contract adds to lines that have gone out. What comes to nothing is dropped."""
    left: dict[tuple[date, int | None, int | None, StatementProduct], list[Decimal]] = {}
    for sign, some in ((1, lines), (-1, taken)):
        for line in some:
            sums = left.setdefault((line.month, line.customer_id, line.site_id, line.product), [ZERO, ZERO])
            sums[0] += sign * line.earned
            sums[1] += sign * line.amount
    return [
        PayoutLine(
            month=month,
            customer_id=customer_id,
            site_id=site_id,
            product=product,
            earned=earned,
            amount=amount,
            basis="The contract was corrected",
        )
        for (month, customer_id, site_id, product), (earned, amount) in left.items()
        if earned or amount
    ]


@dataclass(frozen=True, kw_only=True)
class CustomerMonth:
    """One customer's month. `payout` is what falls due, and `held_because` says why the rest does not."""

    customer_id: int
    lines: Sequence[PayoutLine]
    brought_forward: Decimal
    payout: Decimal
    held_because: str

    @property
    def earned(self) -> Decimal:
        return sum((line.earned for line in self.lines), ZERO)

    @property
    def share(self) -> Decimal:
        return sum_amounts(self.lines)

    @property
    def kept(self) -> Decimal:
        return self.earned - self.share

    @property
    def carried_forward(self) -> Decimal:
        return self.brought_forward + self.share - self.payout

    @property
    def lacks_terms(self) -> bool:
        return any(line.earned and not line.basis for line in self.lines)


def settle_customer(
    customer_id: int, month: date, lines: Sequence[PayoutLine], brought: Decimal, terms: PayoutTerms
) -> CustomerMonth:
    balance, held = brought + sum_amounts(lines), ""
    if balance < 0:
        held = "The balance is below zero, and is set against later earnings."
    elif balance and terms.quarterly and month.month % 3:
        held = "It is paid after the end of the quarter."
    elif 0 < balance < terms.minimum:
        held = f"It is paid once it reaches {dollars(terms.minimum)}."
    return CustomerMonth(
        customer_id=customer_id,
        lines=lines,
        brought_forward=brought,
        payout=ZERO if held else balance,
        held_because=held,
    )


@dataclass(frozen=True, kw_only=True)
class MonthPayouts:
    """Every customer's month, and the lines of sites that have no customer."""

    month: date
    customers: Sequence[CustomerMonth]
    own_lines: Sequence[PayoutLine]

    @property
    def lines(self) -> list[PayoutLine]:
        return [*(line for each in self.customers for line in each.lines), *self.own_lines]

    @property
    def whole(self) -> Decimal:
        return sum((line.earned for line in self.lines), ZERO)

    @property
    def kept(self) -> Decimal:
        return self.whole - sum_amounts(self.lines)


@dataclass(frozen=True, kw_only=True)
class Payment:
    """One row of payment file number `batch`. It covers what was due up to `month`."""

    id: int = 0
    batch: int
    month: date
    customer_id: int
    customer: str
    customer_reference: str
    amount: Decimal
    paid_at: datetime
    paid_by: str
    voided_because: str = ""

    @property
    def reference(self) -> str:
        return f"P{self.batch}-{self.customer_id}"
