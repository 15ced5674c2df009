"""Proposes legal aggregations from the DERs that are in none, stranding the fewest kW."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from heapq import heapreplace
from itertools import count
from math import ceil, fsum

from derdesk.base.wording import listed
from derdesk.market.parties import edc_key
from derdesk.market.portfolio import Aggregation, Der, Market
from derdesk.market.records.der_fields import DER
from derdesk.market.records.sheet_merge import bare_account
from derdesk.market.registration.checks import check_ders
from derdesk.market.registration.context import RegistrationContext
from derdesk.market.registration.der_rules import find_other_registration
from derdesk.market.registration.findings import exceeds, format_kw
from derdesk.market.registration.paperwork_rules import is_small_utility
from derdesk.market.registration.reserve_rules import subzone_of

_SOLVER_SECONDS = 10.0
_BORROWING_POOLS = 2  # a second helps only when what is borrowed nearly fills the first

# SECR is dispatched through an energy offer, which an ancillary-only aggregation does not have.
POOL_MARKETS = frozenset({Market.SR, Market.REGULATION})
_NEEDED = ("edc", "zone", "pnode", "markets", "max_offer_kw")


@dataclass(frozen=True, eq=False)
class PlacementSite:
    """The DERs behind one account, which go everywhere together."""

    ders: tuple[Der, ...]
    pnode: int
    kw: float
    can_pool: bool


@dataclass
class Placement:
    """The sites placed in single-pnode aggregations, and those in ancillary-only pools."""

    nodal: list[list[PlacementSite]] = field(default_factory=list)
    pools: list[list[PlacementSite]] = field(default_factory=list)


def total_kw(sites: Sequence[PlacementSite]) -> float:
    return fsum(site.kw for site in sites)


def place_sites(sites: Sequence[PlacementSite], least_kw: float, most_pool_kw: float) -> Placement:
    """Place one EDC's sites so that the fewest kW are stranded.

    A pnode that reaches the minimum is an aggregation by itself. Sites elsewhere can only join an
    ancillary-only pool. The one hard case is a pool under the minimum: it must borrow from the pnodes, or be
    stranded.
    """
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


def _split(pool: list[PlacementSite], least_kw: float, most_kw: float) -> list[list[PlacementSite]]:
    """Into as few even parts as fit. Each site is under the minimum, so the parts differ by less than it."""
    largest_first = sorted(pool, key=lambda site: -site.kw)
    for part_count in range(max(1, ceil(total_kw(pool) / most_kw - 1e-9)), len(pool) + 1):
        parts: list[list[PlacementSite]] = [[] for _ in range(part_count)]
        lightest = [(0.0, index) for index in range(part_count)]
        for site in largest_first:
            part_kw, index = lightest[0]
            parts[index].append(site)
            heapreplace(lightest, (part_kw + site.kw, index))
        if not exceeds(max(lightest)[0], most_kw):
            return [part for part in parts if not exceeds(least_kw, total_kw(part))]
    return []


def _borrow_spare(
    nodal: list[list[PlacementSite]], pool: list[PlacementSite], least_kw: float, most_kw: float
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


def _solve(
    nodal: list[list[PlacementSite]], pool: list[PlacementSite], least_kw: float, most_kw: float
) -> Placement:
    """An integer program. A kW at its own pnode counts a hair more, since it can sell every product."""
    import highspy

    lenders = [members for members in nodal if any(site.can_pool for site in members)]
    sites = [*pool, *(site for members in lenders for site in members)]
    model = highspy.Highs()
    for option, value in {"output_flag": False, "mip_rel_gap": 0.0, "time_limit": _SOLVER_SECONDS}.items():
        model.setOptionValue(option, value)
    poolable = [site for site in sites if site.can_pool]
    bins = [(members, total_kw(members), 1 + 1e-4 / total_kw(sites)) for members in lenders]
    bins += [(poolable, most_kw, 1.0)] * _BORROWING_POOLS
    joins, choices = [], defaultdict(list)
    for members, ceiling_kw, worth in bins:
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


@dataclass(frozen=True)
class ProposedAggregation:
    """A proposed aggregation.

    `pnode` is None for demand response, and for an ancillary-only one, whose DERs have had their other
    markets taken out. `nominated_kw` is load management's summer value.
    """

    aggregation: Aggregation
    pnode: int | None
    nominated_kw: float | None = None

    @property
    def kw(self) -> float:
        return self.aggregation.max_offer_kw if self.nominated_kw is None else self.nominated_kw

    @property
    def markets(self) -> frozenset[Market]:
        return self.aggregation.markets if self.nominated_kw is None else frozenset({Market.CAPACITY})

    @property
    def is_ancillary_only(self) -> bool:
        return self.pnode is None and not self.aggregation.model.is_demand_response


@dataclass(frozen=True)
class StrandedDer:
    """A DER that fits no proposed aggregation, and why."""

    der: Der
    reason: str
    nominated_kw: float | None = None

    @property
    def kw(self) -> float | None:
        return self.der.max_offer_kw if self.nominated_kw is None else self.nominated_kw


@dataclass
class Proposal:
    """The aggregations proposed, and the DERs left over."""

    aggregations: list[ProposedAggregation] = field(default_factory=list)
    leftovers: list[StrandedDer] = field(default_factory=list)

    @property
    def stranded_kw(self) -> float:
        return fsum(leftover.kw or 0.0 for leftover in self.leftovers)


def build_proposal(context: RegistrationContext) -> Proposal:
    ders = context.candidates
    reasons = why_unfit(ders, Aggregation(name=""), _NEEDED, context)
    territories = _territories([der for der in ders if der.id not in reasons], context, reasons)
    least_kw = context.rules.number("registration.aggregation_min_kw")
    taken = set(context.portfolio.aggregations_by_name)
    proposal = Proposal()
    for sites in territories:
        placement = place_sites(sites, least_kw, context.rules.number("registration.ancillary_max_kw"))
        proposal.aggregations += [
            _proposed(members, members[0].pnode, context, taken) for members in placement.nodal
        ]
        proposal.aggregations += [_proposed(members, None, context, taken) for members in placement.pools]
        placed = {site for members in (*placement.nodal, *placement.pools) for site in members}
        reasons |= _why_stranded([site for site in sites if site not in placed], least_kw)
    proposal.leftovers = [StrandedDer(der, reasons[der.id]) for der in ders if der.id in reasons]
    return proposal


def why_unfit(
    ders: Sequence[Der], like: Aggregation, needed: Sequence[str], context: RegistrationContext
) -> dict[int, str]:
    """Those that no aggregation `like` this could legally hold, with every reason."""
    errors = (finding for finding in check_ders(ders, context, like) if finding.is_error)
    found: dict[int, list[str]] = defaultdict(list)
    for der in ders:
        edc = context.portfolio.edc(der.edc)
        if empty := [f"“{DER.fields[name].label}”" for name in needed if not getattr(der, name)]:
            found[der.id].append(f"{listed(empty, len(empty))} {'are' if empty[1:] else 'is'} not filled in.")
        if der.edc and is_small_utility(edc, context) and edc.evidence is None:
            found[der.id].append(
                f"{edc.name} is a small utility, with no evidence of its regulator's opt-in."
            )
        if other := find_other_registration(der, like, context):
            home = context.portfolio.aggregation_name(other.aggregation_id)
            found[der.id].append(f"Its account is already in {home}. Move it there.")
    for finding in errors:
        for der in finding.ders:
            if finding.field not in needed or getattr(der, finding.field):
                found[der.id].append(finding.sentence)
    return {der_id: " ".join(dict.fromkeys(said)) for der_id, said in found.items()}


def _territories(
    ders: Sequence[Der], context: RegistrationContext, reasons: dict[int, str]
) -> list[list[PlacementSite]]:
    """Sites by EDC, zone and reserve subzone: no aggregation crosses those."""
    by_account = defaultdict(list)
    for der in ders:
        by_account[edc_key(der.edc), bare_account(der.account) or der.id].append(der)
    samples = {(der.zone, der.pnode, der.reserve_subzone): der for der in ders}.values()
    subzones = {(der.zone, der.pnode): found for der in samples if (found := subzone_of(der, context.rules))}
    territories = defaultdict(list)
    for (edc, _), members in by_account.items():
        first = members[0]
        if len({(der.zone, der.pnode) for der in members}) > 1:
            reasons |= {
                der.id: "The DERs behind its account disagree on the pnode or zone." for der in members
            }
            continue
        offer_kw = fsum(der.max_offer_kw or 0.0 for der in members)
        site = PlacementSite(
            tuple(members), first.pnode or 0, offer_kw, all(der.markets & POOL_MARKETS for der in members)
        )
        territories[edc, first.zone, subzones.get((first.zone, first.pnode))].append(site)
    return list(territories.values())


def _proposed(
    sites: Sequence[PlacementSite], pnode: int | None, context: RegistrationContext, taken: set[str]
) -> ProposedAggregation:
    ders = [der for site in sites for der in site.ders]
    if pnode is None:
        ders = [replace(der, markets=der.markets & POOL_MARKETS) for der in ders]
        stem = f"{ders[0].edc} ancillary"
    else:
        known = context.pnodes.get(pnode)
        stem = f"{ders[0].edc} {known.name if known else pnode}"
    return ProposedAggregation(
        Aggregation(name=claim_unique_name(stem, taken), ders=tuple(with_unique_names(ders))), pnode
    )


def claim_unique_name(stem: str, taken: set[str]) -> str:
    """`stem`, or `stem 2` and so on. It is added to `taken`, which holds names casefolded."""
    names = (stem if number == 1 else f"{stem} {number}" for number in count(1))
    name = next(name for name in names if name.casefold() not in taken)
    taken.add(name.casefold())
    return name


def with_unique_names(ders: Sequence[Der]) -> Iterator[Der]:
    """The DERs, renamed where two share a name.

    Unassigned DERs may share a name; members of an aggregation may not.
    """
    taken: set[str] = set()
    for der in ders:
        name = claim_unique_name(
            f"{der.name} {der.account}" if der.name.casefold() in taken else der.name, taken
        )
        yield der if name == der.name else replace(der, name=name)


def _why_stranded(sites: Sequence[PlacementSite], least_kw: float) -> dict[int, str]:
    left_kw: dict[int, float] = defaultdict(float)
    for site in sites:
        left_kw[site.pnode] += site.kw
    pool = (
        "the ancillary-only sites left in its EDC come to "
        f"{format_kw(total_kw([s for s in sites if s.can_pool]))}"
    )
    reasons: dict[int, str] = {}
    for site in sites:
        who = "it sells neither" if len(site.ders) == 1 else "a DER at its site sells neither"
        short = (
            f"Its pnode, {site.pnode}, is left with {format_kw(left_kw[site.pnode])} "
            f"of the {format_kw(least_kw)} needed"
        )
        reason = f"{short}, and {pool if site.can_pool else f'{who} SR nor regulation'}."
        reasons |= {der.id: reason for der in site.ders}
    return reasons
