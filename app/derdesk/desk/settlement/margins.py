"""The business at a glance: revenue and margin by month, product, zone and customer."""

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
    import pandas as pd

    months, names, rows = months_covered(book), customers_by_id(desk), []
    for each in book.history[-len(months) :]:
        sites = portfolio(desk, month_end(each.month)).records[SITE.table]
        rows += [
            (
                f"{each.month:%Y-%m}",
                line.product.label,
                (line.site_id in sites and sites[line.site_id or 0].zone) or "No zone",
                names[line.customer_id].name if line.customer_id else "No customer",
                int(line.earned / CENT),
                int(line.amount / CENT),
            )
            for line in each.lines
        ]
    frame = pd.DataFrame(rows, columns=[*(by.value for by in MarginGrouping), "earned", "amount"])
    found = {}
    for by in MarginGrouping:
        cents = frame.groupby(by.value)[["earned", "amount"]].sum()
        if by is not MarginGrouping.MONTH:
            cents = cents.sort_values("earned", ascending=False, kind="stable")
        found[by] = [
            MarginRow(str(name), int(earned) * CENT, int(amount) * CENT)
            for name, earned, amount in cents.itertuples()
        ]
    return found
