"""A permanent move of some sites to another pnode, which may split their aggregation."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from derdesk.base.errors import InputError
from derdesk.base.wording import counted
from derdesk.market.portfolio import Aggregation, Der
from derdesk.market.registration.aggregation_rules import check_min_size, check_pnode_spread
from derdesk.market.registration.context import RegistrationContext
from derdesk.market.registration.findings import format_kw
from derdesk.market.registration.proposals import claim_unique_name


@dataclass(frozen=True)
class Relocation:
    """The result of moving some of an aggregation's sites to another pnode.

    `moved` are the DERs as they will be. If they `leave`, they join `offshoot` or become unassigned.
    """

    moved: list[Der]
    leave: bool
    offshoot: Aggregation | None
    consequences: list[str]


def build_relocation(
    aggregation: Aggregation, der_ids: Collection[int], pnode: int, context: RegistrationContext
) -> Relocation:
    """Plan a move of DERs to another pnode.

    The other DERs behind a chosen account move too. Their old locational factors are cleared.
    """
    accounts = {der.account for der in aggregation.ders if der.id in der_ids} - {""}
    going = {
        der.id
        for der in aggregation.ders
        if (der.id in der_ids or der.account in accounts) and der.pnode != pnode
    }
    if not going:
        raise InputError(
            f"Choose DERs of {aggregation.name} that are not already at pnode {pnode}.", field="pnode"
        )
    moved = [replace(der, pnode=pnode, locational_factors={}) for der in aggregation.ders if der.id in going]
    staying = replace(aggregation, ders=tuple(der for der in aggregation.ders if der.id not in going))
    said = [f"{counted(len(moved), 'DER')} will be at pnode {pnode}, with no locational factors."]
    if not any(check_pnode_spread(replace(aggregation, ders=(*staying.ders, *moved)), context)):
        return Relocation(moved, False, None, [*said, f"{aggregation.name} stays whole."])
    name = claim_unique_name(f"{aggregation.name} at {pnode}", set(context.portfolio.aggregations_by_name))
    inherited = ("model", "organisation", "lse", "dispatcher", "residential", "flexible", "batch_load")
    offshoot = Aggregation(
        name=name, ders=tuple(moved), **{key: getattr(aggregation, key) for key in inherited}
    )
    too_small = any(check_min_size(offshoot, context))
    fate = "too little for an aggregation, so they become unassigned" if too_small else f"and become {name}"
    said.append(f"{aggregation.name} must split. They take {format_kw(offshoot.max_offer_kw)}, {fate}.")
    short = ", which is under the minimum" if any(check_min_size(staying, context)) else ""
    said.append(f"{aggregation.name} keeps {format_kw(staying.max_offer_kw)}{short}.")
    return Relocation(moved, True, None if too_small else offshoot, said)
