"""Splitting an instruction across DERs, arming control, and the operator's own orders."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import datetime
from math import fsum, inf

from derdesk.base.errors import InputError
from derdesk.desk.desk import Desk
from derdesk.desk.live.calls import calls_on
from derdesk.desk.live.picture import live_picture, site_rows
from derdesk.desk.live.sources import sources
from derdesk.desk.offers.availability import available_kw
from derdesk.desk.portfolio import queries
from derdesk.desk.registration.trading import trading_aggregations
from derdesk.market.clock import MINUTE, show_time
from derdesk.market.display import show_value
from derdesk.market.portfolio import Aggregation, Der, Market, Model, Technology
from derdesk.market.telemetry.dispatch import Candidate, split
from derdesk.market.telemetry.instructions import Calls, Instruction, Order
from derdesk.market.telemetry.picture import Signals
from derdesk.store.telemetry import control

LONGEST_ORDER_MINUTES = 24 * 60


@dataclass(frozen=True)
class Share:
    der: Der
    available_kw: float
    online: bool
    kw: float
    limited: bool

    @property
    def note(self) -> str:
        if not self.online:
            return "Left out: not reporting"
        return "Held by an EDC limit" if self.limited else "" if self.available_kw else "Not available"


@dataclass(frozen=True)
class Plan:
    """In merit order. With no instruction, every share is only what an EDC requires."""

    aggregation: Aggregation
    instruction: Instruction | None
    shares: list[Share]

    @property
    def total_kw(self) -> float:
        return fsum(share.kw for share in self.shares)

    @property
    def short_kw(self) -> float:
        return max(round(self.instruction.target_kw - self.total_kw, 3), 0.0) if self.instruction else 0.0

    @property
    def sentence(self) -> str:
        if self.instruction is None:
            return "No instruction is in force."
        short = f", {self.short_kw:,.0f} kW short" if self.short_kw >= 0.5 else ""
        return (
            f"{self.instruction.reason}: {show_value(round(float(self.instruction.target_kw), 1))} kW{short}."
        )


def plan_dispatch(desk: Desk, name: str, target_kw: float | None = None) -> Plan:
    """For the instruction in force, or for `target_kw`. Sends nothing.

    While nothing is being collected, or none of its sites has ever reported, every DER is taken to be online.
    """
    aggregation, now, picture = trading_aggregation(desk, name), desk.now(), live_picture(desk)
    calls = calls_on(desk, aggregation.id)
    if target_kw is None:
        instruction = calls.instruction(now, picture.signals.get(aggregation.id, Signals()))
    else:
        _check_target(aggregation, target_kw)
        instruction = Instruction(target_kw, "Trial")
    rows = site_rows(desk, aggregation)
    is_known = picture.at is not None and any(row.heard_at for row in rows)
    online = {row.account for row in rows if row.is_reporting or not is_known}
    return make_plan(aggregation, instruction, calls, now, available_kw(desk, aggregation, now), online)


def make_plan(
    aggregation: Aggregation,
    instruction: Instruction | None,
    calls: Calls,
    now: datetime,
    available: Mapping[int, float],
    online_accounts: Collection[str],
) -> Plan:
    ranges = calls.ranges_kw(now)
    least_kw, most_kw = ranges.get(None, (0.0, inf))
    candidates = []
    for der in aggregation.ders:
        floor_kw, cap_kw = ranges.get(der.id, (0.0, inf))
        candidates.append(
            Candidate(
                der_id=der.id,
                cost_per_mwh=der.cost_per_mwh,
                max_kw=min(available.get(der.id, 0.0), cap_kw),
                min_kw=floor_kw,
                absorbs_kw=_absorbs_kw(der, available) if cap_kw and most_kw else 0.0,
                online=der.account in online_accounts,
            )
        )
    target_kw = instruction.target_kw if instruction else 0.0
    kw = split(target_kw, candidates, least_kw=least_kw or -inf, most_kw=most_kw)
    shares = [
        Share(der, each.max_kw, each.online, kw[der.id], _is_at_limit(kw[der.id], ranges.get(der.id)))
        for der, each in zip(aggregation.ders, candidates, strict=True)
    ]
    shares.sort(key=lambda share: (share.der.cost_per_mwh is None, share.der.cost_per_mwh or 0))
    return Plan(aggregation, instruction, shares)


def armed_ids(desk: Desk) -> set[int]:
    return control.armed(desk.db)


def set_armed(desk: Desk, name: str, armed: bool) -> None:
    """Only an armed aggregation's DERs are ever sent a setpoint."""
    aggregation = queries.aggregation(desk, name)
    if armed and not any(source.is_mqtt or source.modbus.setpoint for source in sources(desk)):
        raise InputError(
            "No source can carry setpoints. Add an MQTT source, or give a Modbus setpoint register."
        )
    with desk.transaction():
        if armed != (aggregation.id in armed_ids(desk)):
            control.set_armed(desk.db, aggregation.id, armed)
            verb = "arm" if armed else "disarm"
            summary = f"{verb.title()}ed control of {aggregation.name}"
            desk.record(f"live.{verb}", summary, subject=f"aggregation:{aggregation.id}")


def give_order(desk: Desk, name: str, target_kw: float, minutes: float) -> Order:
    """It replaces any earlier order, and takes the place of PJM's instructions until it ends."""
    aggregation, now = trading_aggregation(desk, name), desk.now().replace(microsecond=0)
    _check_target(aggregation, target_kw)
    if not 1 <= minutes <= LONGEST_ORDER_MINUTES:
        raise InputError(f"An order lasts from 1 to {LONGEST_ORDER_MINUTES} minutes.", field="minutes")
    order = Order(aggregation.id, target_kw, now, now + minutes * MINUTE)
    with desk.transaction():
        control.end_orders(desk.db, aggregation.id, now)
        control.add_order(desk.db, order)
        summary = (
            f"Ordered {show_value(float(target_kw))} kW from {aggregation.name} until {show_time(order.end)}"
        )
        desk.record("live.order", summary, subject=f"aggregation:{aggregation.id}", after=order)
    return order


def end_order(desk: Desk, name: str) -> None:
    aggregation = queries.aggregation(desk, name)
    with desk.transaction():
        if not control.end_orders(desk.db, aggregation.id, desk.now()):
            raise InputError(f"{aggregation.name} has no order of yours running.")
        desk.record(
            "live.order", f"Ended the order to {aggregation.name}", subject=f"aggregation:{aggregation.id}"
        )


def trading_aggregation(desk: Desk, name: str) -> Aggregation:
    wanted = queries.aggregation(desk, name)
    for aggregation in trading_aggregations(desk, desk.today()):
        if aggregation.id == wanted.id:
            return aggregation
    raise InputError(f"{wanted.name} is not trading today: its registration has ended.")


def _check_target(aggregation: Aggregation, target_kw: float) -> None:
    may_charge = aggregation.model is Model.ESR or Market.REGULATION in aggregation.markets
    if not abs(target_kw) <= 1e7:
        raise InputError("The target must be a number of kW that a fleet could supply.", field="target_kw")
    if target_kw < 0 and not may_charge:
        raise InputError(
            "Only storage under the ESR model, or regulating, can be told to charge.", field="target_kw"
        )


def _absorbs_kw(der: Der, available: Mapping[int, float]) -> float:
    if der.technology is not Technology.BATTERY:
        return 0.0
    return min(available.get(der.id, 0.0), inf if not der.max_load_kw else der.max_load_kw)


def _is_at_limit(kw: float, limits_kw: tuple[float, float] | None) -> bool:
    return limits_kw is not None and (kw >= limits_kw[1] - 1e-6 or 0 < kw <= limits_kw[0] + 1e-6)
