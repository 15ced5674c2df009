"""Splits flat DER rows into the records that hold their facts: sites, meters, contracts and contacts."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from operator import attrgetter
from typing import Any

from derdesk.base.errors import InputError
from derdesk.base.wording import counted, listed
from derdesk.market.clock import DeliveryYear
from derdesk.market.parties import Contact, Contract, Customer, edc_key, name_key
from derdesk.market.portfolio import Der
from derdesk.market.records.batches import copy_record
from derdesk.market.records.der_fields import (
    CONTACT_FIELDS,
    CONTRACT_FIELDS,
    DER,
    SHARED_FIELDS,
    SITE_FIELDS,
    YEARLY_FIELDS,
)
from derdesk.market.records.fields import RecordType
from derdesk.market.records.formatting import format_value
from derdesk.market.records.meters import meter_numbers
from derdesk.market.records.parsing import check_dates
from derdesk.market.records.portfolio import Portfolio, same_edc
from derdesk.market.records.record_types import CONTACT, CONTRACT, CUSTOMER, METER, SITE, SITE_YEAR
from derdesk.market.records.timeline import ALWAYS, site_values
from derdesk.market.sites import Meter, Site, SiteYear, account_key, bare_account

# A stored DER, or None for a new one, and the flat row that it should become.
DerRow = tuple[Der | None, Der]

# These also arrive by other ways than the portfolio's file, so a file saved earlier must not wipe them.
_KEPT_WHEN_BLANK = frozenset({"location_id", "meter_number", "meter_owner", "submeter", *CONTACT_FIELDS})
_BLANKS = {name: getattr(DER.blank, name) for name in DER.joined}
_NOT_COPIED = ("location_id", "meter_number")  # they belong to the account that a DER leaves


@dataclass(frozen=True)
class SplitOptions:
    """How rows are to be read.

    `stated` names the fields that every row states; without it, a row states what it changes. In a file,
    a blank says nothing while another row or DER of the site might know better.
    """

    day: date
    stated: Collection[str] | None = None
    is_file: bool = False
    delivery_year: DeliveryYear | None = None


@dataclass(frozen=True)
class SharedChange:
    """A change, as a flat row shows it, to a field that the DER takes from another record."""

    der: Der
    name: str
    before: Any
    after: Any


@dataclass
class RowSplit:
    """The records to write for some rows. `site_ids` and `der_ids` give each row's.

    New records are keyed by the ids that they will have. A row may stand in for its own new site.
    `restored` holds the ids of removed DERs that came back as new rows, and `touched` the rows whose
    site, meters, contract or contacts change.
    """

    rows: list[DerRow]
    der_ids: list[int] = field(default_factory=list)
    site_ids: list[int] = field(default_factory=list)
    added: dict[RecordType, dict[int, Any]] = field(default_factory=lambda: defaultdict(dict))
    changed: dict[RecordType, list[tuple[Any, Any]]] = field(default_factory=lambda: defaultdict(list))
    removed: dict[RecordType, list[int]] = field(default_factory=lambda: defaultdict(list))
    restored: list[int] = field(default_factory=list)
    touched: set[int] = field(default_factory=set)
    shared_changes: list[SharedChange] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def split_rows(portfolio: Portfolio, rows: Iterable[DerRow], source: SplitOptions) -> RowSplit:
    """What to write so that `portfolio` reads as `rows`, as far as they agree about each site."""
    return _Splitter(portfolio, list(rows), source).run()


def describe_conflict(name: str, said: Iterable[tuple[str, Any]]) -> str:
    """What DERs, given by name, said about a field: `900 kW (Chiller); 800 kW (Battery)`."""
    sayers = defaultdict(list)
    for der_name, value in said:
        sayers[value].append(der_name)
    return "; ".join(
        f"{format_value(DER.fields[name], value)} ({listed(who)})" for value, who in sayers.items()
    )


def comparison_value(name: str, value: Any) -> Any:
    """`value` in the form in which two rows agree: spelling and capitals are no disagreement."""
    if not isinstance(value, str):
        return value
    return account_key(value) if name == "account" else edc_key(value) if name == "edc" else name_key(value)


class _Splitter:
    def __init__(self, held: Portfolio, rows: list[DerRow], source: SplitOptions) -> None:
        self._held, self._source, self._split = held, source, RowSplit(rows)
        self._rows = rows
        self._last_ids: dict[RecordType, int] = {}
        self._stated = None if source.stated is None else [n for n in SHARED_FIELDS if n in source.stated]
        self._customers: dict[str, int] | None = None
        self._disputed: list[str] = []
        self._overruled = 0
        self._numbers: dict[int, set[str]] = {}

    def run(self) -> RowSplit:
        split = self._split
        self._restore_removed()
        split.der_ids = [old.id if old else self._next_id(DER) for old, _ in self._rows]
        split.site_ids = self._find_sites()
        rows_by_site = defaultdict(list)
        for index, site_id in enumerate(split.site_ids):
            rows_by_site[site_id].append(index)
        known, year = self._held.records[SITE.table], self._source.delivery_year
        stated = [*(SHARED_FIELDS if self._stated is None else self._stated), "submeter"]
        shared_of = attrgetter("account", *stated)
        parts = [name for name in stated if name not in SITE_FIELDS or (year and name in YEARLY_FIELDS)]
        parts_of = attrgetter(*parts)
        no_parts = parts_of(DER.blank)
        for site_id, indexes in rows_by_site.items():
            old, new = self._rows[indexes[0]]
            # The two usual cases, which a large file is made of, need no weighing of one row against another.
            if len(indexes) == 1:
                if old is None and site_id not in known and parts_of(new) == no_parts:
                    split.added[SITE][site_id] = new
                    continue
                if old and not year and shared_of(old) == shared_of(new) and not known[site_id].conflicts:
                    continue
            self._split_site(site_id, indexes)
        self._warn()
        return split

    def _next_id(self, kind: RecordType) -> int:
        last = self._last_ids.get(kind) or max(self._held.records[kind.table], default=0)
        self._last_ids[kind] = last + 1
        return last + 1

    def _add(self, kind: RecordType, record: Any) -> int:
        record_id = self._next_id(kind)
        self._split.added[kind][record_id] = record
        return record_id

    def _change(self, kind: RecordType, record: Any, values: Mapping[str, Any]) -> None:
        if any(getattr(record, name) != value for name, value in values.items()):
            self._split.changed[kind].append((record, copy_record(record, values)))

    def _restore_removed(self) -> None:
        """A removed DER that comes back is the same DER: as a new one, its earlier days would count twice."""
        ders = self._held.records[DER.table]
        removed = {
            (ders[der_id].name.casefold(), account_key(ders[der_id].account)): ders[der_id]
            for der_id in sorted(self._held.removed_ders)
        }
        for index, (old, new) in enumerate(self._rows) if removed else ():
            if old is None and (was := removed.pop((new.name.casefold(), account_key(new.account)), None)):
                kept = {
                    name: getattr(was, name) for name in DER.joined if getattr(new, name) == _BLANKS[name]
                }
                self._rows[index] = was, copy_record(new, kept | {"id": was.id, "site_id": was.site_id})
                self._split.restored.append(was.id)

    def _find_sites(self) -> list[int]:
        """Each row's site. A site takes a new account if all its DERs do; otherwise those DERs leave it."""
        held, site_ids = self._held, []
        claimed: dict[str, list[tuple[int, str]]] = {}
        leaving = defaultdict(list)
        for old, new in self._rows:
            if old and old.account != new.account:
                leaving[old.site_id].append(new.account)
        named = {account_key(new.account) for _, new in self._rows} - {""} if leaving else set()
        has_sites = bool(held.records[SITE.table])
        for old, new in self._rows:
            if old and old.account == new.account:
                site_ids.append(old.site_id)
                continue
            key = account_key(new.account)
            site = held.find_site(new.account, new.edc) if has_sites else None
            site_id = site.id if site else 0
            if not site_id and key in claimed:
                site_id = next((each for each, edc in claimed[key] if same_edc(edc, new.edc)), 0)
            if not site_id:
                renamed = (
                    old
                    and account_key(old.account) not in named
                    and leaving[old.site_id].count(new.account) >= len(held.ders_at(old.site_id))
                )
                site_id = old.site_id if old and renamed else self._next_id(SITE)
                if key:
                    claimed.setdefault(key, []).append((site_id, new.edc))
            site_ids.append(site_id)
        return site_ids

    def _said(self, site_id: int, row: DerRow, current: Mapping[str, Any], is_new: bool) -> dict[str, Any]:
        """What one row says about its site."""
        old, new = row
        if old is None:
            return {name: value for name in SHARED_FIELDS if (value := getattr(new, name)) != _BLANKS[name]}
        names = self._stated
        if names is None:
            names = [name for name in SHARED_FIELDS if getattr(old, name) != getattr(new, name)]
        said = {name: getattr(new, name) for name in names}
        if old.site_id == site_id:
            return said
        # A DER that changes site brings along what a new site lacks, and clears nothing there.
        for name in SHARED_FIELDS if is_new or not old.account else ():
            if current[name] == _BLANKS[name] and not (name in _NOT_COPIED and old.account):
                said.setdefault(name, getattr(new, name))
        return {
            name: value
            for name, value in said.items()
            if value != _BLANKS[name]
            and not (name in _NOT_COPIED and old.account and value == getattr(old, name))
        }

    def _split_site(self, site_id: int, indexes: Sequence[int]) -> None:
        held, split = self._held, self._split
        site: Site | None = held.records[SITE.table].get(site_id)
        current = site_values(held, site_id) if site else _BLANKS
        rows = [self._rows[index] for index in indexes]
        said = [self._said(site_id, row, current, site is None) for row in rows]
        stays = sum(1 for old, _ in rows if old and old.site_id == site_id)
        if not stays and site:
            for each in said:
                each.pop("account", None)  # the site keeps its own spelling
        whole = not self._source.is_file or stays >= len(held.ders_at(site_id))
        values, conflicts = self._agree(rows, said, current, may_clear=whole)
        before = self._count()
        first = rows[0][1]
        site_changes = self._split_years(site, site_id, first, values, current)
        site_changes |= {n: values[n] for n in SITE_FIELDS if n in values and n not in YEARLY_FIELDS}
        if site is None:
            split.added[SITE][site_id] = Site(conflicts=conflicts, **site_changes)
        else:
            unsettled = {name: words for name, words in site.conflicts.items() if name not in values}
            self._change(SITE, site, site_changes | {"conflicts": unsettled | conflicts})
        self._split_meters(site_id, values)
        self._split_contract(site_id, values, current)
        self._split_contacts(site_id, first, said, current)
        for index in indexes:
            self._split_submeter(site_id, index)
        if conflicts:
            self._disputed.append(first.account)
        if site:
            split.shared_changes += [
                SharedChange(first, name, current[name], value)
                for name, value in values.items()
                if value != current[name] and name not in YEARLY_FIELDS
            ]
        if self._count() != before:
            split.touched.update(indexes)

    def _count(self) -> int:
        split = self._split
        return sum(
            len(each) for group in (split.added, split.changed, split.removed) for each in group.values()
        )

    def _agree(
        self,
        rows: Sequence[DerRow],
        said: Sequence[Mapping[str, Any]],
        current: Mapping[str, Any],
        *,
        may_clear: bool,
    ) -> tuple[dict[str, Any], dict[str, str]]:
        """The site's value for each field that its rows speak of, and their disagreements.

        Where they disagree, the stored value stays if a row has it. If not, the first but zero wins.
        """
        values, conflicts, is_file = {}, {}, self._source.is_file
        for name in dict.fromkeys(name for each in said for name in each if name not in CONTACT_FIELDS):
            blank = _BLANKS[name]
            given = [
                (new.name, each[name])
                for (_, new), each in zip(rows, said, strict=True)
                if each.get(name, blank) != blank
            ]
            if not given:
                if may_clear and not (is_file and name in _KEPT_WHEN_BLANK):
                    values[name] = blank
            elif name == "meter_number":
                numbers = meter_numbers("; ".join(value for _, value in given))
                if not (is_file and numbers.keys() <= meter_numbers(current[name]).keys()):
                    values[name] = "; ".join(numbers.values())
            elif len(given) == 1:
                values[name] = given[0][1]
            else:
                choices = [value for _, value in given]
                values[name] = current[name] if current[name] in choices else max(choices, key=bool)
                if len({comparison_value(name, value) for value in choices}) > 1:
                    conflicts[name] = describe_conflict(name, given)
        return values, conflicts

    def _split_years(
        self, site: Site | None, site_id: int, der: Der, values: Mapping[str, Any], current: Mapping[str, Any]
    ) -> dict[str, Any]:
        """Writes the figures that are one delivery year's, and returns those that stand for all."""
        asked = self._source.delivery_year
        first_year = (asked or DeliveryYear.of(self._source.day)).first_year
        year = self._held.site_year(site_id, first_year)
        standing, own = {}, {}
        for name in (name for name in YEARLY_FIELDS if name in values):
            value, its_own = values[name], getattr(year, name, None)
            if asked or (its_own is not None and not self._source.is_file):
                own[name], before = value, its_own
            elif its_own is not None and value in (None, current[name]):
                continue  # an export shows the year's own figure, and must not spread it to other years
            else:
                standing[name], before = value, getattr(site, name, None)
                self._overruled += its_own is not None and value != before
            if site and value != before:
                self._split.shared_changes.append(SharedChange(der, name, before, value))
        if year:
            self._change(SITE_YEAR, year, own)
        elif any(value is not None for value in own.values()):
            self._add(SITE_YEAR, SiteYear(site_id=site_id, first_year=first_year, **own))
        return standing

    def _split_meters(self, site_id: int, values: Mapping[str, Any]) -> None:
        self._numbers[site_id] = set(meter_numbers(values.get("meter_number", "")))
        if "meter_number" not in values and "meter_owner" not in values:
            return
        meters = self._held.revenue_meters(site_id)
        owner = next((meter.owner for meter in meters if meter.owner), None)
        changes = {"owner": values["meter_owner"]} if values.get("meter_owner", owner) != owner else {}
        model = Meter(site_id=site_id, owner=values.get("meter_owner", owner))
        text = values.get("meter_number", "; ".join(meter.number for meter in meters))
        self._replace_meters(meters, meter_numbers(text), model, changes)
        if not (meters or text) and model.owner:
            self._add(METER, model)

    def _split_submeter(self, site_id: int, index: int) -> None:
        (old, new), der_id = self._rows[index], self._split.der_ids[index]
        stays = old is not None and old.site_id == site_id
        before = old.submeter if old else ""
        number = new.submeter or (before if self._source.is_file else "")
        if number == (before if stays else ""):
            return
        meters = [meter for meter in self._held.meters_at(site_id) if meter.der_id == der_id]
        taken = self._numbers.setdefault(site_id, set())
        taken.update(
            bare_account(each.number) for each in self._held.meters_at(site_id) if each not in meters
        )
        if number and bare_account(number) in taken:
            cause = f"{new.name} cannot have the submeter {number}, which is another meter of its site"
            raise InputError(f"{cause}. A submeter measures one DER alone.", field="submeter")
        taken.add(bare_account(number))
        model = Meter(site_id=site_id, der_id=der_id)
        self._replace_meters(meters, {bare_account(number): number} if number else {}, model, {})
        if old and number != before:
            self._split.shared_changes.append(SharedChange(new, "submeter", before, number))

    def _replace_meters(
        self, meters: Sequence[Meter], numbers: dict[str, str], model: Meter, changes: Mapping[str, Any]
    ) -> None:
        """Leaves `numbers` in service from the day on. The first meter ever recorded was always there."""
        day = self._source.day
        for meter in sorted(meters, key=lambda each: not each.number):
            if not meter.number:
                number = numbers.pop(next(iter(numbers))) if numbers else ""
                self._change(METER, meter, {**changes, "number": number})
            elif [numbers.pop(key) for key in meter_numbers(meter.number) if key in numbers]:
                self._change(METER, meter, changes)
            elif day <= (meter.start_date or ALWAYS):
                self._split.removed[METER].append(meter.id)
            else:
                self._change(METER, meter, {"end_date": day - timedelta(days=1)})
        earlier = [each for each in self._held.of_site(METER, model.site_id) if each.der_id == model.der_id]
        start = day if day != ALWAYS and any(meter.number for meter in earlier) else None
        later = [meter.start_date for meter in earlier if meter.start_date and meter.start_date > day]
        end = min(later) - timedelta(days=1) if later and model.der_id else None
        for number in numbers.values():
            self._add(METER, copy_record(model, {"number": number, "start_date": start, "end_date": end}))

    def _split_contract(self, site_id: int, values: Mapping[str, Any], current: Mapping[str, Any]) -> None:
        changes = {
            name: values[flat]
            for flat, name in CONTRACT_FIELDS.items()
            if values.get(flat, current[flat]) != current[flat]
        }
        if values.get("customer", current["customer"]) != current["customer"]:
            changes["customer_id"] = self._customer_id(values["customer"])
        if not changes:
            return
        contract = self._held.contract_of(site_id)
        changed = copy_record(contract or Contract(site_id=site_id), changes)
        check_dates(changed)
        if contract:
            self._change(CONTRACT, contract, changes)
        else:
            self._add(CONTRACT, changed)

    def _customer_id(self, name: str) -> int | None:
        if self._customers is None:
            self._customers = {name_key(each.name): each.id for each in self._held.customers}
        if name and name_key(name) not in self._customers:
            self._customers[name_key(name)] = self._add(CUSTOMER, Customer(name=name))
        return self._customers[name_key(name)] if name else None

    def _split_contacts(
        self, site_id: int, der: Der, said: Sequence[Mapping[str, Any]], current: Mapping[str, Any]
    ) -> None:
        """A row changes the site's first contact. Rows that name different people give it several."""
        is_file = self._source.is_file
        given = [
            {
                name: each[flat]
                for flat, name in CONTACT_FIELDS.items()
                if each.get(flat) or (flat in each and not is_file)
            }
            for each in said
        ]
        people = [dict(items) for items in dict.fromkeys(tuple(person.items()) for person in given if person)]
        if not people:
            return
        contacts = self._held.site_contacts(site_id)
        # Only a file can mean a later contact, and then the first is taken already.
        known = contacts if is_file else contacts[:1]
        first = contacts[0] if contacts and not any(_is(contacts[0], each) for each in people) else None
        place = max((contact.escalation or 0 for contact in contacts), default=0)
        for person in (each for each in people if not any(_is(contact, each) for contact in known)):
            changed = copy_record(first or CONTACT.blank, person)
            if not (changed.name or changed.email or changed.phone):
                self._split.removed[CONTACT] += [first.id] if first else []
            elif first:
                self._change(CONTACT, first, person)
            else:
                place += 1
                self._add(CONTACT, Contact(site_id=site_id, escalation=place, **person))
            self._split.shared_changes += [
                SharedChange(der, flat, current[flat] if first else "", person[name])
                for flat, name in CONTACT_FIELDS.items()
                if name in person and person[name] != (current[flat] if first else "")
                if site_id in self._held.records[SITE.table]
            ]
            first = None

    def _warn(self) -> None:
        if self._disputed:
            self._split.warnings.append(
                f"Rows disagree about {counted(len(self._disputed), 'site')} ({listed(self._disputed)}). "
                "The registration check shows what each row said."
            )
        if self._overruled:
            self._split.warnings.append(
                f"{counted(self._overruled, 'figure')} of PLC or winter peak load will not show in this "
                "delivery year, which has its own. Give the delivery year to change those."
            )


def _is(contact: Contact, person: Mapping[str, str]) -> bool:
    return all(getattr(contact, name) == value for name, value in person.items())
