"""Shadow settlement: what PJM should pay for a month, worked out from the desk's own records."""

from collections.abc import Sequence
from datetime import date

from derdesk.base.errors import InputError
from derdesk.base.progress import Progress
from derdesk.base.words import counted, listed
from derdesk.desk.desk import Desk
from derdesk.desk.queries.portfolio import aggregations
from derdesk.desk.queries.settlement import Books, Traded
from derdesk.desk.settlement import ancillary
from derdesk.desk.settlement.pricing import pnode_weights, prices_for
from derdesk.market.clock import DAY, operating_day
from derdesk.market.portfolio import Aggregation
from derdesk.market.settlement.day import EnergyDay, HourFigures
from derdesk.market.settlement.lines import Line, Omission, Product
from derdesk.market.settlement.months import month_end, show_days, show_month
from derdesk.market.settlement.statement import DerLedger, Statement, daily_totals, grouped_gaps, item_totals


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
    wanted, last, found = chosen or aggregations(desk), last_ended_day(desk, month), []
    traded = Traded(desk)
    for done, aggregation in enumerate(wanted):
        if progress:
            progress.report(f"Settling {aggregation.name}", done, len(wanted))
        found.append(_statement(Books(desk, aggregation, month, last, traded)))
    return found


def energy_day(books: Books, day: date) -> EnergyDay | None:
    """None when the aggregation has no energy to settle that day."""
    sites, reductions = books.sites(day), books.reductions(day)
    if not sites.injectors and reductions is None:
        return None
    try:
        weights, omissions = pnode_weights(sites), []
    except InputError as error:
        product = Product.INJECTION if sites.injectors else Product.LOAD_RESPONSE
        weights, omissions = {}, [Omission(day, product, "The aggregation cannot be priced.", str(error))]
    prices = prices_for(books.desk, sites, weights, books.terms.minutes)
    settled = EnergyDay(books.injections(day), reductions, books.schedule, prices, books.rules(day))
    settled.omissions.update(dict.fromkeys(omissions))
    return settled


def _statement(books: Books) -> Statement:
    ledger = DerLedger()
    lines: list[Line] = []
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
            omissions.append(Omission(day, Product.INJECTION, cause, "Check their terms and markets."))
    reserve_lines, reserve_gaps = ancillary.reserves(books)
    regulation_lines, regulation_omissions = ancillary.regulation(books)
    lines = sorted([*lines, *reserve_lines, *regulation_lines], key=lambda line: line.start)
    items = item_totals(lines)
    return Statement(
        aggregation=books.aggregation,
        month=books.first,
        lines=lines,
        hours=hours,
        items=items,
        ders=ledger.shares(items),
        gaps=[*grouped_gaps([*omissions, *regulation_omissions]), *reserve_gaps],
        notes=[
            *_unknown_awards(books, lines),
            *_notes(books, has_reductions=any(hour.baseline_mwh is not None for hour in hours)),
        ],
        rules_used=books.rules_used,
        by_day=daily_totals(lines),
    )


def _unknown_awards(books: Books, lines: Sequence[Line]) -> list[str]:
    """An award of 0 MW says that nothing cleared; with none at all, that is only assumed."""
    known = {operating_day(start) for start in books.schedule.cleared_mw}
    energy = (Product.INJECTION, Product.LOAD_RESPONSE)
    days = {operating_day(line.start) for line in lines if line.item.product in energy} - known
    if not days:
        return []
    return [f"No day-ahead results are on file for {show_days(days)}, so nothing is taken to have cleared."]


def _notes(books: Books, *, has_reductions: bool) -> list[str]:
    """What the figures assume."""
    sites, rules, notes = books.sites(books.last), books.rules(books.last), []
    if sites.scale > 1:
        notes.append(
            f"The metered homes are scaled by {sites.scale:,.3f}, to {sites.aggregation.population:,}."
        )
    if reasons := {found.reason: None for day in books.days for found in books.exclusions(day)}:
        notes.append(f"Hours are left out for: {listed(reasons)}.")
    if has_reductions:
        terms = books.terms
        notes.append(
            f"Baseline: {terms.method(rules).label}. EDC de-ration: {terms.deration(rules).normalize():f}."
        )
        if lacking := sum(not der.energy_loss_factor for der in sites.reducers.ders):
            factor = rules.number("settlement.default_loss_factor")
            notes.append(f"No loss factor is recorded for {counted(lacking, 'DER')}, so {factor:g} is used.")
    return notes
