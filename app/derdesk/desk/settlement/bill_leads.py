"""The days and hours that could explain a difference from PJM's bill."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from derdesk.base.wording import listed
from derdesk.desk.desk import Desk
from derdesk.desk.settlement.bill import CheckedBill
from derdesk.desk.settlement.duties import duties_between, open_duties
from derdesk.desk.settlement.hub_settlements import checked_settlements
from derdesk.market.baselines.history import show_runs
from derdesk.market.clock import hour_at, operating_day
from derdesk.market.settlement.bill import TOLERANCE, BillCategory, BillRow
from derdesk.market.settlement.lines import StatementLine, StatementProduct
from derdesk.market.settlement.months import month_end
from derdesk.market.settlement.submissions import SubmissionChannel
from derdesk.market.settlement.units import ZERO, to_cents

_CHANNELS = {
    StatementProduct.INJECTION: SubmissionChannel.POWER_METER,
    StatementProduct.LOAD_RESPONSE: SubmissionChannel.DR_HUB,
}


@dataclass(frozen=True)
class BillLead:
    """One aggregation's day within a row of the bill. `why` is empty if nothing points to it."""

    aggregation: str
    day: date | None
    hours: str
    ours: Decimal | None
    why: str


def find_leads(desk: Desk, checked: CheckedBill, row: BillRow) -> list[BillLead]:
    """Those with a reason come first, then every other day by the size of our figure."""
    if row.category is None:
        return []
    product, tolerance = row.category.items[0].product, desk.rules(checked.month).decimal(TOLERANCE)
    days: dict[tuple[str, date | None], list[StatementLine]] = defaultdict(list)
    reasons: dict[tuple[str, date | None], list[str]] = defaultdict(list)
    gaps = []
    for statement in checked.statements:
        name = statement.aggregation.name
        for line in statement.all_lines:
            if line.item in row.category.items and line.amount:
                days[name, operating_day(line.start)].append(line)
        gaps += [
            BillLead(name, None, "", None, f"Ours has a gap. {gap.sentence}")
            for gap in statement.gaps
            if gap.product is product
        ]
    if abs(row.difference) > tolerance:
        for key, lines in days.items():
            reasons[key] += _equal_amounts(lines, row.difference, tolerance)
    for name, day, why in _data_doubts(desk, checked.month, row.category):
        if (name, day) in days:
            reasons[name, day].append(why)
    leads = [
        BillLead(
            name,
            day,
            "" if product is StatementProduct.CAPACITY else _show_hours(lines),
            to_cents(_sum(lines)),
            " ".join(reasons[name, day]),
        )
        for (name, day), lines in days.items()
    ]
    leads.sort(key=lambda lead: (-len(reasons[lead.aggregation, lead.day]), -abs(lead.ours or ZERO)))
    return [*(lead for lead in leads if lead.why), *gaps, *(lead for lead in leads if not lead.why)]


def _sum(lines: Sequence[StatementLine]) -> Decimal:
    return sum((line.amount for line in lines), ZERO)


def _show_hours(lines: Sequence[StatementLine]) -> str:
    return f"HE{show_runs(hour_at(line.start).hour_ending for line in lines)}"


def _equal_amounts(lines: Sequence[StatementLine], difference: Decimal, tolerance: Decimal) -> list[str]:
    """The whole day, or else single hours, that are worth just the difference."""
    by_hour: dict[str, list[StatementLine]] = defaultdict(list)
    for line in lines:
        by_hour[hour_at(line.start).label].append(line)
    for sign, fate in ((1, "left it out"), (-1, "counted it twice")):
        if abs(_sum(lines) + sign * difference) <= tolerance:
            return [f"This day is worth the difference: PJM may have {fate}."]
        if hours := [
            name for name, own in by_hour.items() if abs(_sum(own) + sign * difference) <= tolerance
        ]:
            return [f"One hour is worth the difference ({listed(hours, 3)}): PJM may have {fate}."]
    return []


def _data_doubts(desk: Desk, month: date, category: BillCategory) -> Iterator[tuple[str, date, str]]:
    """Where PJM's hourly data is not ours."""
    last, channel = month_end(month), _CHANNELS.get(category.items[0].product)
    if channel is None or category is BillCategory.DA_ENERGY:
        return
    for duty in open_duties(desk, duties_between(desk, month, last)):
        if duty.channel is channel:
            yield duty.aggregation.name, duty.day, "PJM has not accepted all of this day's hourly data."
    for each in checked_settlements(desk, month, last) if channel is SubmissionChannel.DR_HUB else ():
        if each.comparison.differing:
            yield each.aggregation.name, each.settlement.day, each.finding
