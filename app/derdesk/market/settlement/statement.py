"""A month's statement for one aggregation, and each DER's part of it."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any

import numpy as np

from derdesk.market.clock import operating_day
from derdesk.market.portfolio import RESERVES, Aggregation, Der, Market
from derdesk.market.readings import Floats
from derdesk.market.settlement.day import EnergyDay, HourFigures
from derdesk.market.settlement.lines import Omission, StatementItem, StatementLine, StatementProduct
from derdesk.market.settlement.months import show_days
from derdesk.market.settlement.sites import SettlementSites
from derdesk.market.settlement.units import ZERO, apportion, to_cents


@dataclass(frozen=True)
class ItemTotal:
    """One item's MWh and dollars over a statement."""

    item: StatementItem
    mwh: Decimal | None
    amount: Decimal


@dataclass(frozen=True, kw_only=True)
class DerStatementShare:
    """One DER's part of a statement.

    `left_out_hours` were paid by a retail program, or spent giving backup power.
    """

    der: Der
    injected_mwh: float
    reduced_mwh: float
    left_out_hours: float
    amounts: Mapping[StatementProduct, Decimal]

    @property
    def total(self) -> Decimal:
        return sum(self.amounts.values(), ZERO)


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
class Statement:
    """One aggregation's statement for a month.

    Each item is rounded to the cent once, and every total is a sum of those.
    """

    aggregation: Aggregation
    month: date
    lines: Sequence[StatementLine]
    hours: Sequence[HourFigures]
    items: Sequence[ItemTotal]
    ders: Sequence[DerStatementShare]
    gaps: Sequence[StatementGap]
    unsold: Sequence[Unsold] = ()
    notes: Sequence[str]
    rules_used: Mapping[str, Any]
    by_day: Mapping[StatementProduct, Mapping[date, Decimal]]

    def amount(self, product: StatementProduct) -> Decimal:
        return _product_total(self.items, product)

    @property
    def total(self) -> Decimal:
        return sum((total.amount for total in self.items), ZERO)


def item_totals(lines: Iterable[StatementLine | ItemTotal]) -> list[ItemTotal]:
    by_item: dict[StatementItem, list[StatementLine | ItemTotal]] = {item: [] for item in StatementItem}
    for line in lines:
        by_item[line.item].append(line)
    return [
        ItemTotal(
            item,
            None
            if any(line.mwh is None for line in found)
            else sum((line.mwh or ZERO for line in found), ZERO),
            to_cents(sum((line.amount for line in found), ZERO)),
        )
        for item, found in by_item.items()
        if found
    ]


def summed_items(statements: Iterable[Statement]) -> list[ItemTotal]:
    """Several statements' items as one list."""
    return item_totals(total for statement in statements for total in statement.items)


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


def _product_total(items: Iterable[ItemTotal], product: StatementProduct) -> Decimal:
    return sum((total.amount for total in items if total.item.product is product), ZERO)


class _Tally(dict[int, float]):
    """A running sum for each DER's id."""

    def __missing__(self, der_id: int) -> float:
        return 0.0

    def add(self, amounts: Mapping[int, float]) -> None:
        for der_id, amount in amounts.items():
            self[der_id] += amount


class DerLedger:
    """Splits an aggregation's settlement among its DERs [D].

    PJM pays the aggregation, so the split among its DERs is ours.

    A DER earns the real-time price on its own MWh. What is left of each product (the day-ahead position,
    deviations, reserves, regulation) is shared among the DERs that sell it, by max offer and days in term.
    """

    def __init__(self) -> None:
        self._ders: dict[int, Der] = {}
        self._own: dict[StatementProduct, _Tally] = defaultdict(_Tally)
        self._weights: dict[StatementProduct, _Tally] = defaultdict(_Tally)
        self._mwh: dict[StatementProduct, _Tally] = defaultdict(_Tally)
        self._left_out_hours: _Tally = _Tally()

    def add_sites(self, sites: SettlementSites) -> None:
        self._ders.update((der.id, der) for der in sites.ders)
        sellers = {
            StatementProduct.INJECTION: sites.injectors.ders,
            StatementProduct.LOAD_RESPONSE: sites.reducers.ders,
            StatementProduct.DEVIATIONS: [*sites.injectors.ders, *sites.reducers.ders],
            StatementProduct.RESERVES: [der for der in sites.ders if der.markets & RESERVES],
            StatementProduct.REGULATION: [der for der in sites.ders if Market.REGULATION in der.markets],
        }
        for product, ders in sellers.items():
            self._weights[product].add({der.id: der.max_offer_kw or 0.0 for der in ders})

    def add_energy(self, day: EnergyDay) -> None:
        injections, reductions = day.injections, day.reductions
        hours_each = injections.minutes / 60
        mwh = np.nansum(injections.der_kw, axis=1) * hours_each / 1000
        self._add(StatementProduct.INJECTION, injections.ders, mwh, day.injection_value)
        left_out = _by_id(injections.ders, injections.left_out.sum(axis=1) * hours_each)
        if reductions:
            mwh = np.nansum(reductions.der_kw, axis=1) / 1000
            self._add(StatementProduct.LOAD_RESPONSE, reductions.ders, mwh, day.reduction_value)
            left_out = _by_id(reductions.ders, reductions.left_out.sum(axis=1)) | left_out
        self._left_out_hours.add(left_out)

    def _add(self, product: StatementProduct, ders: Sequence[Der], mwh: Floats, value: Floats) -> None:
        self._mwh[product].add(_by_id(ders, mwh))
        self._own[product].add(_by_id(ders, value))

    def shares(self, items: Sequence[ItemTotal]) -> list[DerStatementShare]:
        """To the cent, adding up to the statement."""
        amounts = {
            product: self._split(product, _product_total(items, product)) for product in StatementProduct
        }
        return [
            DerStatementShare(
                der=der,
                injected_mwh=self._mwh[StatementProduct.INJECTION][der.id],
                reduced_mwh=self._mwh[StatementProduct.LOAD_RESPONSE][der.id],
                left_out_hours=self._left_out_hours[der.id],
                amounts={product: amounts[product].get(der.id, ZERO) for product in StatementProduct},
            )
            for der in self._ders.values()
        ]

    def _split(self, product: StatementProduct, total: Decimal) -> dict[int, Decimal]:
        weights, own = dict(self._weights[product]), self._own[product]
        if not any(weights.values()):
            weights = dict.fromkeys(weights or self._ders, 1)
        per_kw = (float(total) - sum(own.values())) / (sum(weights.values()) or 1)
        exact = [own[der_id] + per_kw * weight for der_id, weight in weights.items()]
        return dict(zip(weights, apportion(total, exact), strict=True))


def _by_id(ders: Sequence[Der], values: Floats) -> dict[int, float]:
    return dict(zip((der.id for der in ders), values.tolist(), strict=True))
