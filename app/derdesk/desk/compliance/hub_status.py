"""Downloads DR Hub's compliance records and matches them to ours."""

from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime

from derdesk.desk.compliance.work_queue import has_record
from derdesk.desk.desk import Desk
from derdesk.desk.events.intake import add_heard, registered_as, save_event_change
from derdesk.desk.queries.events import all_events, event_subject, events_between
from derdesk.market.clock import DAY, HOUR, day_bounds
from derdesk.market.compliance.records import HubComplianceRecord
from derdesk.market.events import COMPLIANCE_RECORD, Event
from derdesk.market.programs.registry import measured_programs
from derdesk.pjm.drhub import compliance as hub
from derdesk.pjm.errors import RefusedError
from derdesk.store import compliance

_ALWAYS_READ = 14 * DAY
_FURTHEST_BACK = 366 * DAY
# A record that spans more than this gives a day, not an event's times.
_LONGEST_EVENT = 12 * HOUR


def refresh_records(desk: Desk) -> int:
    """Download DR Hub's compliance records. Returns how many are new or have changed."""
    session, first, changed = desk.pjm.session(), _first_day_wanted(desk), 0
    for organisation in desk.pjm.organisations:
        if stale := _sent_but_unconfirmed(desk, organisation):
            # Only a nudge: if DR Hub declines it, the download still says how the records stand.
            with suppress(RefusedError):
                hub.validate_records(session, organisation, stale)
        downloaded = hub.download_records(session, organisation, first, desk.today(), desk.now())
        with desk.transaction():
            changed += sum(_take_in(desk, record) for record in downloaded)
    return changed


def _unfinished(desk: Desk) -> list[Event]:
    finished = compliance.finished_event_ids(desk.db)
    return [event for event in all_events(desk) if has_record(desk, event) and event.id not in finished]


def _first_day_wanted(desk: Desk) -> date:
    days = [event.day for event in _unfinished(desk)]
    return max(min([desk.today() - _ALWAYS_READ, *days]), desk.today() - _FURTHEST_BACK)


def _sent_but_unconfirmed(desk: Desk, organisation: str) -> list[int]:
    sent = [event for event in _unfinished(desk) if compliance.list_uploads(desk.db, event.id)]
    records = (compliance.hub_record(desk.db, compliance.load_details(desk.db, e.id).hub_id) for e in sent)
    return sorted({record.id for record in records if record and record.organisation == organisation})


def _take_in(desk: Desk, record: HubComplianceRecord) -> bool:
    before = compliance.hub_record(desk.db, record.id)
    compliance.save_hub_record(desk.db, record)
    matched = compliance.event_ids_matched_to(desk.db, record.id)
    has_changed = before is None or (before.status, before.summary) != (record.status, record.summary)
    newly = _match(desk, record, is_first=not matched)
    for event_id in [*newly, *(matched if has_changed else [])]:
        summary = f"DR Hub's compliance record {record.id} is {record.status_label}. {record.summary}"
        desk.record(
            "compliance.status", summary.strip(), subject=event_subject(event_id), after=record.status
        )
    if has_changed or not record.is_confirmed:
        desk.touch("compliance")
    return has_changed


def _match(desk: Desk, record: HubComplianceRecord, *, is_first: bool) -> list[int]:
    """Ties it to the events that it covers and that have no record yet: it may cover several dispatches."""
    program = next((found for found in measured_programs() if record.type in found.hub_types), None)
    aggregation = registered_as(desk, record.registration_id)
    if program is None or aggregation is None or record.event_day is None:
        return []
    start, end = day_bounds(record.event_day)
    covered = [
        event
        for event in events_between(desk, start, end + DAY, aggregation.id)
        if event.kind in (program.kind, program.listed_as) and record.covers(event)
    ]
    free = [event for event in covered if compliance.load_details(desk.db, event.id).hub_id is None]
    times = _event_times(record)
    if is_first and not covered and times:
        unheard = Event(
            kind=program.kind,
            aggregation_id=aggregation.id,
            name=aggregation.name,
            notified_at=times[0],
            start=times[0],
            end=times[1],
            note="Known only from DR Hub's compliance record. Check its times.",
            source=COMPLIANCE_RECORD,
            source_id=str(record.id),
            registration_id=record.registration_id,
            organisation=record.organisation,
            received_at=desk.now(),
        )
        free = [add_heard(desk, unheard)]
    for event in free:
        completed = replace(
            event,
            kind=program.kind,
            end=event.end or (times[1] if times and times[1] > event.start else None),
        )
        if completed != event:
            save_event_change(
                desk, event, completed, f"Completed from DR Hub's compliance record: {completed.title}"
            )
        known = compliance.load_details(desk.db, event.id)
        compliance.save_details(desk.db, event.id, replace(known, hub_id=record.id))
    return [event.id for event in free]


def _event_times(record: HubComplianceRecord) -> tuple[datetime, datetime] | None:
    if record.start and record.end and record.start < record.end <= record.start + _LONGEST_EVENT:
        return record.start, record.end
    return None
