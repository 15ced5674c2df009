"""What changed in the portfolio, and taking it back."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

from derdesk.base.errors import InputError
from derdesk.desk.desk import Desk
from derdesk.desk.portfolio.transaction import portfolio_change
from derdesk.desk.queries.portfolio import portfolio
from derdesk.market.activity import Change
from derdesk.market.portfolio import Der
from derdesk.market.records.der_fields import DER
from derdesk.market.records.fields import ARCHIVED
from derdesk.market.records.links import format_linked_value
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.records.record_types import (
    AGGREGATION,
    CONTRACT,
    SITE,
    SITE_PARTS,
    Record,
    type_of,
)
from derdesk.market.sites import Site
from derdesk.store.portfolio import changes
from derdesk.store.portfolio.changes import FieldEdit
from derdesk.store.portfolio.records import load_timeline
from derdesk.store.registration.revisions import revisions_by_aggregation


@dataclass(frozen=True)
class HistoryLine:
    """One change to one field. Without an `effective` day it holds for all time."""

    at: datetime
    who: str
    what: str
    before: str
    after: str
    action: str
    effective: date | None

    @property
    def holds_from(self) -> str:
        return self.effective.isoformat() if self.effective else "The start"


def recent_changes(desk: Desk, limit: int = 500) -> list[Change]:
    """The portfolio's latest changes, newest first."""
    return changes.recent_changes(desk.db, limit)


def record_history(desk: Desk, record: Record) -> list[HistoryLine]:
    """A record's changes, newest first. A DER's include its site's, and a site's those of all that belongs to
    it.
    """
    held = portfolio(desk)
    records: list[Any] = [record]
    if isinstance(record, Der | Site):
        site_id = record.id if isinstance(record, Site) else record.site_id
        kinds = SITE_PARTS if isinstance(record, Der) else (DER, *SITE_PARTS)
        records += [held.site(site_id)] if isinstance(record, Der) else []
        records += [
            each for kind in kinds for each in held.records[kind.table].values() if each.site_id == site_id
        ]
    lines = {}
    for each in records:
        for edit in changes.list_record_edits(desk.db, type_of(each), each.id):
            what, before, after = _in_words(edit, held)
            if each is not record and edit.name == ARCHIVED and (edit.change.id, what, "", "") in lines:
                continue  # it came or went with the record
            if each is not record and (edit.name == ARCHIVED or edit.kind not in (SITE, CONTRACT)):
                title = f"{edit.kind.noun} {each.name}".strip()
                what = f"{what} {title}" if edit.name == ARCHIVED else f"{what} of {title}"
            change = edit.change
            line = HistoryLine(change.at, change.who, what, before, after, change.summary, edit.effective)
            lines[change.id, what, before, after] = line
    return [lines[key] for key in sorted(lines, key=lambda key: -key[0])]


def _in_words(edit: FieldEdit, records: Portfolio) -> tuple[str, str, str]:
    if edit.name == ARCHIVED:
        return {None: "Added", 0: "Removed", 1: "Restored"}[edit.before], "", ""
    field = edit.kind.all_fields[edit.name]
    return (
        field.label,
        format_linked_value(records, field, edit.before),
        format_linked_value(records, field, edit.after),
    )


def overtaken_note(desk: Desk) -> str:
    """Says so if the last change holds only until a later-dated one. Otherwise empty."""
    timeline = load_timeline(desk.db, desk.today())
    later = [
        value.day
        for change in changes.recent_changes(desk.db, 1)
        for kind, record_id, name, day in changes.fields_set(desk.db, change.id)
        for value in timeline.dated_values(kind, record_id, name)
        if value.day > day
    ]
    return f"A change that you made earlier takes over again on {min(later)}." if later else ""


def coming_changes(desk: Desk, day: date | None = None) -> dict[int, date]:
    """By DER id, the day of its next change after `day`, or today."""
    return load_timeline(desk.db, desk.today()).coming_changes(day or desk.today())


def change_to_undo(desk: Desk) -> Change:
    """The latest change that has not been taken back. Raises `InputError`, saying why, if it cannot be."""
    change = changes.last_undoable_change(desk.db)
    if change is None:
        raise InputError("There is nothing to undo.")
    if not change.undoable:
        raise InputError(
            f"“{change.summary}” records what PJM did, so undo stops there. Edit the records instead."
        )
    if revisions_by_aggregation(desk.db).keys() & changes.added_ids(desk.db, AGGREGATION, change.id):
        raise InputError(
            f"“{change.summary}” made an aggregation whose registration has begun, so it must stay."
        )
    return change


def undo_change(desk: Desk, expected_id: int | None = None) -> Change:
    """Take back the latest change, and return it. With `expected_id`, only if that is still the latest."""
    with desk.transaction():
        change = change_to_undo(desk)
        if expected_id not in (None, change.id):
            raise InputError("The portfolio has changed since you asked. Look again before you undo.")
        with portfolio_change(desk, "undo", f"Undid: {change.summary}", undoes=change.id) as writer:
            writer.revert(change.id)
    return change
