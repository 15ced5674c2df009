"""The portfolio on every day: its records as they first held, and the values that took over on later days."""

import threading
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from datetime import date, timedelta
from itertools import repeat
from operator import attrgetter
from typing import Any, NamedTuple

from derdesk.market.clock import DeliveryYear
from derdesk.market.portfolio import Der
from derdesk.market.records.batches import copy_record, fill_fields
from derdesk.market.records.der_fields import (
    CONTACT_FIELDS,
    CONTRACT_FIELDS,
    DER,
    METER_FIELDS,
    SITE_FIELDS,
    YEARLY_FIELDS,
)
from derdesk.market.records.fields import ARCHIVED, RecordType
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.records.record_types import (
    AGGREGATION,
    CONTACT,
    CONTRACT,
    CUSTOMER,
    METER,
    RECORD_TYPES,
    SITE,
    SITE_PARTS,
    SITE_YEAR,
)

ALWAYS = date.min  # as an effective day: from the start
_MOST_SPANS_KEPT = 64
_DAY = timedelta(days=1)
_BLANK_PARTS = {name: getattr(DER.blank, name) for name in DER.joined - {*SITE_FIELDS}}

RecordKey = tuple[str, int]  # a table, and an id in it


class DatedValue(NamedTuple):
    """A field's value from `day` on. Of two for one day, the later change's wins."""

    day: date
    change_id: int
    name: str
    value: Any


class PortfolioTimeline:
    """The portfolio on every day, after one change.

    The days on which anything changes part time into spans. Each span's `Portfolio` is made when first asked
    for, from the nearest one already made, so the work is that of the records that differ between them.
    """

    def __init__(
        self, base: Portfolio | None = None, values: Mapping[RecordKey, Sequence[DatedValue]] | None = None
    ) -> None:
        self._base = base or Portfolio()
        self._values = values or {}
        self._dated_ids: dict[str, set[int]] = {table: set() for table in RECORD_TYPES}
        for table, record_id in self._values:
            self._dated_ids[table].add(record_id)
        self._changing = self._records_by_day()
        self._days = sorted({ALWAYS, *self._changing})
        self._spans: dict[date, Portfolio] = {} if base else {ALWAYS: self._base}
        self._lock = threading.Lock()

    def on(self, day: date) -> Portfolio:
        """The same object for every day between two changes."""
        since = self._span_start(day)
        if found := self._spans.get(since):
            return found
        with self._lock:
            if since not in self._spans:
                nearest = min(self._spans.values(), key=lambda each: abs(each.since - since))
                if len(self._spans) >= _MOST_SPANS_KEPT:
                    del self._spans[list(self._spans)[1]]  # the first is today's
                self._spans[since] = self._derive(nearest, since, {}, {})
            return self._spans[since]

    def spans(self, first: date, last: date) -> list[tuple[date, date, Portfolio]]:
        """The days from `first` to `last`, split wherever anything changes."""
        starts = [first, *self._days[bisect_right(self._days, first) : bisect_right(self._days, last)]]
        ends = [*(start - _DAY for start in starts[1:]), last]
        return [(start, end, self.on(start)) for start, end in zip(starts, ends, strict=True)]

    def dated_values(self, kind: RecordType, record_id: int, name: str) -> list[DatedValue]:
        """The values that a field takes after its first, earliest first."""
        return [each for each in self._values.get((kind.table, record_id), ()) if each.name == name]

    def coming_changes(self, day: date) -> dict[int, date]:
        """By DER id, the first day after `day` on which it, its site or its aggregation reads differently."""
        found: dict[int, date] = {}
        for start in self._days[bisect_right(self._days, day) :]:
            before, after = self.on(start - _DAY), self.on(start)
            for table, record_id in self._changing[start]:
                kind = RECORD_TYPES[table]
                old, new = before.records[table][record_id], after.records[table][record_id]
                differs = old != new or before.is_archived(kind, record_id) != after.is_archived(
                    kind, record_id
                )
                ders: Sequence[Der] = [old] if kind is DER else []
                if kind is AGGREGATION:
                    ders = before.aggregations_by_id[record_id].ders
                elif kind is SITE or kind in SITE_PARTS:
                    ders = before.ders_at(record_id if kind is SITE else old.site_id)
                for der in ders:
                    later = after.records[DER.table][der.id]
                    if differs or (_has_new_figure(der, later, start) if kind is SITE_YEAR else der != later):
                        found.setdefault(der.id, start)
        return found

    def extended(
        self,
        rows: Portfolio,
        values: Iterable[tuple[RecordKey, DatedValue]],
        undone: Collection[int],
        day: date,
    ) -> "PortfolioTimeline":
        """The timeline after more changes, with `day` ready.

        `rows` holds the records that they wrote, which become the timeline's own, and all archived ids.
        """
        dated, touched = dict(self._values), defaultdict(set)
        for key, value in values:
            dated[key] = sorted([*dated.get(key, ()), value], key=attrgetter("day", "change_id"))
            touched[key[0]].add(key[1])
        for key, kept in list(dated.items()) if undone else ():
            if any(each.change_id in undone for each in kept):
                dated[key] = [each for each in kept if each.change_id not in undone]
                touched[key[0]].add(key[1])
        records = {
            table: {**known, **rows.records[table]} if rows.records.get(table) else known
            for table, known in self._base.records.items()
        }
        later = PortfolioTimeline(Portfolio(records, {**self._base.archived, **rows.archived}), dated)
        since = later._span_start(day)
        with self._lock:
            nearest = min(self._spans.values(), key=lambda each: abs(each.since - since))
        later._spans[since] = later._derive(nearest, since, touched, rows.records)
        return later

    def _span_start(self, day: date) -> date:
        return self._days[bisect_right(self._days, day) - 1]

    def _records_by_day(self) -> dict[date, list[RecordKey]]:
        """For each day, the records that read differently on it than on the day before."""
        changing = defaultdict(list)
        for key, values in self._values.items():
            for value in values:
                changing[value.day].append(key)
        for year in self._base.current(SITE_YEAR):
            for first_year in (year.first_year, year.first_year + 1):
                changing[date(first_year, 6, 1)].append((SITE_YEAR.table, year.id))
        contracts = self._base.current(CONTRACT)
        counts = Counter(contract.site_id for contract in contracts)
        rivals = [contract for contract in contracts if counts[contract.site_id] > 1]
        for kind, records in ((METER, self._base.current(METER)), (CONTRACT, rivals)):
            for record in records:
                key = kind.table, record.id
                later = [(each.name, each.value) for each in self._values.get(key, ())]
                for name, day in (("start_date", record.start_date), ("end_date", record.end_date), *later):
                    if day and name in ("start_date", "end_date"):
                        changing[day if name == "start_date" else day + _DAY].append(key)
        return dict(changing)

    def _derive(
        self,
        start: Portfolio,
        since: date,
        touched: Mapping[str, set[int]],
        unseen: Mapping[str, Mapping[int, Any]],
    ) -> Portfolio:
        """The span that begins on `since`. Only `touched` and `unseen` records changed after `start`."""
        stale = {table: {*touched.get(table, ()), *unseen.get(table, ())} for table in RECORD_TYPES}
        first, last = sorted((start.since, since))
        for day in self._days[bisect_right(self._days, first) : bisect_right(self._days, last)]:
            for table, record_id in self._changing[day]:
                stale[table].add(record_id)
        records, archived = dict(start.records), dict(start.archived)
        for table, ids in stale.items():
            if ids:
                records[table], archived[table] = self._table_on(since, start, table, ids)
        removed = archived.get(DER.table, frozenset()) - self._base.archived.get(DER.table, frozenset())
        held = Portfolio(records, archived, since, removed)
        sites = _stale_sites(held, stale)
        if sites or stale[DER.table]:
            ders = records[DER.table] = dict(records[DER.table])
            ids, ours = stale[DER.table], unseen.get(DER.table, {})
            if sites and len(ids) < len(ders):
                ids = ids | {der_id for der_id, der in ders.items() if der.site_id in sites}
            # Others may be reading any but the records that were read just now.
            ders.update({each: copy_record(ders[each], {}) for each in ids - ours.keys()})
            _join(held, list(map(ders.__getitem__, ids)))
        return held

    def _table_on(
        self, day: date, start: Portfolio, table: str, ids: set[int]
    ) -> tuple[dict[int, Any], frozenset[int]]:
        """A table's records and archived ids on `day`: those of `start`, with `ids` worked out afresh."""
        base, records = self._base.records[table], dict(start.records[table])
        never = self._base.archived.get(table, frozenset())
        gone = {*(start.archived.get(table, frozenset()) - ids), *(never & ids)}
        records.update(base if len(ids) == len(base) else {each: base[each] for each in sorted(ids)})
        for record_id in ids & self._dated_ids[table]:
            values = {each.name: each.value for each in self._values[table, record_id] if each.day <= day}
            if ARCHIVED in values:
                (gone.add if values.pop(ARCHIVED) else gone.discard)(record_id)
            if values:
                records[record_id] = copy_record(base[record_id], values)
        return records, frozenset(gone)


def _has_new_figure(before: Der, after: Der, day: date) -> bool:
    """Whether one year's figure replaces another within its term. One that only begins or ends is no news."""
    pairs = zip(_yearly_figures(before), _yearly_figures(after), strict=True)
    is_replaced = any(None not in (old, new) and old != new for old, new in pairs)
    return is_replaced and before.in_term(day - _DAY) and after.in_term(day)


def _stale_sites(held: Portfolio, stale: Mapping[str, set[int]]) -> set[int]:
    sites = set(stale[SITE.table])
    for kind in SITE_PARTS:
        sites.update(held.records[kind.table][record_id].site_id for record_id in stale[kind.table])
    if customers := stale[CUSTOMER.table]:
        sites.update(each.site_id for each in held.current(CONTRACT) if each.customer_id in customers)
    return sites


def _join(held: Portfolio, ders: Sequence[Der]) -> None:
    """Fills in the fields that DERs take from other records. Nobody else has seen these objects yet."""
    site_ids = [der.site_id for der in ders]
    sites = map(held.records[SITE.table].__getitem__, site_ids)
    fill_fields(DER, ders, SITE_FIELDS, map(attrgetter(*SITE_FIELDS), sites))
    for kind, (names, values_at) in _PARTS.items():
        if held.records[kind.table]:
            fill_fields(DER, ders, names, map(values_at, repeat(held), site_ids))
    if held.records[METER.table]:
        own = {meter.der_id for meter in held.records[METER.table].values()}
        submeters = (held.submeter_of(der) if der.id in own else None for der in ders)
        fill_fields(DER, ders, ("submeter",), ([meter.number if meter else ""] for meter in submeters))


def site_values(portfolio: Portfolio, site_id: int) -> dict[str, Any]:
    """The fields that every DER at the site has in common, as a flat row shows them."""
    site = portfolio.site(site_id)
    values = _BLANK_PARTS | {name: getattr(site, name) for name in SITE_FIELDS}
    for kind, (names, values_at) in _PARTS.items():
        if portfolio.records[kind.table]:
            values.update(zip(names, values_at(portfolio, site_id), strict=True))
    return values


def _year_values(held: Portfolio, site_id: int) -> Sequence[Any]:
    """The site's own figure stands where the delivery year has none."""
    standing: Sequence[Any] = _yearly_figures(held.site(site_id))
    if year := held.site_year(site_id, DeliveryYear.of(held.since).first_year):
        return [
            usual if kw is None else kw for kw, usual in zip(_yearly_figures(year), standing, strict=True)
        ]
    return standing


def _meter_values(held: Portfolio, site_id: int) -> Sequence[Any]:
    meters = held.revenue_meters(site_id)
    if len(meters) == 1:
        return meters[0].number, meters[0].owner
    numbers = "; ".join(meter.number for meter in meters if meter.number)
    return numbers, next((meter.owner for meter in meters if meter.owner), None)


def _contract_values(held: Portfolio, site_id: int) -> Sequence[Any]:
    contract = held.contract_of(site_id) or CONTRACT.blank
    customer = held.records[CUSTOMER.table].get(contract.customer_id or 0, CUSTOMER.blank)
    return *_contract_terms(contract), customer.name


def _contact_values(held: Portfolio, site_id: int) -> Sequence[Any]:
    details: Sequence[Any] = _contact_details((held.site_contacts(site_id) or [CONTACT.blank])[0])
    return details


_yearly_figures = attrgetter(*YEARLY_FIELDS)
_contract_terms = attrgetter(*CONTRACT_FIELDS.values())
_contact_details = attrgetter(*CONTACT_FIELDS.values())
# For each part of a site, the fields of a flat row that it fills, and what finds their values.
_PARTS: dict[RecordType, tuple[tuple[str, ...], Callable[[Portfolio, int], Sequence[Any]]]] = {
    SITE_YEAR: (tuple(YEARLY_FIELDS), _year_values),
    METER: (tuple(METER_FIELDS), _meter_values),
    CONTRACT: ((*CONTRACT_FIELDS, "customer"), _contract_values),
    CONTACT: (tuple(CONTACT_FIELDS), _contact_values),
}
