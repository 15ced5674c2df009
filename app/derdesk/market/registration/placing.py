"""Places one EDC's sites so that the fewest kW are stranded.

A pnode that reaches the minimum is an aggregation by itself. Sites elsewhere can only join an ancillary-only
pool. The one hard case is a pool under the minimum: it must borrow from the pnodes, or be stranded.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from heapq import heapreplace
from math import ceil, fsum

from derdesk.market.portfolio import Der
from derdesk.market.registration.findings import exceeds

_SOLVER_SECONDS = 10.0
_BORROWING_POOLS = 2  # a second helps only when what is borrowed nearly fills the first


@dataclass(frozen=True, eq=False)
class Site:
    """The DERs behind one account, which go everywhere together."""

    ders: tuple[Der, ...]
    pnode: int
    kw: float
    can_pool: bool


@dataclass
class Placement:
    nodal: list[list[Site]] = field(default_factory=list)
    pools: list[list[Site]] = field(default_factory=list)


def total_kw(sites: Sequence[Site]) -> float:
    return fsum(site.kw for site in sites)


def place(sites: Sequence[Site], least_kw: float, most_pool_kw: float) -> Placement:
    by_node = defaultdict(list)
    for site in sites:
        by_node[site.pnode].append(site)
    nodal, pool = [], []
    for members in by_node.values():
        if exceeds(least_kw, total_kw(members)):
            pool += [site for site in members if site.can_pool]
        else:
            nodal.append(members)
    if not exceeds(least_kw, total_kw(pool)):
        return Placement(nodal, _split(pool, least_kw, most_pool_kw))
    if not total_kw(pool) or exceeds(least_kw, total_kw([site for site in sites if site.can_pool])):
        return Placement(nodal)
    return _borrow_spare(nodal, pool, least_kw, most_pool_kw) or _solve(nodal, pool, least_kw, most_pool_kw)


def _split(pool: list[Site], least_kw: float, most_kw: float) -> list[list[Site]]:
    """Into as few even parts as fit. Each site is under the minimum, so the parts differ by less than it."""
    largest_first = sorted(pool, key=lambda site: -site.kw)
    for count in range(max(1, ceil(total_kw(pool) / most_kw - 1e-9)), len(pool) + 1):
        parts: list[list[Site]] = [[] for _ in range(count)]
        lightest = [(0.0, index) for index in range(count)]
        for site in largest_first:
            part_kw, index = lightest[0]
            parts[index].append(site)
            heapreplace(lightest, (part_kw + site.kw, index))
        if not exceeds(max(lightest)[0], most_kw):
            return [part for part in parts if not exceeds(least_kw, total_kw(part))]
    return []


def _borrow_spare(
    nodal: list[list[Site]], pool: list[Site], least_kw: float, most_kw: float
) -> Placement | None:
    """Smallest first, of what the pnodes can spare. If that is enough it strands nothing, so it is best."""
    spare_kw = {members[0].pnode: total_kw(members) - least_kw for members in nodal}
    pool_kw, borrowed = total_kw(pool), []
    for site in sorted(
        (site for members in nodal for site in members if site.can_pool), key=lambda site: site.kw
    ):
        if site.kw and not exceeds(site.kw, spare_kw[site.pnode]) and not exceeds(pool_kw + site.kw, most_kw):
            spare_kw[site.pnode] -= site.kw
            pool_kw += site.kw
            borrowed.append(site)
        if not exceeds(least_kw, pool_kw):
            gone = set(borrowed)
            return Placement(
                [[site for site in members if site not in gone] for members in nodal], [pool + borrowed]
            )
    return None


def _solve(nodal: list[list[Site]], pool: list[Site], least_kw: float, most_kw: float) -> Placement:
    """An integer program. A kW at its own pnode counts a hair more, since it can sell every product."""
    import highspy

    lenders = [members for members in nodal if any(site.can_pool for site in members)]
    sites = [*pool, *(site for members in lenders for site in members)]
    model = highspy.Highs()
    for option, value in {"output_flag": False, "mip_rel_gap": 0.0, "time_limit": _SOLVER_SECONDS}.items():
        model.setOptionValue(option, value)
    poolable = [site for site in sites if site.can_pool]
    homes = [(members, total_kw(members), 1 + 1e-4 / total_kw(sites)) for members in lenders]
    homes += [(poolable, most_kw, 1.0)] * _BORROWING_POOLS
    joins, choices = [], defaultdict(list)
    for members, ceiling_kw, worth in homes:
        is_open = model.addBinary()
        joins.append({site: model.addBinary(obj=-worth * site.kw) for site in members})
        size = model.qsum(site.kw * joined for site, joined in joins[-1].items())
        model.addConstr(size >= least_kw * is_open)
        model.addConstr(size <= ceiling_kw * is_open)
        for site, joined in joins[-1].items():
            choices[site].append(joined)
    for options in choices.values():
        model.addConstr(model.qsum(options) <= 1)
    model.run()
    values = model.getSolution().col_value
    found = [[site for site, joined in home.items() if values[joined.index] > 0.5] for home in joins]
    legal = [members if not exceeds(least_kw, total_kw(members)) else [] for members in found]
    if fsum(map(total_kw, legal)) <= fsum(map(total_kw, lenders)) + 1e-6:
        return Placement(nodal)
    untouched = [members for members in nodal if not any(site.can_pool for site in members)]
    return Placement(
        [*untouched, *filter(None, legal[: len(lenders)])], list(filter(None, legal[len(lenders) :]))
    )
