"""How PJM spreads an aggregation over its pnodes, and the price and dfax that follow."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from math import fsum

from derdesk.base.errors import InputError
from derdesk.base.wording import listed
from derdesk.market.portfolio import Aggregation


@dataclass(frozen=True)
class AggregationFactors:
    """An aggregation's capability, locational and modeling impact factors.

    `capability` and `locational` are keyed by DER name, and `modeling_impact` by pnode.
    """

    capability: dict[str, float]
    locational: dict[str, Mapping[int, float]]
    modeling_impact: dict[int, float]


def calculate_factors(aggregation: Aggregation) -> AggregationFactors:
    """Calculate an aggregation's factors (PJM's DERA design) [P].

    Capability factor = a DER's nameplate / the aggregation's. A pnode's modeling impact factor is the sum of
    capability factor x locational factor.
    """
    ders = aggregation.ders
    if lacking := [der.name for der in ders if der.nameplate_kw is None or not der.pricing_factors]:
        raise InputError(f"The factors need a nameplate and a pnode for {listed(lacking)}. Fill those in.")
    total_kw = fsum(der.nameplate_kw or 0.0 for der in ders)
    if not total_kw:
        raise InputError(f"{aggregation.name} has no nameplate kW to share out. Add a DER that has some.")
    node_kw = defaultdict(list)
    for der in ders:
        for node, share in der.pricing_factors.items():
            node_kw[node].append((der.nameplate_kw or 0.0) * share)
    return AggregationFactors(
        {der.name: (der.nameplate_kw or 0.0) / total_kw for der in ders},
        {der.name: der.pricing_factors for der in ders},
        {node: fsum(parts) / total_kw for node, parts in node_kw.items()},
    )


def lmp_weights(aggregation: Aggregation) -> dict[int, Decimal]:
    """Each pnode's weight in the aggregation's LMP. Raises `InputError` when the DERs lack a fact for it."""
    nodes = {node for der in aggregation.ders for node in der.pricing_factors}
    if len(nodes) == 1:
        return {nodes.pop(): Decimal(1)}
    factors = calculate_factors(aggregation)
    return {node: Decimal(repr(share)) for node, share in factors.modeling_impact.items() if share}


def weight_by_pnode(factors: AggregationFactors, by_pnode: Mapping[int, Decimal], what: str) -> Decimal:
    """The aggregation's LMP or dfax: its pnodes', weighted by modeling impact (PJM's DERA design) [P]."""
    if missing := [str(node) for node in factors.modeling_impact if node not in by_pnode]:
        raise InputError(f"Give the {what} of each pnode. Still missing: {listed(missing)}.")
    if strangers := [str(node) for node in by_pnode if node not in factors.modeling_impact]:
        raise InputError(f"The aggregation has no share at pnode {listed(strangers)}. Leave its {what} out.")
    return sum(
        (Decimal(repr(share)) * by_pnode[node] for node, share in factors.modeling_impact.items()), Decimal()
    )


def lmp_from_dfax(dfax: Decimal, energy: Decimal, shadow_price: Decimal, loss: Decimal) -> Decimal:
    """LMP = energy + dfax x shadow price + loss (PJM's DERA design) [P]."""
    return energy + dfax * shadow_price + loss
