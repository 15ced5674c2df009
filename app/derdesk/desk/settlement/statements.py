"""Shadow settlement: what PJM should pay for a month, worked out from the desk's own records."""

from collections import defaultdict
from collections.abc import Container, Sequence
from datetime import date

from derdesk.base.errors import InputError
from derdesk.base.progress import Progress
from derdesk.base.wording import counted, listed
from derdesk.desk.desk import Desk
from derdesk.desk.meter.shared_accounts import SHARED_ACCOUNT, describe_contested
from derdesk.desk.queries.settlement import SettlementInputs, settled_aggregations
from derdesk.desk.settlement import ancillary
from derdesk.desk.settlement.lmps import pnode_weights, prices_for
from derdesk.market.clock import DAY, operating_day
from derdesk.market.portfolio import Aggregation
from derdesk.market.settlement.day import EnergyDay, HourFigures
from derdesk.market.settlement.lines import Omission, StatementLine, StatementProduct
from derdesk.market.settlement.months import month_end, show_days, show_month
from derdesk.market.settlement.statement import (
    DerLedger,
    Statement,
    daily_totals,
    grouped_gaps,
    item_totals,
    list_unsold,
)


def last_ended_day(desk: Desk, month: date) -> date:
    last = min(month_end(month), desk.today() - DAY)
    if last < month:
        raise InputError(
            f"No day of {show_month(month)} has ended yet. Choose an earlier month.", field="month"
        )
    return last


def build_statements(
    desk: Desk, month: date, chosen: Sequence[Aggregation] = (), progress: Progress | None = None
) -> list[Statement]:
    """Work out a month's statements.

    For the `chosen` aggregations, or else all. A month still running is settled up to yesterday.
    """
    last, found = last_ended_day(desk, month), []
    wanted = chosen or settled_aggregations(desk, month, last)
    for done, aggregation in enumerate(wanted):
        if progress:
            progress.report(f"Settling {aggregation.name}", done, len(wanted))
        found.append(_statement(SettlementInputs(desk, aggregation, month, last)))
    return found


def energy_day(inputs: SettlementInputs, day: date) -> EnergyDay | None:
    """One day's energy settlement, or None when the aggregation has no energy to settle that day."""
    sites, reductions = inputs.sites(day), inputs.reductions(day)
    if not sites.injectors and reductions is None:
        return None
    try:
        weights, omissions = pnode_weights(sites), []
    except InputError as error:
        product = StatementProduct.INJECTION if sites.injectors else StatementProduct.LOAD_RESPONSE
        weights, omissions = {}, [Omission(day, product, "The aggregation cannot be priced.", str(error))]
    prices = prices_for(inputs.desk, sites, weights, inputs.terms.on(day).minutes)
    settled = EnergyDay(inputs.injections(day), reductions, inputs.schedule, prices, inputs.rules(day))
    settled.omissions.update(dict.fromkeys(omissions))
    return settled


def _statement(inputs: SettlementInputs) -> Statement:
    ledger = DerLedger()
    lines: list[StatementLine] = []
    hours: list[HourFigures] = []
    omissions: list[Omission] = []
    for day in inputs.days:
        ledger.add_sites(inputs.sites(day))
        if settled := energy_day(inputs, day):
            ledger.add_energy(settled)
            lines += settled.lines
            hours += settled.hours
            product = (
                StatementProduct.INJECTION if settled.injections.ders else StatementProduct.LOAD_RESPONSE
            )
            omissions += [
                Omission(day, product, describe_contested(account), SHARED_ACCOUNT)
                for account in inputs.contested_accounts(day)
            ]
            omissions += settled.omissions
        elif inputs.called_hours(day):
            cause = "PJM called on it, but none of its DERs sells energy."
            cure = " ".join(inputs.sites(day).notes) or "Check their terms and markets."
            omissions.append(Omission(day, StatementProduct.INJECTION, cause, cure))
    reserve_lines, reserve_gaps = ancillary.reserve_lines(inputs)
    regulation_lines, regulation_omissions = ancillary.regulation_lines(inputs)
    for line in (*reserve_lines, *regulation_lines):
        sites = inputs.sites(operating_day(line.start))
        if sites.ders or not sites.notes:
            lines.append(line)
        else:
            cause, cure = "PJM assigned it, but it may sell nothing.", " ".join(sites.notes)
            omissions.append(Omission(sites.day, line.item.product, cause, cure))
    lines.sort(key=lambda line: line.start)
    items = item_totals(lines)
    return Statement(
        aggregation=inputs.aggregation,
        month=inputs.first,
        lines=lines,
        hours=hours,
        items=items,
        ders=ledger.shares(items),
        gaps=[*grouped_gaps([*omissions, *regulation_omissions]), *reserve_gaps],
        unsold=list_unsold(map(inputs.sites, inputs.days)),
        notes=[
            *_unknown_awards(inputs, lines),
            *_notes(
                inputs, {operating_day(hour.hour.start) for hour in hours if hour.baseline_mwh is not None}
            ),
        ],
        rules_used=inputs.rules_used,
        by_day=daily_totals(lines),
    )


def _unknown_awards(inputs: SettlementInputs, lines: Sequence[StatementLine]) -> list[str]:
    """An award of 0 MW says that nothing cleared; with none at all, that is only assumed."""
    known = {operating_day(start) for start in inputs.schedule.cleared_mw}
    energy = (StatementProduct.INJECTION, StatementProduct.LOAD_RESPONSE)
    days = {operating_day(line.start) for line in lines if line.item.product in energy} - known
    if not days:
        return []
    return [f"No day-ahead results are on file for {show_days(days)}, so nothing is taken to have cleared."]


def _notes(inputs: SettlementInputs, reduced_days: Container[date]) -> list[str]:
    """What the figures assume. One that changed within the month says which days it is for."""
    days: dict[str, list[date]] = defaultdict(list)
    changing: set[str] = set()
    for describe, wanted in (
        (_describe_sample, inputs.days),
        (_describe_mixed_meters, inputs.days),
        (_describe_terms, reduced_days),
        (_describe_loss_factors, reduced_days),
    ):
        said = {day: describe(inputs, day) for day in inputs.days if day in wanted}
        for day, note in said.items():
            days[note].append(day)
        if len(set(said.values())) > 1:
            changing.update(said.values())
    notes = [f"{show_days(own)}: {note}" if note in changing else note for note, own in days.items() if note]
    if reasons := {found.reason: None for day in inputs.days for found in inputs.exclusions(day)}:
        notes.append(f"Hours are left out for: {listed(reasons)}.")
    return notes


def _describe_sample(inputs: SettlementInputs, day: date) -> str:
    sites = inputs.sites(day)
    if sites.scale <= 1:
        return ""
    return f"The metered homes are scaled by {sites.scale:,.3f}, to {sites.aggregation.population:,}."


def _describe_mixed_meters(inputs: SettlementInputs, day: date) -> str:
    return inputs.sites(day).mixed_meter_note


def _describe_terms(inputs: SettlementInputs, day: date) -> str:
    terms, rules = inputs.terms.on(day), inputs.rules(day)
    return f"Baseline: {terms.method(rules).label}. EDC de-ration: {terms.deration(rules).normalize():f}."


def _describe_loss_factors(inputs: SettlementInputs, day: date) -> str:
    if not (lacking := sum(not der.energy_loss_factor for der in inputs.sites(day).reducers.ders)):
        return ""
    factor = inputs.rules(day).number("settlement.default_loss_factor")
    return f"No loss factor is recorded for {counted(lacking, 'DER')}, so {factor:g} is used."
