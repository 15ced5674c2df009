"""Plans a battery's day as a linear program, for each kW of its power.

Its power in an hour is split between discharge, reserve and regulation. Its store covers that hour's
discharge and still holds what the reserve and regulation could draw, so no energy is promised twice.
"""

import threading
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from derdesk.market.readings import Floats

Hourly = tuple[float, ...]

# Columns of the program, each one per hour.
_DISCHARGE, _CHARGE, _RESERVE, _REGULATION, _STORED = range(5)
# In $/MWh. It breaks ties towards doing nothing.
_RELUCTANCE = 1e-3
# With a hair more energy, the store's dual is the value of its next best use, not of the use it has.
_HAIR = 1e-5
_DUST = 1e-9


@dataclass(frozen=True, kw_only=True)
class BatteryDay:
    """The inputs to one battery's plan for a day.

    Energy is in hours at full power. `power` is the share that may be offered in each hour.

    A price of None means that the battery does not sell the product, or with `charge_prices`, cannot charge.
    `refill_price` is what it pays after the day to replace what it used.
    """

    capacity: float
    stored: float
    efficiency: float
    power: Hourly
    may_charge: tuple[bool, ...]
    cost: float
    refill_price: float
    energy_prices: Hourly | None
    charge_prices: Hourly | None
    reserve_prices: Hourly | None = None
    regulation_prices: Hourly | None = None
    reserve_hours: float
    regulation_hours: float


@dataclass(frozen=True, kw_only=True)
class BatteryPlan:
    """A battery's planned day.

    Shares of full power by hour. `price` is the discharge's opportunity cost in $/MWh, wear included.
    """

    discharge: Floats
    charge: Floats
    reserve: Floats
    regulation: Floats
    price: Floats


@lru_cache(maxsize=4096)
def plan_battery(day: BatteryDay) -> BatteryPlan:
    (discharge, charge, reserve, regulation, _), store_values = _solve(day)
    held = day.reserve_hours * reserve + day.regulation_hours * regulation
    if day.energy_prices:
        spare_power = np.where(charge > _DUST, 0, np.array(day.power) - discharge - reserve - regulation)
        spare_store = day.stored + np.cumsum(day.efficiency * charge - discharge) - held
        discharge = discharge + _leftovers(day.energy_prices, spare_power, spare_store)
    price = np.maximum(store_values, day.refill_price / day.efficiency) + day.cost
    return BatteryPlan(
        discharge=discharge, charge=charge, reserve=reserve, regulation=regulation, price=price.round(2)
    )


def _leftovers(prices: Hourly, spare_power: Floats, spare_store: Floats) -> Floats:
    """Energy that the forecast would leave unsold is offered in the dearest hours, in case they spike."""
    offered = np.zeros(len(prices))
    for hour in np.argsort(-np.array(prices), kind="stable").tolist():
        if spare_power[hour] > _DUST and spare_store[-1] > _DUST:
            offered[hour] = max(min(spare_power[hour], spare_store[hour:].min()), 0)
            spare_store[hour:] -= offered[hour]
    return offered


def _columns(day: BatteryDay) -> tuple[Floats, Floats]:
    """Each column's value in $/MWh, and its upper bound."""
    hours = len(day.power)
    value, upper = np.zeros((5, hours)), np.zeros((5, hours))
    sold = {_DISCHARGE: day.energy_prices, _RESERVE: day.reserve_prices, _REGULATION: day.regulation_prices}
    for column, prices in sold.items():
        if prices:
            value[column], upper[column] = np.array(prices) - _RELUCTANCE, day.power
    value[_DISCHARGE] -= day.cost
    if day.charge_prices:
        value[_CHARGE], upper[_CHARGE] = -np.array(day.charge_prices) - _RELUCTANCE, day.may_charge
        # Where doing both at once would pay, it does only the one that the price calls for.
        both_pay = day.efficiency * value[_DISCHARGE] + value[_CHARGE] > 0
        upper[_CHARGE, both_pay & (value[_DISCHARGE] > 0) & (upper[_DISCHARGE] > 0)] = 0
        upper[_DISCHARGE, both_pay & (value[_DISCHARGE] <= 0)] = 0
    value[_STORED, -1], upper[_STORED] = day.refill_price / day.efficiency, day.capacity
    return value, upper


def _rows(day: BatteryDay) -> tuple[Floats, Floats, Floats]:
    """The constraints' matrix, with each row's lower and upper bound. The store's balance comes first."""
    hours = len(day.power)
    now, before = np.eye(hours), np.eye(hours, k=-1)
    opening = np.zeros(hours)
    opening[0] = day.stored
    blocks: list[tuple[dict[int, Floats], Floats | float, Floats | float]] = [
        ({_STORED: now - before, _DISCHARGE: now, _CHARGE: -day.efficiency * now}, opening, opening)
    ]
    if day.reserve_prices or day.regulation_prices:
        held = {_RESERVE: -day.reserve_hours * now, _REGULATION: -day.regulation_hours * now}
        blocks += [
            ({_DISCHARGE: now, _RESERVE: now, _REGULATION: now}, -np.inf, np.array(day.power)),
            ({_STORED: now, **held}, 0, np.inf),
            ({_STORED: before, **held}, -opening, np.inf),
        ]
    if day.regulation_prices:
        blocks += [
            ({_CHARGE: now, _REGULATION: now}, -np.inf, 1),
            ({_STORED: now, _REGULATION: day.regulation_hours * now}, -np.inf, day.capacity),
        ]
    matrix, bounds = np.zeros((len(blocks), hours, 5, hours)), np.zeros((2, len(blocks), hours))
    for block, (parts, lower, upper) in enumerate(blocks):
        bounds[0, block], bounds[1, block] = lower, upper
        for column, part in parts.items():
            matrix[block, :, column] = part
    return matrix.reshape(-1, 5 * hours), bounds[0].ravel(), bounds[1].ravel()


@lru_cache(maxsize=16)
def _solver(thread: int) -> Any:
    """One for each thread, as making one costs half as much as a solve."""
    import highspy

    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("presolve", "off")
    return solver


def _solve(day: BatteryDay) -> tuple[Floats, Floats]:
    """The best columns, and the value of stored energy in each hour. Doing nothing is always feasible."""
    value, upper = _columns(day)
    matrix, row_lower, row_upper = _rows(day)
    rows, columns = np.nonzero(matrix)
    solver = _solver(threading.get_ident())
    solver.clearModel()
    solver.addVars(value.size, np.zeros(value.size), upper.ravel())
    solver.changeColsCost(value.size, np.arange(value.size), -value.ravel())
    starts = np.searchsorted(rows, np.arange(len(matrix)))
    solver.addRows(len(matrix), row_lower, row_upper, len(rows), starts, columns, matrix[rows, columns])
    store_values = -np.array(_run(solver, day, _HAIR).row_dual[: len(day.power)])
    return np.array(_run(solver, day, 0.0).col_value).reshape(5, -1).round(12).clip(0), store_values


def _run(solver: Any, day: BatteryDay, extra: float) -> Any:
    """With `extra` energy and room for it. A second run starts from the first one's answer."""
    hours = len(day.power)
    solver.changeRowBounds(0, day.stored, day.stored + extra)
    stores = np.arange(_STORED * hours, (_STORED + 1) * hours)
    solver.changeColsBounds(hours, stores, np.zeros(hours), np.full(hours, day.capacity + extra))
    solver.run()
    if solver.getModelStatus().name != "kOptimal":
        raise ArithmeticError(f"HiGHS found no plan for {day}")
    return solver.getSolution()
