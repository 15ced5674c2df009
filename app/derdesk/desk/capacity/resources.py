"""Forming, changing and removing capacity resources and commercial aggregates."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date

from derdesk.base.errors import InputError
from derdesk.base.wording import listed
from derdesk.desk.capacity.validation import check_number, check_text
from derdesk.desk.desk import Desk
from derdesk.desk.queries.capacity import capacity_ledger
from derdesk.desk.queries.portfolio import aggregation
from derdesk.market.capacity.ledger import CapacityLedger
from derdesk.market.capacity.resources import AuctionStep, CapacityResource, PastMakeup
from derdesk.market.clock import DAY, DeliveryYear, show_day
from derdesk.market.portfolio import Aggregation, Der
from derdesk.store.capacity import resources

_LONGEST_NAME = 100


@dataclass(frozen=True, kw_only=True)
class ResourceDefinition:
    """What a capacity resource or commercial aggregate is made of.

    A resource names `aggregations`, or only an `lda` if it is all planned. An aggregate names `parts`.
    """

    name: str
    aggregations: Sequence[str] = ()
    lda: str = ""
    summer_kw: float | None = None
    winter_kw: float | None = None
    parts: Sequence[str] | None = None
    approved_kw: float | None = None


def definition_of(ledger: CapacityLedger, resource: CapacityResource) -> ResourceDefinition:
    if resource.is_aggregate:
        parts = [part.name for part in ledger.parts(resource)]
        return ResourceDefinition(name=resource.name, parts=parts, approved_kw=resource.approved_kw)
    return ResourceDefinition(
        name=resource.name,
        aggregations=[found.name for found in ledger.aggregations_in(resource)],
        lda=resource.lda if resource.commitments or not resource.aggregation_ids else "",
        summer_kw=resource.summer_kw,
        winter_kw=resource.winter_kw,
    )


@contextmanager
def resource_transaction(
    desk: Desk, year: DeliveryYear, name: str
) -> Iterator[tuple[CapacityLedger, CapacityResource]]:
    """The one way to change a resource: read, alter and save it inside this transaction."""
    with desk.transaction():
        ledger = capacity_ledger(desk, year)
        yield ledger, ledger.resource(name)


def save_resource_change(
    desk: Desk, verb: str, summary: str, before: CapacityResource | None, after: CapacityResource
) -> CapacityResource:
    saved = resources.save(desk.db, after, desk.now())
    desk.record(
        f"capacity.{verb}",
        f"{summary} ({after.year})",
        subject=f"capacity:{saved.id}",
        before=before,
        after=saved,
    )
    return saved


def add_resource(desk: Desk, year: DeliveryYear, definition: ResourceDefinition) -> CapacityResource:
    with desk.transaction():
        made = _made_up(desk, capacity_ledger(desk, year), CapacityResource(name="", year=year), definition)
        kind = "commercial aggregate" if made.is_aggregate else "capacity resource"
        return save_resource_change(desk, "add", f"Formed the {kind} {made.name} in {made.lda}", None, made)


def edit_resource(
    desk: Desk, year: DeliveryYear, name: str, definition: ResourceDefinition, effective: date | None = None
) -> CapacityResource:
    """Its aggregations change from `effective`: by default today, if it has a commitment running."""
    with resource_transaction(desk, year, name) as (ledger, before):
        if before.is_aggregate != (definition.parts is not None):
            raise InputError("Only a commercial aggregate has parts.", field="parts")
        after = _made_up(desk, ledger, before, definition)
        if after.lda != before.lda and (
            ledger.seller_of(before).commitments or ledger.aggregate_of(before) or before.planned
        ):
            message = (
                f"{before.name} is committed, planned or aggregated in {before.lda}, and must stay there."
            )
            raise InputError(message, field="lda")
        usual_day = first_unsettled_day(ledger, [before])
        day = effective or usual_day
        if day != usual_day or set(after.aggregation_ids) != set(before.aggregation_ids):
            after = replace(after, past_makeups=_keep_makeups_before(before, day))
        return save_resource_change(desk, "edit", f"Changed {after.name}", before, after)


def first_unsettled_day(ledger: CapacityLedger, resources: Iterable[CapacityResource | None]) -> date:
    """The day that a change holds from by default: today, if there is a commitment's past to keep."""
    is_committed = any(resource and ledger.seller_of(resource).commitments for resource in resources)
    return ledger.first_open_day if is_committed else ledger.year.first_day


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
    with resource_transaction(desk, year, name) as (ledger, resource):
        if resource.commitments:
            raise InputError(f"{resource.name} has commitments. Remove them first.")
        if aggregate := ledger.aggregate_of(resource):
            raise InputError(f"{resource.name} is a part of {aggregate.name}. Take it out of that first.")
        resources.remove(desk.db, resource, desk.now())
        desk.record(
            "capacity.remove",
            f"Removed {resource.name} ({year})",
            subject=f"capacity:{resource.id}",
            before=resource,
        )


def _made_up(
    desk: Desk, ledger: CapacityLedger, before: CapacityResource, definition: ResourceDefinition
) -> CapacityResource:
    name = " ".join(definition.name.split())
    check_text(name, "name", "name", _LONGEST_NAME)
    if not name:
        raise InputError("Give it a name.", field="name")
    if any(other.name.casefold() == name.casefold() and other.id != before.id for other in ledger.resources):
        raise InputError(f"{ledger.year} already has a capacity resource named {name}.", field="name")
    check_number(definition.summer_kw, "summer rating", "summer_kw")
    check_number(definition.winter_kw, "winter rating", "winter_kw")
    check_number(definition.approved_kw, "approved UCAP", "approved_kw")
    if definition.parts is not None:
        return _aggregate(ledger, replace(before, name=name, approved_kw=definition.approved_kw), definition)
    chosen = list(
        {
            found.id: found for found in (aggregation(desk, named) for named in definition.aggregations)
        }.values()
    )
    for found in chosen:
        if (holder := ledger.holder_of(found.id)) and holder.id != before.id:
            raise InputError(
                f"{found.name} is already in {holder.name}, and cannot be split.", field="aggregations"
            )
    return replace(
        before,
        name=name,
        lda=_lda(ledger, chosen, definition.lda),
        aggregation_ids=tuple(found.id for found in chosen),
        summer_kw=definition.summer_kw,
        winter_kw=definition.winter_kw,
    )


def placed_ders(ledger: CapacityLedger, aggregation: Aggregation) -> list[Der]:
    """The DERs that say where it lies: those that sell capacity in the year or, if none does, the others."""
    days = [ledger.values_on(aggregation.id, first) for first, _ in ledger.periods]
    values = [value for day in days for value in day.selling] or days[-1].left_out
    return list({value.der.id: value.der for value in values}.values())


def _lda(ledger: CapacityLedger, chosen: Sequence[Aggregation], asked: str) -> str:
    """The smallest that holds every DER, or a larger one inside the zone's if the user asks."""
    ders = [der for found in chosen for der in placed_ders(ledger, found)]
    if unplaced := [der.name for der in ders if ledger.ldas.of_zone(der.zone) is None]:
        message = f"The zone of {listed(unplaced)} is missing or unknown. Correct it under Portfolio."
        raise InputError(message, field="aggregations")
    zonal = sorted({ledger.ldas.of_zone(zone) or "" for zone in {der.zone for der in ders}})
    if len(zonal) > 1:
        message = f"These lie in {listed(zonal)}. Make a resource for each LDA, then an aggregate of them."
        raise InputError(message, field="aggregations")
    if not ders and not asked:
        raise InputError("Choose its aggregations or, if it is all planned, its LDA.", field="aggregations")
    smallest = (
        ledger.ldas.common(ledger.ldas.of_der(der) or "" for der in ders)
        if ders
        else ledger.ldas.named(asked)
    )
    lda = ledger.ldas.named(asked) if asked else smallest
    if ders and not (ledger.ldas.holds(lda, smallest) and ledger.ldas.holds(zonal[0], lda)):
        raise InputError(f"Its DERs lie in {smallest}, not in {lda}.", field="lda")
    return lda


def _aggregate(
    ledger: CapacityLedger, before: CapacityResource, definition: ResourceDefinition
) -> CapacityResource:
    parts = list({part.id: part for part in map(ledger.resource, definition.parts or ())}.values())
    if len(parts) < 2 or definition.aggregations:
        raise InputError("A commercial aggregate is made of two or more capacity resources.", field="parts")
    for part in parts:
        holder = ledger.aggregate_of(part)
        if part.is_aggregate or (holder and holder.id != before.id):
            raise InputError(f"{part.name} is already a commercial aggregate, or in one.", field="parts")
        if part.commitments:
            raise InputError(
                f"{part.name} has a commitment of its own, so it cannot be a part.", field="parts"
            )
    part_ids = tuple(part.id for part in parts)
    if set(part_ids) != set(before.part_ids) and (before.commitments or AuctionStep.MODELLED in before.steps):
        raise InputError("PJM has modeled it, so its parts cannot change.", field="parts")
    return replace(before, part_ids=part_ids, lda=ledger.ldas.common(part.lda for part in parts))
