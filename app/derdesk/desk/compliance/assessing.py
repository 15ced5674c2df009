"""The work queue. Each record is worked out afresh from the event, the readings and what was sent."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date, datetime

from derdesk.base.errors import InputError
from derdesk.base.wording import listed
from derdesk.desk.compliance.event_loads import event_loads
from derdesk.desk.compliance.facts import DeskFacts
from derdesk.desk.compliance.record import Record, Version
from derdesk.desk.desk import Desk
from derdesk.desk.queries.events import all_events, event_by_id, events_between
from derdesk.desk.queries.portfolio import ders_by_account
from derdesk.desk.queries.sellable import sellable
from derdesk.market.clock import DAY
from derdesk.market.compliance.records import ResponseRequirement
from derdesk.market.events import LONGEST, Event
from derdesk.market.messages import MessageState
from derdesk.market.portfolio import Aggregation, Der
from derdesk.market.programs.program import MeasuredProgram, ProgramData
from derdesk.market.programs.registry import measured_programs, program_of
from derdesk.market.programs.sr import SR
from derdesk.store import compliance, outbox

# How long a finished record stays in the queue's usual view, where a correction to its data is noticed.
RECENT = 60 * DAY


def has_record(event: Event) -> bool:
    return (
        isinstance(program_of(event), MeasuredProgram)
        and event.aggregation_id is not None
        and not event.cancelled
    )


def facts_of(desk: Desk) -> ProgramData:
    return DeskFacts(desk, records_between)


def upload_subject(event_id: int) -> str:
    return f"compliance:{event_id}"


def work_queue(desk: Desk, *, everything: bool = False) -> list[Record]:
    """What is open, soonest due first; then what is done, newest first: the recent ones, or `everything`."""
    finished = set() if everything else compliance.finished_event_ids(desk.db)
    since = desk.now() - RECENT
    records = _assess_all(desk, (e for e in all_events(desk) if e.id not in finished or e.start > since))
    done = [
        record for record in records if record.stage.is_done and (everything or record.event.start > since)
    ]
    return _by_due_date(records) + done


def unfinished_records(desk: Desk) -> list[Record]:
    """Those that DR Hub has yet to confirm, soonest due first. It reads no others, so it is quick."""
    finished = compliance.finished_event_ids(desk.db)
    return _by_due_date(_assess_all(desk, (event for event in all_events(desk) if event.id not in finished)))


def records_between(
    desk: Desk, start: datetime, end: datetime, aggregation_id: int | None = None
) -> list[Record]:
    return _assess_all(desk, events_between(desk, start, end, aggregation_id))


def record_by_id(desk: Desk, event_id: int) -> Record:
    return assess(desk, event_by_id(desk, event_id))


def data_due_day(desk: Desk, event_day: date) -> date:
    """For a reserve event on that day."""
    return SR.due_day(event_day, desk.rules(event_day))


def assess(desk: Desk, event: Event) -> Record:
    program = program_of(event)
    if not (isinstance(program, MeasuredProgram) and has_record(event)):
        kinds = listed(measured.kind.label for measured in measured_programs())
        raise InputError(
            f"Event {event.id} ({event.title}) has no compliance record. Only these kinds have one, for an "
            f"aggregation in the portfolio and unless cancelled: {kinds}."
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
    record = Record(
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
    if event.end is None:
        return record
    return replace(record, measure=program.measure(record, event.end, rules), rules_used=rules.used)


def _stand_in(program: MeasuredProgram, requirement: ResponseRequirement) -> str:
    if not requirement.assumed or requirement.assigned is False:
        return ""
    doubt = requirement.doubt or f"The {program.required_name} is not on file"
    return f"{doubt}, so {requirement.source} stands in."


def _assess_all(desk: Desk, events: Iterable[Event]) -> list[Record]:
    return [assess(desk, event) for event in events if has_record(event)]


def _by_due_date(records: list[Record]) -> list[Record]:
    still_open = (record for record in records if not record.stage.is_done)
    return sorted(still_open, key=lambda record: (record.due_day, record.event.start, record.event.name))


def _accounts_sent(versions: Sequence[Version]) -> tuple[str, ...]:
    accepted = [
        version.upload.accounts for version in versions if version.message.state is MessageState.ACCEPTED
    ]
    return accepted[-1] if accepted else ()


def _with_accounts(desk: Desk, aggregation: Aggregation, accounts: Sequence[str], day: date) -> Aggregation:
    """A correction to the portfolio does not alter which locations a confirmed record had."""
    known = ders_by_account(desk, day)
    ders = (der for account in accounts for der in known.get(account) or [Der(name=account, account=account)])
    return replace(aggregation, ders=tuple(ders))


def _versions(desk: Desk, event_id: int) -> tuple[Version, ...]:
    uploads = compliance.list_uploads(desk.db, event_id)
    sent = {message.id: message for message in outbox.find(desk.db, subject=upload_subject(event_id))}
    return tuple(Version(number, upload, sent[upload.message_id]) for number, upload in enumerate(uploads, 1))
