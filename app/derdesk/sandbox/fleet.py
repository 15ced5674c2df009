"""The simulated fleet's net load. The same site and instant always give the same kW.

A site's own load and sunshine follow the time of day. On top of that the fleet supplies what cleared in
Markets Gateway and what PJM has instructed, inside the limits that the gateway holds and the EDC has set.
"""

import zlib
from collections.abc import Callable, Mapping
from datetime import UTC, datetime

import numpy as np

from derdesk.market.clock import EPT
from derdesk.market.readings import Floats
from derdesk.sandbox.gateway.clearing import assigned_mw, cleared_mw, limits_mw
from derdesk.sandbox.world import FleetInstruction, SandboxDer, SandboxResource, World

_SOLAR = ("solar", "solar_tracking")
_WEATHER_DRIVEN = (*_SOLAR, "wind")
# A prudent operator aims a little high and arrives a little early.
_OVERSHOOT = 1.06
_SHARE_OF_LEAD = 0.7
_RECOVERY_S = 180.0
_REGULATION_LAG_S = 4.0
# What a reserve resource gives to the energy market at most, so that it can still answer an event.
_ENERGY_SHARE_WITH_RESERVES = 0.4


def minute_loads(
    world: World, resource: SandboxResource, start: datetime, end: datetime
) -> dict[str, list[float]]:
    """Each site's net load in kW for every minute from `start` up to `end`. Export is negative."""
    return {account: kw.tolist() for account, kw in interval_loads(world, resource, start, end, 1).items()}


def interval_loads(
    world: World, resource: SandboxResource, start: datetime, end: datetime, minutes: int
) -> dict[str, Floats]:
    """Each site's net load in kW in the middle of each interval: far quicker than minutes for weeks of hourly
    data.
    """
    step_s = 60.0 * minutes
    return net_loads(world, resource, np.arange(start.timestamp(), end.timestamp(), step_s) + step_s / 2)


def net_loads(
    world: World, resource: SandboxResource, times_s: Floats, setpoints_kw: Mapping[str, float] | None = None
) -> dict[str, Floats]:
    """Each site's net load in kW at these times.

    A unit named in `setpoints_kw` follows that instead of the market.
    """
    setpoints_kw = setpoints_kw or {}
    loads, free = own_loads(resource, times_s), _free_outputs(resource, times_s)
    allowed = {unit.name: _allowed_kw(world, resource, unit.name, times_s) for unit in resource.units}
    free = {name: np.minimum(kw, allowed[name][1]) for name, kw in free.items()}
    dispatchable = {unit.name: _capability(unit) for unit in resource.units if unit.name not in free}
    able = {name: np.minimum(kw, allowed[name][1]) for name, kw in dispatchable.items()}
    free_kw, capability_kw = sum(free.values(), np.zeros_like(times_s)), sum(able.values())
    floor_kw, cap_kw = _allowed_kw(world, resource, None, times_s)
    wanted_kw = _wanted(world, resource, times_s, free_kw, sum(dispatchable.values()))
    wanted_kw = np.maximum(wanted_kw, floor_kw - free_kw)
    ceiling_kw = np.minimum(_ceiling_kw(world, resource, times_s), cap_kw)
    curtailed = np.minimum(1, ceiling_kw / np.maximum(free_kw, 1e-9))
    regulating_kw = np.nan_to_num(regulation_kw(world, resource, times_s - _REGULATION_LAG_S))
    asked_kw = np.minimum(wanted_kw, np.maximum(ceiling_kw - free_kw, 0)) + regulating_kw
    # A battery whose bid to charge has cleared draws that, unless it is wanted.
    asked_kw += np.where(wanted_kw > 0, 0, np.minimum(scheduled_kw(world, resource, times_s), 0))
    share = np.minimum(asked_kw, np.maximum(cap_kw - free_kw, 0)) / np.maximum(capability_kw, 1e-9)
    for unit in resource.units:
        if unit.name in free:
            supply = np.minimum(free[unit.name] * curtailed, setpoints_kw.get(unit.name, np.inf))
        elif unit.name in setpoints_kw:
            supply = np.full_like(times_s, min(setpoints_kw[unit.name], dispatchable[unit.name]))
        else:
            supply = able[unit.name] * share.clip(-1 if unit.technology == "battery" else 0, 1)
            supply = np.maximum(supply, np.minimum(allowed[unit.name][0], able[unit.name]))
        loads[unit.account] -= supply * (0.996 + 0.004 * _smooth_noise(unit.name, times_s, 45))
    return {account: kw.round(2) for account, kw in loads.items()}


def regulation_kw(world: World, resource: SandboxResource, times_s: Floats) -> Floats:
    """The regulation signal, from the basepoint. NaN in hours with no assignment."""
    if "regulation" not in resource.markets:
        return np.full_like(times_s, np.nan)
    assigned_kw = _hourly(
        world, times_s, lambda hour: assigned_mw(world, resource.location, hour, "regulation") or np.nan, 1800
    )
    return np.asarray(
        assigned_kw
        * (0.65 * _smooth_noise("fast", times_s, 420) + 0.35 * _smooth_noise("slow", times_s, 1900))
    )


def scheduled_kw(world: World, resource: SandboxResource, times_s: Floats) -> Floats:
    """The energy that cleared."""
    return _hourly(world, times_s, lambda hour: cleared_mw(world, resource.location, hour) or 0)


def sunshine(resource: SandboxResource, times_s: Floats) -> Floats:
    """The strength of the sun, from 0 at night to nearly 1 at a clear noon. One sky covers the whole
    resource.
    """
    height = np.clip(np.cos((_clock_hours(times_s) - 12.8) / 14 * np.pi), 0, None) ** 1.3
    return np.asarray(height * (0.86 + 0.09 * _smooth_noise(resource.location, times_s, 1500)))


def state_of_charge(unit: SandboxDer, times_s: Floats) -> Floats:
    """A battery's state of charge in percent. It only drifts: the simulated batteries never run flat."""
    return (68 + 18 * _smooth_noise(unit.name, times_s, 40_000)).round(1)


def _clock_hours(times_s: Floats) -> Floats:
    """The hour of the day in EPT, with its fraction."""
    starts, which = np.unique(times_s // 3600, return_inverse=True)
    local = np.array([datetime.fromtimestamp(start * 3600, EPT).hour for start in starts])
    return np.asarray(local[which] + times_s % 3600 / 3600)


def _smooth_noise(name: str, times_s: Floats, period_s: float) -> Floats:
    """Smooth noise between -1 and 1 that depends only on the name and the time."""
    seed = zlib.crc32(name.encode("utf-8"))
    angle = times_s % 1e7 * (2 * np.pi / period_s) * (0.8 + seed % 97 / 240)
    return np.asarray(0.6 * np.sin(angle + seed % 628) + 0.4 * np.sin(angle * 2.37 + seed % 311))


def _capability(unit: SandboxDer) -> float:
    return 0.0 if unit.technology == "efficiency" else unit.max_offer_kw


def own_loads(resource: SandboxResource, times_s: Floats) -> dict[str, Floats]:
    """What each site would draw if nothing were asked of it. A site that cannot export draws its offer."""
    busy = 0.5 - 0.5 * np.cos((_clock_hours(times_s) - 3) / 24 * 2 * np.pi)
    loads = {}
    for account, units in _sites(resource).items():
        behind_meter = [unit for unit in units if unit.resource_type != "ftm"]
        least = 1.05 * sum(_capability(unit) for unit in behind_meter if unit.resource_type == "dr")
        peak = max([least, *(unit.max_load_kw for unit in behind_meter)])
        night = min(max(0.6 * peak, least), peak)
        noise = 0.012 * _smooth_noise(account, times_s, 200_000) + 0.004 * _smooth_noise(
            account, times_s, 400
        )
        loads[account] = (night + max(0.92 * peak - night, 0) * busy) * (1 + noise)
    return loads


def _sites(resource: SandboxResource) -> dict[str, list[SandboxDer]]:
    sites: dict[str, list[SandboxDer]] = {}
    for unit in resource.units:
        sites.setdefault(unit.account, []).append(unit)
    return sites


def _free_outputs(resource: SandboxResource, times_s: Floats) -> dict[str, Floats]:
    """What sun and wind give, by unit."""
    sun = sunshine(resource, times_s)
    return {
        unit.name: unit.max_offer_kw
        * (sun if unit.technology in _SOLAR else 0.4 + 0.3 * _smooth_noise(unit.name, times_s, 9000))
        for unit in resource.units
        if unit.technology in _WEATHER_DRIVEN
    }


def _wanted(
    world: World, resource: SandboxResource, times_s: Floats, free_kw: Floats, capability_kw: float
) -> Floats:
    """The kW wanted from the dispatchable units."""
    most_kw = capability_kw * (_ENERGY_SHARE_WITH_RESERVES if {"sr", "secr"} & set(resource.markets) else 1)
    wanted_kw = np.clip(scheduled_kw(world, resource, times_s) - free_kw, 0, most_kw)
    unasked_kw = wanted_kw.copy()
    for instruction in world.instructions.values():
        if instruction.location != resource.location:
            continue
        start_s, end_s = instruction.start.timestamp(), instruction.end.timestamp()
        engaged = np.interp(times_s, [start_s, start_s + 1, end_s + 60, end_s + _RECOVERY_S], [0, 1, 1, 0])
        if engaged.any():
            # The response is measured from the start, so the fleet also makes up for whatever has drifted.
            then = np.array([start_s])
            wanted_then = np.clip(scheduled_kw(world, resource, then) - _free_kw(resource, then), 0, most_kw)
            drift = _unasked_load(resource, times_s) - _unasked_load(resource, then)
            response = _OVERSHOOT * instruction.target_kw * _ramp(instruction, times_s)
            wanted_kw = wanted_kw + engaged * (wanted_then - unasked_kw + drift + response)
    return np.maximum(wanted_kw, 0)


def _free_kw(resource: SandboxResource, times_s: Floats) -> Floats:
    return sum(_free_outputs(resource, times_s).values(), np.zeros_like(times_s))


def _unasked_load(resource: SandboxResource, times_s: Floats) -> Floats:
    """The sites' own load, less sun and wind."""
    return sum(own_loads(resource, times_s).values(), -_free_kw(resource, times_s))


def _ramp(instruction: FleetInstruction, times_s: Floats) -> Floats:
    first_s = instruction.start.timestamp() + min(45, 10 * instruction.lead_minutes)
    ramp_s = max(60 * instruction.lead_minutes * _SHARE_OF_LEAD - 45, 20)
    progress = np.clip((times_s - first_s) / ramp_s, 0, 1)
    return np.asarray(progress * progress * (3 - 2 * progress))


def _ceiling_kw(world: World, resource: SandboxResource, times_s: Floats) -> Floats:
    """Eco max, where the gateway holds an offer."""
    return _hourly(world, times_s, lambda hour: (limits_mw(world, resource.location, hour) or (0, np.inf))[1])


def _allowed_kw(
    world: World, resource: SandboxResource, unit: str | None, times_s: Floats
) -> tuple[Floats, Floats]:
    """The least and the most that the EDC allows. A battery with no minimum may charge."""
    least_kw, most_kw = np.full_like(times_s, -np.inf), np.full_like(times_s, np.inf)
    for limit in world.site_limits:
        if (limit.location, limit.unit) == (resource.location, unit):
            end_s = limit.end.timestamp() if limit.end else np.inf
            during = (times_s >= limit.start.timestamp()) & (times_s < end_s)
            least_kw[during] = np.maximum(least_kw[during], limit.min_kw or -np.inf)
            most_kw[during] = np.minimum(most_kw[during], limit.max_kw)
    return least_kw, most_kw


def _hourly(
    world: World, times_s: Floats, read_mw: Callable[[datetime], float], step_s: int = 3600
) -> Floats:
    """A figure of the gateway's that changes every `step_s`, in kW at each time."""
    starts, which = np.unique(times_s // step_s, return_inverse=True)
    with world.lock:
        mw = np.array([read_mw(datetime.fromtimestamp(start * step_s, UTC)) for start in starts], float)
    return np.asarray(1000 * mw[which])
