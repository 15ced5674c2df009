"""An EDC's override as it was given, and the limits that it puts on DERs and aggregations."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date, datetime
from enum import StrEnum
from math import inf

from derdesk.base.errors import InputError
from derdesk.market.clock import hour_at
from derdesk.market.limits import LimitOrigin, SupplyLimit
from derdesk.market.portfolio import Aggregation, Der
from derdesk.market.rules import Rules
from derdesk.market.validation import check_kw, check_span


class OverrideReason(StrEnum):
    """Why an EDC overrides a DER or an aggregation."""

    THERMAL = "thermal"
    VOLTAGE = "voltage"
    FREQUENCY = "frequency"
    LOAD_SHED = "load_shed"
    TARIFF = "tariff"
    OUTAGE = "outage"
    PLANNED_WORK = "planned_work"


REASON_TITLES = {
    OverrideReason.THERMAL: "Thermal",
    OverrideReason.VOLTAGE: "Voltage",
    OverrideReason.FREQUENCY: "Frequency",
    OverrideReason.LOAD_SHED: "Load shed or damage",
    OverrideReason.TARIFF: "Tariff or procedure",
    OverrideReason.OUTAGE: "Outage",
    OverrideReason.PLANNED_WORK: "Planned work",
}
_REASON_WORDS = {
    **{title.casefold(): reason for reason, title in REASON_TITLES.items()},
    **{reason.replace("_", " "): reason for reason in OverrideReason},
    "damage": OverrideReason.LOAD_SHED,
    "procedure": OverrideReason.TARIFF,
    "planned": OverrideReason.PLANNED_WORK,
}


def parse_reason(text: str) -> OverrideReason:
    words = " ".join(text.replace("-", " ").replace("_", " ").casefold().split())
    if words not in _REASON_WORDS:
        raise InputError(
            f"{text!r} is not a reason. Use one of: {', '.join(OverrideReason)}.", field="reason"
        )
    return _REASON_WORDS[words]


class OverridePhase(StrEnum):
    """Whether an override is upcoming, active, over or withdrawn."""

    UPCOMING = "upcoming"
    ACTIVE = "active"
    OVER = "over"
    WITHDRAWN = "withdrawn"


@dataclass(frozen=True, kw_only=True)
class Override:
    """An EDC's limit on supply, as the EDC gave it.

    It bounds each of `der_ids`; or a `feeder`'s total; or, with neither, the aggregation's total.

    `ended_early` marks one that the EDC lifted at `end`. A `withdrawn` one never applied.
    """

    id: int = 0
    aggregation_id: int | None = None
    der_ids: tuple[int, ...] = ()
    feeder: str = ""
    edc: str = ""
    start: datetime
    end: datetime | None = None
    max_kw: float = inf
    min_kw: float = 0.0
    reason: OverrideReason
    caller: str = ""
    note: str = ""
    origin: LimitOrigin = LimitOrigin.REAL_TIME
    ended_early: bool = False
    withdrawn: bool = False

    def phase(self, now: datetime) -> OverridePhase:
        if self.withdrawn:
            return OverridePhase.WITHDRAWN
        if now < self.start:
            return OverridePhase.UPCOMING
        return OverridePhase.ACTIVE if self.end is None or now < self.end else OverridePhase.OVER

    def ended(self, now: datetime) -> "Override":
        """One under way stops now. Any other is withdrawn, as called off or entered by mistake."""
        stop = now.replace(microsecond=0)
        if self.phase(now) is OverridePhase.ACTIVE and stop > self.start:
            return replace(self, end=stop, ended_early=True)
        return replace(self, withdrawn=True)

    def for_offers(self) -> "Override":
        """A limit binds every hour it touches, but one that has been lifted frees the rest of its hour."""
        if not self.ended_early or self.end is None:
            return self
        end = hour_at(self.end).start
        return replace(self, end=end, withdrawn=self.withdrawn or end <= self.start)


def check_override(override: Override) -> None:
    check_span(override.start, override.end)
    check_kw(override.min_kw, "A floor", "min_kw")
    if override.max_kw != inf:
        check_kw(override.max_kw, "A cap", "max_kw")
    elif not override.min_kw:
        raise InputError("Give a cap, a floor above 0 kW, or off.", field="max_kw")
    if override.min_kw > override.max_kw:
        raise InputError("The floor is above the cap. Check both.", field="min_kw")


def is_routine(days: Iterable[date], rules: Rules) -> bool:
    """Whether real-time overrides that began on these days came often enough for PJM to look into them."""
    in_order, count = sorted(days), max(rules.integer("offers.routine_override_days"), 1)
    window = rules.integer("offers.routine_override_window_days")
    return any(
        (last - first).days < window for first, last in zip(in_order, in_order[count - 1 :], strict=False)
    )


def same_name(first: str, second: str) -> bool:
    return first.strip().casefold() == second.strip().casefold()


class OverrideResolver:
    """Finds what overrides apply to, among the aggregations that trade."""

    def __init__(self, aggregations: Iterable[Aggregation]) -> None:
        self._placed = {
            der.id: (aggregation.id, der) for aggregation in aggregations for der in aggregation.ders
        }
        self._feeders: dict[str, list[tuple[int, Der]]] = {}
        for placed in self._placed.values():
            self._feeders.setdefault(placed[1].feeder.strip().casefold(), []).append(placed)

    def limits(self, override: Override) -> list[SupplyLimit]:
        """Each DER on a feeder gets the feeder's whole limit, which `feeders.share_limit` cuts down."""
        if override.withdrawn:
            return []
        whole = SupplyLimit(
            aggregation_id=override.aggregation_id or 0,
            start=override.start,
            end=override.end,
            max_kw=override.max_kw,
            min_kw=override.min_kw,
            origin=override.origin,
            cause=f"{override.edc or 'EDC'} override ({REASON_TITLES[override.reason].lower()})",
            override_id=override.id,
        )
        if override.feeder:
            on_feeder = self._feeders.get(override.feeder.strip().casefold(), [])
            return [
                replace(whole, aggregation_id=group_id, der_id=der.id)
                for group_id, der in on_feeder
                if same_name(der.edc, override.edc)
            ]
        named = (self._placed[der_id] for der_id in override.der_ids if der_id in self._placed)
        each = [replace(whole, aggregation_id=group_id, der_id=der.id) for group_id, der in named]
        return each if override.der_ids else [whole]
