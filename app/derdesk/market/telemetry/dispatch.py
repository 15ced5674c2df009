"""Dispatch: what an aggregation is being asked to supply, and its split across DERs, the cheapest first."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from itertools import groupby
from math import fsum, inf

from derdesk.market.clock import HOUR, hour_at
from derdesk.market.events import Event
from derdesk.market.limits import SupplyLimit
from derdesk.market.offers.awards import Award, AwardProduct, awards_in_force
from derdesk.market.portfolio import Technology
from derdesk.market.programs.registry import program_of
from derdesk.market.telemetry.snapshot import PjmSignals

# They can be curtailed, but not called on.
UNCONTROLLED = (Technology.SOLAR, Technology.SOLAR_TRACKING, Technology.WIND)

OPERATORS_ORDER = "Operator's order"


@dataclass(frozen=True, kw_only=True)
class DispatchCandidate:
    """A DER and its room. `min_kw` is what an EDC requires of it; `absorbs_kw` is how far it can charge."""

    der_id: int
    cost_per_mwh: Decimal | None
    max_kw: float
    min_kw: float = 0.0
    absorbs_kw: float = 0.0
    online: bool = True


def split_target(
    target_kw: float, candidates: Sequence[DispatchCandidate], *, least_kw: float = -inf, most_kw: float = inf
) -> dict[int, float]:
    """Split a target across DERs, the cheapest first.

    kW by DER. Limits beat the target, and a maximum beats a minimum.

    DERs of equal cost share in proportion to their room; one with no recorded cost goes last.
    """
    online = [each for each in candidates if each.online]
    shares = dict.fromkeys((each.der_id for each in candidates), 0.0)
    floors = {each.der_id: min(each.min_kw, each.max_kw) for each in online}
    floor_kw = fsum(floors.values())
    shares |= _shared(min(floor_kw, most_kw), floors)
    left_kw = min(max(target_kw, least_kw), most_kw) - min(floor_kw, most_kw)
    if left_kw < 0 and target_kw < 0:
        room = {each.der_id: each.absorbs_kw for each in online if not each.min_kw}
        charging = _shared(-left_kw, room)
        return shares | {der_id: -kw + 0.0 for der_id, kw in charging.items()}
    for _, tier in groupby(sorted(online, key=_merit), key=_merit):
        added = _shared(max(left_kw, 0), {each.der_id: each.max_kw - floors[each.der_id] for each in tier})
        shares |= {der_id: shares[der_id] + kw for der_id, kw in added.items()}
        left_kw -= fsum(added.values())
    return shares


def _merit(candidate: DispatchCandidate) -> tuple[bool, Decimal]:
    return candidate.cost_per_mwh is None, candidate.cost_per_mwh or Decimal(0)


def _shared(kw: float, room: dict[int, float]) -> dict[int, float]:
    total_kw = fsum(room.values())
    fraction = min(kw / total_kw, 1) if total_kw > 0 else 0
    return {der_id: room_kw * fraction for der_id, room_kw in room.items()}


@dataclass(frozen=True)
class ManualDispatch:
    """An operator's own dispatch instruction."""

    aggregation_id: int
    target_kw: float
    start: datetime
    end: datetime


@dataclass(frozen=True)
class DispatchInstruction:
    """The kW that an aggregation is to supply now, and why."""

    target_kw: float
    reason: str


def awarded_kw(awards: Sequence[Award]) -> dict[tuple[AwardProduct, datetime], float]:
    """What is in force, by product and hour."""
    return {
        (product, start): 1000 * award.mw
        for start, hour in awards_in_force(awards).items()
        for product, award in hour.items()
    }


@dataclass(frozen=True, kw_only=True)
class DispatchInputs:
    """Everything that bears on one aggregation around now. `required_kw` is keyed by event id."""

    events: list[Event] = field(default_factory=list)
    required_kw: dict[int, float | None] = field(default_factory=dict)
    awards_kw: Mapping[tuple[AwardProduct, datetime], float] = field(default_factory=dict)
    limits: list[SupplyLimit] = field(default_factory=list)
    outages: list[SupplyLimit] = field(default_factory=list)
    orders: list[ManualDispatch] = field(default_factory=list)

    def remaining_kw(self, now: datetime) -> float:
        """What an outage of the whole aggregation leaves. It caps dispatch, but is no EDC's limit."""
        return min((each.max_kw for each in self.outages if each.applies_at(now)), default=inf)

    def running(self, now: datetime) -> list[Event]:
        return [event for event in self.events if event.is_active(now) and event.measured_from <= now]

    def order(self, now: datetime) -> ManualDispatch | None:
        return next((order for order in reversed(self.orders) if order.start <= now < order.end), None)

    def instruction(self, now: datetime, signals: PjmSignals) -> DispatchInstruction | None:
        """The operator's order beats all. Otherwise an event and regulation add to the basepoint or award.

        A load management event asks for a total instead, so the larger figure stands.
        """
        if order := self.order(now):
            return DispatchInstruction(order.target_kw, OPERATORS_ORDER)
        parts = {}
        if signals.basepoint_kw is not None:
            parts["Basepoint"] = signals.basepoint_kw
        elif energy_kw := self.awards_kw.get((AwardProduct.ENERGY, hour_at(now).start)):
            parts["Energy award"] = energy_kw
        base_kw = sum(parts.values())
        asked = [
            (required_kw if program_of(event).adds_to_output else required_kw - base_kw, event.kind.label)
            for event in self.running(now)
            if (required_kw := self.required_kw.get(event.id)) is not None
        ]
        if asked:
            more_kw, label = max(asked)
            parts[label] = max(more_kw, 0)
        if signals.regulation_kw is not None:
            parts["Regulation"] = signals.regulation_kw
        return DispatchInstruction(sum(parts.values()), " + ".join(parts)) if parts else None

    def called_since(self, now: datetime) -> datetime | None:
        """When the earliest of the running events, orders and unbroken energy awards began."""
        starts = [event.measured_from for event in self.running(now)]
        starts += [order.start for order in self.orders if order.start <= now < order.end]
        hour = hour_at(now).start
        while self.awards_kw.get((AwardProduct.ENERGY, hour)):
            starts.append(hour)
            hour -= HOUR
        return min(starts, default=None)

    def ranges_kw(self, now: datetime) -> dict[int | None, tuple[float, float]]:
        """The tightest least and most by DER id, and under None for the total. A cap beats a floor."""
        ranges: dict[int | None, tuple[float, float]] = {}
        for limit in self.limits:
            if limit.applies_at(now):
                least, most = ranges.get(limit.der_id, (0.0, inf))
                most = min(most, limit.max_kw)
                ranges[limit.der_id] = (min(max(least, limit.min_kw), most), most)
        return ranges
