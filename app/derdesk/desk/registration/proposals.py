"""Forms aggregations from a proposal, and splits one whose sites have moved to another pnode."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from derdesk.base.errors import InputError
from derdesk.base.wording import counted
from derdesk.desk.desk import Desk
from derdesk.desk.portfolio.importer import save_merge
from derdesk.desk.queries.findings import check_context
from derdesk.desk.queries.portfolio import aggregation_by_id, der_by_id, portfolio
from derdesk.market.clock import DeliveryYear
from derdesk.market.load_management.nomination import method_of
from derdesk.market.load_management.years import ders_in_year, year_after
from derdesk.market.portfolio import Der, ParticipationModel
from derdesk.market.records.batches import copy_record
from derdesk.market.records.der_fields import DER
from derdesk.market.records.parsing import check_value
from derdesk.market.records.sheet_merge import PortfolioMerge
from derdesk.market.registration.demand_response_proposals import propose_economic, propose_load_management
from derdesk.market.registration.proposals import Proposal, ProposedAggregation, build_proposal
from derdesk.market.registration.relocation import Relocation, build_relocation

PROPOSED_MODELS = (
    ParticipationModel.DERA,
    ParticipationModel.ECONOMIC_DR,
    ParticipationModel.LOAD_MANAGEMENT,
)


def propose_aggregations(
    desk: Desk,
    model: ParticipationModel = ParticipationModel.DERA,
    year: DeliveryYear | None = None,
    matching: str = "",
) -> Proposal:
    """Propose aggregations for the unassigned DERs. Stores nothing.

    `year`, by default the next, is the term of load management sites that have none. `matching` keeps
    to the DERs with that text in their name, address, customer, technology or markets.
    """
    if model not in PROPOSED_MODELS:
        raise InputError(f"Choose one of these models: {', '.join(PROPOSED_MODELS)}.", field="model")
    context = replace(check_context(desk), matching=matching)
    if model is ParticipationModel.LOAD_MANAGEMENT:
        return propose_load_management(context, year or year_after(desk.today()))
    if year:
        raise InputError("Only load management is proposed for a delivery year.", field="year")
    return propose_economic(context) if model is ParticipationModel.ECONOMIC_DR else build_proposal(context)


def likely_model(desk: Desk) -> ParticipationModel:
    """The model that the unassigned DERs have the facts for."""
    held, year = portfolio(desk), year_after(desk.today())
    ders = held.unassigned
    if any(map(method_of, (*ders, *ders_in_year(held, ders, year, desk.today())))):
        return ParticipationModel.LOAD_MANAGEMENT
    has_pnodes = not ders or any(der.pnode for der in ders)
    return ParticipationModel.DERA if has_pnodes else ParticipationModel.ECONOMIC_DR


def accept_proposal(desk: Desk, chosen: Sequence[ProposedAggregation]) -> None:
    """Form the chosen aggregations as one change, which can be undone."""
    if not chosen:
        raise InputError("There is no aggregation to create.")
    with desk.transaction():
        held, merge = portfolio(desk), PortfolioMerge()
        free = {der.id: der for der in held.unassigned}
        for number, proposed in enumerate(chosen, start=1):
            new = replace(proposed.aggregation, id=-number)
            if new.name.casefold() in held.aggregations_by_name or not all(
                _is_as_proposed(free.get(der.id), der) for der in new.ders
            ):
                raise InputError("The portfolio has changed since this was proposed. Propose again.")
            merge.new_aggregations.append(new)
            for der in new.ders:
                old = free.pop(der.id)
                merge.changed.append((old, copy_record(der, {"aggregation_id": new.id})))
        summary = f"Formed {counted(len(chosen), 'aggregation')} from {counted(len(merge.changed), 'DER')}"
        save_merge(desk, merge, "propose", summary)


def _is_as_proposed(now: Der | None, proposed: Der) -> bool:
    """A proposal itself changes only names and markets, and fills in a blank term."""
    if now is None or not proposed.markets <= now.markets:
        return False
    term = {name: getattr(now, name) or getattr(proposed, name) for name in ("start_date", "end_date")}
    return copy_record(now, {"name": proposed.name, "markets": proposed.markets, **term}) == proposed


def plan_relocation(desk: Desk, aggregation_id: int, der_ids: Collection[int], pnode: int) -> Relocation:
    """Work out what moving DERs to another pnode would do. Stores nothing."""
    check_value(DER.fields["pnode"], pnode)
    return build_relocation(aggregation_by_id(desk, aggregation_id), set(der_ids), pnode, check_context(desk))


def apply_relocation(desk: Desk, aggregation_id: int, der_ids: Collection[int], pnode: int) -> Relocation:
    with desk.transaction():
        plan = plan_relocation(desk, aggregation_id, der_ids, pnode)
        merge = PortfolioMerge(new_aggregations=[replace(plan.offshoot, id=-1)] if plan.offshoot else [])
        aggregation = -1 if plan.offshoot else None if plan.leave else aggregation_id
        merge.changed = [
            (der_by_id(desk, der.id), replace(der, aggregation_id=aggregation)) for der in plan.moved
        ]
        save_merge(
            desk, merge, "relocate", f"Moved {counted(len(plan.moved), 'DER')} to pnode {pnode} for good"
        )
    return plan
