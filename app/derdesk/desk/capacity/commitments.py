"""Recording what cleared, replacement transactions, and an aggregate's monthly allocation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal

from derdesk.base.errors import InputError, NotFoundError
from derdesk.base.wording import dollars, listed
from derdesk.desk.capacity.resources import resource_transaction, save_resource_change
from derdesk.desk.capacity.validation import MOST_PRICE, check_number, check_text
from derdesk.desk.desk import Desk
from derdesk.market.capacity.ledger import CapacityLedger
from derdesk.market.capacity.position import TOLERANCE_KW, allocation_problem
from derdesk.market.capacity.resources import (
    AuctionStep,
    CapacityCommitment,
    CapacityResource,
    Season,
    months_of,
)
from derdesk.market.clock import DeliveryYear, show_day
from derdesk.store.capacity import resources


@dataclass(frozen=True, kw_only=True)
class ReplacementRequest:
    """A replacement transaction as the user asks for it.

    `by` is one of our own resources, or another seller's, whose `lda` must then be given.
    """

    ucap_kw: float
    by: str
    lda: str = ""
    first_day: date | None = None
    last_day: date | None = None
    season: Season = Season.ANNUAL


def add_commitment(
    desk: Desk,
    year: DeliveryYear,
    name: str,
    ucap_kw: float,
    price: Decimal,
    season: Season = Season.ANNUAL,
    note: str = "",
) -> CapacityCommitment:
    """Record UCAP that cleared an auction.

    What cleared is a fact, so more than is registered is accepted, and shows as a deficiency.
    """
    _check_quantity(ucap_kw)
    check_number(price, "price", "price", MOST_PRICE)
    check_text(note, "note", "note", 200)
    with resource_transaction(desk, year, name) as (ledger, resource):
        _check_may_commit(ledger, resource)
        if resource.is_aggregate and season is not Season.ANNUAL:
            raise InputError("A commercial aggregate commits only for the whole year.", field="season")
        entry = CapacityCommitment(
            id=resources.next_commitment_id(desk.db),
            ucap_kw=ucap_kw,
            price=price,
            first_day=year.first_day,
            last_day=year.last_day,
            season=season,
            note=note,
        )
        summary = (
            f"Recorded that {resource.name} cleared {ucap_kw:,.1f} kW, {season}, at {dollars(price)}/MW-day"
        )
        save_resource_change(desk, "commit", summary, resource, _with(resource, entry))
        return entry


def replace_commitment(
    desk: Desk, year: DeliveryYear, name: str, asked: ReplacementRequest
) -> CapacityCommitment:
    _check_quantity(asked.ucap_kw)
    check_text(asked.by, "name", "by", 100)
    first_day, last_day = asked.first_day or year.first_day, asked.last_day or year.last_day
    if not year.first_day <= first_day <= last_day <= year.last_day:
        raise InputError(f"The days must run forward, inside {year}.", field="last_day")
    with resource_transaction(desk, year, name) as (ledger, giver):
        taker = _taker(ledger, giver, asked)
        entry = CapacityCommitment(
            id=resources.next_commitment_id(desk.db),
            ucap_kw=-asked.ucap_kw,
            price=Decimal(),
            first_day=first_day,
            last_day=last_day,
            season=asked.season,
            counterparty=taker.name if taker else asked.by.strip(),
        )
        days = [day for day in ledger.days if entry.covers(day, ledger.rules)]
        if not days:
            raise InputError(f"None of those days is in {asked.season}.", field="season")
        entry = replace(entry, price=round(max(ledger.revenue_rate(giver, day) for day in days), 4))
        _check_not_negative(ledger, _with(giver, entry), "ucap_kw")
        summary = f"Replaced {asked.ucap_kw:,.1f} kW of {giver.name} with {entry.counterparty}"
        save_resource_change(desk, "replace", summary, giver, _with(giver, entry))
        if taker:
            taken = _with(taker, replace(entry, ucap_kw=asked.ucap_kw, counterparty=giver.name))
            _check_room(ledger, taken, days)
            save_resource_change(
                desk,
                "replace",
                f"{taker.name} took over {asked.ucap_kw:,.1f} kW from {giver.name}",
                taker,
                taken,
            )
        return entry


def remove_commitment(desk: Desk, year: DeliveryYear, name: str, commitment_id: int) -> None:
    """Remove a commitment entered by mistake. A replacement between our own resources goes from both."""
    with resource_transaction(desk, year, name) as (ledger, resource):
        if all(entry.id != commitment_id for entry in resource.commitments):
            raise NotFoundError(f"commitment of {resource.name} numbered", commitment_id)
        for before in ledger.resources:
            kept = tuple(entry for entry in before.commitments if entry.id != commitment_id)
            if kept != before.commitments:
                after = replace(before, commitments=kept)
                _check_not_negative(ledger, after, None)
                save_resource_change(
                    desk, "uncommit", f"Removed a commitment of {before.name}", before, after
                )


def allocate_commitment(
    desk: Desk, year: DeliveryYear, name: str, months: Sequence[int], kw_by_part: Mapping[str, float]
) -> None:
    """Record how an aggregate's commitment is shared among its parts in these months.

    With no `kw_by_part`, pro rata to the parts' UCAP. A month that has begun keeps a sound allocation.
    """
    for part_name, kw in kw_by_part.items():
        check_number(kw, f"allocation of {part_name}", f"part:{part_name}")
    with resource_transaction(desk, year, name) as (ledger, before):
        if not before.is_aggregate or not before.commitments:
            raise InputError(f"{before.name} is not a commercial aggregate with a commitment to allocate.")
        given = {ledger.resource(part_name).id: kw for part_name, kw in kw_by_part.items()}
        if not set(given) <= set(before.part_ids):
            raise InputError(
                f"The parts of {before.name} are {listed(part.name for part in ledger.parts(before))}."
            )
        chosen = [first for first in months_of(year) if first.month in months]
        if not chosen:
            raise InputError("Choose at least one month.", field="months")
        changed = {first.month: given or _pro_rata(ledger, before, first.month) for first in chosen}
        after = replace(before, allocations={**before.allocations, **changed})
        for first in chosen:
            was_sound = not allocation_problem(ledger, before, first.month)
            if (
                first <= desk.today()
                and was_sound
                and changed[first.month] != before.allocations.get(first.month)
            ):
                raise InputError(
                    f"{first:%B} has begun, so its allocation can no longer change.", field="months"
                )
            if problem := allocation_problem(ledger, after, first.month):
                raise InputError(f"{first:%B}: {problem}")
        summary = (
            f"Allocated the commitment of {before.name} for {listed((f'{first:%b}' for first in chosen), 12)}"
        )
        save_resource_change(desk, "allocate", summary, before, after)


def _pro_rata(ledger: CapacityLedger, aggregate: CapacityResource, month: int) -> dict[int, float]:
    ucap_kw = {part.id: ledger.month_ucap_kw(part, month) for part in ledger.parts(aggregate)}
    share = ledger.month_commitment_kw(aggregate, month) / (sum(ucap_kw.values()) or 1)
    return {part_id: round(kw * share, 3) for part_id, kw in ucap_kw.items()}


def _with(resource: CapacityResource, entry: CapacityCommitment) -> CapacityResource:
    return replace(resource, commitments=(*resource.commitments, entry))


def _check_quantity(ucap_kw: float) -> None:
    check_number(ucap_kw, "quantity", "ucap_kw")
    if ucap_kw < 1:
        raise InputError("The quantity must be at least 1 kW. Is it in MW?", field="ucap_kw")


def _check_may_commit(ledger: CapacityLedger, resource: CapacityResource) -> None:
    aggregate = ledger.aggregate_of(resource)
    if aggregate and (AuctionStep.MODELLED in aggregate.steps or aggregate.commitments):
        raise InputError(f"{resource.name} is modeled as a part of {aggregate.name}, which commits for it.")
    if committed := [
        part.name for part in ledger.parts(resource) if resource.is_aggregate and part.commitments
    ]:
        raise InputError(f"{listed(committed)} cleared alone, so {resource.name} cannot commit as well.")


def _taker(
    ledger: CapacityLedger, giver: CapacityResource, asked: ReplacementRequest
) -> CapacityResource | None:
    """Our own resource that takes it over, if it is one."""
    by = asked.by.strip().casefold()
    taker = next((found for found in ledger.resources if found.name.casefold() == by), None)
    if not by or taker is giver:
        raise InputError("Name the other resource that takes it over.", field="by")
    if taker:
        _check_may_commit(ledger, taker)
    elif not asked.lda:
        raise InputError(f"{asked.by} is not one of your resources, so give its LDA.", field="lda")
    lda = taker.lda if taker else ledger.ldas.named(asked.lda)
    if not ledger.ldas.holds(giver.lda, lda):
        raise InputError(
            f"A replacement must lie in {giver.lda}, and {lda} does not.", field="by" if taker else "lda"
        )
    return taker


def _check_not_negative(ledger: CapacityLedger, resource: CapacityResource, field: str | None) -> None:
    for day in ledger.days:
        if (kw := resource.own_commitment_kw(day, ledger.rules)) < 0:
            message = f"That replaces {-kw:,.1f} kW more than {resource.name} owes on {show_day(day)}."
            raise InputError(message, field=field)


def _check_room(ledger: CapacityLedger, taker: CapacityResource, days: Sequence[date]) -> None:
    registered = dict(zip(ledger.days, ledger.registered_kw_by_day(taker), strict=True))
    for day in days:
        if (over_kw := taker.own_commitment_kw(day, ledger.rules) - registered[day]) > TOLERANCE_KW:
            raise InputError(
                f"{taker.name} would be {over_kw:,.1f} kW short on {show_day(day)}.", field="ucap_kw"
            )
