"""A working copy of the portfolio that takes in DR Hub's values, and ends as one change."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

from derdesk.market.parties import edc_key
from derdesk.market.portfolio import Aggregation, Der, ParticipationModel
from derdesk.market.records.der_fields import DER
from derdesk.market.records.parsing import check_dates, parse_value
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.records.sheet_merge import PortfolioMerge, bare_account
from derdesk.market.registration.hub_values import (
    SITES,
    Values,
    apply_registration_values,
    apply_site_values,
    as_location,
    coming_figures,
    location_ders,
    site_values,
)
from derdesk.market.registration.proposals import claim_unique_name, with_unique_names


class HubWorkingCopy:
    """A copy of the portfolio that takes in DR Hub's values. New records have negative ids.

    `next_year_figures` gathers, by site id, the values taken in that belong to the next delivery year.
    """

    def __init__(self, held: Portfolio, today: date) -> None:
        self._held, self._today = held, today
        self.next_year_figures: dict[int, dict[str, float | None]] = {}
        self._ders = {der.id: der for der in held.ders}
        self._groups = {each.id: each for each in held.aggregations}
        self._members = defaultdict(
            list, {each.id: [der.id for der in each.ders] for each in held.aggregations}
        )
        self._names = set(held.aggregations_by_name)
        self._by_account: dict[str, list[int]] = defaultdict(list)
        self._by_location: dict[int | None, list[int]] = defaultdict(list)
        for der in held.ders:
            self._index(der)

    def _index(self, der: Der) -> None:
        self._by_account[bare_account(der.account)].append(der.id)
        self._by_location[der.location_id].append(der.id)

    def site(self, location_id: int, account: str = "", edc: str = "") -> list[Der]:
        """The DERs of a location or, until one is linked to it, those behind its account."""
        found = [self._ders[der_id] for der_id in self._by_location.get(location_id, ())]
        if not found and account:
            behind = (self._ders[der_id] for der_id in self._by_account.get(bare_account(account), ()))
            found = [
                der
                for der in behind
                if der.location_id is None and edc_key(der.edc) in ("", edc_key(edc or der.edc))
            ]
        return location_ders(found, lambda key: key in self._groups and self._groups[key].is_load_management)

    def take_site_values(self, site: Sequence[Der], location_id: int, values: Values) -> list[Der]:
        """Returns the site as its location now reads."""
        site = [self._ders[der.id] for der in site]
        coming = coming_figures(self._held, site, self._today)
        taken = {name: parse_value(DER, DER.fields[name], values[name]) for name in coming if name in values}
        if taken:
            self.next_year_figures[site[0].site_id] = taken
        rest = {name: text for name, text in values.items() if name not in taken}
        changed = [replace(der, location_id=location_id) for der in apply_site_values(site, rest)]
        self._ders.update((der.id, der) for der in changed)
        return [replace(der, **coming | taken) for der in changed] if coming else changed

    def location_values(self, site: Sequence[Der]) -> Values:
        return site_values(as_location(self._held, site, self._today))

    def add_der(self, der: Der) -> Der:
        der = replace(der, id=-len(self._ders) - 1)
        self._ders[der.id] = der
        self._index(der)
        return der

    def aggregation(self, aggregation_id: int) -> Aggregation:
        ders = tuple(self._ders[der_id] for der_id in self._members[aggregation_id])
        return replace(self._groups[aggregation_id], ders=ders)

    def registered(self, registration_id: int, name: str) -> Aggregation | None:
        """The aggregation with that number or, until one has it, an unnumbered one of that name."""
        for each in self._groups.values():
            if each.registration_id == registration_id:
                return self.aggregation(each.id)
        namesake = self._held.aggregations_by_name.get(name.casefold())
        if namesake is None or self._groups[namesake.id].registration_id is not None:
            return None
        self._groups[namesake.id] = replace(namesake, registration_id=registration_id)
        return self.aggregation(namesake.id)

    def add_aggregation(
        self, name: str, registration_id: int, organisation: str, model: ParticipationModel
    ) -> Aggregation:
        new = Aggregation(
            id=-len(self._groups) - 1,
            name=claim_unique_name(name or f"Registration {registration_id}", self._names),
            model=model,
            registration_id=registration_id,
            organisation=organisation,
        )
        self._groups[new.id] = new
        return new

    def take_registration_values(
        self, aggregation_id: int, values: Values, joining: Mapping[str, Any]
    ) -> Aggregation:
        """`joining` holds the fields that a DER takes on as it joins."""
        if SITES in values:
            self._set_sites(aggregation_id, values[SITES].split("; "), joining)
        old = self.aggregation(aggregation_id)
        new = apply_registration_values(old, values)
        if new.name.casefold() != old.name.casefold():
            new = replace(new, name=claim_unique_name(new.name or old.name, self._names))
        for der in new.ders:
            check_dates(der)
        self._groups[aggregation_id] = new
        self._ders.update((der.id, der) for der in new.ders)
        return new

    def knows(self, accounts: Iterable[str]) -> bool:
        return all(self._by_account.get(account) for account in accounts)

    def _set_sites(self, aggregation_id: int, accounts: Sequence[str], joining: Mapping[str, Any]) -> None:
        """A site that another aggregation holds is copied, as for a registration of the following year."""
        wanted, members = set(accounts), []
        for der in self.aggregation(aggregation_id).ders:
            if bare_account(der.account) in wanted:
                members.append(der)
            else:
                self._ders[der.id] = replace(der, aggregation_id=None)
        for account in sorted(wanted - {"", *(bare_account(der.account) for der in members)}):
            behind = [self._ders[der_id] for der_id in self._by_account.get(account, ())]
            free = [der for der in behind if der.aggregation_id is None]
            site = free or [
                self.add_der(der) for der in behind if der.aggregation_id == behind[0].aggregation_id
            ]
            members += [replace(der, aggregation_id=aggregation_id, **joining) for der in site]
        self._members[aggregation_id] = [der.id for der in members]
        self._ders.update((der.id, der) for der in members)

    def as_merge(self) -> PortfolioMerge:
        for der_ids in self._members.values():
            self._ders.update(
                (der.id, der) for der in with_unique_names([self._ders[der_id] for der_id in der_ids])
            )
        old_groups = ((old, replace(self._groups[old.id], ders=old.ders)) for old in self._held.aggregations)
        old_ders = ((old, self._ders[old.id]) for old in self._held.ders)
        return PortfolioMerge(
            added=[der for der in self._ders.values() if der.id < 0],
            changed=[(old, new) for old, new in old_ders if old is not new and old != new],
            new_aggregations=[each for each in self._groups.values() if each.id < 0],
            changed_aggregations=[(old, new) for old, new in old_groups if old != new],
        )
