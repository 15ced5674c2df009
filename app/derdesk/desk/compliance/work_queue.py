"""The compliance work queue, and what only the user can say about a record.

Each record is worked out afresh from the event, the readings and what was sent.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date, datetime

from derdesk.base.errors import InputError
from derdesk.base.wording import listed
from derdesk.desk.cache import cached_until_changed
from derdesk.desk.compliance.program_data import DeskProgramData
from derdesk.desk.compliance.record import ComplianceRecord, UploadVersion
from derdesk.desk.desk import Desk
from derdesk.desk.queries.events import all_events, event_by_id, event_subject, events_between
from derdesk.desk.queries.loads import net_load
from derdesk.desk.queries.portfolio import aggregation_by_id, ders_by_account
from derdesk.desk.queries.sellable import sellable
from derdesk.market.clock import DAY
from derdesk.market.compliance.measure import show_kw
from derdesk.market.compliance.records import ComplianceDetails, ResponseRequirement
from derdesk.market.compliance.windows import MinuteSpan
from derdesk.market.events import LONGEST, Event
from derdesk.market.messages import MessageState
from derdesk.market.portfolio import Aggregation, Der
from derdesk.market.programs.program import MeasuredProgram, ProgramData
from derdesk.market.programs.registry import measured_programs, program_of
from derdesk.market.programs.sr import SR
from derdesk.market.readings import Loads
from derdesk.market.validation import check_kw
from derdesk.store import compliance, outbox

# How long a finished record stays in the queue's usual view, where a correction to its data is noticed.
RECENT = 60 * DAY

_ANSWERS = {True: "; it followed a {}", False: "; it followed no {}", None: ""}


def event_loads(
    desk: Desk, event_id: int, accounts: Sequence[str], window: MinuteSpan, minutes: int
) -> Loads:
    """An event's readings, cached until the meter data changes, since Today asks for every open record's,
    often.

    The result is shared: do not alter it.
    """
    kept = _loads_by_event(desk)
    loads, wanted = kept.get(event_id), (tuple(accounts), window.start, window.end, minutes)
    if loads is None or (loads.accounts, loads.start, loads.end, loads.minutes) != wanted:
        loads = kept[event_id] = net_load(desk, accounts, window.start, window.end, minutes)
    return loads


@cached_until_changed("meter", "portfolio")
def _loads_by_event(desk: Desk) -> dict[int, Loads]:
    """One place for each event, since a running event's window is new every minute."""
    return {}


def has_record(desk: Desk, event: Event) -> bool:
    program = program_of(event)
    return (
        isinstance(program, MeasuredProgram)
        and event.aggregation_id is not None
        and not event.cancelled
        and program.measures(aggregation_by_id(desk, event.aggregation_id, event.day))
    )


def facts_of(desk: Desk) -> ProgramData:
    return DeskProgramData(desk, _assess_all)


def upload_subject(event_id: int) -> str:
    return f"compliance:{event_id}"


def work_queue(desk: Desk, *, everything: bool = False) -> list[ComplianceRecord]:
    """The compliance records in working order.

    What is open, soonest due first; then what is done, newest first: the recent ones, or `everything`.
    """
    finished = set() if everything else compliance.finished_event_ids(desk.db)
    since = desk.now() - RECENT
    records = _assess_all(desk, (e for e in all_events(desk) if e.id not in finished or e.start > since))
    done = [
        record for record in records if record.stage.is_done and (everything or record.event.start > since)
    ]
    return _by_due_date(records) + done


def unfinished_records(desk: Desk) -> list[ComplianceRecord]:
    """The records that DR Hub has yet to confirm, soonest due first. It reads no others, so it is quick."""
    finished = compliance.finished_event_ids(desk.db)
    return _by_due_date(_assess_all(desk, (event for event in all_events(desk) if event.id not in finished)))


def records_between(
    desk: Desk, start: datetime, end: datetime, aggregation_id: int | None = None
) -> list[ComplianceRecord]:
    return _assess_all(desk, events_between(desk, start, end, aggregation_id))


def record_by_id(desk: Desk, event_id: int) -> ComplianceRecord:
    return assess_event(desk, event_by_id(desk, event_id))


def data_due_day(desk: Desk, event_day: date) -> date:
    """The day on which meter data is due for a reserve event on `event_day`."""
    return SR.due_day(event_day, desk.rules(event_day))


def assess_event(desk: Desk, event: Event) -> ComplianceRecord:
    program = program_of(event)
    if not (isinstance(program, MeasuredProgram) and has_record(desk, event)):
        kinds = listed(measured.kind.label for measured in measured_programs())
        raise InputError(
            f"Event {event.id} ({event.title}) has no compliance record. Only these kinds have one, for an "
            f"aggregation in the portfolio and unless canceled: {kinds}. The last two need "
            "a load management registration."
        )
    now, rules = desk.now(), desk.rules(event.day)
    known = compliance.load_details(desk.db, event.id)
    hub = compliance.hub_record(desk.db, known.hub_id)
    sold, versions = sellable(desk, event.aggregation_id or 0, event.day), _versions(desk, event.id)
    aggregation, left_out = sold.aggregation, sold.notes
    sent = _accounts_sent(versions) if hub and hub.is_confirmed else ()
    if sent and set(sent) != set(aggregation.accounts):
        left_out = [
            "It keeps the locations that DR Hub confirmed, though the portfolio now has others for that day."
        ]
    if sent and list(sent) != aggregation.accounts:
        aggregation = _with_accounts(desk, aggregation, sent, event.day)
    so_far = event.end or min(max(now, event.start), event.start + LONGEST)
    window = program.data_window(event.measured_from, so_far, rules)
    requirement = program.requirement(event, aggregation, known, facts_of(desk), rules)
    record = ComplianceRecord(
        event=event,
        program=program,
        aggregation=aggregation,
        particulars=known,
        hub=hub,
        versions=versions,
        window=window,
        due_day=min(program.due_day(event.day, rules), (hub and hub.due_day) or date.max),
        loads=event_loads(desk, event.id, aggregation.accounts, window, program.resolution.minutes),
        scale=aggregation.scale,
        left_out=left_out,
        requirement=requirement,
        stand_in=_stand_in(program, requirement),
        rules_used=rules.used,
        assessed_at=now,
    )
    if event.end is None or record.is_scheduled:
        return record
    return replace(record, measure=program.measure(record, event.end, rules), rules_used=rules.used)


def _stand_in(program: MeasuredProgram, requirement: ResponseRequirement) -> str:
    if not requirement.assumed or requirement.assigned is False:
        return ""
    doubt = requirement.doubt or f"The {program.required_name} is not on file"
    return f"{doubt}, so {requirement.source} stands in."


def _assess_all(desk: Desk, events: Iterable[Event]) -> list[ComplianceRecord]:
    return [assess_event(desk, event) for event in events if has_record(desk, event)]


def _by_due_date(records: list[ComplianceRecord]) -> list[ComplianceRecord]:
    still_open = (record for record in records if not record.stage.is_done)
    return sorted(still_open, key=lambda record: (record.due_day, record.event.start, record.event.name))


def _accounts_sent(versions: Sequence[UploadVersion]) -> tuple[str, ...]:
    accepted = [
        version.upload.accounts for version in versions if version.message.state is MessageState.ACCEPTED
    ]
    return accepted[-1] if accepted else ()


def _with_accounts(desk: Desk, aggregation: Aggregation, accounts: Sequence[str], day: date) -> Aggregation:
    """A correction to the portfolio does not alter which locations a confirmed record had."""
    known = ders_by_account(desk, day)
    ders = (der for account in accounts for der in known.get(account) or [Der(name=account, account=account)])
    return replace(aggregation, ders=tuple(ders))


def _versions(desk: Desk, event_id: int) -> tuple[UploadVersion, ...]:
    uploads = compliance.list_uploads(desk.db, event_id)
    sent = {message.id: message for message in outbox.find(desk.db, subject=upload_subject(event_id))}
    return tuple(
        UploadVersion(number, upload, sent[upload.message_id]) for number, upload in enumerate(uploads, 1)
    )


def set_assignment(
    desk: Desk, event_id: int, required_kw: float | None, assigned: bool | None
) -> ComplianceRecord:
    """Record by hand what an event required, and whether the aggregation was assigned.

    None for either leaves it to the offers and awards on file.
    """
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
        desk.touch("assignments")
        return _save(desk, record, known, "compliance.assignment", summary)


def close_record(desk: Desk, event_id: int, reason: str) -> ComplianceRecord:
    """Take a record off the queue, as when it was uploaded through DR Hub's own page."""
    if not (reason := reason.strip()):
        raise InputError("Say why it needs no more work.", field="reason")
    with desk.transaction():
        record = record_by_id(desk, event_id)
        known = replace(record.particulars, closed_because=reason)
        return _save(
            desk, record, known, "compliance.close", f"Closed the record of the {record.title}: {reason}"
        )


def reopen_record(desk: Desk, event_id: int) -> ComplianceRecord:
    with desk.transaction():
        record = record_by_id(desk, event_id)
        known = replace(record.particulars, closed_because="")
        return _save(desk, record, known, "compliance.reopen", f"Reopened the record of the {record.title}")


def _save(
    desk: Desk, record: ComplianceRecord, known: ComplianceDetails, action: str, summary: str
) -> ComplianceRecord:
    if known != record.particulars:
        compliance.save_details(desk.db, record.id, known)
        desk.record(action, summary, subject=event_subject(record.id), before=record.particulars, after=known)
    return record_by_id(desk, record.id)
