"""Arming control, and the operator's own orders."""

from collections.abc import Iterable, Mapping
from math import nan

from derdesk.base.errors import InputError
from derdesk.desk.desk import Desk
from derdesk.desk.dispatch_inputs import room_kw
from derdesk.desk.live.calls import calls_on
from derdesk.desk.live.dispatch import ControllableSites, armed_ids, check_target, make_plan
from derdesk.desk.live.members import sellable_today
from derdesk.desk.live.picture import site_rows
from derdesk.desk.queries import portfolio
from derdesk.desk.queries.telemetry import sources
from derdesk.market.clock import MINUTE, show_time
from derdesk.market.display import show_value
from derdesk.market.meter.meters import measuring_point
from derdesk.market.telemetry.dispatch import DispatchInstruction, ManualDispatch
from derdesk.market.validation import LARGEST_KW
from derdesk.store.telemetry import control

LONGEST_ORDER_MINUTES = 24 * 60


def set_armed(desk: Desk, name: str, armed: bool) -> None:
    """Arm or disarm control.

    Only an armed aggregation's DERs are ever sent a setpoint.
    """
    aggregation = portfolio.aggregation(desk, name)
    if armed and not any(source.carries_setpoints for source in sources(desk)):
        raise InputError(
            "No source can carry setpoints. Add an MQTT source, or give a Modbus setpoint register."
        )
    with desk.transaction():
        if armed != (aggregation.id in armed_ids(desk)):
            control.set_armed(desk.db, aggregation.id, armed)
            verb = "arm" if armed else "disarm"
            summary = f"{verb.title()}ed control of {aggregation.name}"
            desk.record(f"live.{verb}", summary, subject=f"aggregation:{aggregation.id}")


def arm_many(desk: Desk, names: Iterable[str], armed: bool = True) -> None:
    """Arm or disarm them all, or none."""
    with desk.transaction():
        for name in names:
            set_armed(desk, name, armed)


def order_many(desk: Desk, targets_kw: Mapping[str, float], minutes: float) -> list[ManualDispatch]:
    """Give each aggregation, by name, its own order. All are given, or none."""
    with desk.transaction():
        return [give_order(desk, name, kw, minutes) for name, kw in targets_kw.items()]


def maximum_kw(desk: Desk, name: str, minutes: float) -> float:
    """All that an aggregation can give for so long, within its limits and its stored energy."""
    aggregation, now = sellable_today(desk, name).aggregation, desk.now()
    calls = calls_on(desk, aggregation.id)
    charge = {row.account: row.soc_percent for row in site_rows(desk, aggregation) if row.is_reporting}
    feeds = map(measuring_point, aggregation.ders)
    everyone = {feed: nan if (soc := charge.get(feed)) is None else soc for feed in feeds}
    instruction = DispatchInstruction(LARGEST_KW, "", end=now + minutes * MINUTE)
    available = room_kw(desk, aggregation, calls, now, True)
    plan = make_plan(aggregation, instruction, calls, now, available, ControllableSites(everyone))
    return round(plan.total_kw, 1)


def order_maximum(desk: Desk, names: Iterable[str], minutes: float) -> list[ManualDispatch]:
    """Order all that each aggregation can give. Batteries give what they hold, whatever was offered."""
    _check_minutes(minutes)
    targets_kw = {name: maximum_kw(desk, name, minutes) for name in names}
    with desk.transaction():
        return [give_order(desk, name, kw, minutes, is_maximum=True) for name, kw in targets_kw.items()]


def end_orders(desk: Desk, names: Iterable[str]) -> None:
    """End the orders of those that have one."""
    with desk.transaction():
        for name in names:
            if calls_on(desk, portfolio.aggregation(desk, name).id).order(desk.now()):
                end_order(desk, name)


def give_order(
    desk: Desk, name: str, target_kw: float, minutes: float, *, is_maximum: bool = False
) -> ManualDispatch:
    """Give an aggregation the operator's own target.

    It replaces any earlier order, and takes the place of PJM's instructions until it ends.
    """
    sold, now = sellable_today(desk, name), desk.now().replace(microsecond=0)
    aggregation = sold.aggregation
    if sold.left_out and not sold.ders:
        raise InputError(" ".join([f"{aggregation.name} is not trading today.", *sold.notes]))
    check_target(aggregation, target_kw)
    _check_minutes(minutes)
    order = ManualDispatch(aggregation.id, target_kw, now, now + minutes * MINUTE, is_maximum)
    with desk.transaction():
        control.end_orders(desk.db, aggregation.id, now)
        control.add_order(desk.db, order)
        summary = (
            f"Ordered {show_value(float(target_kw))} kW from {aggregation.name} until {show_time(order.end)}"
        )
        desk.record("live.order", summary, subject=f"aggregation:{aggregation.id}", after=order)
    return order


def end_order(desk: Desk, name: str) -> None:
    aggregation = portfolio.aggregation(desk, name)
    with desk.transaction():
        if not control.end_orders(desk.db, aggregation.id, desk.now()):
            raise InputError(f"{aggregation.name} has no order of yours running.")
        desk.record(
            "live.order", f"Ended the order to {aggregation.name}", subject=f"aggregation:{aggregation.id}"
        )


def _check_minutes(minutes: float) -> None:
    if not 1 <= minutes <= LONGEST_ORDER_MINUTES:
        raise InputError(f"An order lasts from 1 to {LONGEST_ORDER_MINUTES} minutes.", field="minutes")
