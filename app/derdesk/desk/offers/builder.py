"""Builds a day's offers, keeping whatever was set by hand."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from derdesk.base.errors import InputError
from derdesk.base.memory import without_cycle_collection
from derdesk.base.progress import Progress
from derdesk.desk.desk import Desk
from derdesk.desk.offers.battery_charges import starting_charges
from derdesk.desk.offers.inputs import gather_offer_inputs
from derdesk.desk.offers.offer_day import OfferDay, offer_subject
from derdesk.desk.queries import portfolio
from derdesk.desk.queries.sellable import sellable, sellables, trading_aggregations
from derdesk.market.clock import at_ept, show_day
from derdesk.market.offers.builder import can_offer
from derdesk.market.offers.inputs import OfferInputs, keep_battery_plans
from derdesk.market.offers.offer import Offer, OfferStatus, OfferTerms
from derdesk.market.portfolio import Aggregation
from derdesk.market.sellable import Sellable
from derdesk.store.offers import inputs, versions


def offering_aggregations(desk: Desk, day: date, names: Sequence[str] = ()) -> list[Aggregation]:
    """The aggregations named, as they trade that day; with no names, all that have something to offer."""
    if not names:
        return [
            each
            for each in trading_aggregations(desk, day)
            if not each.is_load_management and any(map(can_offer, each.ders))
        ]
    ids = dict.fromkeys(portfolio.aggregation(desk, name).id for name in names)
    chosen = [sellable(desk, aggregation_id, day) for aggregation_id in ids]
    for each in chosen:
        if each.aggregation.is_load_management:
            raise InputError(f"{each.aggregation.name} is load management, which has no daily offer.")
        if why := why_not_offered(each):
            raise InputError(f"{each.aggregation.name} cannot offer on {show_day(day)}. {why}")
    return [each.aggregation for each in chosen]


def why_not_offered(found: Sellable) -> str:
    """Why an aggregation has nothing to offer. Empty unless all that it has is left out."""
    return "" if found.ders or found.aggregation.is_load_management else " ".join(found.notes)


def awaiting_acceptance(desk: Desk, day: date) -> list[Aggregation]:
    """The aggregations with no offer for the day, or whose latest version PJM has not accepted."""
    statuses = versions.statuses(desk.db, day)
    return [
        each
        for each in offering_aggregations(desk, day)
        if each.id not in statuses or statuses[each.id][-1] is not OfferStatus.ACCEPTED
    ]


def build_missing_offers(desk: Desk, day: date, progress: Progress | None = None) -> list[str]:
    """Build only those with no offer yet. Returns the names of all that are still to send."""
    waiting, built = awaiting_acceptance(desk, day), versions.statuses(desk.db, day)
    if missing := [each.name for each in waiting if each.id not in built]:
        build_offers(desk, day, missing, progress)
    return [each.name for each in waiting]


@without_cycle_collection()
def build_offers(
    desk: Desk, day: date, names: Sequence[str] = (), progress: Progress | None = None
) -> list[Offer]:
    """Save a new version for each aggregation named, or for all. Nothing is sent.

    An accepted offer that comes out the same stays as it is.
    """
    desk.db.require_writable()
    chosen = offering_aggregations(desk, day, names)
    if not chosen:
        whys = [why for each in sellables(desk, day).values() if (why := why_not_offered(each))]
        cure = " ".join(whys[:3]) or "Check the portfolio."
        raise InputError(f"No aggregation has a DER to offer on {show_day(day)}. {cure}")
    planning = OfferDay(desk, day)
    made = gather_offer_inputs(desk, chosen, planning.rules, planning.limits, progress)
    with desk.transaction():
        # An override may have arrived while the batteries were planned.
        offer_day = OfferDay(desk, day)
        offer_day.rules.used.update(planning.rules.used)
        return [_save(offer_day, aggregation, basis) for aggregation, basis in zip(chosen, made, strict=True)]


def _save(offer_day: OfferDay, aggregation: Aggregation, basis: OfferInputs) -> Offer:
    db, day = offer_day.desk.db, offer_day.day
    edits = versions.last_edits(db, aggregation.id, day)
    basis = _keeping_plans_under_way(offer_day, aggregation, basis)
    offer = Offer(
        aggregation_id=aggregation.id,
        day=day,
        saved_at=offer_day.now,
        cause="",
        basis_id=0,
        hours=(),
        edits=edits or {},
        terms=versions.last_terms(db, aggregation.id, day) or OfferTerms(flexible=bool(aggregation.flexible)),
    )
    offer = offer_day.recalculate(offer, offer_day.shaper(offer, basis))
    offer = replace(offer, basis_id=inputs.add(db, basis, offer_day.rules.used))
    last = versions.latest(db, aggregation.id, day) if edits is not None else None
    if (
        last
        and last.status is OfferStatus.ACCEPTED
        and (last.hours, last.edits, last.terms) == (offer.hours, offer.edits, offer.terms)
        and inputs.drop_if_same(db, offer.basis_id, last.basis_id)
    ):
        return last
    offer = offer_day.save(offer, "Built" if edits is None else "Rebuilt")
    summary = f"Built the offer of {aggregation.name} for {show_day(day)} (version {offer.version})"
    offer_day.desk.record("offers.build", summary, subject=offer_subject(aggregation.id, day))
    return offer


def _keeping_plans_under_way(
    offer_day: OfferDay, aggregation: Aggregation, basis: OfferInputs
) -> OfferInputs:
    """Once the day begins a battery may have spent energy, so only a state of charge changes its plan."""
    db, start = offer_day.desk.db, at_ept(offer_day.day)
    sent = versions.latest_sent(db, aggregation.id, offer_day.day) if offer_day.now >= start else None
    if sent is None:
        return basis
    charges = starting_charges(offer_day.desk, [aggregation], offer_day.day)
    replanned = {der_id for der_id, charge in charges.items() if charge.at >= start}
    return keep_battery_plans(basis, inputs.get(db, sent.basis_id), replanned)
