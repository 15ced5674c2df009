"""Where PJM's copy of an offer allows what an EDC's limit or an outage forbids."""

from collections.abc import Sequence
from datetime import datetime

from derdesk.market.offers.offer import Commitment, OfferHour
from derdesk.market.offers.shaping import Totals


def breached_hours(
    held: Sequence[OfferHour], ours: Sequence[OfferHour], totals: Sequence[Totals], now: datetime
) -> list[int]:
    """Their places in the day. `ours` are shaped under the limits, so what matches them is no breach."""
    hours = enumerate(zip(held, ours, totals, strict=True))
    return [place for place, hour in hours if hour[0].end > now and _is_breach(*hour)]


def _is_breach(held: OfferHour, ours: OfferHour, totals: Totals) -> bool:
    if not totals.is_bound:
        return False
    is_off = held.commitment is not Commitment.SELF_SCHEDULED
    if totals.must_run_mw and (is_off or min(held.eco_min_mw, held.emergency_min_mw) < totals.must_run_mw):
        return True
    return _top_mw(held) > max(_top_mw(ours), totals.energy_mw) or any(
        getattr(held, name) > max(getattr(ours, name), getattr(totals, name))
        for name in ("sr_mw", "secr_mw", "regulation_mw")
    )


def _top_mw(hour: OfferHour) -> float:
    """The most that PJM could call for."""
    service_mw = max(hour.sr_mw, hour.secr_mw, 2 * hour.regulation_mw)
    return max(hour.eco_max_mw, hour.emergency_max_mw, round(hour.eco_min_mw + service_mw, 6))
