"""A utility's phone call, made up for practice."""

from derdesk.desk.desk import Desk
from derdesk.desk.queries.portfolio import aggregation
from derdesk.market.clock import HOUR, floor_minute
from derdesk.market.overrides import Override, Reason


def edc_call(desk: Desk, name: str) -> Override:
    """Hold the aggregation to half its size for two hours from now. Nothing is stored."""
    found, start = aggregation(desk, name), floor_minute(desk.now())
    edc = next((der.edc for der in found.ders if der.edc), "EDC")
    return Override(
        aggregation_id=found.id,
        start=start,
        end=start + 2 * HOUR,
        max_kw=round(sum(der.max_offer_kw or 0 for der in found.ders) / 2, -1),
        reason=Reason.THERMAL,
        caller=f"{edc} control room",
    )
