"""Preparing for an auction: its date, the sell offer, planned DERs, and the steps done."""

from dataclasses import replace
from datetime import date

from derdesk.base.errors import InputError, NotFoundError
from derdesk.desk.capacity.resources import resource_transaction, save_resource_change
from derdesk.desk.capacity.validation import MOST_PRICE, check_number
from derdesk.desk.desk import Desk
from derdesk.market.capacity.auction import STEP_TITLES, steps_for
from derdesk.market.capacity.charges import require_figures
from derdesk.market.capacity.position import offer_problem
from derdesk.market.capacity.resources import AuctionStep, CapacityResource, PlannedDers, SellOffer
from derdesk.market.clock import DeliveryYear, show_day
from derdesk.market.labels import label
from derdesk.market.zones import ZONES, canonical_zone
from derdesk.store.capacity import resources

_MOST_SITES = 10_000_000


def auction_opens(desk: Desk, year: DeliveryYear) -> date | None:
    return resources.auction_opens(desk.db, year)


def set_auction(desk: Desk, year: DeliveryYear, opens: date) -> None:
    """Set the day on which the year's next auction opens, base or incremental."""
    if opens >= year.first_day:
        raise InputError(f"An auction for {year} opens before {show_day(year.first_day)}.", field="opens")
    with desk.transaction():
        before = auction_opens(desk, year)
        resources.save_auction(desk.db, year, opens)
        desk.record(
            "capacity.auction",
            f"The auction for {year} opens on {show_day(opens)}",
            before=before,
            after=opens,
        )


def set_sell_offer(desk: Desk, year: DeliveryYear, name: str, offer: SellOffer | None) -> CapacityResource:
    """Save a resource's sell offer.

    A quantity that it cannot offer is refused. A price under its floor or over its cap is flagged.
    """
    if offer:
        for season in ("annual", "summer", "winter"):
            check_number(getattr(offer, f"{season}_kw"), f"{season} quantity", f"{season}_kw")
        check_number(offer.price, "price", "price", MOST_PRICE)
        check_number(offer.cap_price, "offer cap", "cap_price", MOST_PRICE)
    with resource_transaction(desk, year, name) as (ledger, before):
        after = replace(before, offer=offer)
        if offer:
            require_figures(ledger, before)
        if problem := offer_problem(ledger, after):
            raise InputError(problem)
        return save_resource_change(
            desk, "offer", f"{'Set' if offer else 'Withdrew'} the sell offer of {before.name}", before, after
        )


def add_planned_ders(desk: Desk, year: DeliveryYear, name: str, line: PlannedDers) -> CapacityResource:
    check_number(line.nominated_kw, "nominated value", "nominated_kw")
    check_number(line.floor_price, "price floor", "floor_price", MOST_PRICE)
    if not line.nominated_kw:
        raise InputError("The nominated value must be more than 0.", field="nominated_kw")
    if not 1 <= line.sites <= _MOST_SITES:
        raise InputError(f"The number of sites must be from 1 to {_MOST_SITES:,}.", field="sites")
    if line.in_service > year.first_day:
        raise InputError(
            f"Planned DERs must be in service by {show_day(year.first_day)}.", field="in_service"
        )
    line = replace(line, zone=canonical_zone(line.zone))
    if line.zone not in ZONES:
        raise NotFoundError("zone", line.zone, list(ZONES))
    with resource_transaction(desk, year, name) as (ledger, before):
        if before.is_aggregate:
            raise InputError(f"Add planned DERs to one of the parts of {before.name}.")
        if line.zone not in ledger.ldas.zones_of(before.lda):
            raise InputError(
                f"{before.name} is in {before.lda}, and the zone {line.zone} is not.", field="zone"
            )
        summary = f"Planned {line.nominated_kw:,.1f} kW ({label(line.technology)}) for {before.name}"
        return save_resource_change(
            desk, "plan", summary, before, replace(before, planned=(*before.planned, line))
        )


def remove_planned_ders(desk: Desk, year: DeliveryYear, name: str, number: int) -> CapacityResource:
    """Remove one line of planned DERs.

    `number` counts from 1. Do this as the DERs join the portfolio, or they count twice.
    """
    with resource_transaction(desk, year, name) as (_, before):
        if not 1 <= number <= len(before.planned):
            raise NotFoundError(f"planned line of {before.name} numbered", number)
        after = replace(before, planned=before.planned[: number - 1] + before.planned[number:])
        return save_resource_change(desk, "plan", f"Removed planned DERs from {before.name}", before, after)


def mark_auction_step(
    desk: Desk, year: DeliveryYear, name: str, step: AuctionStep, *, done: bool = True
) -> CapacityResource:
    with resource_transaction(desk, year, name) as (ledger, before):
        if step not in steps_for(before):
            raise InputError(f"'{STEP_TITLES[step]}' is not a step for {before.name}.")
        committed = [part.name for part in ledger.parts(before) if part.commitments]
        if step is AuctionStep.MODELLED and done and committed:
            raise InputError(
                f"{committed[0]} has a commitment of its own, so it cannot be modeled as a part."
            )
        steps = {found: day for found, day in before.steps.items() if found is not step}
        after = replace(before, steps={**steps, step: desk.today()} if done else steps)
        summary = f"{before.name}: marked '{STEP_TITLES[step]}' as {'done' if done else 'not done'}"
        return save_resource_change(desk, "step", summary, before, after)
