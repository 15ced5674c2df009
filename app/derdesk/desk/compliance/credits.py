"""Measured programs in dollars: what an event earned and a failure costs, and a statement's lines."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime

from derdesk.base.wording import counted
from derdesk.desk.compliance.record import ComplianceRecord
from derdesk.desk.compliance.work_queue import facts_of, records_between
from derdesk.desk.desk import Desk
from derdesk.market.clock import DAY, at_ept
from derdesk.market.compliance.measure import ComplianceVerdict
from derdesk.market.compliance.money import EventMoney
from derdesk.market.compliance.windows import MinuteSpan
from derdesk.market.portfolio import Aggregation
from derdesk.market.programs.registry import measured_programs
from derdesk.market.settlement.lines import StatementItem, StatementLine, StatementProduct
from derdesk.market.settlement.statement import StatementGap


@dataclass(frozen=True)
class ProgramLines:
    """The measured programs' lines of a statement. `gaps` say what is left out for want of a price, an award
    or a verdict.

    `shares` gives each account's fraction of a line, by its start and item, where that is measured.
    """

    lines: list[StatementLine]
    gaps: list[StatementGap]
    shares: dict[tuple[datetime, StatementItem], Mapping[str, float]] = field(default_factory=dict)


def record_money(desk: Desk, record: ComplianceRecord) -> EventMoney:
    return record.program.price(record, facts_of(desk))


def program_lines(desk: Desk, aggregation: Aggregation, first_day: date, last_day: date) -> ProgramLines:
    """The credits and charges of every measured program."""
    span, facts = MinuteSpan(at_ept(first_day), at_ept(last_day + DAY)), facts_of(desk)
    touching = records_between(desk, span.start, span.end, aggregation.id)
    found, unpriced = ProgramLines([], []), dict.fromkeys(StatementProduct, 0)
    for program in measured_programs():
        records = [r for r in touching if r.program is program and r.event.measured_from >= span.start]
        found.gaps.extend(
            StatementGap(
                program.product, f"{record.title} has no verdict yet, so any penalty for it is left out."
            )
            for record in records
            if record.verdict in (None, ComplianceVerdict.INSUFFICIENT_DATA)
        )
        for entry in program.statement_entries(aggregation, span, records, facts):
            if isinstance(entry, str):
                found.gaps.append(StatementGap(program.product, entry))
                continue
            amount = entry.amount
            unpriced[program.product] += amount.unpriced
            if amount.intervals and amount.dollars is not None:
                price = amount.dollars / amount.mwh if entry.has_one_price else None
                found.lines.append(StatementLine(entry.at, entry.item, amount.mwh, price, amount.dollars))
                if entry.shares:
                    found.shares[entry.at, entry.item] = entry.shares
    found.gaps.extend(
        StatementGap(product, f"{product.label}: left out {counted(count, 'interval')} with no price.")
        for product, count in unpriced.items()
        if count
    )
    return found
