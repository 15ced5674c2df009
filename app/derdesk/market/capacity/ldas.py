"""Locational deliverability areas (LDAs), which nest."""

from collections.abc import Iterable
from decimal import Decimal

from derdesk.base.errors import NotFoundError
from derdesk.market.portfolio import Der
from derdesk.market.rules import Rules
from derdesk.market.zones import ZONES, canonical_zone

RTO = "RTO"


class LdaTree:
    """The LDAs, how they nest, and the zones in each."""

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        pairs = (entry.upper().partition(" IN ") for entry in rules.texts("capacity.ldas"))
        self._parents = {lda.strip(): parent.strip() or RTO for lda, _, parent in pairs}
        self.names = [RTO, *sorted(self._parents)]

    def find(self, name: str) -> str | None:
        spelled = name.strip().upper().replace(" ", "-").replace("_", "-")
        return spelled if spelled in self.names else None

    def named(self, name: str) -> str:
        if found := self.find(name):
            return found
        raise NotFoundError("LDA", name.upper(), self.names)

    def enclosing_ldas(self, lda: str) -> list[str]:
        """`lda`, then each one that holds it, out to the RTO."""
        chain = [lda]
        while (parent := self._parents.get(chain[-1], RTO)) not in chain:
            chain.append(parent)
        return chain if RTO in chain else [*chain, RTO]

    def holds(self, outer: str, inner: str) -> bool:
        return outer in self.enclosing_ldas(inner)

    def common(self, ldas: Iterable[str]) -> str:
        """The smallest that holds them all."""
        first, *others = set(ldas)
        return next(
            lda for lda in self.enclosing_ldas(first) if all(self.holds(lda, other) for other in others)
        )

    def of_zone(self, zone: str) -> str | None:
        found = ZONES.get(canonical_zone(zone))
        return found.lda if found else None

    def zones_of(self, lda: str) -> list[str]:
        """The zones that lie in `lda` or, if it is smaller than a zone, those of the LDA around it."""
        inside = [zone.name for zone in ZONES.values() if self.holds(lda, zone.lda)]
        return inside or self.zones_of(self.enclosing_ldas(lda)[1])

    def of_der(self, der: Der) -> str | None:
        """Its zone's, unless it names a smaller one inside that."""
        zonal, own = self.of_zone(der.zone), der.lda and self.find(der.lda)
        return own if own and self.holds(zonal or RTO, own) else zonal

    def figure(self, name: str, lda: str) -> tuple[Decimal, str]:
        """`net_cone` or `auction_price` of the nearest LDA that has one, and which LDA that is."""
        for place in self.enclosing_ldas(lda):
            key = f"capacity.{name}_{place.lower().replace('-', '_')}"
            if key in self._rules.book.rules and self._rules.has(key):
                return self._rules.decimal(key), place
        return self._rules.decimal(f"capacity.{name}_rto"), RTO
