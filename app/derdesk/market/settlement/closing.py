"""A closed month, and the adjustments that later corrections make to it."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal

from derdesk.base.serialization import plain
from derdesk.base.wording import dollars, listed
from derdesk.market.clock import operating_day
from derdesk.market.rules import RuleBook
from derdesk.market.settlement.day import HourFigures
from derdesk.market.settlement.lines import StatementItem, StatementProduct
from derdesk.market.settlement.months import show_days
from derdesk.market.settlement.shares import SettledDer
from derdesk.market.settlement.statement import Statement
from derdesk.market.settlement.units import ZERO


@dataclass(frozen=True, kw_only=True)
class Closing:
    """Who closed a month and when, and how many gaps they accepted."""

    id: int = 0
    month: date
    closed_at: datetime
    closed_by: str
    accepted_gaps: int


@dataclass(frozen=True, kw_only=True)
class SiteShare:
    """One DER's dollars and quantities in one product, earned in `month`.

    In an adjustment, each figure is a difference.
    """

    month: date
    aggregation_id: int
    der: SettledDer
    product: StatementProduct
    revenue: Decimal
    penalties: Decimal
    mwh: float
    kw_days: float

    @property
    def amount(self) -> Decimal:
        return self.revenue + self.penalties


@dataclass(frozen=True, kw_only=True)
class Adjustment:
    """What corrections have changed in one aggregation's closed `month`.

    The shares can move from one site to another while the amount stays zero.
    """

    month: date
    aggregation_id: int
    aggregation: str
    causes: Sequence[str]
    shares: Sequence[SiteShare]

    @property
    def amount(self) -> Decimal:
        return sum((share.amount for share in self.shares), ZERO)

    @property
    def cause(self) -> str:
        return " ".join(self.causes)


def list_shares(statement: Statement) -> list[SiteShare]:
    return [
        SiteShare(
            month=statement.month,
            aggregation_id=statement.aggregation.id,
            der=share.der,
            product=product,
            **vars(part),
        )
        for share in statement.ders
        for product, part in share.parts.items()
    ]


def subtract_shares(shares: Iterable[SiteShare], taken: Iterable[SiteShare]) -> list[SiteShare]:
    """Within one aggregation and month. What comes to nothing is dropped."""
    left = {(share.der.id, share.product): share for share in shares}
    for share in taken:
        key = share.der.id, share.product
        held = left.get(key) or replace(share, revenue=ZERO, penalties=ZERO, mwh=0.0, kw_days=0.0)
        left[key] = replace(
            held,
            revenue=held.revenue - share.revenue,
            penalties=held.penalties - share.penalties,
            mwh=round(held.mwh - share.mwh, 9),
            kw_days=round(held.kw_days - share.kw_days, 6),
        )
    return [each for each in left.values() if each.revenue or each.penalties or each.mwh or each.kw_days]


def find_adjustment(closed: Statement, today: Statement, rules: RuleBook) -> Adjustment:
    """Today's figures less the closed ones. It has no shares if they are the same."""
    shares = subtract_shares(list_shares(today), list_shares(closed))
    causes = [*_changed_inputs(closed, today, rules), *_changed_items(closed, today)] if shares else []
    return Adjustment(
        month=closed.month,
        aggregation_id=closed.aggregation.id,
        aggregation=closed.aggregation.name,
        causes=causes or (["What the sites delivered changed, but not the total."] if shares else []),
        shares=shares,
    )


_INPUTS: dict[str, Callable[[HourFigures], object]] = {
    "Day-ahead awards": lambda hour: hour.cleared_mwh,
    "Metered quantities": lambda hour: (hour.injected_mwh, hour.load_mwh),
    "Baselines": lambda hour: hour.baseline_mwh,
    "Prices": lambda hour: (hour.day_ahead_lmp, hour.real_time_lmp),
}


def _changed_inputs(closed: Statement, today: Statement, rules: RuleBook) -> Iterator[str]:
    before, after = ({each.hour.start: each for each in found.hours} for found in (closed, today))
    if days := {operating_day(start) for start in before.keys() ^ after.keys()}:
        yield f"Calls, or what may be sold, changed on {show_days(days)}."
    for name, read in _INPUTS.items():
        if days := {
            operating_day(at) for at in before.keys() & after.keys() if read(before[at]) != read(after[at])
        }:
            yield f"{name} changed on {show_days(days)}."
    was, now = ({share.der.id: share.der.name for share in found.ders} for found in (closed, today))
    if moved := sorted((was | now)[der_id] for der_id in was.keys() ^ now.keys()):
        yield f"The portfolio changed: {listed(moved, 3)}."
    for key, value in today.rules_used.items():
        if key in closed.rules_used and plain(value) != plain(closed.rules_used[key]):
            yield f"{rules.rules[key].title}: {plain(closed.rules_used[key])} became {plain(value)}."
    remaining = {gap.sentence for gap in today.gaps}
    if filled := {gap.text: None for gap in closed.gaps if gap.sentence not in remaining}:
        yield f"Closed with a gap that has since changed: {next(iter(filled))}"


def _changed_items(closed: Statement, today: Statement) -> Iterator[str]:
    moved: dict[StatementItem, dict[date, Decimal]] = defaultdict(lambda: defaultdict(Decimal))
    for statement, sign in ((today, 1), (closed, -1)):
        for line in statement.all_lines:
            moved[line.item][operating_day(line.start)] += sign * line.amount
    for item, by_day in moved.items():
        if days := [day for day, amount in by_day.items() if round(amount, 4)]:
            change = sum(by_day.values(), ZERO)
            side = "less" if change < 0 else "more"
            yield f"{item.label}: {dollars(abs(change))} {side} for us ({show_days(days)})."
