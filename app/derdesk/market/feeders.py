"""How a limit on a feeder's total is shared among its DERs, hour by hour [D].

A feeder may cross aggregations that PJM dispatches apart, so each DER gets a share of its own.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from math import inf

import numpy as np

from derdesk.market.clock import operating_hours
from derdesk.market.limits import SupplyLimit
from derdesk.market.readings import Floats

# The rows of DERs that can stand in for one another, grouped by cost from the cheapest up.
MeritPool = list[list[int]]


def share_cap(cap_kw: float, usable_kw: Floats, size_kw: Floats) -> Floats:
    """By DER and hour, in proportion to what each can use. The shares never add up to more than the cap.

    What none is expected to use goes to those with room left, in case the sun beats its forecast.
    """
    if cap_kw == inf:
        return np.full(usable_kw.shape, inf)
    used_kw = np.minimum(usable_kw.sum(axis=0), cap_kw)
    room_kw = (size_kw[:, None] - usable_kw).clip(0)
    shares: Floats = used_kw * _fractions(usable_kw, size_kw) + (cap_kw - used_kw) * _fractions(
        room_kw, size_kw
    )
    return shares


def _cheapest_first(caps_kw: Floats, usable_kw: Floats, pools: Iterable[MeritPool]) -> Floats:
    """Each pool keeps its total, and gives it to its cheapest DERs. Those of one cost share by usable kW."""
    moved_kw = caps_kw.copy()
    for pool in (pool for pool in pools if len(pool) > 1):
        used_kw = np.minimum(caps_kw, usable_kw)
        left_kw = sum(used_kw[rows].sum(axis=0) for rows in pool)
        for rows in pool:
            total_kw = usable_kw[rows].sum(axis=0)
            taken_kw = np.minimum(left_kw, total_kw)
            moved_kw[rows] = caps_kw[rows] - used_kw[rows] + usable_kw[rows] / total_kw.clip(1e-9) * taken_kw
            left_kw = left_kw - taken_kw
    return moved_kw


def _hand_over(
    parts: Sequence[SupplyLimit],
    idle_ids: Collection[int],
    caps_kw: Floats,
    floors_kw: Floats,
    usable_kw: Floats,
) -> None:
    """An idle DER's share, above its floor, goes to the DERs of its own aggregation that can use more."""
    is_idle = np.array([part.der_id in idle_ids for part in parts])
    keys = np.array([part.aggregation_id for part in parts])
    for key in set(keys[is_idle].tolist()):
        idle, others = is_idle & (keys == key), ~is_idle & (keys == key)
        spare_kw = (caps_kw[idle] - floors_kw[idle]).clip(0)
        room_kw = (usable_kw[others] - caps_kw[others]).clip(0)
        moved_kw = np.minimum(spare_kw.sum(axis=0), room_kw.sum(axis=0))
        caps_kw[idle] -= moved_kw * spare_kw / spare_kw.sum(axis=0).clip(1e-9)
        caps_kw[others] += moved_kw * room_kw / room_kw.sum(axis=0).clip(1e-9)


def share_limit(
    parts: Sequence[SupplyLimit],
    day: date,
    usable_kw: Floats,
    size_kw: Floats,
    pools: Iterable[MeritPool],
    idle_ids: Collection[int] = (),
) -> Iterator[SupplyLimit]:
    """Cut each DER's copy of the feeder's limit down to its share: one limit for each run of like hours.

    The first run keeps the limit's start and the last its end, even outside `day`. `idle_ids` are DERs
    that will not use their shares.
    """
    whole, hours = parts[0], operating_hours(day)
    within = [index for index, hour in enumerate(hours) if whole.overlaps(hour.start, hour.end)]
    caps, floors = share_cap(whole.max_kw, usable_kw, size_kw), whole.min_kw * _fractions(usable_kw, size_kw)
    if whole.max_kw < inf and not whole.min_kw:  # a share of a floor needs its share of the cap
        caps = _cheapest_first(caps, usable_kw, pools)
    if whole.max_kw < inf and idle_ids:
        _hand_over(parts, idle_ids, caps, floors, usable_kw)
    for part, cap_kw, floor_kw in zip(parts, caps.tolist(), floors.tolist(), strict=True) if within else ():
        ranges = list(zip(floor_kw, cap_kw, strict=True))
        firsts = [within[0], *(index for index in within[1:] if ranges[index] != ranges[index - 1])]
        changes = [hours[index].start for index in firsts[1:]]
        for index, start, end in zip(firsts, [whole.start, *changes], [*changes, whole.end], strict=True):
            yield replace(part, start=start, end=end, min_kw=floor_kw[index], max_kw=cap_kw[index])


def _fractions(kw: Floats, size_kw: Floats) -> Floats:
    """Each DER's part of each hour's total. An hour with no total goes by size."""
    weights = np.where(kw.sum(axis=0) > 0, kw, size_kw[:, None])
    totals = weights.sum(axis=0)
    fractions: Floats = weights / np.where(totals > 0, totals, 1)
    return fractions
