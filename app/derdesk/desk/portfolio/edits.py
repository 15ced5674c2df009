"""Adds, changes, moves and removes the portfolio's records."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any, TypeVar, cast

from derdesk.base.errors import InputError, NotFoundError
from derdesk.base.wording import counted, listed
from derdesk.desk.desk import Desk
from derdesk.desk.form_merge import EditConflictError, merge_edits, require_consent_for_each
from derdesk.desk.portfolio.transaction import portfolio_change
from derdesk.desk.queries.loads import site_meters
from derdesk.desk.queries.portfolio import der_by_id, portfolio
from derdesk.market.meter.meters import meter_key
from derdesk.market.parties import Contact, Contract, Customer, Dispatcher, Edc, edc_key, name_key
from derdesk.market.portfolio import Aggregation, Der
from derdesk.market.records.batches import copy_record
from derdesk.market.records.der_fields import DER
from derdesk.market.records.fields import RecordType
from derdesk.market.records.normalization import SplitOptions, split_rows
from derdesk.market.records.parsing import check_dates, normalize_record, parse_number, parse_value
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.records.record_types import (
    AGGREGATION,
    CONTRACT,
    CUSTOMER,
    DISPATCHER,
    EDC,
    METER,
    SITE,
    SITE_PARTS,
    Record,
    type_of,
)
from derdesk.market.records.sheet_merge import der_identity
from derdesk.market.records.units import split_unit
from derdesk.market.registration.review import last_approved
from derdesk.market.sites import Meter, Site, SiteYear, bare_account
from derdesk.store.portfolio.changes import ChangeWriter
from derdesk.store.registration.revisions import revisions_of

Saved = TypeVar("Saved", bound=Record)


def save_record(desk: Desk, record: Saved, effective: date | None = None) -> Saved:
    """Save a record.

    Add it if its id is 0, otherwise make it read so from `effective`, or today.

    An aggregation's DERs are left as they are. Returns the record as saved.
    """
    kind = type_of(record)
    record = normalize_record(kind, record)
    with desk.transaction():
        records = portfolio(desk, effective)
        _check(records, record)
        old = _stored(records, kind, record.id) if record.id else kind.blank
        names = [name for name in kind.differences(old, record) if (kind, name) != (DER, "site_id")]
        if not names:
            return record
        title = record_title(records, record)
        labels = listed(kind.all_fields[name].label for name in names)
        with portfolio_change(
            desk,
            "edit" if record.id else "add",
            f"Changed {title}: {labels}" if record.id else f"Added {title}",
            subject=record.name,
            before={name: getattr(old, name) for name in names} if record.id else None,
            after={name: getattr(record, name) for name in names},
            effective=effective,
        ) as change:
            if record.id:
                change.update(kind, [(old, record)])
                _follow_rename(change, records, old, record)
                saved_id = record.id
            else:
                [saved_id] = change.add(kind, [record]) or change.finish()
        if kind is DER:  # its site may know more than the row did
            return cast(Saved, der_by_id(desk, saved_id, effective))
    return replace(record, id=saved_id)


def save_edits(
    desk: Desk, original: Saved, edited: Saved, effective: date | None = None, opened_on: date | None = None
) -> Saved:
    """Save only the fields that were edited, so that a change made meanwhile to another is not lost.

    `original` is the record as it held on `opened_on`, or today.
    """
    kind = type_of(original)
    with desk.transaction():
        result = merge_edits(original, edited, _as_stored(portfolio(desk, opened_on), original))
        values = {name: getattr(result, name) for name in kind.differences(original, edited)}
        return save_values(desk, original, values, effective)


def save_values(desk: Desk, record: Saved, values: Mapping[str, Any], effective: date | None = None) -> Saved:
    """Give some of a record's fields these values. For a site, that settles any disagreement about them."""
    with desk.transaction():
        current = _as_stored(portfolio(desk, effective), record)
        if isinstance(current, Site):
            unsettled = {name: said for name, said in current.conflicts.items() if name not in values}
            values = {"conflicts": unsettled, **values}
        return save_record(desk, replace(current, **values), effective)


def _as_stored(records: Portfolio, record: Saved) -> Saved:
    """The stored version of `record`, or itself if it is new."""
    kind = type_of(record)
    record_id = record.id or (records.edc(record.name).id if kind is EDC else 0)
    stored: Saved = _stored(records, kind, record_id) if record_id else record
    return stored


def record_title(records: Portfolio, record: Record) -> str:
    """What history calls a record: `DER Chiller`, or `meter M1 of Store 100`."""
    kind = type_of(record)
    if isinstance(record, Site):
        return f"site {records.site_title(record.id)}"
    site_id = getattr(record, "site_id", None) if kind in SITE_PARTS else None
    return f"{kind.noun} {record.name}".strip() + (f" of {records.site_title(site_id)}" if site_id else "")


def _follow_rename(change: ChangeWriter, records: Portfolio, old: Record, new: Record) -> None:
    """Sites name their EDC, and aggregations their dispatcher."""
    if isinstance(old, Edc) and old.name != new.name:
        served = [site for site in records.current(SITE) if edc_key(site.edc) == edc_key(old.name)]
        change.update(SITE, ((site, replace(site, edc=new.name)) for site in served), renaming=True)
    if isinstance(old, Dispatcher):
        run = [aggregation for aggregation in records.aggregations if aggregation.dispatcher == old.name]
        change.update(AGGREGATION, ((each, replace(each, dispatcher=new.name)) for each in run))


def require_as_opened(desk: Desk, opened: Sequence[Der], values: Mapping[str, Any]) -> None:
    """Refuse to give DERs `values` over others that they were given since they were `opened`."""
    records = portfolio(desk)
    require_consent_for_each(((der, _stored(records, DER, der.id)) for der in opened), values)


def edit_ders(
    desk: Desk, der_ids: Sequence[int], values: Mapping[str, Any], effective: date | None = None
) -> int:
    """Give every one of the DERs the same values, as one change. Returns how many changed.

    A fact of a DER's site changes for all the DERs there.
    """
    labels = listed(DER.field(name).label for name in values)
    sample = normalize_record(DER, replace(DER.blank, **values))
    values = {name: getattr(sample, name) for name in values}
    return _change_ders(desk, der_ids, values, "edit", f"Changed {labels} of {{ders}}", effective)


def edit_cells(desk: Desk, cells: Sequence[tuple[Der, str, str]]) -> int:
    """Save what was typed for some DERs' fields, as one change from today. Returns how many DERs changed.

    Each cell is the DER as it was shown, a field's name and the text.
    """
    with desk.transaction():
        day, records = desk.today(), portfolio(desk)
        values: dict[int, dict[str, Any]] = {}
        for der, name, text in cells:
            number, scale = split_unit(DER.field(name), text.strip())
            try:
                value = parse_value(
                    DER, DER.field(name), str(parse_number(number) * scale) if scale else text
                )
            except InputError as error:
                raise InputError(f"{der.name}: {error}") from None
            if (held := getattr(_stored(records, DER, der.id), name)) != value:
                if held != getattr(der, name):
                    raise EditConflictError([name])
                values.setdefault(der.id, {})[name] = value
        stale = [_stored(records, DER, der_id) for der_id in values]
        names = dict.fromkeys(name for each in values.values() for name in each)
        if stale:
            changed = _checked(records, {der.id: copy_record(der, values[der.id]) for der in stale}, names)
            split = split_rows(records, zip(stale, changed, strict=True), SplitOptions(day))
            summary = f"Changed {listed(DER.field(name).label for name in names)} of {_named(stale)}"
            with portfolio_change(desk, "edit", summary, subject=_named(stale), effective=day) as change:
                change.save_split(split, {})
    return len(stale)


def _checked(records: Portfolio, changed: Mapping[int, Der], names: Iterable[str]) -> list[Der]:
    for der in changed.values():
        check_dates(der)
    if {*names} & {"name", "account", "aggregation_id"}:
        _check_der_names(changed.get(der.id, der) for der in records.ders)
    return list(changed.values())


def move_ders(
    desk: Desk, der_ids: Sequence[int], aggregation_id: int | None, effective: date | None = None
) -> int:
    """Move DERs into an aggregation, or out of any. Returns how many moved."""
    records = portfolio(desk, effective)
    target = _stored(records, AGGREGATION, aggregation_id).name if aggregation_id else "Unassigned"
    values = {"aggregation_id": aggregation_id}
    return _change_ders(desk, der_ids, values, "move", "Moved {ders} to " + target, effective)


def _change_ders(
    desk: Desk,
    der_ids: Sequence[int],
    values: Mapping[str, Any],
    action: str,
    summary: str,
    effective: date | None,
) -> int:
    with desk.transaction():
        day = effective or desk.today()
        records = portfolio(desk, day)
        chosen = (_stored(records, DER, der_id) for der_id in dict.fromkeys(der_ids))
        disputed = {
            site.id for site in records.conflicted_sites.values() if site.conflicts.keys() & values.keys()
        }
        stale = [
            der
            for der in chosen
            if der.site_id in disputed or any(getattr(der, name) != value for name, value in values.items())
        ]
        if not stale:
            return 0
        changed = _checked(records, {der.id: copy_record(der, values) for der in stale}, values)
        split = split_rows(records, zip(stale, changed, strict=True), SplitOptions(day, values.keys()))
        summary = summary.replace("{ders}", _named(stale), 1)
        with portfolio_change(
            desk, action, summary, subject=_named(stale), after=values, effective=day
        ) as change:
            change.save_split(split, {})
    return len(stale)


def remove_ders(desk: Desk, der_ids: Sequence[int], effective: date | None = None) -> int:
    """Remove DERs.

    From `effective`, or today. Their earlier days, readings and history stay. Returns how many.
    """
    with desk.transaction():
        records = portfolio(desk, effective)
        removed = [_stored(records, DER, der_id) for der_id in dict.fromkeys(der_ids)]
        if removed:
            with portfolio_change(
                desk, "remove", f"Removed {_named(removed)}", subject=_named(removed), effective=effective
            ) as change:
                change.archive(DER, [der.id for der in removed])
    return len(removed)


def remove_record(desk: Desk, record: Record, effective: date | None = None) -> None:
    """Remove any record but a DER or a site. An aggregation's DERs become unassigned."""
    kind = type_of(record)
    with desk.transaction():
        records = portfolio(desk, effective)
        _stored(records, kind, record.id)
        revisions = revisions_of(desk.db, record.id) if kind is AGGREGATION else []
        if revisions and (revisions[-1].is_open or last_approved(revisions)):
            raise InputError(f"{record.name} is approved or under review. Terminate or withdraw it first.")
        if kind is CUSTOMER and (sites := records.customer_sites(record.id)):
            names = listed(records.site_title(site.id) for site in sites)
            raise InputError(f"{record.name} has a contract for {names}. Change or remove that first.")
        members = records.aggregations_by_id[record.id].ders if kind is AGGREGATION else ()
        summary = f"Removed {record_title(records, record)}"
        with portfolio_change(desk, "remove", summary, subject=record.name, effective=effective) as change:
            change.update(DER, [(der, replace(der, aggregation_id=None)) for der in members])
            change.archive(kind, [record.id])


def _named(ders: Sequence[Der]) -> str:
    return ders[0].name if len(ders) == 1 else counted(len(ders), "DER")


def _stored(records: Portfolio, kind: RecordType, record_id: int) -> Any:
    if record_id not in records.records[kind.table] or records.is_archived(kind, record_id):
        raise NotFoundError(f"{kind.noun} with the id", record_id)
    return records.records[kind.table][record_id]


def _check(records: Portfolio, record: Record) -> None:
    match record:
        case Site():
            other = records.find_site(record.account, record.edc)
            if other and other.id != record.id and record.account != records.site(record.id).account:
                cure = "To put a DER at that site, change the DER's account."
                raise InputError(f"{records.site_title(other.id)} has that account. {cure}", field="account")
        case Meter():
            _check_meter(records, record)
        case Contact():
            _check_contact(record)
        case Contract():
            _check_contract(records, record)
        case SiteYear():
            if (year := records.site_year(record.site_id, record.first_year)) and year.id != record.id:
                raise InputError(f"The site has figures for {record.name} already. Change those.")
        case Der() | Aggregation() | Edc() | Dispatcher() | Customer():
            _check_name(records, record)


def _overlap(one: Meter | Contract, other: Meter | Contract) -> bool:
    first = max(one.start_date or date.min, other.start_date or date.min)
    return one.id != other.id and first <= min(one.end_date or date.max, other.end_date or date.max)


def _check_meter(records: Portfolio, meter: Meter) -> None:
    if not meter.number and (meter.der_id or not meter.id):
        raise InputError("Give the meter its number.", field="number")
    if meter.der_id and _stored(records, DER, meter.der_id).site_id != meter.site_id:
        raise InputError("That DER is at another site. Choose one of this site's.", field="der_id")
    for other in records.of_site(METER, meter.site_id):
        same_number = bare_account(other.number) == bare_account(meter.number)
        if _overlap(meter, other) and (same_number or (meter.der_id and meter.der_id == other.der_id)):
            cause = f"Meter {other.number} is in service on those days already"
            raise InputError(f"{cause}. Give it a last day first.", field="number")


def _check_contact(contact: Contact) -> None:
    if not (contact.name or contact.email or contact.phone):
        raise InputError("Give the contact a name, an email address or a phone number.", field="name")
    if (contact.site_id is None) == (contact.customer_id is None):
        raise InputError("A contact belongs to one site or one customer. Say which.")


def _check_contract(records: Portfolio, contract: Contract) -> None:
    if any(_overlap(contract, other) for other in records.of_site(CONTRACT, contract.site_id)):
        raise InputError(
            "The site has another contract on those days. End that one first.", field="start_date"
        )


def _check_name(records: Portfolio, record: Record) -> None:
    kind = type_of(record)
    if not record.name:
        raise InputError(f"Give the {kind.noun} a name.", field="name")
    if isinstance(record, Der):
        others = (
            der for der in records.ders if der.aggregation_id == record.aggregation_id and der.id != record.id
        )
        _check_der_names([*others, record])
        return
    key = edc_key if kind is EDC else name_key if kind in (DISPATCHER, CUSTOMER) else str.casefold
    for other in records.current(kind):
        if other.id != record.id and key(other.name) == key(record.name):
            raise InputError(f"The name {other.name} is taken. Choose another.", field="name")


def _check_der_names(ders: Iterable[Der]) -> None:
    by_identity = [(der_identity(der), der.name) for der in ders]
    counts = Counter(identity for identity, _ in by_identity)
    for identity, name in by_identity:
        if not name:
            raise InputError("Give the DER a name.", field="name")
        if counts[identity] > 1:
            raise InputError(f"Two DERs in one aggregation would be named {name}. Rename one.", field="name")


def set_meter_days(desk: Desk, account: str, number: str, **days: date | None) -> Meter:
    """Set the days on which one of a site's meters is in service.

    Set `start_date` or `end_date`; None leaves it open. A meter known only from files is added.
    """
    with desk.transaction():
        meters = site_meters(desk, account)
        named = [each for each in meters if each.key == meter_key(number)]
        if not named:
            raise NotFoundError("meter", number, [each.number for each in meters])
        found, site = named[-1], portfolio(desk).find_site(account)
        if site is None:
            raise InputError(f"Account {account} is not in the portfolio. Add its DER first.")
        if found.is_submeter and not found.record:
            raise InputError(f"{found.number} is no DER's submeter now. Give a DER that submeter first.")
        record = found.record or Meter(site_id=site.id, number=found.number, start_date=found.first_day)
        changed = replace(
            record,
            start_date=days.get("start_date", record.start_date),
            end_date=days.get("end_date", record.end_date),
        )
        return save_record(desk, changed)
