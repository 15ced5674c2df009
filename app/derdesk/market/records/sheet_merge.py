"""Works out what a spreadsheet would change in the portfolio."""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from operator import attrgetter
from typing import Any

from derdesk.base.errors import FileError, InputError
from derdesk.base.wording import counted, listed
from derdesk.market.clock import DeliveryYear
from derdesk.market.parties import edc_key, name_key
from derdesk.market.portfolio import Aggregation, Der
from derdesk.market.records.batches import copy_record
from derdesk.market.records.der_fields import DER, SHARED_FIELDS
from derdesk.market.records.normalization import DerRow, RowSplit, SplitOptions, split_rows
from derdesk.market.records.parsing import check_dates, file_error
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.sites import bare_account as bare_account

_LEGAL_FORM = re.compile(r"^the |[ ,](inc|llc|l\.l\.c|lp|ltd|co|corp|corporation|company)\.?$", re.IGNORECASE)
_MOST_NAMESAKES = 20  # so that thousands of DERs called "Battery" cannot make matching quadratic


@dataclass(frozen=True)
class PortfolioSheet:
    """The rows of a portfolio file.

    `fields` are the DER fields it has columns for: the others are left as they are. `aggregation_names` gives
    each row's aggregation by name, and is None without that column. `aggregations` holds, by name, the values
    that the file gives each aggregation. With `is_by_account`, its names are not ours: a row for a known
    account is that site's.
    """

    name: str
    rows: Sequence[int]
    ders: Sequence[Der]
    fields: Sequence[str]
    aggregation_names: Sequence[str] | None
    aggregations: Mapping[str, Mapping[str, Any]]
    warnings: Sequence[str] = ()
    day_order_in_doubt: bool = False
    is_by_account: bool = False


@dataclass
class PortfolioMerge:
    """The DERs and aggregations that a file or DR Hub would add or change.

    A new aggregation has a negative id until it is saved, and its DERs point at that.

    A file's merge has its `split`, in which every row has a say about its site, changed or not.
    """

    added: list[Der] = field(default_factory=list)
    changed: list[tuple[Der, Der]] = field(default_factory=list)
    unchanged: int = 0
    new_aggregations: list[Aggregation] = field(default_factory=list)
    changed_aggregations: list[tuple[Aggregation, Aggregation]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    split: RowSplit | None = None

    @property
    def is_empty(self) -> bool:
        return not (self.added or self.changed or self.new_aggregations or self.changed_aggregations)


def der_identity(der: Der) -> tuple[int | None, str, str]:
    """The key by which a row is matched to a DER.

    A name is unique within an aggregation. Unassigned DERs may share one if their accounts differ.
    """
    return der.aggregation_id, der.name.casefold(), der.account if der.aggregation_id is None else ""


def merge_sheet(
    portfolio: Portfolio, sheet: PortfolioSheet, day: date, year: DeliveryYear | None = None
) -> PortfolioMerge:
    """What `sheet` changes in `portfolio`, which is as it holds on `day`. With `year`, PLC and WPL are that
    year's.
    """
    merge = PortfolioMerge(warnings=list(sheet.warnings))
    home_ids = _merge_aggregations(portfolio, sheet, merge)
    aggregation_ids = (
        [home_ids.get(name) for name in sheet.aggregation_names]
        if sheet.aggregation_names
        else [None] * len(sheet.ders)
    )
    kept_rows = _without_repeats(sheet, aggregation_ids, merge)
    matches = _match(portfolio, sheet, aggregation_ids, kept_rows)
    if sheet.is_by_account:
        sheet = _named_as_stored(portfolio, sheet, aggregation_ids, kept_rows, matches)
    values_of = attrgetter("name", *sheet.fields)
    results, zeros_kept = {}, 0
    for index in kept_rows:
        given, old = sheet.ders[index], matches.get(index)
        if old is None:
            results[index] = _placed(given, aggregation_ids[index])
            continue
        aggregation_id = old.aggregation_id if sheet.aggregation_names is None else aggregation_ids[index]
        same = aggregation_id == old.aggregation_id and values_of(old) == values_of(given)
        results[index] = new = old if same else _updated(old, given, aggregation_id, sheet.fields)
        zeros_kept += "account" in sheet.fields and new.account != given.account
    if zeros_kept:
        merge.warnings.append(
            f"The leading zeros of {counted(zeros_kept, 'account')} were missing, and were kept."
        )
    _refuse_clashes(portfolio, sheet, results, {der.id for der in matches.values()})
    rows: list[DerRow] = [(matches.get(index), der) for index, der in results.items()]
    merge.split = split_rows(
        portfolio, rows, SplitOptions(day, sheet.fields, is_file=True, delivery_year=year)
    )
    merge.warnings += [*merge.split.warnings, *_like_customers(portfolio, sheet)]
    _count_rows(merge, rows, merge.split.touched)
    return merge


def _count_rows(merge: PortfolioMerge, rows: Sequence[DerRow], touched: set[int]) -> None:
    """A DER has changed if its own facts have, or its site's, or its aggregation's."""
    altered_homes = {old.id for old, _ in merge.changed_aggregations}
    own_values = attrgetter(*DER.columns)
    for index, (old, new) in enumerate(rows):
        if old is None:
            merge.added.append(new)
        elif (
            index in touched
            or new.aggregation_id in altered_homes
            or (new is not old and (own_values(new), new.account) != (own_values(old), old.account))
        ):
            merge.changed.append((old, new))
        else:
            merge.unchanged += 1


def _merge_aggregations(portfolio: Portfolio, sheet: PortfolioSheet, merge: PortfolioMerge) -> dict[str, int]:
    ids = {}
    for name, values in sheet.aggregations.items():
        old = portfolio.aggregations_by_name.get(name.casefold())
        if old is None:
            ids[name] = -len(merge.new_aggregations) - 1
            merge.new_aggregations.append(Aggregation(id=ids[name], name=name, **values))
        else:
            ids[name] = old.id
            if any(getattr(old, key) != value for key, value in values.items()):
                merge.changed_aggregations.append((old, replace(old, **values)))
    return ids


def _placed(der: Der, aggregation_id: int | None) -> Der:
    """The row's record is ours alone until it is saved, and copying 100,000 of them would take seconds."""
    object.__setattr__(der, "aggregation_id", aggregation_id)
    return der


def _updated(old: Der, given: Der, aggregation_id: int | None, names: Sequence[str]) -> Der:
    values = {name: getattr(given, name) for name in names}
    if given.account and given.account == old.account.lstrip("0"):
        del values["account"]
    return copy_record(old, values | {"aggregation_id": aggregation_id})


def _without_repeats(
    sheet: PortfolioSheet, aggregation_ids: Sequence[int | None], merge: PortfolioMerge
) -> list[int]:
    """A row that repeats an earlier one exactly counts once."""
    first_rows: dict[Hashable, int] = {}
    kept = []
    for index, der in enumerate(sheet.ders):
        first = first_rows.setdefault((aggregation_ids[index], der.name, der.account), index)
        if first == index or sheet.ders[first] != der:
            kept.append(index)
    if repeats := len(sheet.ders) - len(kept):
        merge.warnings.append(f"Left out {counted(repeats, 'row')} that only repeated an earlier row.")
    return kept


def _match(
    portfolio: Portfolio, sheet: PortfolioSheet, aggregation_ids: Sequence[int | None], rows: list[int]
) -> dict[int, Der]:
    """Pairs rows with stored DERs, surest evidence first. A stored DER is claimed by one row at most."""
    matches: dict[int, Der] = {}
    free = {der.id: der for der in portfolio.ders}

    def claim(key: Callable[[Der, int | None], Hashable], fits: Callable[[Der, Der], bool]) -> None:
        waiting = [index for index in rows if index not in matches]
        candidates = defaultdict(list)
        for der in free.values() if waiting else ():
            candidates[key(der, der.aggregation_id)].append(der)
        for index in waiting if candidates else ():
            given = sheet.ders[index]
            found = candidates.get(key(given, aggregation_ids[index]), ())
            fitting = [der for der in found[:_MOST_NAMESAKES] if der.id in free and fits(der, given)]
            if len(fitting) == 1:
                matches[index] = free.pop(fitting[0].id)

    # An id alone is not enough: the file may have been exported from another database.
    claim(lambda der, _: der.id, lambda old, new: old.name == new.name or _same_account(old, new))
    claim(
        lambda der, aggregation_id: (aggregation_id, der.name.casefold(), bare_account(der.account)),
        lambda *_: True,
    )
    claim(
        lambda der, aggregation_id: (aggregation_id, der.name.casefold()),
        lambda old, _: old.aggregation_id is not None,
    )
    claim(lambda der, _: (der.name.casefold(), bare_account(der.account)), Der.term_overlaps)
    claim(lambda der, _: der.name.casefold(), lambda old, new: not (old.account and new.account))
    return matches


def _named_as_stored(
    portfolio: Portfolio,
    sheet: PortfolioSheet,
    aggregation_ids: Sequence[int | None],
    rows: list[int],
    matches: dict[int, Der],
) -> PortfolioSheet:
    """Add to `matches` the rows that only their account places, and give those the stored DERs' names."""
    taken, at_account = {der.id for der in matches.values()}, defaultdict(list)
    for der in portfolio.ders:
        if der.account:
            at_account[bare_account(der.account)].append(der)
    is_of_sites, ders = {*sheet.fields} <= {"name", *SHARED_FIELDS}, list(sheet.ders)
    for index in (index for index in rows if index not in matches):
        given = ders[index]
        found = [
            der
            for der in at_account.get(bare_account(given.account), [])[:_MOST_NAMESAKES]
            if (not (given.edc and der.edc) or edc_key(given.edc) == edc_key(der.edc))
            and (sheet.aggregation_names is None or der.aggregation_id in (None, aggregation_ids[index]))
            and der.term_overlaps(given)
        ]
        if len({der.site_id if is_of_sites else der.id for der in found}) > 1:
            cause = f"account {given.account} could be {listed((der.name for der in found), 3)}"
            cure = "Add a column with the DER's name, or the utility if they are two sites."
            raise FileError(sheet.name, cause, cure, row=sheet.rows[index])
        if old := next((der for der in found if der.id not in taken), None):
            taken.add(old.id)
            matches[index], ders[index] = old, copy_record(given, {"name": old.name})
    return replace(sheet, ders=ders)


def _like_customers(portfolio: Portfolio, sheet: PortfolioSheet) -> list[str]:
    """New customers whose names differ from another's only by Inc., LLC or the like."""
    if "customer" not in sheet.fields:
        return []
    known = {name_key(each.name): each.name for each in portfolio.customers}
    new = {name_key(name): name for name in dict.fromkeys(der.customer for der in sheet.ders) if name}
    new = {key: name for key, name in new.items() if key not in known}
    alike = defaultdict(list)
    for name in (known | new).values() if new else ():
        alike[name_key(_LEGAL_FORM.sub("", name))].append(name)
    found = [names for names in alike.values() if len(names) > 1 and name_key(names[-1]) in new]
    return [
        f"{listed(f'“{name}”' for name in names)} will be separate customers, each with its own payments. "
        "If they are one, spell them alike."
        for names in found[:3]
    ]


def _same_account(old: Der, new: Der) -> bool:
    return bool(old.account) and bare_account(old.account) == bare_account(new.account)


def _refuse_clashes(
    portfolio: Portfolio, sheet: PortfolioSheet, results: Mapping[int, Der], matched: set[int]
) -> None:
    taken = {der_identity(der): "the portfolio" for der in portfolio.ders if der.id not in matched}
    for index, der in results.items():
        identity, row = der_identity(der), sheet.rows[index]
        if identity in taken:
            cause = f"{taken[identity]} has a different DER named {der.name} in the same aggregation"
            raise FileError(sheet.name, cause, "Give each DER its own name, or remove one row.", row=row)
        try:
            check_dates(der)
        except InputError as error:
            raise file_error(sheet.name, row, error) from None
        taken[identity] = f"row {row}"
