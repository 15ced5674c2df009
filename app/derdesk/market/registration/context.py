"""Everything a check looks at besides the aggregation itself."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from operator import attrgetter

from derdesk.market.pnodes import Pnode
from derdesk.market.portfolio import Der
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.records.sheet_merge import bare_account
from derdesk.market.registration.review import RegistrationRevision
from derdesk.market.rules import Rules

_STREET_WORDS = {
    "street": "st",
    "road": "rd",
    "avenue": "ave",
    "drive": "dr",
    "lane": "ln",
    "boulevard": "blvd",
    "court": "ct",
    "highway": "hwy",
    "suite": "ste",
    "north": "n",
    "south": "s",
    "east": "e",
    "west": "w",
}
_PUNCTUATION = re.compile(r"[^\w \n]")


@dataclass(frozen=True)
class ApprovedInventory:
    """An aggregation's last approved revision. `leaving` holds the DERs that a submitted one drops."""

    revision: RegistrationRevision
    inventory: Sequence[Der]
    leaving: frozenset[int] = frozenset()


def _address_keys(ders: Sequence[Der]) -> list[str]:
    """`12 Maple Street` and `12 maple st.` are one address. Working on all as one text is much faster."""
    lines = "\n".join([f" {der.address} {der.city} ".replace("\n", " ") for der in ders])
    text = _PUNCTUATION.sub(" ", lines.casefold())
    while "  " in text:
        text = text.replace("  ", " ")
    for word, short in _STREET_WORDS.items():
        text = text.replace(f" {word} ", f" {short} ")
    return text.split("\n") if ders else []


def _sharing(keys: Sequence[str], ders: Sequence[Der]) -> dict[str, list[Der]]:
    """The DERs under each key that more than one has."""
    shared: dict[str, list[Der]] = {key: [] for key, count in Counter(keys).items() if count > 1}
    for key, der in zip(keys, ders, strict=True) if shared else ():
        if key in shared:
            shared[key].append(der)
    return shared


def _distinct_places(ders: list[Der]) -> list[Der]:
    """One of each that a rule can tell apart, lest thousands of accounts typed as TBD be paired off."""
    place = attrgetter("aggregation_id", "edc", "start_date", "end_date", "markets", "retail_program")
    return list({place(der): der for der in ders}.values())


@dataclass(frozen=True, eq=False)
class RegistrationContext:
    """The portfolio, rules and approvals against which a registration is checked.

    `terminated` and `committed` hold the ids of aggregations that have ended, or owe capacity now.
    A proposal takes only the DERs whose search text has `matching` in it.
    """

    portfolio: Portfolio
    rules: Rules
    pnodes: Mapping[int, Pnode] = field(default_factory=dict)
    approved: Mapping[int, ApprovedInventory] = field(default_factory=dict)
    terminated: frozenset[int] = frozenset()
    has_telemetry_source: bool = False
    committed: Collection[int] = ()
    matching: str = ""

    @property
    def candidates(self) -> list[Der]:
        """The DERs that a proposal may group."""
        return self.portfolio.search(self.portfolio.unassigned, self.matching)

    @property
    def today(self) -> date:
        return self.rules.day

    def registrations_of(self, account: str) -> Sequence[Der]:
        """An account's places in aggregations: today's, and those that an approval still holds."""
        key, (single, several) = bare_account(account), self._places
        return several.get(key) or ((single[key],) if key in single else ())

    @cached_property
    def _places(self) -> tuple[dict[str, Der], dict[str, list[Der]]]:
        """One place of every account, and all of them for the few accounts that have several."""
        placed = [
            der
            for der in self.portfolio.ders
            if der.aggregation_id and der.account and der.aggregation_id not in self.terminated
        ]
        for aggregation_id, approved in self.approved.items():
            home = self.portfolio.aggregations_by_id.get(aggregation_id)
            # DR Hub approves load management for one delivery year, whatever term its sites then had.
            gone = approved.leaving | {
                der.id for der in (home.ders if home and home.is_load_management else ())
            }
            placed += [der for der in approved.inventory if der.account and der.id not in gone]
        keys = [bare_account(der.account) for der in placed]
        single = dict(zip(keys, placed, strict=True))
        several = _sharing(keys, placed) if len(single) < len(placed) else {}
        return single, {
            key: ders if len(ders) < 3 else _distinct_places(ders) for key, ders in several.items()
        }

    @cached_property
    def net_metered(self) -> dict[int, list[Der]]:
        """The net-metered DERs at each site that has any, by its id."""
        found: dict[int, list[Der]] = {}
        for der in self.portfolio.ders:
            if der.retail_program and der.site_id and der.is_net_metered:
                found.setdefault(der.site_id, []).append(der)
        return found

    @cached_property
    def shared_addresses(self) -> dict[int, Der]:
        """For a DER whose address is also another account's, one of that account's DERs."""
        housed = [der for der in self.portfolio.ders if der.address and der.account]
        neighbours: dict[int, Der] = {}
        for first, *rest in _sharing(_address_keys(housed), housed).values():
            others = [der for der in rest if bare_account(der.account) != bare_account(first.account)]
            if others:
                neighbours |= {der.id: others[0] for der in (first, *rest)}
                neighbours |= {der.id: first for der in others}
        return neighbours
