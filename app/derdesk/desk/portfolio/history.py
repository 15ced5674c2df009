"""What changed in the portfolio, and taking it back."""

from dataclasses import dataclass
from datetime import datetime

from derdesk.base.errors import InputError
from derdesk.desk.desk import Desk
from derdesk.desk.portfolio.changing import portfolio_change
from derdesk.desk.queries.portfolio import portfolio
from derdesk.market.activity import Change
from derdesk.market.records.catalogue import AGGREGATION, Record, type_of
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.records.showing import shown
from derdesk.store.portfolio import changes
from derdesk.store.portfolio.changes import ARCHIVED, Edit
from derdesk.store.registration.revisions import revisions_by_aggregation


@dataclass(frozen=True)
class HistoryLine:
    at: datetime
    who: str
    what: str
    before: str
    after: str
    action: str


def recent_changes(desk: Desk, limit: int = 500) -> list[Change]:
    """Newest first."""
    return changes.recent_changes(desk.db, limit)


def record_history(desk: Desk, record: Record) -> list[HistoryLine]:
    """Newest first."""
    held = portfolio(desk)
    return [
        HistoryLine(edit.change.at, edit.change.who, *_in_words(edit, held), edit.change.summary)
        for edit in changes.record_edits(desk.db, type_of(record), record.id)
    ]


def _in_words(edit: Edit, held: Portfolio) -> tuple[str, str, str]:
    if edit.name == ARCHIVED:
        return {None: "Added", 0: "Removed", 1: "Restored"}[edit.before], "", ""
    if edit.name == "aggregation_id":
        return "Aggregation", held.aggregation_name(edit.before), held.aggregation_name(edit.after)
    field = edit.kind.fields[edit.name]
    return field.label, shown(field, edit.before), shown(field, edit.after)


def change_to_undo(desk: Desk) -> Change:
    """The latest that has not been taken back. Raises `InputError`, saying why, if it cannot be."""
    change = changes.last_standing_change(desk.db)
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


def undo(desk: Desk, expected_id: int | None = None) -> Change:
    """Take back the latest change, and return it. With `expected_id`, only if that is still the latest."""
    with desk.transaction():
        change = change_to_undo(desk)
        if expected_id not in (None, change.id):
            raise InputError("The portfolio has changed since you asked. Look again before you undo.")
        with portfolio_change(desk, "undo", f"Undid: {change.summary}", undoes=change.id) as writer:
            writer.revert(change.id)
    return change
