"""The whole portfolio as it holds on one day."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cache, cached_property
from typing import Any

from derdesk.base.errors import InputError, NotFoundError
from derdesk.base.search import find_matches
from derdesk.market.labels import label, market_labels
from derdesk.market.parties import Company, Contact, Contract, Customer, Dispatcher, Edc, edc_key, name_key
from derdesk.market.portfolio import Aggregation, Der, Market, ResourceType, Technology
from derdesk.market.records.der_fields import DER
from derdesk.market.records.fields import RecordType
from derdesk.market.records.record_types import (
    AGGREGATION,
    COMPANY,
    CONTACT,
    CONTRACT,
    CUSTOMER,
    DISPATCHER,
    EDC,
    METER,
    RECORD_TYPES,
    SITE,
    SITE_PARTS,
    SITE_YEAR,
)
from derdesk.market.sites import Meter, Site, SiteYear, account_key


@cache
def _kind_words(
    resource_type: ResourceType | None, technology: Technology | None, markets: frozenset[Market]
) -> str:
    return f"{label(resource_type)} {label(technology)} {market_labels(markets)}"


def same_edc(one: str, other: str) -> bool:
    """Whether two names could be one utility's. A blank could be any."""
    return not (one and other) or edc_key(one) == edc_key(other)


def _escalation(contact: Contact) -> tuple[bool, int]:
    return contact.escalation is None, contact.escalation or 0


@dataclass(frozen=True, eq=False)
class Portfolio:
    """Every record, as it holds from the day `since` until the next change.

    `records` and `archived` are keyed by table. It is shared between threads, so nobody changes it.
    """

    records: Mapping[str, Mapping[int, Any]] = field(
        default_factory=lambda: {name: {} for name in RECORD_TYPES}
    )
    archived: Mapping[str, frozenset[int]] = field(default_factory=dict)
    since: date = date.min
    removed_ders: frozenset[int] = frozenset()  # the archived ones that did hold on some day

    def current(self, kind: RecordType) -> list[Any]:
        """Those not archived, oldest first."""
        gone = self.archived.get(kind.table, ())
        records = self.records.get(kind.table, {})
        if not gone:
            return list(records.values())
        return [record for record_id, record in records.items() if record_id not in gone]

    def is_archived(self, kind: RecordType, record_id: int) -> bool:
        return record_id in self.archived.get(kind.table, ())

    @cached_property
    def ders(self) -> list[Der]:
        return self.current(DER)

    @cached_property
    def _members(self) -> dict[int | None, list[Der]]:
        members = defaultdict(list)
        gone = self.archived.get(AGGREGATION.table, ())
        for der in self.ders:
            members[None if der.aggregation_id in gone else der.aggregation_id].append(der)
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
        aggregation_names = {
            aggregation_id: aggregation.name
            for aggregation_id, aggregation in self.records[AGGREGATION.table].items()
        }
        return {
            der.id: (
                f"{der.name} {der.account} {der.address} {der.city} {der.edc} {der.zone} {der.feeder} "
                f"{der.pnode or ''} {der.customer} {aggregation_names.get(der.aggregation_id or 0, '')} "
                f"{_kind_words(der.resource_type, der.technology, der.markets)}"
            ).casefold()
            for der in self.ders
        }

    def search(self, ders: Sequence[Der], typed: str) -> list[Der]:
        """Those of `ders` that the Portfolio screen's filter would keep."""
        if not typed.strip():
            return list(ders)
        return [ders[place] for place in find_matches([self.search_texts[der.id] for der in ders], typed)]

    @cached_property
    def ders_by_account(self) -> dict[str, list[Der]]:
        sites = defaultdict(list)
        for der in self.ders:
            if der.account:
                sites[der.account].append(der)
        return dict(sites)

    @cached_property
    def _ders_by_site(self) -> dict[int, list[Der]]:
        sites = defaultdict(list)
        for der in self.ders:
            sites[der.site_id].append(der)
        return dict(sites)

    def ders_at(self, site_id: int) -> list[Der]:
        return self._ders_by_site.get(site_id, [])

    @cached_property
    def sites(self) -> list[Site]:
        """Those that have a DER, oldest first."""
        return [site for site in self.current(SITE) if site.id in self._ders_by_site]

    def site(self, site_id: int) -> Site:
        found: Site | None = self.records[SITE.table].get(site_id)
        if found is None:
            raise NotFoundError("site with the id", site_id)
        return found

    @cached_property
    def conflicted_sites(self) -> dict[int, Site]:
        """Those whose rows disagreed, by id."""
        return {site.id: site for site in self.current(SITE) if site.conflicts}

    def site_named(self, name: str) -> Site:
        """By its account, its name or the name of one of its DERs."""
        wanted = name.strip().casefold()
        found = self._sites_by_account.get(account_key(name.strip()), [])
        found = [site for site in found if site.account.casefold() == wanted] or found
        found = found or [site for site in self.sites if wanted and site.name.casefold() == wanted]
        found = found or list(
            map(self.site, {der.site_id for der in self.ders if der.name.casefold() == wanted})
        )
        if not found:
            raise NotFoundError("site", name, [site.account for site in self.sites[:5000]])
        if len(found) > 1:
            raise InputError(f"{len(found):,} sites match {name!r}. Give its account, or one of its DERs.")
        return found[0]

    def site_title(self, site_id: int) -> str:
        """What to call a site: its name, else its only DER's, else its address or account."""
        site, ders = self.site(site_id), self.ders_at(site_id)
        only = ders[0].name if len(ders) == 1 else ""
        return site.name or only or site.address or site.account or f"Site {site_id}"

    @cached_property
    def _sites_by_account(self) -> dict[str, list[Site]]:
        sites = defaultdict(list)
        for site in self.current(SITE):
            sites[account_key(site.account)].append(site)
        sites.pop("", None)
        return dict(sites)

    def find_site(self, account: str, edc: str = "") -> Site | None:
        """The site with that account. Lost zeros are forgiven, but another EDC's account is another site."""
        found = [
            site for site in self._sites_by_account.get(account_key(account), ()) if same_edc(site.edc, edc)
        ]
        return min(found, key=lambda site: site.account != account, default=None)

    @cached_property
    def _parts(self) -> dict[RecordType, dict[int | None, list[Any]]]:
        parts: dict[RecordType, dict[int | None, list[Any]]] = {kind: {} for kind in SITE_PARTS}
        for kind, by_site in parts.items():
            for record in self.current(kind):
                by_site.setdefault(record.site_id, []).append(record)
        return parts

    def of_site(self, kind: RecordType, site_id: int) -> list[Any]:
        """A site's delivery years, meters, contracts or contacts, oldest first, in force or not."""
        return self._parts[kind].get(site_id, [])

    def site_year(self, site_id: int, first_year: int) -> SiteYear | None:
        return next(
            (each for each in self.of_site(SITE_YEAR, site_id) if each.first_year == first_year), None
        )

    def meters_at(self, site_id: int) -> list[Meter]:
        """The site's revenue meters and submeters that are in service."""
        return [meter for meter in self.of_site(METER, site_id) if meter.in_service(self.since)]

    def revenue_meters(self, site_id: int) -> list[Meter]:
        """Those in service. The site's load is their sum."""
        return [meter for meter in self.meters_at(site_id) if meter.der_id is None]

    def submeter_of(self, der: Der) -> Meter | None:
        return next((meter for meter in self.meters_at(der.site_id) if meter.der_id == der.id), None)

    def contract_of(self, site_id: int) -> Contract | None:
        """The one in force, else the next to start, else the last to have ended."""
        contracts: list[Contract] = self.of_site(CONTRACT, site_id)
        if len(contracts) < 2:
            return contracts[0] if contracts else None
        by_start = sorted(contracts, key=lambda each: each.start_date or date.min)
        in_force = [each for each in by_start if each.covers(self.since)]
        to_come = [each for each in by_start if (each.start_date or date.min) > self.since]
        return in_force[-1] if in_force else to_come[0] if to_come else by_start[-1]

    @cached_property
    def customers(self) -> list[Customer]:
        """By name."""
        return sorted(self.current(CUSTOMER), key=lambda customer: customer.name.casefold())

    def customer(self, name: str) -> Customer:
        for customer in self.customers:
            if name_key(customer.name) == name_key(name):
                return customer
        raise NotFoundError("customer", name, [known.name for known in self.customers])

    def customer_of(self, site_id: int) -> Customer | None:
        contract = self.contract_of(site_id)
        return self.records[CUSTOMER.table].get(contract.customer_id or 0) if contract else None

    @cached_property
    def _sites_by_customer(self) -> dict[int, list[Site]]:
        sites = defaultdict(list)
        for site in self.sites:
            if customer := self.customer_of(site.id):
                sites[customer.id].append(site)
        return dict(sites)

    def customer_sites(self, customer_id: int) -> list[Site]:
        return self._sites_by_customer.get(customer_id, [])

    def site_contacts(self, site_id: int) -> list[Contact]:
        """The site's own, in order of escalation."""
        return sorted(self.of_site(CONTACT, site_id), key=_escalation)

    @cached_property
    def _customer_contacts(self) -> dict[int, list[Contact]]:
        contacts = defaultdict(list)
        for contact in sorted(self._parts[CONTACT].get(None, ()), key=_escalation):
            contacts[contact.customer_id].append(contact)
        return dict(contacts)

    def customer_contacts(self, customer_id: int) -> list[Contact]:
        """In order of escalation."""
        return self._customer_contacts.get(customer_id, [])

    def contacts_of(self, site_id: int) -> list[Contact]:
        """Whom to tell of the site's events, in order: its own contacts, then its customer's."""
        customer = self.customer_of(site_id)
        return self.site_contacts(site_id) + (self.customer_contacts(customer.id) if customer else [])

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
