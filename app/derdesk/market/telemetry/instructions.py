"""What an aggregation is being asked to supply."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from math import inf

from derdesk.market.clock import HOUR, hour_at
from derdesk.market.events import Event
from derdesk.market.limits import Limit
from derdesk.market.offers.awards import Award, Product, awards_in_force
from derdesk.market.programs.registry import program_of
from derdesk.market.telemetry.picture import Signals

OPERATORS_ORDER = "Operator's order"


@dataclass(frozen=True)
class Order:
    """An operator's own instruction."""

    aggregation_id: int
    target_kw: float
    start: datetime
    end: datetime


@dataclass(frozen=True)
class Instruction:
    target_kw: float
    reason: str


def awarded_kw(awards: Sequence[Award]) -> dict[tuple[Product, datetime], float]:
    """What is in force, by product and hour."""
    return {
        (product, start): 1000 * award.mw
        for start, hour in awards_in_force(awards).items()
        for product, award in hour.items()
    }


@dataclass(frozen=True, kw_only=True)
class Calls:
    """Everything that bears on one aggregation around now. `required_kw` is keyed by event id."""

    events: list[Event] = field(default_factory=list)
    required_kw: dict[int, float | None] = field(default_factory=dict)
    awards_kw: Mapping[tuple[Product, datetime], float] = field(default_factory=dict)
    limits: list[Limit] = field(default_factory=list)
    orders: list[Order] = field(default_factory=list)

    def running(self, now: datetime) -> list[Event]:
        return [event for event in self.events if event.is_active(now) and event.measured_from <= now]

    def order(self, now: datetime) -> Order | None:
        return next((order for order in reversed(self.orders) if order.start <= now < order.end), None)

    def instruction(self, now: datetime, signals: Signals) -> Instruction | None:
        """The operator's order beats all. Otherwise an event and regulation add to the basepoint or award.

        A load management event asks for a total instead, so the larger figure stands.
        """
        if order := self.order(now):
            return Instruction(order.target_kw, OPERATORS_ORDER)
        parts = {}
        if signals.basepoint_kw is not None:
            parts["Basepoint"] = signals.basepoint_kw
        elif energy_kw := self.awards_kw.get((Product.ENERGY, hour_at(now).start)):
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
        return Instruction(sum(parts.values()), " + ".join(parts)) if parts else None

    def called_since(self, now: datetime) -> datetime | None:
        """When the earliest of the running events, orders and unbroken energy awards began."""
        starts = [event.measured_from for event in self.running(now)]
        starts += [order.start for order in self.orders if order.start <= now < order.end]
        hour = hour_at(now).start
        while self.awards_kw.get((Product.ENERGY, hour)):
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
