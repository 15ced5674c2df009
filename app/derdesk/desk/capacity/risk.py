"""What an emergency would cost: the what-if, and the dollars that an override puts at risk."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from decimal import Decimal

from derdesk.base.errors import InputError
from derdesk.base.wording import dollars, duration
from derdesk.desk.capacity.emergencies import emergencies_of
from derdesk.desk.capacity.performance import charged_before
from derdesk.desk.capacity.validation import MOST_HOURS, check_number
from derdesk.desk.desk import Desk
from derdesk.desk.queries.capacity import capacity_ledger
from derdesk.market.capacity.emergencies import PAI, EmergencyFootprint, interval_starts
from derdesk.market.capacity.ledger import CapacityLedger
from derdesk.market.capacity.resources import CapacityResource
from derdesk.market.capacity.what_if import EmergencyScenario, PaiExposure, estimate_exposure
from derdesk.market.clock import HOUR, DeliveryYear, operating_day
from derdesk.market.portfolio import Aggregation
from derdesk.market.rules import MissingRuleError
from derdesk.store.capacity import emergencies


@dataclass(frozen=True)
class CapacityRisk:
    """The PAI charge that a loss of output would risk.

    `dollars` is None when a figure that it needs has not been entered. `text` is a sentence to show.
    """

    dollars: Decimal | None
    text: str


def what_if(
    desk: Desk,
    name: str,
    start: datetime,
    hours: float,
    *,
    aggregation: str = "",
    lost_kw: float | None = None,
    balancing_ratio: float = 1.0,
) -> PaiExposure:
    """Estimate the cost of an emergency in which a resource, or one aggregation of it, loses `lost_kw` or
    else all its output.
    """
    check_number(hours, "length in hours", "hours", MOST_HOURS)
    check_number(lost_kw, "lost output", "lost_kw")
    check_number(balancing_ratio, "balancing ratio", "balancing_ratio", 1)
    ledger = capacity_ledger(desk, DeliveryYear.of(operating_day(start)))
    resource = ledger.resource(name)
    wanted = aggregation.strip().casefold()
    held = ledger.aggregations_in(resource, operating_day(start))
    ids = {found.id for found in held if wanted in ("", found.name.casefold())}
    if wanted and not ids:
        raise InputError(f"{resource.name} has no aggregation named {aggregation!r}.", field="aggregation")
    scenario = EmergencyScenario(
        start=start,
        end=start + hours * HOUR,
        aggregation_ids=ids,
        lost_kw=lost_kw,
        balancing_ratio=balancing_ratio,
    )
    seller = ledger.seller_of(resource)
    return estimate_exposure(ledger, seller, scenario, charged_before(desk, ledger, seller, start))


def next_pai(desk: Desk) -> datetime:
    return interval_starts(desk.now(), desk.now() + PAI)[0] + PAI


def exposure_text(found: PaiExposure) -> str:
    if not found.expected_kw:
        return f"{found.resource} owes nothing then, so there is no charge."
    owed = f"{found.resource} owes {found.expected_kw:,.0f} kW and has {found.spare_kw:,.0f} kW to spare."
    if found.hours_to_stop_loss is None:
        return f"{owed} It would not fall short, so there is no charge."
    used = f", of which {dollars(found.stop_loss_used)} is used," if found.stop_loss_used else ""
    return (
        f"{owed} It would be {found.shortfall_kw:,.0f} kW short, at {dollars(found.rate_per_mwh)}/MWh: "
        f"a charge of {dollars(found.charge)} for {found.hours:,.4g} hours. The year's stop-loss of "
        f"{dollars(found.stop_loss)}{used} is reached after {found.hours_to_stop_loss:,.1f} hours."
    )


def dollars_at_risk(
    desk: Desk, aggregation: Aggregation, lost_kw: float, start: datetime, end: datetime | None
) -> CapacityRisk:
    """What losing `lost_kw` would add to the PAI charge, were an emergency to last the whole time."""
    end = end or start + desk.rules().number("capacity.open_ended_hours") * HOUR
    end = min(end, start + timedelta(hours=MOST_HOURS))  # the stop-loss is reached long before
    scenario = EmergencyScenario(
        start=start, end=end, aggregation_ids={aggregation.id}, lost_kw=max(lost_kw, 0.0)
    )
    total, committed, capped, in_force = Decimal(), False, False, False
    for year in {DeliveryYear.of(operating_day(instant)) for instant in (start, end)}:
        ledger = capacity_ledger(desk, year)
        holder = ledger.holder_of(aggregation.id)
        if holder is None or not (seller := ledger.seller_of(holder)).commitments:
            continue
        try:
            lost = _exposure_in_haste(desk, ledger, seller, scenario)
            kept = estimate_exposure(ledger, seller, replace(scenario, lost_kw=0.0), lost.stop_loss_used)
        except MissingRuleError as error:
            return CapacityRisk(
                None, f"The capacity charge is unknown: {year} has no figure for {error.rule.title}."
            )
        total += lost.charge - kept.charge
        committed |= lost.expected_kw > 0
        capped |= lost.charge + lost.stop_loss_used >= lost.stop_loss > 0
        footprints = [
            EmergencyFootprint(found, ledger.ldas) for found in emergencies.list_between(desk.db, start, end)
        ]
        in_force |= any(footprint.holds(der) for footprint in footprints for der in aggregation.ders)
    if not committed:
        return CapacityRisk(total, "It has no capacity commitment then.")
    if not total and capped:
        return CapacityRisk(total, "The year's stop-loss leaves no more capacity charge to add.")
    if not total:
        return CapacityRisk(total, "Its capacity resource has enough to spare, even in an emergency.")
    cause = "PJM has declared an emergency. If it lasts" if in_force else "If PJM declares an emergency for"
    return CapacityRisk(
        total, f"{cause} all {duration(end - start)}, the capacity charge is {dollars(total)}."
    )


def _exposure_in_haste(
    desk: Desk, ledger: CapacityLedger, seller: CapacityResource, scenario: EmergencyScenario
) -> PaiExposure:
    """An override cannot wait, so earlier PAIs are measured only if at their worst they could matter."""
    found = estimate_exposure(ledger, seller, scenario)
    everything, until = ledger.aggregations.keys(), min(scenario.start, desk.now())
    total_losses = (
        EmergencyScenario(start=past.start, end=min(past.end or until, until), aggregation_ids=everything)
        for past in emergencies_of(desk, ledger.year)
        if past.start < until
    )
    if (
        found.charge + sum(estimate_exposure(ledger, seller, loss).charge for loss in total_losses)
        <= found.stop_loss
    ):
        return found
    return estimate_exposure(ledger, seller, scenario, charged_before(desk, ledger, seller, scenario.start))
