"""Adds, changes, moves and removes the portfolio's records."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from derdesk.base.errors import InputError, NotFoundError
from derdesk.base.words import counted, listed
from derdesk.desk.desk import Desk
from derdesk.desk.merging import ClashError, merged
from derdesk.desk.portfolio.changing import portfolio_change
from derdesk.desk.queries.portfolio import aggregation_by_id, portfolio
from derdesk.market.parties import Dispatcher, Edc, edc_key
from derdesk.market.portfolio import Aggregation, Der
from derdesk.market.records.catalogue import AGGREGATION, COMPANY, DISPATCHER, EDC, Record, type_of
from derdesk.market.records.der_fields import DER
from derdesk.market.records.fields import RecordType
from derdesk.market.records.merging import der_identity
from derdesk.market.records.parsing import check_dates, tidied
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.registration.review import last_approved
from derdesk.store.portfolio.changes import ChangeWriter, differences
from derdesk.store.registration.revisions import revisions_of

Saved = TypeVar("Saved", bound=Record)


def save_record(desk: Desk, record: Saved) -> Saved:
    """Add it if its id is 0, otherwise change it. An aggregation's DERs are left as they are."""
    kind = type_of(record)
    record = tidied(kind, record)
    with desk.transaction():
        held = portfolio(desk)
        _check_name(held, record)
        old = _stored(held, kind, record.id) if record.id else kind.blank
        names = differences(kind, old, record)
        if not names:
            return record
        title = f"{kind.noun} {record.name}".strip()
        labels = listed(kind.fields[name].label if name in kind.fields else "Aggregation" for name in names)
        with portfolio_change(
            desk,
            "edit" if record.id else "add",
            f"Changed {title}: {labels}" if record.id else f"Added {title}",
            subject=record.name,
            before={name: getattr(old, name) for name in names} if record.id else None,
            after={name: getattr(record, name) for name in names},
        ) as change:
            if not record.id:
                return replace(record, id=change.add(kind, [record])[0])
            change.update(kind, [(old, record)])
            _follow_rename(change, held, old, record)
    return record


def save_edits(desk: Desk, original: Saved, edited: Saved) -> Saved:
    """Save only the fields that were edited, so that a change made meanwhile to another is not lost."""
    kind = type_of(original)
    with desk.transaction():
        held = portfolio(desk)
        record_id = original.id or (held.edc(original.name).id if kind is EDC else 0)
        current: Saved = _stored(held, kind, record_id) if record_id else original
        return save_record(desk, merged(original, edited, current))


def _follow_rename(change: ChangeWriter, held: Portfolio, old: Record, new: Record) -> None:
    """DERs name their EDC, and aggregations their dispatcher."""
    if isinstance(old, Edc) and old.name != new.name:
        served = [der for der in held.ders if edc_key(der.edc) == edc_key(old.name)]
        change.update(DER, ((der, replace(der, edc=new.name)) for der in served))
    if isinstance(old, Dispatcher):
        run = [aggregation for aggregation in held.aggregations if aggregation.dispatcher == old.name]
        change.update(AGGREGATION, ((each, replace(each, dispatcher=new.name)) for each in run))


def require_as_opened(desk: Desk, opened: Sequence[Der], values: Mapping[str, Any]) -> None:
    """Refuse to give DERs `values` over others that they were given since they were `opened`."""
    held = portfolio(desk)
    for der in opened:
        stored = _stored(held, DER, der.id)
        if names := [
            name for name in values if getattr(stored, name) not in (getattr(der, name), values[name])
        ]:
            raise ClashError(names)


def edit_ders(desk: Desk, der_ids: Sequence[int], values: Mapping[str, Any]) -> int:
    """Give every one of the DERs the same values, as one change. Returns how many changed."""
    labels = listed(DER.field(name).label for name in values)
    sample = tidied(DER, replace(DER.blank, **values))
    values = {name: getattr(sample, name) for name in values}
    return _change_ders(desk, der_ids, values, "edit", f"Changed {labels} of {{ders}}")


def move_ders(desk: Desk, der_ids: Sequence[int], aggregation_id: int | None) -> int:
    """Into an aggregation, or out of any. Returns how many moved."""
    target = _stored(portfolio(desk), AGGREGATION, aggregation_id).name if aggregation_id else "Unassigned"
    return _change_ders(
        desk, der_ids, {"aggregation_id": aggregation_id}, "move", "Moved {ders} to " + target
    )


def _change_ders(
    desk: Desk, der_ids: Sequence[int], values: Mapping[str, Any], action: str, summary: str
) -> int:
    with desk.transaction():
        held = portfolio(desk)
        chosen = (_stored(held, DER, der_id) for der_id in dict.fromkeys(der_ids))
        stale = [der for der in chosen if any(getattr(der, name) != value for name, value in values.items())]
        if not stale:
            return 0
        changed = {der.id: replace(der, **values) for der in stale}
        for der in changed.values():
            check_dates(der)
        if values.keys() & {"name", "account", "aggregation_id"}:
            _check_der_names(changed.get(der.id, der) for der in held.ders)
        summary = summary.replace("{ders}", _named(stale), 1)
        with portfolio_change(desk, action, summary, subject=_named(stale), after=values) as change:
            change.update(DER, zip(stale, changed.values(), strict=True))
    return len(stale)


def remove_ders(desk: Desk, der_ids: Sequence[int]) -> int:
    """They are archived: their readings and history stay. Returns how many were removed."""
    with desk.transaction():
        held = portfolio(desk)
        removed = [_stored(held, DER, der_id) for der_id in dict.fromkeys(der_ids)]
        if removed:
            with portfolio_change(
                desk, "remove", f"Removed {_named(removed)}", subject=_named(removed)
            ) as change:
                change.archive(DER, [der.id for der in removed])
    return len(removed)


def remove_record(desk: Desk, record: Aggregation | Edc | Dispatcher) -> None:
    """An aggregation's DERs become unassigned."""
    kind = type_of(record)
    with desk.transaction():
        _stored(portfolio(desk), kind, record.id)
        revisions = revisions_of(desk.db, record.id) if kind is AGGREGATION else []
        if revisions and (revisions[-1].is_open or last_approved(revisions)):
            raise InputError(f"{record.name} is approved or under review. Terminate or withdraw it first.")
        members = aggregation_by_id(desk, record.id).ders if kind is AGGREGATION else ()
        with portfolio_change(
            desk, "remove", f"Removed {kind.noun} {record.name}", subject=record.name
        ) as change:
            change.update(DER, [(der, replace(der, aggregation_id=None)) for der in members])
            change.archive(kind, [record.id])


def _named(ders: Sequence[Der]) -> str:
    return ders[0].name if len(ders) == 1 else counted(len(ders), "DER")


def _stored(held: Portfolio, kind: RecordType, record_id: int) -> Any:
    if record_id not in held.records[kind.table] or held.is_archived(kind, record_id):
        raise NotFoundError(f"{kind.noun} with the id", record_id)
    return held.records[kind.table][record_id]


def _check_name(held: Portfolio, record: Record) -> None:
    kind = type_of(record)
    if kind is COMPANY:
        return
    if not record.name:
        raise InputError(f"Give the {kind.noun} a name.", field="name")
    if isinstance(record, Der):
        others = (
            der for der in held.ders if der.aggregation_id == record.aggregation_id and der.id != record.id
        )
        _check_der_names([*others, record])
        return
    key = edc_key if kind in (EDC, DISPATCHER) else str.casefold
    for other in held.current(kind):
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
