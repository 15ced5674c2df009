"""Reserves in dollars: what an event day earned and a failure costs, and the lines for a statement."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from decimal import Decimal
from itertools import groupby

from derdesk.base.words import counted
from derdesk.desk.compliance.assessing import records_between
from derdesk.desk.compliance.assignments import priced_slots
from derdesk.desk.compliance.record import Record
from derdesk.desk.desk import Desk
from derdesk.desk.queries.events import events_between
from derdesk.market.clock import DAY, at_ept, day_bounds, hour_at, operating_day
from derdesk.market.events import DISPATCH_KINDS, EventKind
from derdesk.market.portfolio import Aggregation, Market
from derdesk.market.reserves import money
from derdesk.market.reserves.measure import Verdict
from derdesk.market.reserves.money import Amount, LineKind, Slot
from derdesk.market.reserves.windows import Window

_NOT_KNOWN = Amount(dollars=None)


@dataclass(frozen=True, kw_only=True)
class Netting:
    """`net_kw` is the record's shortfall once the surplus of the others in `records` is set against it."""

    records: list[Record]
    net_kw: dict[int, float]


@dataclass(frozen=True, kw_only=True)
class Money:
    """The event day's credits for the service, and what the verdict takes from them.

    `lost_slots` are the assigned intervals in which `lost_mw` earns nothing: for SECR, those zeroed.
    """

    day_ahead: Amount = _NOT_KNOWN
    balancing: Amount = _NOT_KNOWN
    lost: Amount = field(default_factory=Amount)
    refund: Amount = field(default_factory=Amount)
    lost_mw: Decimal = money.ZERO
    lost_slots: list[Slot] = field(default_factory=list)
    zeroed: Window | None = None
    look_back_days: int | None = None
    netting: Netting | None = None
    notes: list[str] = field(default_factory=list)
    rules_used: Mapping[str, object] = field(default_factory=dict)

    @property
    def cost(self) -> Decimal | None:
        """Of the failure, as a positive number."""
        if self.lost.dollars is None or self.refund.dollars is None:
            return None
        return -(self.lost.dollars + self.refund.dollars)


@dataclass(frozen=True)
class ReserveLine:
    at: datetime
    service: Market
    kind: LineKind
    mwh: Decimal
    dollars: Decimal


@dataclass(frozen=True)
class ReserveLines:
    """`notes` say what is left out for want of a price, an award or a verdict."""

    lines: list[ReserveLine]
    notes: list[str]


def record_money(desk: Desk, record: Record) -> Money:
    service = Market(record.event.kind.value)
    slots = priced_slots(desk, record.aggregation, service, *day_bounds(record.event.day))
    found = Money(netting=_netting(desk, record) if service is Market.SR else None)
    if slots:
        found = replace(
            found, day_ahead=money.day_ahead_credit(slots), balancing=money.balancing_credit(slots)
        )
    else:
        found.notes.append(f"No {service.name} awards are on file for that day. Fetch them under Offers.")
    if record.verdict is Verdict.FAIL:
        found = (
            _sr_failure(desk, record, found, slots)
            if found.netting
            else _secr_failure(desk, record, found, slots)
        )
        lost = money.forfeit(found.lost_slots, found.lost_mw) if slots else _NOT_KNOWN
        found = replace(found, lost=lost)
    elif record.verdict in (None, Verdict.INSUFFICIENT_DATA):
        found = replace(found, lost=_NOT_KNOWN, refund=_NOT_KNOWN if found.netting else Amount())
    if any(amount.unpriced for amount in (found.day_ahead, found.balancing, found.lost, found.refund)):
        found.notes.append(
            f"Intervals without a {service.name} price are left out. Fetch prices under Offers."
        )
    return found


def _secr_failure(desk: Desk, record: Record, found: Money, slots: list[Slot]) -> Money:
    event, day = record.event, day_bounds(record.event.day)
    dispatches = [e for e in events_between(desk, *day, event.aggregation_id) if e.kind in DISPATCH_KINDS]
    # Only a reduction that was measured and passed is sure to stop the zeroing.
    earlier = records_between(desk, day[0], event.notified_at, event.aggregation_id)
    zeroed = money.zeroed_span(event, [r.event for r in earlier if r.verdict is Verdict.PASS], dispatches)
    assigned = [slot for slot in money.within(slots, zeroed) if slot.real_time_mw > 0]
    return replace(found, zeroed=zeroed, lost_slots=assigned, lost_mw=money.WHOLE_ASSIGNMENT)


def _sr_failure(desk: Desk, record: Record, found: Money, slots: list[Slot]) -> Money:
    event, day_start = record.event, at_ept(record.event.day)
    rules = desk.rules(event.day)
    average = rules.integer("reserves.sr_look_back_days")
    earlier = records_between(desk, at_ept(event.day - average * DAY), event.start, event.aggregation_id)
    failures = [r.event for r in earlier if r.event.kind is EventKind.SR and r.verdict is Verdict.FAIL]
    days = money.look_back_days(average, event, failures)
    net_mw = _as_mw(found.netting.net_kw[record.id] if found.netting else None)
    looked_back = priced_slots(desk, record.aggregation, Market.SR, at_ept(event.day - days * DAY), day_start)
    refund, known_days = (
        money.refund(looked_back, net_mw),
        {operating_day(slot.start) for slot in looked_back},
    )
    if net_mw and len(known_days) < days:
        refund = refund if known_days else _NOT_KNOWN
        found.notes.append(
            f"The refund looks back {counted(days, 'day')}, and SR awards are on file for {len(known_days)}."
        )
    return replace(
        found,
        refund=refund,
        look_back_days=days,
        rules_used=rules.used,
        lost_slots=[slot for slot in slots if slot.real_time_mw > 0],
        lost_mw=_as_mw(record.measure.shortfall_kw if record.measure else None),
    )


def _netting(desk: Desk, record: Record) -> Netting:
    """Over one organisation's registrations in the event. One without a verdict adds nothing."""
    event = record.event
    together = [
        record if other.id == record.id else other
        for other in records_between(desk, event.start, event.end or record.window.end)
        if other.event.kind is EventKind.SR
        and other.aggregation.organisation == record.aggregation.organisation
    ]
    together = together if record in together else [record, *together]
    margins = {
        other.id: other.measure.credited_kw - other.measure.required_kw
        for other in together
        if other.measure and other.measure.credited_kw is not None
    }
    return Netting(records=together, net_kw=money.netted(margins))


def _as_mw(kw: float | None) -> Decimal:
    return Decimal(str(kw or 0)) / 1000


def reserve_lines(desk: Desk, aggregation: Aggregation, first_day: date, last_day: date) -> ReserveLines:
    """Credits by the hour, and each failure's cost at its event's start."""
    start, end = at_ept(first_day), at_ept(last_day + DAY)
    found = ReserveLines([], [])
    amounts = [
        *_credits(desk, aggregation, start, end),
        *_losses(desk, records_between(desk, start, end, aggregation.id), start, found.notes),
    ]
    for at, service, kind, amount in amounts:
        if amount.intervals and amount.dollars is not None:
            found.lines.append(ReserveLine(at, service, kind, amount.mwh, amount.dollars))
    if unpriced := sum(amount.unpriced for *_, amount in amounts):
        found.notes.append(f"Reserves leave out {counted(unpriced, '5-minute interval')} with no price.")
    return found


_Part = tuple[datetime, Market, LineKind, Amount]


def _credits(desk: Desk, aggregation: Aggregation, start: datetime, end: datetime) -> Iterator[_Part]:
    for service in (Market.SR, Market.SECR):
        slots = priced_slots(desk, aggregation, service, start, end)
        for hour, group in groupby(slots, key=lambda slot: hour_at(slot.start).start):
            in_hour = list(group)
            yield hour, service, LineKind.DAY_AHEAD, money.day_ahead_credit(in_hour)
            yield hour, service, LineKind.BALANCING, money.balancing_credit(in_hour)


def _losses(desk: Desk, records: list[Record], start: datetime, notes: list[str]) -> Iterator[_Part]:
    """Two failures in one day do not take the same MW's credit twice."""
    taken: dict[tuple[Market, datetime], Decimal] = {}
    for record in records:
        at, service = record.event.measured_from, Market(record.event.kind.value)
        if at >= start and record.verdict in (None, Verdict.INSUFFICIENT_DATA):
            notes.append(f"{record.title} has no verdict yet, so any penalty for it is left out.")
        if at < start or record.verdict is not Verdict.FAIL:
            continue
        cost, further = record_money(desk, record), []
        for slot in cost.lost_slots:
            before = taken.get((service, slot.start), money.ZERO)
            taken[service, slot.start] = max(before, min(cost.lost_mw, slot.real_time_mw))
            further.append(replace(slot, real_time_mw=taken[service, slot.start] - before))
        notes += [f"{record.title}: {note}" for note in (record.stand_in, *cost.notes) if note]
        yield at, service, LineKind.LOST_CREDIT, money.forfeit(further)
        yield at, service, LineKind.REFUND, cost.refund
