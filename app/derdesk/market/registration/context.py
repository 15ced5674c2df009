"""Everything a check looks at besides the aggregation itself."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from operator import attrgetter

from derdesk.market.portfolio import Der
from derdesk.market.records.merging import bare_account
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.registration.review import Revision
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
_WORD = re.compile(r"\w+")


@dataclass(frozen=True, slots=True)
class Pnode:
    id: int
    name: str
    kind: str = ""
    zone: str = ""
    retired_on: date | None = None


@dataclass(frozen=True)
class Approved:
    """An aggregation's last approved revision. `leaving` holds the DERs that a submitted one drops."""

    revision: Revision
    inventory: Sequence[Der]
    leaving: frozenset[int] = frozenset()


def address_key(der: Der) -> str:
    """`12 Maple Street` and `12 maple st.` are one address."""
    words = _WORD.findall(f"{der.address} {der.city}".casefold())
    return " ".join(map(_STREET_WORDS.get, words, words))


def _distinct_places(ders: list[Der]) -> list[Der]:
    """One of each that a rule can tell apart, lest thousands of accounts typed as TBD be paired off."""
    place = attrgetter("aggregation_id", "edc", "start_date", "end_date", "markets", "retail_program")
    return list({place(der): der for der in ders}.values())


@dataclass(frozen=True, eq=False)
class Context:
    """`terminated` and `committed` hold the ids of aggregations that have ended, or owe capacity now."""

    portfolio: Portfolio
    rules: Rules
    pnodes: Mapping[int, Pnode] = field(default_factory=dict)
    approved: Mapping[int, Approved] = field(default_factory=dict)
    terminated: frozenset[int] = frozenset()
    has_telemetry_source: bool = False
    committed: Collection[int] = ()

    @property
    def today(self) -> date:
        return self.rules.day

    @cached_property
    def by_account(self) -> dict[str, list[Der]]:
        """Each account's places in aggregations: today's, and those that an approval still holds."""
        placed = [
            der
            for der in self.portfolio.ders
            if der.aggregation_id and der.aggregation_id not in self.terminated
        ]
        for approved in self.approved.values():
            placed += [der for der in approved.inventory if der.id not in approved.leaving]
        places = defaultdict(list)
        for der in placed:
            if der.account:
                places[bare_account(der.account)].append(der)
        return {
            account: ders if len(ders) < 3 else _distinct_places(ders) for account, ders in places.items()
        }

    @cached_property
    def shared_addresses(self) -> dict[int, Der]:
        """For a DER whose address is also another account's, one of that account's DERs."""
        by_address = defaultdict(list)
        for der in self.portfolio.ders:
            if der.address and der.account:
                by_address[address_key(der)].append(der)
        neighbours: dict[int, Der] = {}
        for first, *rest in (ders for ders in by_address.values() if len(ders) > 1):
            others = [der for der in rest if bare_account(der.account) != bare_account(first.account)]
            if others:
                neighbours |= {der.id: others[0] for der in (first, *rest)} | {
                    der.id: first for der in others
                }
        return neighbours
