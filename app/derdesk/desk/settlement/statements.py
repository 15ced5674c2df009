"""Shadow settlement: what PJM should pay for a month, worked out from the desk's own records."""

from collections import defaultdict
from collections.abc import Container, Sequence
from datetime import date

from derdesk.base.errors import InputError
from derdesk.base.progress import Progress
from derdesk.base.wording import counted, listed
from derdesk.desk.desk import Desk
from derdesk.desk.queries.settlement import Books, settled_aggregations
from derdesk.desk.settlement import ancillary
from derdesk.desk.settlement.pricing import pnode_weights, prices_for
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


def statements(
    desk: Desk, month: date, chosen: Sequence[Aggregation] = (), progress: Progress | None = None
) -> list[Statement]:
    """For the `chosen` aggregations, or else all. A month still running is settled up to yesterday."""
    last, found = last_ended_day(desk, month), []
    wanted = chosen or settled_aggregations(desk, month, last)
    for done, aggregation in enumerate(wanted):
        if progress:
            progress.report(f"Settling {aggregation.name}", done, len(wanted))
        found.append(_statement(Books(desk, aggregation, month, last)))
    return found


def energy_day(books: Books, day: date) -> EnergyDay | None:
    """None when the aggregation has no energy to settle that day."""
    sites, reductions = books.sites(day), books.reductions(day)
    if not sites.injectors and reductions is None:
        return None
    try:
        weights, omissions = pnode_weights(sites), []
    except InputError as error:
        product = StatementProduct.INJECTION if sites.injectors else StatementProduct.LOAD_RESPONSE
        weights, omissions = {}, [Omission(day, product, "The aggregation cannot be priced.", str(error))]
    prices = prices_for(books.desk, sites, weights, books.terms.on(day).minutes)
    settled = EnergyDay(books.injections(day), reductions, books.schedule, prices, books.rules(day))
    settled.omissions.update(dict.fromkeys(omissions))
    return settled


def _statement(books: Books) -> Statement:
    ledger = DerLedger()
    lines: list[StatementLine] = []
    hours: list[HourFigures] = []
    omissions: list[Omission] = []
    for day in books.days:
        ledger.add_sites(books.sites(day))
        if settled := energy_day(books, day):
            ledger.add_energy(settled)
            lines += settled.lines
            hours += settled.hours
            omissions += settled.omissions
        elif books.called_hours(day):
            cause = "PJM called on it, but none of its DERs sells energy."
            cure = " ".join(books.sites(day).notes) or "Check their terms and markets."
            omissions.append(Omission(day, StatementProduct.INJECTION, cause, cure))
    reserve_lines, reserve_gaps = ancillary.reserves(books)
    regulation_lines, regulation_omissions = ancillary.regulation(books)
    for line in (*reserve_lines, *regulation_lines):
        sites = books.sites(operating_day(line.start))
        if sites.ders or not sites.notes:
            lines.append(line)
        else:
            cause, cure = "PJM assigned it, but it may sell nothing.", " ".join(sites.notes)
            omissions.append(Omission(sites.day, line.item.product, cause, cure))
    lines.sort(key=lambda line: line.start)
    items = item_totals(lines)
    return Statement(
        aggregation=books.aggregation,
        month=books.first,
        lines=lines,
        hours=hours,
        items=items,
        ders=ledger.shares(items),
        gaps=[*grouped_gaps([*omissions, *regulation_omissions]), *reserve_gaps],
        unsold=list_unsold(map(books.sites, books.days)),
        notes=[
            *_unknown_awards(books, lines),
            *_notes(
                books, {operating_day(hour.hour.start) for hour in hours if hour.baseline_mwh is not None}
            ),
        ],
        rules_used=books.rules_used,
        by_day=daily_totals(lines),
    )


def _unknown_awards(books: Books, lines: Sequence[StatementLine]) -> list[str]:
    """An award of 0 MW says that nothing cleared; with none at all, that is only assumed."""
    known = {operating_day(start) for start in books.schedule.cleared_mw}
    energy = (StatementProduct.INJECTION, StatementProduct.LOAD_RESPONSE)
    days = {operating_day(line.start) for line in lines if line.item.product in energy} - known
    if not days:
        return []
    return [f"No day-ahead results are on file for {show_days(days)}, so nothing is taken to have cleared."]


def _notes(books: Books, reduced_days: Container[date]) -> list[str]:
    """What the figures assume. One that changed within the month says which days it is for."""
    days: dict[str, list[date]] = defaultdict(list)
    changing: set[str] = set()
    for describe, wanted in (
        (_describe_sample, books.days),
        (_describe_terms, reduced_days),
        (_describe_loss_factors, reduced_days),
    ):
        said = {day: describe(books, day) for day in books.days if day in wanted}
        for day, note in said.items():
            days[note].append(day)
        if len(set(said.values())) > 1:
            changing.update(said.values())
    notes = [f"{show_days(own)}: {note}" if note in changing else note for note, own in days.items() if note]
    if reasons := {found.reason: None for day in books.days for found in books.exclusions(day)}:
        notes.append(f"Hours are left out for: {listed(reasons)}.")
    return notes


def _describe_sample(books: Books, day: date) -> str:
    sites = books.sites(day)
    if sites.scale <= 1:
        return ""
    return f"The metered homes are scaled by {sites.scale:,.3f}, to {sites.aggregation.population:,}."


def _describe_terms(books: Books, day: date) -> str:
    terms, rules = books.terms.on(day), books.rules(day)
    return f"Baseline: {terms.method(rules).label}. EDC de-ration: {terms.deration(rules).normalize():f}."


def _describe_loss_factors(books: Books, day: date) -> str:
    if not (lacking := sum(not der.energy_loss_factor for der in books.sites(day).reducers.ders)):
        return ""
    factor = books.rules(day).number("settlement.default_loss_factor")
    return f"No loss factor is recorded for {counted(lacking, 'DER')}, so {factor:g} is used."
