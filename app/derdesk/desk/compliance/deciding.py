"""What only the user can say about a record."""

from dataclasses import replace

from derdesk.base.errors import InputError
from derdesk.desk.compliance.assessing import record_by_id
from derdesk.desk.compliance.record import Record
from derdesk.desk.desk import Desk
from derdesk.desk.queries.events import event_subject
from derdesk.market.compliance.measure import show_kw
from derdesk.market.compliance.records import ComplianceDetails
from derdesk.market.validation import check_kw
from derdesk.store import compliance

_ANSWERS = {True: "; it followed a {}", False: "; it followed no {}", None: ""}


def set_assignment(desk: Desk, event_id: int, required_kw: float | None, assigned: bool | None) -> Record:
    """None for either leaves it to the offers and awards on file."""
    if required_kw is not None:
        check_kw(required_kw, "The requirement", "required_kw")
    with desk.transaction():
        record = record_by_id(desk, event_id)
        program = record.program
        if assigned is not None and not program.prior_assignment:
            raise InputError(
                f"The {record.event.title} does not depend on an earlier assignment.", field="assigned"
            )
        figure = "as on file" if required_kw is None else show_kw(required_kw)
        answer = _ANSWERS[assigned].format(program.prior_assignment)
        summary = f"{record.title}: the {program.required_name} is {figure}{answer}"
        known = replace(record.particulars, required_kw=required_kw, assigned=assigned)
        return _save(desk, record, known, "compliance.assignment", summary)


def close_record(desk: Desk, event_id: int, reason: str) -> Record:
    """Take it off the queue, as when it was uploaded through DR Hub's own page."""
    if not (reason := reason.strip()):
        raise InputError("Say why it needs no more work.", field="reason")
    with desk.transaction():
        record = record_by_id(desk, event_id)
        known = replace(record.particulars, closed_because=reason)
        return _save(
            desk, record, known, "compliance.close", f"Closed the record of the {record.title}: {reason}"
        )


def reopen_record(desk: Desk, event_id: int) -> Record:
    with desk.transaction():
        record = record_by_id(desk, event_id)
        known = replace(record.particulars, closed_because="")
        return _save(desk, record, known, "compliance.reopen", f"Reopened the record of the {record.title}")


def _save(desk: Desk, record: Record, known: ComplianceDetails, action: str, summary: str) -> Record:
    if known != record.particulars:
        compliance.save_details(desk.db, record.id, known)
        desk.record(action, summary, subject=event_subject(record.id), before=record.particulars, after=known)
    return record_by_id(desk, record.id)
