"""The whole portfolio at one moment."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any

from derdesk.base.errors import NotFoundError
from derdesk.market.labels import label, market_labels
from derdesk.market.parties import Company, Dispatcher, Edc, edc_key
from derdesk.market.portfolio import Aggregation, Der, Market, ResourceType, Technology
from derdesk.market.records.catalogue import AGGREGATION, COMPANY, DISPATCHER, EDC, RECORD_TYPES
from derdesk.market.records.der_fields import DER
from derdesk.market.records.fields import RecordType


@cache
def _kind_words(
    resource_type: ResourceType | None, technology: Technology | None, markets: frozenset[Market]
) -> str:
    return f"{label(resource_type)} {label(technology)} {market_labels(markets)}"


@dataclass(frozen=True, eq=False)
class Portfolio:
    """`records` and `archived` are keyed by table. It is shared between threads, so nobody changes it."""

    records: Mapping[str, Mapping[int, Any]] = field(
        default_factory=lambda: {name: {} for name in RECORD_TYPES}
    )
    archived: Mapping[str, frozenset[int]] = field(default_factory=dict)

    def current(self, kind: RecordType) -> list[Any]:
        """Those not archived, oldest first."""
        gone = self.archived.get(kind.table, ())
        return [record for record_id, record in self.records[kind.table].items() if record_id not in gone]

    def is_archived(self, kind: RecordType, record_id: int) -> bool:
        return record_id in self.archived.get(kind.table, ())

    @cached_property
    def ders(self) -> list[Der]:
        return self.current(DER)

    @cached_property
    def _members(self) -> dict[int | None, list[Der]]:
        members = defaultdict(list)
        for der in self.ders:
            members[der.aggregation_id].append(der)
        return dict(members)

    @property
    def unassigned(self) -> list[Der]:
        return self._members.get(None, [])

    @cached_property
    def aggregations_by_id(self) -> dict[int, Aggregation]:
        """Archived ones too, because old offers and events still name them."""
        return {
            record_id: replace(record, ders=tuple(self._members.get(record_id, ())))
            for record_id, record in self.records[AGGREGATION.table].items()
        }

    @cached_property
    def aggregations(self) -> list[Aggregation]:
        """By name."""
        current = (self.aggregations_by_id[record.id] for record in self.current(AGGREGATION))
        return sorted(current, key=lambda aggregation: aggregation.name.casefold())

    @cached_property
    def aggregations_by_name(self) -> dict[str, Aggregation]:
        """Keyed by the name's `casefold`."""
        return {aggregation.name.casefold(): aggregation for aggregation in self.aggregations}

    def aggregation(self, name: str) -> Aggregation:
        found = self.aggregations_by_name.get(" ".join(name.split()).casefold())
        if found is None:
            raise NotFoundError("aggregation", name, [known.name for known in self.aggregations])
        return found

    def aggregation_name(self, aggregation_id: int | None) -> str:
        """Empty for a DER that is in none."""
        record = self.records[AGGREGATION.table].get(aggregation_id or 0)
        return record.name if record else ""

    @cached_property
    def search_texts(self) -> dict[int, str]:
        """What a search looks in, casefolded, by DER id."""
        homes = {home_id: home.name for home_id, home in self.records[AGGREGATION.table].items()}
        return {
            der.id: (
                f"{der.name} {der.account} {der.address} {der.city} {der.edc} {der.zone} {der.feeder} "
                f"{der.pnode or ''} {homes.get(der.aggregation_id or 0, '')} "
                f"{_kind_words(der.resource_type, der.technology, der.markets)}"
            ).casefold()
            for der in self.ders
        }

    @cached_property
    def ders_by_account(self) -> dict[str, list[Der]]:
        sites = defaultdict(list)
        for der in self.ders:
            if der.account:
                sites[der.account].append(der)
        return dict(sites)

    @cached_property
    def edcs(self) -> list[Edc]:
        """Those with a record, and a blank one (id 0) for each other EDC that a DER names."""
        named = {edc_key(name): Edc(name=name) for name in sorted({der.edc for der in self.ders}) if name}
        recorded = {edc_key(edc.name): edc for edc in self.current(EDC)}
        return [edc for _, edc in sorted((named | recorded).items())]

    @cached_property
    def _edcs_by_key(self) -> dict[str, Edc]:
        return {edc_key(edc.name): edc for edc in self.edcs}

    def edc(self, name: str) -> Edc:
        return self._edcs_by_key.get(edc_key(name)) or Edc(name=name)

    @property
    def dispatchers(self) -> list[Dispatcher]:
        return self.current(DISPATCHER)

    @property
    def company(self) -> Company:
        return next(iter(self.current(COMPANY)), Company())
