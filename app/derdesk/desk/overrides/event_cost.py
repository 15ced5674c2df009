"""What an override would cost in the events that are running or have been called."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from math import inf

import numpy as np

from derdesk.base.errors import DeskError
from derdesk.base.wording import dollars
from derdesk.desk.compliance.work_queue import facts_of
from derdesk.desk.desk import Desk
from derdesk.desk.dispatch_inputs import called_events, inputs_at, room_kw
from derdesk.desk.queries.limits import limits_between
from derdesk.desk.queries.sellable import sellable
from derdesk.market.clock import DAY, HOUR, MINUTE, hour_at, operating_day
from derdesk.market.events import Event
from derdesk.market.offers.awards import AwardProduct
from derdesk.market.offers.impact import cost_of_cover
from derdesk.market.overrides import Override
from derdesk.market.portfolio import Aggregation
from derdesk.market.programs.registry import program_of
from derdesk.market.readings import Floats
from derdesk.market.settlement.units import to_cents
from derdesk.market.telemetry.dispatch import DispatchCandidate, DispatchInputs, is_emergency, split_target


@dataclass(frozen=True)
class EventImpact:
    """What an override adds to one event's shortfall, the charge for that, and the cost of cover.

    None is not known.
    """

    event: Event
    short_kw: float | None
    charge: Decimal | None
    cover: Decimal = Decimal(0)

    @property
    def dollars(self) -> Decimal | None:
        return None if self.charge is None else self.charge + self.cover

    @property
    def text(self) -> str:
        if self.short_kw is None:
            return f"{self.event.title}: what it asks for is not known, so nor is the cost."
        charge = "at a cost that is not known" if self.charge is None else f"costing {dollars(self.charge)}"
        parts = [f"falls {self.short_kw:,.0f} kW short, {charge}"] if self.short_kw else []
        parts += [f"cover from other DERs costs {dollars(self.cover)} more"] if self.cover else []
        return f"{self.event.title}: {'; '.join(parts) or 'the override leaves it no shorter'}."


def event_impacts(desk: Desk, override: Override) -> Iterator[EventImpact]:
    """Each event is judged at the first instant that it and the override share."""
    start = max(desk.now(), override.start)
    end = override.end or start + DAY
    for event in called_events(desk, start, end) if start < end and not override.withdrawn else ():
        at = max(start, event.measured_from)
        calls = inputs_at(desk, at).get(event.aggregation_id or 0)
        if calls is None or at >= min(end, event.end or end):
            continue
        proposed = limits_between(desk, at, at + MINUTE, override, calls.declined(at))
        after = replace(
            calls, limits=[each for each in proposed if each.aggregation_id == event.aggregation_id]
        )
        if after.ranges_kw(at) != calls.ranges_kw(at):
            hours = (min(end, event.end or at + HOUR) - at) / HOUR
            yield _impact(desk, event, (calls, after), at, hours)


def _impact(
    desk: Desk, event: Event, calls: Sequence[DispatchInputs], at: datetime, hours: float
) -> EventImpact:
    """`calls` is before and after. The energy award is served first, and its own cover is counted with it."""
    program, required_kw = program_of(event), calls[0].required_kw.get(event.id)
    if required_kw is None:
        return EventImpact(event, None, None)
    held = sellable(desk, event.aggregation_id or 0, operating_day(at)).aggregation
    room = room_kw(desk, held, calls[0], at, is_emergency(event))
    base_kw = max(calls[0].awards_kw.get((AwardProduct.ENERGY, hour_at(at).start), 0.0), 0.0)
    wanted_kw = base_kw + required_kw if program.adds_to_output else max(base_kw, required_kw)
    called, awarded = ([_shares(held, room, each, at, kw) for each in calls] for kw in (wanted_kw, base_kw))
    prices = np.array([float(der.cost_per_mwh or 0) for der in held.ders])
    hourly = cost_of_cover(called[0], called[1], prices) - cost_of_cover(awarded[0], awarded[1], prices)
    cover = to_cents(max(hourly, Decimal(0)) * Decimal(f"{hours:.6f}"))
    needed_kw = wanted_kw if program.adds_to_output else required_kw
    was_kw, is_kw = (round(min(max(needed_kw - float(kw.sum()), 0.0), required_kw), 3) for kw in called)
    if is_kw <= was_kw:
        return EventImpact(event, 0.0, Decimal(0), cover)
    try:
        was, now = (program.dollars_at_risk(event, held, kw, facts_of(desk)) for kw in (was_kw, is_kw))
    except DeskError:  # a figure that is not entered must not hold up an override
        was = now = None
    return EventImpact(event, is_kw - was_kw, None if now is None else to_cents(now - (was or 0)), cover)


def _shares(
    held: Aggregation, room: Mapping[int, float], calls: DispatchInputs, at: datetime, target_kw: float
) -> Floats:
    ranges, declined = calls.ranges_kw(at), calls.declined(at)
    candidates = [
        DispatchCandidate(
            der_id=der.id,
            cost_per_mwh=der.cost_per_mwh,
            max_kw=min(room[der.id], ranges.get(der.id, (0.0, inf))[1]),
            online=der.site_id not in declined,
        )
        for der in held.ders
    ]
    most_kw = min(ranges.get(None, (0.0, inf))[1], calls.remaining_kw(at))
    shares = split_target(target_kw, candidates, most_kw=most_kw)
    return np.array([shares[der.id] for der in held.ders])
