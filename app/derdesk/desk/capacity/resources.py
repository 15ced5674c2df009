"""Forming, changing and removing capacity resources and commercial aggregates."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date

from derdesk.base.errors import InputError
from derdesk.base.wording import listed
from derdesk.desk.capacity.changing import changing, save_change
from derdesk.desk.capacity.quantities import check_number, check_text
from derdesk.desk.desk import Desk
from derdesk.desk.queries.capacity import year_book
from derdesk.desk.queries.portfolio import aggregation
from derdesk.market.capacity.ledger import CapacityLedger
from derdesk.market.capacity.resources import AuctionStep, CapacityResource, PastMakeup
from derdesk.market.clock import DAY, DeliveryYear, show_day
from derdesk.market.portfolio import Aggregation, Der
from derdesk.store.capacity import resources

_LONGEST_NAME = 100


@dataclass(frozen=True, kw_only=True)
class Makeup:
    """A resource names `aggregations`, or only an `lda` if it is all planned. An aggregate names `parts`."""

    name: str
    aggregations: Sequence[str] = ()
    lda: str = ""
    summer_kw: float | None = None
    winter_kw: float | None = None
    parts: Sequence[str] | None = None
    approved_kw: float | None = None


def makeup_of(book: CapacityLedger, resource: CapacityResource) -> Makeup:
    if resource.is_aggregate:
        parts = [part.name for part in book.parts(resource)]
        return Makeup(name=resource.name, parts=parts, approved_kw=resource.approved_kw)
    return Makeup(
        name=resource.name,
        aggregations=[found.name for found in book.aggregations_in(resource)],
        lda=resource.lda if resource.commitments or not resource.aggregation_ids else "",
        summer_kw=resource.summer_kw,
        winter_kw=resource.winter_kw,
    )


def add_resource(desk: Desk, year: DeliveryYear, makeup: Makeup) -> CapacityResource:
    with desk.transaction():
        made = _made_up(desk, year_book(desk, year), CapacityResource(name="", year=year), makeup)
        kind = "commercial aggregate" if made.is_aggregate else "capacity resource"
        return save_change(desk, "add", f"Formed the {kind} {made.name} in {made.lda}", None, made)


def edit_resource(
    desk: Desk, year: DeliveryYear, name: str, makeup: Makeup, effective: date | None = None
) -> CapacityResource:
    """Its aggregations change from `effective`: by default today, if it has a commitment running."""
    with changing(desk, year, name) as (book, before):
        if before.is_aggregate != (makeup.parts is not None):
            raise InputError("Only a commercial aggregate has parts.", field="parts")
        after = _made_up(desk, book, before, makeup)
        if after.lda != before.lda and (
            book.seller_of(before).commitments or book.aggregate_of(before) or before.planned
        ):
            message = (
                f"{before.name} is committed, planned or aggregated in {before.lda}, and must stay there."
            )
            raise InputError(message, field="lda")
        usual_day = first_unsettled_day(book, [before])
        day = effective or usual_day
        if day != usual_day or set(after.aggregation_ids) != set(before.aggregation_ids):
            after = replace(after, past_makeups=_keep_makeups_before(before, day))
        return save_change(desk, "edit", f"Changed {after.name}", before, after)


def first_unsettled_day(book: CapacityLedger, resources: Iterable[CapacityResource | None]) -> date:
    """The day that a change holds from by default: today, if there is a commitment's past to keep."""
    is_committed = any(resource and book.seller_of(resource).commitments for resource in resources)
    return book.first_open_day if is_committed else book.year.first_day


def _keep_makeups_before(resource: CapacityResource, day: date) -> tuple[PastMakeup, ...]:
    if day > resource.year.last_day:
        raise InputError(f"{show_day(day)} is after the end of {resource.year}.", field="effective")
    if day <= resource.year.first_day:
        return ()
    eve = day - DAY
    held = (resource.past_makeup_on(eve) or resource).aggregation_ids
    earlier = (past for past in resource.past_makeups if past.last_day < eve)
    return (*earlier, PastMakeup(last_day=eve, aggregation_ids=held))


def remove_resource(desk: Desk, year: DeliveryYear, name: str) -> None:
    with changing(desk, year, name) as (book, resource):
        if resource.commitments:
            raise InputError(f"{resource.name} has commitments. Remove them first.")
        if aggregate := book.aggregate_of(resource):
            raise InputError(f"{resource.name} is a part of {aggregate.name}. Take it out of that first.")
        resources.remove(desk.db, resource, desk.now())
        desk.record(
            "capacity.remove",
            f"Removed {resource.name} ({year})",
            subject=f"capacity:{resource.id}",
            before=resource,
        )


def _made_up(desk: Desk, book: CapacityLedger, before: CapacityResource, makeup: Makeup) -> CapacityResource:
    name = " ".join(makeup.name.split())
    check_text(name, "name", "name", _LONGEST_NAME)
    if not name:
        raise InputError("Give it a name.", field="name")
    if any(other.name.casefold() == name.casefold() and other.id != before.id for other in book.resources):
        raise InputError(f"{book.year} already has a capacity resource named {name}.", field="name")
    check_number(makeup.summer_kw, "summer rating", "summer_kw")
    check_number(makeup.winter_kw, "winter rating", "winter_kw")
    check_number(makeup.approved_kw, "approved UCAP", "approved_kw")
    if makeup.parts is not None:
        return _aggregate(book, replace(before, name=name, approved_kw=makeup.approved_kw), makeup)
    chosen = list(
        {found.id: found for found in (aggregation(desk, named) for named in makeup.aggregations)}.values()
    )
    for found in chosen:
        if (holder := book.holder_of(found.id)) and holder.id != before.id:
            raise InputError(
                f"{found.name} is already in {holder.name}, and cannot be split.", field="aggregations"
            )
    return replace(
        before,
        name=name,
        lda=_lda(book, chosen, makeup.lda),
        aggregation_ids=tuple(found.id for found in chosen),
        summer_kw=makeup.summer_kw,
        winter_kw=makeup.winter_kw,
    )


def placed_ders(book: CapacityLedger, aggregation: Aggregation) -> list[Der]:
    """The DERs that say where it lies: those that sell capacity in the year or, if none does, the others."""
    days = [book.values_on(aggregation.id, first) for first, _ in book.periods]
    values = [value for day in days for value in day.selling] or days[-1].left_out
    return list({value.der.id: value.der for value in values}.values())


def _lda(book: CapacityLedger, chosen: Sequence[Aggregation], asked: str) -> str:
    """The smallest that holds every DER, or a larger one inside the zone's if the user asks."""
    ders = [der for found in chosen for der in placed_ders(book, found)]
    if unplaced := [der.name for der in ders if book.ldas.of_zone(der.zone) is None]:
        message = f"The zone of {listed(unplaced)} is missing or unknown. Correct it under Portfolio."
        raise InputError(message, field="aggregations")
    zonal = sorted({book.ldas.of_zone(zone) or "" for zone in {der.zone for der in ders}})
    if len(zonal) > 1:
        message = f"These lie in {listed(zonal)}. Make a resource for each LDA, then an aggregate of them."
        raise InputError(message, field="aggregations")
    if not ders and not asked:
        raise InputError("Choose its aggregations or, if it is all planned, its LDA.", field="aggregations")
    smallest = (
        book.ldas.common(book.ldas.of_der(der) or "" for der in ders) if ders else book.ldas.named(asked)
    )
    lda = book.ldas.named(asked) if asked else smallest
    if ders and not (book.ldas.holds(lda, smallest) and book.ldas.holds(zonal[0], lda)):
        raise InputError(f"Its DERs lie in {smallest}, not in {lda}.", field="lda")
    return lda


def _aggregate(book: CapacityLedger, before: CapacityResource, makeup: Makeup) -> CapacityResource:
    parts = list({part.id: part for part in map(book.resource, makeup.parts or ())}.values())
    if len(parts) < 2 or makeup.aggregations:
        raise InputError("A commercial aggregate is made of two or more capacity resources.", field="parts")
    for part in parts:
        holder = book.aggregate_of(part)
        if part.is_aggregate or (holder and holder.id != before.id):
            raise InputError(f"{part.name} is already a commercial aggregate, or in one.", field="parts")
        if part.commitments:
            raise InputError(
                f"{part.name} has a commitment of its own, so it cannot be a part.", field="parts"
            )
    part_ids = tuple(part.id for part in parts)
    if set(part_ids) != set(before.part_ids) and (before.commitments or AuctionStep.MODELLED in before.steps):
        raise InputError("PJM has modelled it, so its parts cannot change.", field="parts")
    return replace(before, part_ids=part_ids, lda=book.ldas.common(part.lda for part in parts))
