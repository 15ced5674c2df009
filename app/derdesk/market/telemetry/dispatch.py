"""Splits an instruction across DERs, the cheapest first."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import groupby
from math import fsum, inf

from derdesk.market.portfolio import Technology

# They can be curtailed, but not called on.
UNCONTROLLED = (Technology.SOLAR, Technology.SOLAR_TRACKING, Technology.WIND)


@dataclass(frozen=True, kw_only=True)
class Candidate:
    """A DER and its room. `min_kw` is what an EDC requires of it; `absorbs_kw` is how far it can charge."""

    der_id: int
    cost_per_mwh: Decimal | None
    max_kw: float
    min_kw: float = 0.0
    absorbs_kw: float = 0.0
    online: bool = True


def split(
    target_kw: float, candidates: Sequence[Candidate], *, least_kw: float = -inf, most_kw: float = inf
) -> dict[int, float]:
    """kW by DER. Limits beat the target, and a maximum beats a minimum.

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


def _merit(candidate: Candidate) -> tuple[bool, Decimal]:
    return candidate.cost_per_mwh is None, candidate.cost_per_mwh or Decimal(0)


def _shared(kw: float, room: dict[int, float]) -> dict[int, float]:
    total_kw = fsum(room.values())
    fraction = min(kw / total_kw, 1) if total_kw > 0 else 0
    return {der_id: room_kw * fraction for der_id, room_kw in room.items()}
