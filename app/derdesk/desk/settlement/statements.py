"""Shadow settlement: what PJM should pay for a month, worked out from the desk's own records."""

from collections import defaultdict
from collections.abc import Container, Sequence
from datetime import date

import numpy as np

from derdesk.base.errors import InputError
from derdesk.base.memory import without_cycle_collection
from derdesk.base.progress import Progress
from derdesk.base.wording import counted, listed
from derdesk.desk.capacity.money import SellerYears, capacity_money
from derdesk.desk.compliance.credits import program_lines
from derdesk.desk.desk import Desk
from derdesk.desk.meter.shared_accounts import SHARED_ACCOUNT, describe_contested
from derdesk.desk.queries.capacity import capacity_ledger
from derdesk.desk.queries.settlement import SettlementInputs, settled_aggregations
from derdesk.desk.settlement import ancillary
from derdesk.desk.settlement.award_days import list_unknown_days
from derdesk.desk.settlement.delivery import share_capacity_lines, share_program_lines
from derdesk.desk.settlement.lmps import AggregationLmps
from derdesk.market.clock import DAY, DeliveryYear, at_ept, operating_day
from derdesk.market.portfolio import Aggregation, ParticipationModel
from derdesk.market.settlement.day import DayLmps, EnergyDay, HourFigures
from derdesk.market.settlement.lines import Omission, StatementItem, StatementLine, StatementProduct
from derdesk.market.settlement.months import month_end, show_days, show_month
from derdesk.market.settlement.shares import DerLedger
from derdesk.market.settlement.statement import (
    Statement,
    StatementGap,
    grouped_gaps,
    item_totals,
    list_unsold,
)

UNKNOWN_AWARDS = "The awards are not known."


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
    last, found, sellers = last_ended_day(desk, month), [], SellerYears(desk)
    with without_cycle_collection():
        wanted = chosen or settled_aggregations(desk, month, last)
        for done, aggregation in enumerate(wanted):
            if progress:
                progress.report(f"Settling {aggregation.name}", done, len(wanted))
            inputs = SettlementInputs(desk, aggregation, month, last, own_methods=True)
            found.append(_statement(inputs, sellers))
    return found


def energy_day(inputs: SettlementInputs, day: date, lmps: AggregationLmps | None = None) -> EnergyDay | None:
    """One day's energy settlement, or None when the aggregation has no energy to settle that day."""
    sites, reductions = inputs.sites(day), inputs.reductions(day)
    if not sites.injectors and reductions is None:
        return None
    try:
        prices, omissions = (lmps or AggregationLmps(inputs)).on(day), []
    except InputError as error:
        product = StatementProduct.INJECTION if sites.injectors else StatementProduct.LOAD_RESPONSE
        prices = DayLmps(day_ahead={}, real_time={})
        omissions = [Omission(day, product, "The aggregation cannot be priced.", str(error))]
    settled = EnergyDay(
        inputs.injections(day),
        reductions,
        inputs.schedule,
        prices,
        inputs.rules(day),
        inputs.economic_offer(day),
    )
    settled.omissions.update(dict.fromkeys(omissions))
    return settled


def _statement(inputs: SettlementInputs, sellers: SellerYears) -> Statement:
    ledger, lmps = DerLedger(), AggregationLmps(inputs)
    lines: list[StatementLine] = []
    hours: list[HourFigures] = []
    omissions: list[Omission] = []
    for day in inputs.days:
        if (sites := inputs.sites(day)).since == day:
            ledger.add_ders(sites.ders)
        if settled := energy_day(inputs, day, lmps):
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
    programs = program_lines(inputs.desk, inputs.aggregation, inputs.first, inputs.last)
    regulation_lines, regulation_omissions = ancillary.regulation_lines(inputs)
    assigned = []
    for line in (*programs.lines, *regulation_lines):
        sites = inputs.sites(operating_day(line.start))
        if sites.ders or not sites.notes:
            assigned.append(line)
        else:
            cause, cure = "PJM assigned it, but it may sell nothing.", " ".join(sites.notes)
            omissions.append(Omission(sites.day, line.item.product, cause, cure))
    share_program_lines(inputs, ledger, assigned, programs.shares)
    lines = sorted([*lines, *assigned], key=lambda line: line.start)
    capacity_lines, capacity_gaps = _capacity_lines(inputs, sellers)
    share_capacity_lines(inputs, ledger, capacity_lines, sellers)
    items, capacity_items = item_totals(lines), item_totals(capacity_lines)
    reduced_days = {operating_day(hour.hour.start) for hour in hours if hour.baseline_mwh is not None}
    return Statement(
        aggregation=inputs.aggregation,
        month=inputs.first,
        lines=lines,
        capacity_lines=capacity_lines,
        hours=hours,
        items=items,
        capacity_items=capacity_items,
        ders=ledger.shares({total.item: total.amount for total in (*items, *capacity_items)}),
        gaps=[
            *grouped_gaps([*omissions, *regulation_omissions]),
            *programs.gaps,
            *capacity_gaps,
            *_unknown_awards(inputs),
        ],
        unsold=list_unsold(map(inputs.sites, inputs.days)),
        notes=_notes(inputs, reduced_days),
        rules_used=inputs.rules_used | _capacity_rules(inputs, capacity_lines),
    )


def _capacity_lines(
    inputs: SettlementInputs, sellers: SellerYears
) -> tuple[list[StatementLine], list[StatementGap]]:
    money = capacity_money(inputs.desk, inputs.aggregation.id, inputs.first, inputs.last, sellers)
    lines = [
        StatementLine(
            at_ept(line.day),
            StatementItem(line.item.value),
            None,
            None,
            line.amount,
            f"Estimate. {line.basis}" if line.is_estimate else line.basis,
        )
        for line in money.lines
    ]
    return lines, [StatementGap(StatementProduct.CAPACITY, text) for text in money.gaps]


def _capacity_rules(inputs: SettlementInputs, lines: Sequence[StatementLine]) -> dict[str, object]:
    return dict(capacity_ledger(inputs.desk, DeliveryYear.of(inputs.first)).rules.used) if lines else {}


def _unknown_awards(inputs: SettlementInputs) -> list[StatementGap]:
    if not (days := list_unknown_days(inputs)):
        return []
    product = (
        StatementProduct.INJECTION if inputs.sites(days[0]).injectors else StatementProduct.LOAD_RESPONSE
    )
    cure = "Download or import them under Offers, or say that nothing cleared under Close the month."
    return [StatementGap(product, f"{UNKNOWN_AWARDS} {cure}", days)]


def _notes(inputs: SettlementInputs, reduced_days: Container[date]) -> list[str]:
    """What the figures assume. One that changed within the month says which days it is for."""
    days: dict[str, list[date]] = defaultdict(list)
    changing: set[str] = set()
    for describe, wanted in (
        (_describe_sample, inputs.days),
        (_describe_mixed_meters, inputs.days),
        (_describe_terms, reduced_days),
        (_describe_loss_factors, reduced_days),
        (_describe_missing_offer, reduced_days),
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


def _describe_missing_offer(inputs: SettlementInputs, day: date) -> str:
    if inputs.sites(day).aggregation.model is not ParticipationModel.ECONOMIC_DR or inputs.economic_offer(
        day
    ):
        return ""
    return "No offer is on file, so any make-whole credit is not worked out."


def _describe_loss_factors(inputs: SettlementInputs, day: date) -> str:
    if not (lacking := int(np.isnan(inputs.sites(day).loss_factors).sum())):
        return ""
    factor = inputs.rules(day).number("settlement.default_loss_factor")
    return f"No loss factor is recorded for {counted(lacking, 'DER')}, so {factor:g} is used."
