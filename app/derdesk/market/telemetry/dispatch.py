"""Dispatch: what an aggregation is being asked to supply, and its split across DERs, the cheapest first."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import groupby
from math import fsum, inf

from derdesk.market.clock import HOUR, hour_at
from derdesk.market.events import Event, EventKind
from derdesk.market.limits import SupplyLimit
from derdesk.market.offers.awards import Award, AwardProduct, awards_in_force
from derdesk.market.portfolio import Market, Technology
from derdesk.market.programs.program import SiteTarget
from derdesk.market.programs.registry import program_of
from derdesk.market.telemetry.snapshot import PjmSignals

# They can be curtailed, but not called on.
UNCONTROLLED = (Technology.SOLAR, Technology.SOLAR_TRACKING, Technology.WIND)

OPERATORS_ORDER = "Operator's order"
# How long each DER is given to ramp, beyond the time left: the first of these that meets the target.
_RAMP_MINUTES = (0, 0.5, 1, 2, 4, 8, 16)


@dataclass(frozen=True, kw_only=True)
class DispatchCandidate:
    """A DER and its room. `min_kw` is what an EDC requires of it; `absorbs_kw` is how far it can charge.

    It has had time to reach `reached_kw`, was last told `told_kw`, and can keep up `lasting_kw`.
    """

    der_id: int
    cost_per_mwh: Decimal | None
    max_kw: float
    min_kw: float = 0.0
    absorbs_kw: float = 0.0
    online: bool = True
    ramp_kw_per_min: float = inf
    reached_kw: float = 0.0
    told_kw: float = 0.0
    lasting_kw: float = inf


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


def split_in_time(
    target_kw: float, candidates: Sequence[DispatchCandidate], minutes: float, *, most_kw: float = inf
) -> dict[int, float]:
    """Split a target among the cheapest DERs that can reach it in so many minutes, and keep it up.

    If none can, among those that get there soonest. With no time left, none is lowered to raise another.
    """
    wanted_kw = min(target_kw, most_kw)
    online = [each for each in candidates if each.online]
    floors = {
        each.der_id: max(each.min_kw, min(each.told_kw, each.max_kw, each.lasting_kw)) for each in online
    }
    if not minutes and fsum(floors.values()) <= wanted_kw + 1e-6:
        candidates = [replace(each, min_kw=floors.get(each.der_id, each.min_kw)) for each in candidates]
    for more in _RAMP_MINUTES:
        reach = {each.der_id: _reach_kw(each, minutes + more) for each in online}
        if fsum(reach.values()) >= wanted_kw - 1e-6:
            candidates = [replace(each, max_kw=reach.get(each.der_id, 0.0)) for each in candidates]
            break
    return split_target(target_kw, candidates, most_kw=most_kw)


def _reach_kw(each: DispatchCandidate, minutes: float) -> float:
    ramped_kw = inf if each.ramp_kw_per_min == inf else each.reached_kw + each.ramp_kw_per_min * minutes
    return min(each.max_kw, max(each.min_kw, min(max(ramped_kw, each.told_kw), each.lasting_kw)))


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
    is_maximum: bool = False


@dataclass(frozen=True)
class DispatchInstruction:
    """The kW that an aggregation is to supply now, and why.

    `event` is the one that sets it, on top of `base_kw`. Control aims `margin_kw` higher, and is to be there
    by `deadline`. `is_all_out` lets a battery use its whole power, whatever was offered, as charging does.
    """

    target_kw: float
    reason: str
    margin_kw: float = 0.0
    base_kw: float = 0.0
    event: Event | None = None
    deadline: datetime | None = None
    end: datetime | None = None
    is_all_out: bool = False

    @property
    def aim_kw(self) -> float:
        return self.target_kw + self.margin_kw


@dataclass(frozen=True, kw_only=True)
class EventTerms:
    """When an event's response is due, and who is to give it.

    Control begins `lead` before the start. `targets` is keyed by account; `declined` holds site ids.
    """

    deadline: datetime | None = None
    lead: timedelta = timedelta(0)
    targets: Mapping[str, SiteTarget] = field(default_factory=dict)
    declined: Collection[int] = ()


def is_emergency(event: Event) -> bool:
    """Whether it calls on all that there is, and not on an offer."""
    program = program_of(event)
    return (
        program.is_emergency or program.market is Market.CAPACITY or event.kind is EventKind.EMERGENCY_ENERGY
    )


def awarded_kw(awards: Sequence[Award]) -> dict[tuple[AwardProduct, datetime], float]:
    """What is in force, by product and hour."""
    return {
        (product, start): 1000 * award.mw
        for start, hour in awards_in_force(awards).items()
        for product, award in hour.items()
    }


@dataclass(frozen=True, kw_only=True)
class DispatchInputs:
    """Everything that bears on one aggregation around now. `required_kw` and `terms` are keyed by event
    id. `margin` is the fraction of an event's requirement that is aimed for on top of it.
    """

    events: list[Event] = field(default_factory=list)
    required_kw: dict[int, float | None] = field(default_factory=dict)
    awards_kw: Mapping[tuple[AwardProduct, datetime], float] = field(default_factory=dict)
    limits: list[SupplyLimit] = field(default_factory=list)
    outages: list[SupplyLimit] = field(default_factory=list)
    orders: list[ManualDispatch] = field(default_factory=list)
    declined_order: set[int] = field(default_factory=set)
    terms: dict[int, EventTerms] = field(default_factory=dict)
    margin: float = 0.0

    def terms_of(self, event: Event | None) -> EventTerms:
        return self.terms.get(event.id, EventTerms()) if event else EventTerms()

    def begins(self, event: Event) -> datetime:
        """When control acts on it."""
        return max(event.notified_at, event.measured_from - self.terms_of(event).lead)

    def declined(self, now: datetime) -> set[int]:
        """The sites that have declined an event or an order which is running."""
        sites = {site_id for event in self.running(now) for site_id in self.terms_of(event).declined}
        return sites | self.declined_order if self.order(now) else sites

    def remaining_kw(self, now: datetime) -> float:
        """What an outage of the whole aggregation leaves. It caps dispatch, but is no EDC's limit."""
        return min((each.max_kw for each in self.outages if each.applies_at(now)), default=inf)

    def running(self, now: datetime) -> list[Event]:
        return [event for event in self.events if event.is_active(now) and self.begins(event) <= now]

    def in_emergency(self, now: datetime) -> bool:
        return any(map(is_emergency, self.running(now)))

    def order(self, now: datetime) -> ManualDispatch | None:
        return next((order for order in reversed(self.orders) if order.start <= now < order.end), None)

    def instruction(self, now: datetime, signals: PjmSignals) -> DispatchInstruction | None:
        """The operator's order beats all. Otherwise an event and regulation add to the basepoint or award.

        A load management event asks for a total instead, so the larger figure stands.
        """
        if order := self.order(now):
            return DispatchInstruction(
                order.target_kw,
                OPERATORS_ORDER,
                end=order.end,
                is_all_out=order.is_maximum or order.target_kw < 0 or self.in_emergency(now),
            )
        parts = {}
        if signals.basepoint_kw is not None:
            parts["Basepoint"] = signals.basepoint_kw
        elif energy_kw := self.awards_kw.get((AwardProduct.ENERGY, hour_at(now).start)):
            parts["Energy award"] = energy_kw
        base_kw = sum(parts.values())
        asked = [
            (required_kw if program_of(event).adds_to_output else required_kw - base_kw, required_kw, event)
            for event in self.running(now)
            if (required_kw := self.required_kw.get(event.id)) is not None
        ]
        event, margin_kw = None, 0.0
        if asked:
            more_kw, required_kw, event = max(asked, key=lambda each: each[0])
            parts[event.kind.label] = max(more_kw, 0)
            margin_kw = max(more_kw + self.margin * required_kw, 0) - max(more_kw, 0)
        if signals.regulation_kw is not None:
            parts["Regulation"] = signals.regulation_kw
        if not parts:
            return None
        return DispatchInstruction(
            sum(parts.values()),
            " + ".join(parts),
            margin_kw,
            base_kw,
            event,
            self.terms_of(event).deadline,
            event.end if event else None,
            self.in_emergency(now) or max(base_kw, sum(parts.values())) < 0,
        )

    def called_since(self, now: datetime) -> datetime | None:
        """When the earliest of the running events, orders and unbroken energy awards began."""
        starts = [self.begins(event) for event in self.running(now)]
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
