"""The business at a glance: revenue and margin by month, product, zone and customer."""

from collections import Counter
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from enum import StrEnum

from derdesk.desk.desk import Desk
from derdesk.desk.queries.portfolio import portfolio
from derdesk.desk.settlement.payout_terms import customers_by_id
from derdesk.desk.settlement.payouts import PayoutBook
from derdesk.market.records.record_types import SITE
from derdesk.market.settlement.months import add_months, month_end
from derdesk.market.settlement.units import CENT

MONTHS = 12


class MarginGrouping(StrEnum):
    """What revenue and margin are added up by."""

    MONTH = "month"
    PRODUCT = "product"
    ZONE = "zone"
    CUSTOMER = "customer"


@dataclass(frozen=True)
class MarginRow:
    """One group's revenue from PJM after penalties, and the customers' part of it."""

    name: str
    revenue: Decimal
    customers: Decimal

    @property
    def margin(self) -> Decimal:
        return self.revenue - self.customers

    @property
    def margin_percent(self) -> float | None:
        return float(100 * self.margin / self.revenue) if self.revenue > 0 else None


def months_covered(book: PayoutBook) -> list[date]:
    """The book's month, and the closed ones of the year that ends with it."""
    return [each.month for each in book.history if each.month > add_months(book.month, -MONTHS)]


def sum_margins(desk: Desk, book: PayoutBook) -> dict[MarginGrouping, list[MarginRow]]:
    """Months in order, and the rest by revenue. A correction counts in the month that took it in."""
    months, names = months_covered(book), customers_by_id(desk)
    earned: dict[MarginGrouping, Counter[str]] = {by: Counter() for by in MarginGrouping}
    paid: dict[MarginGrouping, Counter[str]] = {by: Counter() for by in MarginGrouping}
    for each in book.history[-len(months) :]:
        sites, month = portfolio(desk, month_end(each.month)).records[SITE.table], f"{each.month:%Y-%m}"
        for line in each.lines:
            zone = (line.site_id in sites and sites[line.site_id or 0].zone) or "No zone"
            customer = names[line.customer_id].name if line.customer_id else "No customer"
            earned_cents, paid_cents = int(line.earned / CENT), int(line.amount / CENT)
            for by, name in zip(earned, (month, line.product.label, zone, customer), strict=True):
                earned[by][name] += earned_cents
                paid[by][name] += paid_cents
    found = {}
    for by, cents in earned.items():
        found[by] = [MarginRow(name, cents[name] * CENT, paid[by][name] * CENT) for name in sorted(cents)]
        if by is not MarginGrouping.MONTH:
            found[by].sort(key=lambda row: row.revenue, reverse=True)
    return found
