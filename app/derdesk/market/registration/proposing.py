"""Proposes legal aggregations from the DERs that are in none."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from math import fsum

from derdesk.market.parties import edc_key
from derdesk.market.portfolio import Aggregation, Der, Market
from derdesk.market.records.der_fields import DER
from derdesk.market.records.merging import bare_account
from derdesk.market.registration.checking import check_ders
from derdesk.market.registration.context import Context
from derdesk.market.registration.der_rules import other_place
from derdesk.market.registration.findings import kw
from derdesk.market.registration.party_rules import is_small
from derdesk.market.registration.placing import Site, place, total_kw
from derdesk.market.registration.reserve_rules import subzone_of

# SECR is dispatched through an energy offer, which an ancillary-only aggregation does not have.
POOL_MARKETS = frozenset({Market.SR, Market.REGULATION})
_NEEDED = ("edc", "zone", "pnode", "markets", "max_offer_kw")


@dataclass(frozen=True)
class Proposed:
    """`pnode` is None for an ancillary-only one, whose DERs have had their other markets taken out."""

    aggregation: Aggregation
    pnode: int | None


@dataclass(frozen=True)
class Leftover:
    der: Der
    reason: str


@dataclass
class Proposal:
    aggregations: list[Proposed] = field(default_factory=list)
    leftovers: list[Leftover] = field(default_factory=list)

    @property
    def stranded_kw(self) -> float:
        return fsum(leftover.der.max_offer_kw or 0.0 for leftover in self.leftovers)


def propose(context: Context) -> Proposal:
    ders = context.portfolio.unassigned
    reasons = _unfit(ders, context)
    territories = _territories([der for der in ders if der.id not in reasons], context, reasons)
    least_kw = context.rules.number("registration.aggregation_min_kw")
    taken = set(context.portfolio.aggregations_by_name)
    proposal = Proposal()
    for sites in territories:
        placement = place(sites, least_kw, context.rules.number("registration.ancillary_max_kw"))
        proposal.aggregations += [
            _proposed(members, members[0].pnode, context, taken) for members in placement.nodal
        ]
        proposal.aggregations += [_proposed(members, None, context, taken) for members in placement.pools]
        placed = {site for members in (*placement.nodal, *placement.pools) for site in members}
        reasons |= _why_stranded([site for site in sites if site not in placed], least_kw)
    proposal.leftovers = [Leftover(der, reasons[der.id]) for der in ders if der.id in reasons]
    return proposal


def _unfit(ders: Sequence[Der], context: Context) -> dict[int, str]:
    """Those that no aggregation could legally hold, with the reason."""
    errors = (finding for finding in check_ders(ders, context) if finding.is_error)
    reasons = {der.id: each.sentence for each in errors for der in each.ders}
    for der in ders:
        edc = context.portfolio.edc(der.edc)
        if empty := [DER.fields[name].label for name in _NEEDED if not getattr(der, name)]:
            reasons[der.id] = f"“{empty[0]}” is not filled in."
        elif is_small(edc, context) and edc.evidence is None:
            reasons[der.id] = f"{edc.name} is a small utility, with no evidence of its regulator's opt-in."
        elif other := other_place(der, context):
            home = context.portfolio.aggregation_name(other.aggregation_id)
            reasons[der.id] = f"Its account is already in {home}. Move it there."
    return reasons


def _territories(ders: Sequence[Der], context: Context, reasons: dict[int, str]) -> list[list[Site]]:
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
        site = Site(
            tuple(members), first.pnode or 0, offer_kw, all(der.markets & POOL_MARKETS for der in members)
        )
        territories[edc, first.zone, subzones.get((first.zone, first.pnode))].append(site)
    return list(territories.values())


def _proposed(sites: Sequence[Site], pnode: int | None, context: Context, taken: set[str]) -> Proposed:
    ders = [der for site in sites for der in site.ders]
    if pnode is None:
        ders = [replace(der, markets=der.markets & POOL_MARKETS) for der in ders]
        stem = f"{ders[0].edc} ancillary"
    else:
        known = context.pnodes.get(pnode)
        stem = f"{ders[0].edc} {known.name if known else pnode}"
    return Proposed(Aggregation(name=free_name(stem, taken), ders=tuple(named_apart(ders))), pnode)


def free_name(stem: str, taken: set[str]) -> str:
    """`stem`, or `stem 2` and so on. It is added to `taken`, which holds names casefolded."""
    names = (stem if number == 1 else f"{stem} {number}" for number in count(1))
    name = next(name for name in names if name.casefold() not in taken)
    taken.add(name.casefold())
    return name


def named_apart(ders: Sequence[Der]) -> Iterator[Der]:
    """Unassigned DERs may share a name; members of an aggregation may not."""
    taken: set[str] = set()
    for der in ders:
        name = free_name(f"{der.name} {der.account}" if der.name.casefold() in taken else der.name, taken)
        yield der if name == der.name else replace(der, name=name)


def _why_stranded(sites: Sequence[Site], least_kw: float) -> dict[int, str]:
    left_kw: dict[int, float] = defaultdict(float)
    for site in sites:
        left_kw[site.pnode] += site.kw
    pool = (
        f"the ancillary-only sites left in its EDC come to {kw(total_kw([s for s in sites if s.can_pool]))}"
    )
    reasons: dict[int, str] = {}
    for site in sites:
        who = "it sells neither" if len(site.ders) == 1 else "a DER at its site sells neither"
        short = (
            f"Its pnode, {site.pnode}, is left with {kw(left_kw[site.pnode])} of the {kw(least_kw)} needed"
        )
        reason = f"{short}, and {pool if site.can_pool else f'{who} SR nor regulation'}."
        reasons |= {der.id: reason for der in site.ders}
    return reasons
