"""Each DER's share of a statement. PJM pays the aggregation, so the method is ours [D]."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from derdesk.market.clock import HOUR
from derdesk.market.portfolio import Aggregation, Der
from derdesk.market.readings import Floats
from derdesk.market.settlement.day import EnergyDay
from derdesk.market.settlement.lines import MARKET_PRODUCTS, StatementItem, StatementProduct
from derdesk.market.settlement.quantities import sum_hours
from derdesk.market.settlement.units import ZERO, apportion, to_cents

SHARING_METHOD = (
    "Each site earns in proportion to what it measurably delivered, and bears charges in proportion to how "
    "far it fell short; where nothing was measured, its size stands in."
)
# Enough to spread the cost of a call, and little enough to stay in the processor's cache.
_CELLS_AT_ONCE = 20_000
# By DER id.
Weights = Mapping[int, float]


@dataclass(frozen=True)
class SettledDer:
    """A DER as a statement names it. A closed month keeps these, whatever becomes of the record."""

    id: int
    name: str
    account: str
    site_id: int | None


# Takes the money of a day on which the aggregation had no DER, so that the shares still add up.
NO_DER = SettledDer(0, "No site", "", None)


@dataclass
class ProductShare:
    """A DER's dollars and quantity in one product. `penalties` is never above zero.

    `mwh` is energy delivered, or MW-hours of reserve or regulation held. `kw_days` is capacity committed.
    """

    revenue: Decimal = ZERO
    penalties: Decimal = ZERO
    mwh: float = 0.0
    kw_days: float = 0.0

    @property
    def amount(self) -> Decimal:
        return self.revenue + self.penalties


@dataclass(frozen=True, kw_only=True)
class DerStatementShare:
    """One DER's part of a statement. As on the statement, `amounts` and `total` leave out capacity.

    `left_out_hours` were paid by a retail program, or spent giving backup power.
    """

    der: SettledDer
    left_out_hours: float
    parts: Mapping[StatementProduct, ProductShare]

    def part(self, product: StatementProduct) -> ProductShare:
        return self.parts.get(product) or ProductShare()

    @property
    def injected_mwh(self) -> float:
        return self.part(StatementProduct.INJECTION).mwh

    @property
    def reduced_mwh(self) -> float:
        return self.part(StatementProduct.LOAD_RESPONSE).mwh

    @property
    def amounts(self) -> dict[StatementProduct, Decimal]:
        return {product: self.part(product).amount for product in MARKET_PRODUCTS}

    @property
    def total(self) -> Decimal:
        return self.grand_total - self.capacity_total

    @property
    def capacity_total(self) -> Decimal:
        return self.part(StatementProduct.CAPACITY).amount

    @property
    def grand_total(self) -> Decimal:
        return sum((part.amount for part in self.parts.values()), ZERO)

    @property
    def penalties(self) -> Decimal:
        return sum((part.penalties for part in self.parts.values()), ZERO)


@dataclass(frozen=True)
class MeasuredCall:
    """The kW that each DER owed and delivered in one event, test or emergency.

    A DER whose readings have a gap is not in `delivered_kw`.
    """

    due_kw: Weights
    delivered_kw: Weights


def weigh_delivery(sizes: Weights, calls: Sequence[MeasuredCall]) -> Weights:
    """Each DER's mean delivery. One that was never measured is taken to do as well as those that were."""
    found: dict[int, list[float]] = defaultdict(list)
    for call in calls:
        for der_id, kw in call.delivered_kw.items():
            found[der_id].append(max(kw, 0))
    means = {der_id: sum(kw) / len(kw) for der_id, kw in found.items() if der_id in sizes}
    if not any(means.values()):
        return sizes
    per_kw = sum(means.values()) / (sum(sizes[der_id] for der_id in means) or np.inf)
    return {der_id: means.get(der_id, size * per_kw) for der_id, size in sizes.items()}


def weigh_shortfall(sizes: Weights, calls: Sequence[MeasuredCall]) -> Weights:
    """How far each DER fell short, in all. Where none measurably did, their sizes."""
    short: dict[int, float] = defaultdict(float)
    for call in calls:
        for der_id, kw in call.delivered_kw.items():
            short[der_id] += max(call.due_kw.get(der_id, 0) - kw, 0)
    return short if any(short.values()) else sizes


def weigh_offers(ders: Iterable[Der]) -> Weights:
    """By max offer, or equally if none has one."""
    sizes = {der.id: der.max_offer_kw or 0.0 for der in ders}
    return sizes if any(sizes.values()) else dict.fromkeys(sizes, 1.0)


def split_accounts(ders: Sequence[Der], by_account: Mapping[str, float]) -> dict[int, float]:
    """From a figure for each site to one for each DER. Those at one site share it by max offer."""
    at_site: dict[str, list[Der]] = defaultdict(list)
    for der in ders:
        if der.account in by_account:
            at_site[der.account].append(der)
    found = {}
    for account, own in at_site.items():
        sizes = weigh_offers(own)
        total = sum(sizes.values())
        found.update({der_id: by_account[account] * size / total for der_id, size in sizes.items()})
    return found


class _Tally(dict[int, float]):
    """A running sum for each DER's id."""

    def __missing__(self, der_id: int) -> float:
        return 0.0

    def add(self, amounts: Weights, times: float = 1.0) -> None:
        for der_id, amount in amounts.items():
            if amount:
                self[der_id] += amount * times

    def spread(self, total: float, weights: Weights) -> None:
        whole = sum(weights.values())
        self.add(weights if whole else {NO_DER.id: 1.0}, total / (whole or 1))


class _HourlySums:
    """Sums over hours, which are held back until there are enough to be worth numpy's calls."""

    def __init__(self) -> None:
        self._waiting: list[Sequence[Floats]] = []

    def add_hours(self, *arrays: Floats) -> None:
        """Each has a column per hour."""
        self._waiting.append(arrays)
        if len(self._waiting) * arrays[0].size >= _CELLS_AT_ONCE:
            self.finish()

    def finish(self) -> None:
        if self._waiting:
            self._add(*(np.concatenate(each, axis=-1) for each in zip(*self._waiting, strict=True)))
        self._waiting = []

    def _add(self, *arrays: Floats) -> None:
        raise NotImplementedError


class _Sellers(_HourlySums):
    """Running sums for DERs that sell one kind of energy through a run of days, with a row for each."""

    def __init__(self, ders: Sequence[Der]) -> None:
        super().__init__()
        self.ders, self.sizes = ders, _size_column(ders)
        self.revenue, self.penalties, self.mwh = np.zeros((3, len(ders)))

    def _add(self, *arrays: Floats) -> None:
        """`mwh` and `own` are by DER and hour. An hour with a gap goes by size."""
        mwh, own, net, cleared = arrays
        sizes, known = self.sizes, ~np.isnan(mwh.sum(axis=0))
        rest = net - own.sum(axis=0)
        # An award to charge is delivered by charging.
        measured, cleared = mwh * np.where(cleared < 0, -1, 1), abs(cleared)
        measured[:, ~known] = 0
        short_mwh = np.clip(cleared - measured.sum(axis=0), 0, cleared) * known
        loss = np.minimum(rest, 0) * short_mwh / np.where(cleared > 0, cleared, 1)
        self.revenue += own.sum(axis=1) + _spread(rest - loss, measured, sizes)
        if (lost := loss != 0).any():
            self.penalties += _spread(loss[lost], cleared[lost] * sizes - measured[:, lost], sizes)
        self.mwh += mwh.sum(axis=1) if known.all() else np.nansum(mwh, axis=1)


class _Deviations(_HourlySums):
    """The deviation charges of the DERs in some groups of sellers. A DER may be in more than one."""

    def __init__(self, groups: Sequence[_Sellers]) -> None:
        super().__init__()
        self.ders = list({der.id: der for group in groups for der in group.ders}.values())
        rows = {der.id: row for row, der in enumerate(self.ders)}
        self._rows = [np.array([rows[der.id] for der in group.ders]) for group in groups]
        self._sizes, self.charges = _size_column(self.ders), np.zeros(len(self.ders))

    def _add(self, *arrays: Floats) -> None:
        """Each hour's charge falls on the DERs that missed their part on the same side as the whole did."""
        *delivered, due, net = arrays
        off = -due * self._sizes
        for rows, own in zip(self._rows, delivered, strict=True):
            own[np.isnan(own)] = 0
            off[rows] += own
        off *= np.sign(off.sum(axis=0))
        self.charges += _spread(net, off, self._sizes)


class DerLedger:
    """Splits an aggregation's lines among its DERs, as `SHARING_METHOD` says."""

    def __init__(self) -> None:
        self._ders: dict[int, Der] = {}
        self._revenue: dict[StatementProduct, _Tally] = defaultdict(_Tally)
        self._penalties: dict[StatementProduct, _Tally] = defaultdict(_Tally)
        self._mwh: dict[StatementProduct, _Tally] = defaultdict(_Tally)
        self._kw_days, self._left_out_hours = _Tally(), _Tally()
        # Energy is added up in arrays for as long as the DERs stay the same, and then moved to the tallies.
        self._sold: Aggregation | None = None
        self._sellers: dict[StatementProduct, _Sellers] = {}
        self._deviations: dict[tuple[_Sellers, ...], _Deviations] = {}

    def add_ders(self, ders: Iterable[Der]) -> None:
        self._ders.update({der.id: der for der in ders})

    def add_amount(self, item: StatementItem, amount: Decimal, weights: Weights) -> None:
        tallies = self._penalties if item.is_penalty else self._revenue
        tallies[item.product].spread(float(amount), weights)

    def add_mwh(self, product: StatementProduct, mwh: Decimal, weights: Weights) -> None:
        self._mwh[product].spread(float(mwh), weights)

    def add_committed(self, kw_days: float, weights: Weights) -> None:
        self._kw_days.spread(kw_days, weights)

    def add_energy(self, day: EnergyDay) -> None:
        """A DER earns the real-time price on its own MWh, and the rest of each hour follows delivery.

        What it cost to buy back an undelivered award is a penalty, as is the deviation charge.
        """
        injections, reductions, count = day.injections, day.reductions, len(day.hours)
        first = day.hours[0].hour.start
        nets = _hourly_nets(day)
        cleared = np.array([float(hour.cleared_mwh) for hour in day.hours])
        carved_out = np.array(day.load_response_mwh, dtype=float)
        if injections.sites.aggregation is not self._sold:
            self._tally_energy()
            self._sold = injections.sites.aggregation
        delivered: dict[_Sellers, Floats] = {}
        if injections.ders:
            sellers = self._sellers_of(product := StatementProduct.INJECTION, injections.ders)
            per_hour = 60 // injections.minutes
            mwh = sum_hours(injections.der_kw, per_hour) / (1000 * per_hour)
            sellers.add_hours(mwh, day.injection_value, nets[product], cleared - carved_out)
            delivered[sellers] = mwh
        if reductions:
            sellers = self._sellers_of(product := StatementProduct.LOAD_RESPONSE, reductions.ders)
            mwh = np.zeros((len(reductions.ders), count))
            called = [(start - first) // HOUR for start in reductions.starts]
            mwh[:, called] = reductions.der_kw / 1000
            sellers.add_hours(
                *(a[..., called] for a in (mwh, day.reduction_value, nets[product], carved_out))
            )
            delivered[sellers] = mwh
        if injections.left_out.any() or (reductions and reductions.left_out.any()):
            left_out = _by_id(reductions.ders, reductions.left_out.sum(axis=1)) if reductions else {}
            left_out |= _by_id(injections.ders, injections.left_out.sum(axis=1) * injections.minutes / 60)
            self._left_out_hours.add(left_out)
        if (net := nets[StatementProduct.DEVIATIONS]).any():
            if (groups := tuple(delivered)) not in self._deviations:
                self._deviations[groups] = _Deviations(groups)
            self._deviations[groups].add_hours(*delivered.values(), np.array(day.due_mwh, dtype=float), net)

    def _sellers_of(self, product: StatementProduct, ders: Sequence[Der]) -> _Sellers:
        if product not in self._sellers:
            self._sellers[product] = _Sellers(ders)
        return self._sellers[product]

    def _tally_energy(self) -> None:
        for product, sellers in self._sellers.items():
            sellers.finish()
            self._revenue[product].add(_by_id(sellers.ders, sellers.revenue))
            self._penalties[product].add(_by_id(sellers.ders, sellers.penalties))
            self._mwh[product].add(_by_id(sellers.ders, sellers.mwh))
        for each in self._deviations.values():
            each.finish()
            self._penalties[StatementProduct.DEVIATIONS].add(_by_id(each.ders, each.charges))
        self._sellers, self._deviations = {}, {}

    def shares(self, totals: Mapping[StatementItem, Decimal]) -> list[DerStatementShare]:
        """To the cent, adding up to each product of the statement, whose rounded items are `totals`."""
        self._tally_energy()
        parts: dict[int, dict[StatementProduct, ProductShare]] = defaultdict(dict)
        for product in StatementProduct:
            own = {item: amount for item, amount in totals.items() if item.product is product}
            charged = sum((amount for item, amount in own.items() if item.is_penalty), ZERO)
            charged = charged or to_cents(Decimal(f"{sum(self._penalties[product].values()):z.6f}"))
            penalties = _in_cents(charged, self._penalties[product])
            revenue = _in_cents(sum(own.values(), ZERO) - charged, self._revenue[product])
            mwh, kw_days = (
                self._mwh[product],
                self._kw_days if product is StatementProduct.CAPACITY else _Tally(),
            )
            for der_id in {*revenue, *penalties, *mwh, *kw_days}:
                parts[der_id][product] = ProductShare(
                    revenue.get(der_id, ZERO),
                    penalties.get(der_id, ZERO),
                    round(mwh[der_id], 9) if der_id in mwh else 0.0,
                    round(kw_days[der_id], 6) if der_id in kw_days else 0.0,
                )
        ders = [SettledDer(der.id, der.name, der.account, der.site_id) for der in self._ders.values()]
        return [
            DerStatementShare(der=der, left_out_hours=self._left_out_hours[der.id], parts=parts[der.id])
            for der in (*ders, *([NO_DER] if parts.get(NO_DER.id) else []))
        ]


def _in_cents(total: Decimal, exact: Weights) -> dict[int, Decimal]:
    """An odd cent goes only to a DER that has a share."""
    having = {der_id: amount for der_id, amount in exact.items() if abs(amount) > 1e-9}
    having = having or ({NO_DER.id: float(total)} if total else {})
    return dict(zip(having, apportion(total, list(having.values())), strict=True))


def _size_column(ders: Sequence[Der]) -> Floats:
    """Each DER's fraction of the max offers."""
    sizes = np.array(list(weigh_offers(ders).values()))
    return np.asarray((sizes / sizes.sum())[:, None])


def _hourly_nets(day: EnergyDay) -> dict[StatementProduct, Floats]:
    """Each product's dollars, by hour."""
    first, count = day.hours[0].hour.start, len(day.hours)
    columns = {figures.hour.start: column for column, figures in enumerate(day.hours)}
    sums: dict[StatementProduct, list[Decimal]] = defaultdict(lambda: [ZERO] * count)
    for line in day.lines:
        column = columns.get(line.start)
        sums[line.item.product][(line.start - first) // HOUR if column is None else column] += line.amount
    return defaultdict(lambda: np.zeros(count), {key: np.array(own, float) for key, own in sums.items()})


def _spread(amounts: Floats, weights: Floats, sizes: Floats) -> Floats:
    """Each row's part of the columns' amounts, by its weights above zero, or by size where there are none."""
    positive = np.maximum(weights, 0)
    totals = positive.sum(axis=0)
    positive *= amounts / np.where(totals > 0, totals, 1)
    return np.asarray(positive.sum(axis=1) + sizes[:, 0] * amounts[~(totals > 0)].sum())


def _by_id(ders: Sequence[Der], values: Floats) -> dict[int, float]:
    return dict(zip((der.id for der in ders), values.tolist(), strict=True))
