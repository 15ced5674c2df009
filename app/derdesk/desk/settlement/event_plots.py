"""Each customer's load through the month's events. It loads reportlab, so import it late."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from derdesk.base.wording import counted
from derdesk.desk.baselines.studies import baselines_kw
from derdesk.desk.desk import Desk
from derdesk.desk.queries.capacity import capacity_ledger
from derdesk.desk.queries.events import events_between
from derdesk.desk.queries.loads import net_load
from derdesk.desk.queries.portfolio import portfolio
from derdesk.desk.queries.sellable import sellables
from derdesk.desk.settlement.payouts import contract_on
from derdesk.files.customer_statement import EventPlot
from derdesk.files.pdf import PdfLine, PdfSpan
from derdesk.market.capacity.emergencies import EmergencyFootprint
from derdesk.market.clock import (
    HOUR,
    MINUTE,
    DeliveryYear,
    at_ept,
    operating_day,
    operating_hours,
    show_day,
    show_time,
)
from derdesk.market.events import EventKind
from derdesk.market.portfolio import Der, ResourceType
from derdesk.market.readings import Floats, Loads
from derdesk.market.settlement.months import add_months
from derdesk.store.capacity import emergencies, tests

# These last minutes, and are measured from the load just before, not from a baseline.
_BRIEF = {EventKind.SR: "Reserve call", EventKind.SECR: "Secondary reserve call"}


@dataclass(frozen=True)
class _Call:
    """An event, capacity test or emergency that has ended, and the DERs that it called."""

    kind: EventKind
    day: date
    start: datetime
    end: datetime
    ders: Sequence[Der]


def _list_calls(desk: Desk, month: date) -> Iterator[_Call]:
    span, year = (at_ept(month), at_ept(add_months(month, 1))), DeliveryYear.of(month)
    for event in events_between(desk, *span):
        if event.end and (sold := sellables(desk, event.day).get(event.aggregation_id or 0)):
            yield _Call(event.kind, event.day, event.start, event.end, sold.ders)
    for test in tests.list_for_year(desk.db, year):
        if not test.cancelled and span[0] <= test.start < span[1]:
            book, day = capacity_ledger(desk, year), operating_day(test.start)
            ders = [share.value.der for share in book.shares(book.by_id(test.resource_id), day)]
            yield _Call(EventKind.CAPACITY_TEST, day, test.start, test.end, ders)
    for emergency in emergencies.list_between(desk.db, *span):
        if emergency.end and emergency.start >= span[0]:
            book, day = capacity_ledger(desk, year), operating_day(emergency.start)
            area = EmergencyFootprint(emergency, book.ldas)
            shares = (
                one for each in book.resources if not each.is_aggregate for one in book.shares(each, day)
            )
            ders = [share.value.der for share in shares if share.ucap_kw and area.holds(share.value.der)]
            yield _Call(EventKind.PAI, day, emergency.start, emergency.end, ders)


def plot_events(desk: Desk, month: date, customer_ids: Collection[int]) -> dict[int, list[EventPlot]]:
    """By customer, oldest first. A site counts for whoever held its contract on the day."""
    plots = defaultdict(list)
    for call in sorted(_list_calls(desk, month), key=lambda each: each.start):
        if call.day.replace(day=1) == month and call.end <= desk.now():
            for customer_id, plot in _plot_call(desk, call, customer_ids):
                plots[customer_id].append(plot)
    return plots


def _plot_call(desk: Desk, event: _Call, customer_ids: Collection[int]) -> Iterator[tuple[int, EventPlot]]:
    held, end = portfolio(desk, event.day), event.end
    accounts: dict[int, set[str]] = defaultdict(set)
    reducing = set()
    for der in event.ders:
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
    hours = [
        hour for hour in operating_hours(event.day) if event.start < hour.start + HOUR and hour.start < end
    ]
    usual = {}
    if reducing and hours:
        found = baselines_kw(desk, sorted(reducing), event.day, [hour.hour_ending for hour in hours])
        usual = {account: each.kw for account, each in found.items() if each.kw}
    name = _BRIEF.get(event.kind, event.kind.label)
    title = f"{name}: {show_day(event.day)}, {show_time(event.start)} to {show_time(end)}"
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
    name = "Metered load (below zero is export)" if (kw < 0).any() else "Metered load"
    lines = [_steps(name, best.starts, best.minutes, kw)]
    mean = _mean_during(best.starts, best.minutes, kw, start, end)
    sites = "Your site" if len(rows) == 1 else f"Your {counted(len(rows), 'site')}"
    if np.isnan(mean):
        sentence = "Some meter readings for this event are missing."
    else:
        sentence = f"{sites} {'exported' if mean < 0 else 'drew'} {abs(mean):,.0f} kW on average."
    if baselines:
        starts = sorted(baselines[0])
        usual = np.array([sum(each[at] for each in baselines) for at in starts])
        lines.append(_steps("Usual load", starts, 60, usual, dashed=True))
        if np.isfinite(usual).all():
            usual_kw = _mean_during(starts, 60, usual, start, end)
            sentence += f" The usual load in those hours is {usual_kw:,.0f} kW."
    return lines, sentence


def _mean_during(
    starts: Sequence[datetime], minutes: int, kw: Floats, start: datetime, end: datetime
) -> float:
    """Each interval counts for as long as the event lasted in it. NaN if one of them has no reading."""
    end = max(end, start + MINUTE)
    inside = np.array([(min(at + minutes * MINUTE, end) - max(at, start)) / MINUTE for at in starts])
    return float(np.average(kw[inside > 0], weights=inside[inside > 0]))


def _steps(name: str, starts: Sequence[datetime], minutes: int, kw: Floats, dashed: bool = False) -> PdfLine:
    edges = [edge for at in starts for edge in (at, at + minutes * MINUTE)]
    return PdfLine(name, edges, np.repeat(kw, 2).tolist(), dashed)
