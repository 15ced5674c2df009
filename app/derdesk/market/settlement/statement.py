"""A month's statement for one aggregation."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Any

from derdesk.market.clock import operating_day
from derdesk.market.portfolio import Aggregation
from derdesk.market.settlement.day import HourFigures
from derdesk.market.settlement.lines import Omission, StatementItem, StatementLine, StatementProduct
from derdesk.market.settlement.months import show_days
from derdesk.market.settlement.shares import DerStatementShare
from derdesk.market.settlement.sites import SettlementSites
from derdesk.market.settlement.units import ZERO, to_cents


@dataclass(frozen=True)
class ItemTotal:
    """One item's MWh and dollars over a statement."""

    item: StatementItem
    mwh: Decimal | None
    amount: Decimal


@dataclass(frozen=True)
class StatementGap:
    """One omission, with every day on which it applies."""

    product: StatementProduct
    text: str
    days: Sequence[date] = ()

    @property
    def days_text(self) -> str:
        return show_days(self.days)

    @property
    def sentence(self) -> str:
        return f"{', '.join(filter(None, [self.product.label, self.days_text]))}: {self.text}"


@dataclass(frozen=True)
class Unsold:
    """Why some DERs, or all, were not settled, with every day on which that applies."""

    text: str
    days: Sequence[date]

    @property
    def sentence(self) -> str:
        return f"{show_days(self.days)}: {self.text}"


@dataclass(frozen=True, kw_only=True)
class StatementFigures:
    """What a statement says, which is what closing a month stores.

    Each item is rounded to the cent once, and every total is a sum of those. `lines`, `items` and `total`
    leave out capacity, which has its own.
    """

    month: date
    lines: Sequence[StatementLine] = ()
    capacity_lines: Sequence[StatementLine] = ()
    hours: Sequence[HourFigures] = ()
    items: Sequence[ItemTotal] = ()
    capacity_items: Sequence[ItemTotal] = ()
    ders: Sequence[DerStatementShare] = ()
    gaps: Sequence[StatementGap] = ()
    unsold: Sequence[Unsold] = ()
    notes: Sequence[str] = ()
    rules_used: Mapping[str, Any] = field(default_factory=dict)

    @property
    def all_lines(self) -> list[StatementLine]:
        return [*self.lines, *self.capacity_lines]

    @property
    def all_items(self) -> list[ItemTotal]:
        return [*self.items, *self.capacity_items]

    @property
    def by_day(self) -> dict[StatementProduct, dict[date, Decimal]]:
        return daily_totals(self.all_lines)

    def amount(self, product: StatementProduct) -> Decimal:
        return sum((total.amount for total in self.all_items if total.item.product is product), ZERO)

    @property
    def total(self) -> Decimal:
        return sum((total.amount for total in self.items), ZERO)

    @property
    def capacity_total(self) -> Decimal:
        return self.amount(StatementProduct.CAPACITY)

    @property
    def grand_total(self) -> Decimal:
        return self.total + self.capacity_total


@dataclass(frozen=True, kw_only=True)
class Statement(StatementFigures):
    """One aggregation's statement for a month."""

    aggregation: Aggregation


def item_totals(lines: Iterable[StatementLine | ItemTotal]) -> list[ItemTotal]:
    by_item: dict[StatementItem, list[StatementLine | ItemTotal]] = {item: [] for item in StatementItem}
    for line in lines:
        by_item[line.item].append(line)
    totals = []
    for item, found in by_item.items():
        if found:
            known = [line.mwh for line in found if line.mwh is not None]
            mwh = sum(filter(None, known), ZERO) if len(known) == len(found) else None
            amount = to_cents(sum([line.amount for line in found], ZERO))
            totals.append(ItemTotal(item, mwh, amount))
    return totals


def summed_items(statements: Iterable[Statement]) -> list[ItemTotal]:
    """Several statements' items as one list."""
    return item_totals(total for statement in statements for total in statement.all_items)


def daily_totals(lines: Iterable[StatementLine]) -> dict[StatementProduct, dict[date, Decimal]]:
    totals: dict[StatementProduct, dict[date, Decimal]] = defaultdict(lambda: defaultdict(Decimal))
    for line in lines:
        totals[line.item.product][operating_day(line.start)] += line.amount
    return dict(totals)


def grouped_gaps(omissions: Iterable[Omission]) -> list[StatementGap]:
    days: dict[tuple[StatementProduct, str], dict[date, None]] = defaultdict(dict)
    for omission in omissions:
        days[omission.product, f"{omission.cause} {omission.cure}"][omission.day] = None
    return [StatementGap(product, text, sorted(found)) for (product, text), found in days.items()]


def list_unsold(days: Iterable[SettlementSites]) -> list[Unsold]:
    by_note: dict[str, list[date]] = defaultdict(list)
    for sites in days:
        for note in sites.notes:
            by_note[note].append(sites.day)
    return [Unsold(note, found) for note, found in by_note.items()]
