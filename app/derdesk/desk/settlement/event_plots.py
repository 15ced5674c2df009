"""Each customer's load through the month's events. It loads reportlab, so import it late."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date, datetime

import numpy as np

from derdesk.base.wording import counted
from derdesk.desk.baselines.studies import baselines_kw
from derdesk.desk.desk import Desk
from derdesk.desk.queries.events import events_between
from derdesk.desk.queries.loads import net_load
from derdesk.desk.queries.portfolio import portfolio
from derdesk.desk.queries.sellable import sellables
from derdesk.desk.settlement.payouts import contract_on
from derdesk.files.customer_statement import EventPlot
from derdesk.files.pdf import PdfLine, PdfSpan
from derdesk.market.clock import HOUR, MINUTE, at_ept, operating_hours, show_day, show_time
from derdesk.market.events import Event, EventKind
from derdesk.market.portfolio import ResourceType
from derdesk.market.readings import Floats, Loads
from derdesk.market.settlement.months import add_months

# These last minutes, and are measured from the load just before, not from a baseline.
_BRIEF = (EventKind.SR, EventKind.SECR)


def plot_events(desk: Desk, month: date, customer_ids: Collection[int]) -> dict[int, list[EventPlot]]:
    """By customer, oldest first. A site counts for whoever held its contract on the day."""
    plots = defaultdict(list)
    for event in events_between(desk, at_ept(month), at_ept(add_months(month, 1))):
        if event.end and event.day.replace(day=1) == month:
            for customer_id, plot in _plot_event(desk, event, event.end, customer_ids):
                plots[customer_id].append(plot)
    return plots


def _plot_event(
    desk: Desk, event: Event, end: datetime, customer_ids: Collection[int]
) -> Iterator[tuple[int, EventPlot]]:
    held, sold = portfolio(desk, event.day), sellables(desk, event.day).get(event.aggregation_id or 0)
    accounts: dict[int, set[str]] = defaultdict(set)
    reducing = set()
    for der in sold.ders if sold else ():
        contract = contract_on(held, der.site_id, event.day)
        if der.account and contract and contract.customer_id and contract.customer_id in customer_ids:
            accounts[contract.customer_id].add(der.account)
            if der.resource_type is not ResourceType.FTM and event.kind not in _BRIEF:
                reducing.add(der.account)
    if not accounts:
        return
    rows = {account: row for row, account in enumerate(sorted(set().union(*accounts.values())))}
    margin, lengths = (15 * MINUTE, (1, 5, 15, 60)) if event.kind in _BRIEF else (3 * HOUR, (15, 60))
    loads = [net_load(desk, list(rows), event.start - margin, end + margin, each) for each in lengths]
    hours = [hour for hour in operating_hours(event.day) if event.start < hour.start + HOUR and hour.start < end]
    usual = {}
    if reducing and hours:
        found = baselines_kw(desk, sorted(reducing), event.day, [hour.hour_ending for hour in hours])
        usual = {account: each.kw for account, each in found.items() if each.kw}
    title = f"{event.kind.label}: {show_day(event.day)}, {show_time(event.start)} to {show_time(end)}"
    for customer_id, own in accounts.items():
        baselines = [usual[account] for account in own] if own <= usual.keys() else []
        lines, sentence = _draw(loads, [rows[account] for account in own], baselines, event.start, end)
        yield customer_id, EventPlot(title, sentence, lines, PdfSpan("The event", event.start, end))


def _draw(
    loads: Sequence[Loads],
    rows: Sequence[int],
    baselines: Sequence[Mapping[datetime, float]],
    start: datetime,
    end: datetime,
) -> tuple[list[PdfLine], str]:
    """At the finest interval that has the fewest gaps. A gap at any site is a gap in the total."""
    totals = [(each, each.kw[list(rows)].sum(axis=0)) for each in loads]
    best, kw = min(totals, key=lambda pair: float(np.isnan(pair[1]).mean()))
    lines = [_steps("Metered load (below zero is export)", best.starts, best.minutes, kw)]
    during = kw[best.index(start) : max(best.index(end - MINUTE), best.index(start)) + 1]
    sites = "Your site" if len(rows) == 1 else f"Your {counted(len(rows), 'site')}"
    if np.isnan(during).any():
        sentence = "Some meter readings for this event are missing."
    else:
        mean = float(during.mean())
        sentence = f"{sites} {'exported' if mean < 0 else 'drew'} {abs(mean):,.0f} kW on average."
    if baselines:
        starts = sorted(baselines[0])
        usual = np.array([sum(each[at] for each in baselines) for at in starts])
        lines.append(_steps("Usual load", starts, 60, usual, dashed=True))
        if np.isfinite(usual).all():
            sentence += f" The usual load in those hours is {usual.mean():,.0f} kW."
    return lines, sentence


def _steps(name: str, starts: Sequence[datetime], minutes: int, kw: Floats, dashed: bool = False) -> PdfLine:
    edges = [edge for at in starts for edge in (at, at + minutes * MINUTE)]
    return PdfLine(name, edges, np.repeat(kw, 2).tolist(), dashed)
