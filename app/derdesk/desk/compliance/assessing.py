"""The work queue. Each record is worked out afresh from the event, the readings and what was sent."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date, datetime

from derdesk.base.errors import InputError
from derdesk.desk.compliance.assignments import assigned_slots
from derdesk.desk.compliance.event_loads import event_loads
from derdesk.desk.compliance.record import Record, Requirement, Version
from derdesk.desk.desk import Desk
from derdesk.desk.offers.band import eco_band
from derdesk.desk.queries.events import all_events, event_by_id, events_between
from derdesk.desk.queries.portfolio import aggregation_by_id, ders_by_account
from derdesk.desk.queries.trading import trading_aggregations
from derdesk.market.clock import DAY, INTERVAL, MINUTE, day_bounds, floor_interval
from derdesk.market.events import LONGEST, RESERVE_KINDS, Event, EventKind
from derdesk.market.messages import State
from derdesk.market.portfolio import Aggregation, Der, Market
from derdesk.market.reserves.measure import Measure, MinuteLoad, Verdict, is_nothing, measure
from derdesk.market.reserves.money import Slot
from derdesk.market.reserves.records import Particulars
from derdesk.market.reserves.windows import data_window, due_day
from derdesk.market.rules import Rules
from derdesk.store import compliance, outbox

# How long a finished record stays in the queue's usual view, where a correction to its data is noticed.
RECENT = 60 * DAY


def has_record(event: Event) -> bool:
    return event.kind in RESERVE_KINDS and event.aggregation_id is not None and not event.cancelled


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
    event = event_by_id(desk, event_id)
    if not has_record(event):
        raise InputError(
            f"Event {event_id} ({event.title}) has no compliance record. Only an SR event or SECR dispatch "
            "of an aggregation in the portfolio has one, unless it was cancelled."
        )
    return assess(desk, event)


def data_due_day(desk: Desk, event_day: date) -> date:
    return due_day(event_day, desk.rules(event_day))


def assess(desk: Desk, event: Event) -> Record:
    now, rules = desk.now(), desk.rules(event.day)
    known = compliance.particulars(desk.db, event.id)
    hub = compliance.hub_record(desk.db, known.hub_id)
    aggregation, versions = _as_registered(desk, event), _versions(desk, event.id)
    if hub and hub.is_confirmed:
        aggregation = _as_confirmed(desk, aggregation, versions)
    so_far = event.end or min(max(now, event.start), event.start + LONGEST)
    window = data_window(event.kind, event.measured_from, so_far, rules)
    loads = event_loads(desk, event.id, aggregation.accounts, window)
    scale, requirement = _sample_scale(aggregation), _requirement(desk, event, aggregation, known, rules)
    if event.kind is EventKind.SECR:
        assigned = _was_assigned(desk, event, aggregation, known)
    else:
        assigned = requirement.kw > 0 or requirement.assumed
    result = None
    if event.end and assigned is False:
        result = Measure(kind=event.kind, verdict=Verdict.NOT_MEASURED, required_kw=requirement.kw)
    elif event.end:
        total, batch = MinuteLoad.summed(loads.start, loads.kw, scale), bool(aggregation.batch_load)
        result = measure(
            event.kind, total, event.measured_from, event.end, requirement.kw, rules, batch=batch
        )
    return Record(
        event=event,
        aggregation=aggregation,
        particulars=known,
        hub=hub,
        versions=versions,
        window=window,
        due_day=min(due_day(event.day, rules), (hub and hub.due_day) or date.max),
        loads=loads,
        scale=scale,
        requirement=requirement,
        assigned=assigned,
        measure=result,
        rules_used=rules.used,
        assessed_at=now,
    )


def _assess_all(desk: Desk, events: Iterable[Event]) -> list[Record]:
    return [assess(desk, event) for event in events if has_record(event)]


def _by_due_date(records: list[Record]) -> list[Record]:
    still_open = (record for record in records if not record.stage.is_done)
    return sorted(still_open, key=lambda record: (record.due_day, record.event.start, record.event.name))


def _as_registered(desk: Desk, event: Event) -> Aggregation:
    traded = (found for found in trading_aggregations(desk, event.day) if found.id == event.aggregation_id)
    aggregation = next(traded, None) or aggregation_by_id(desk, event.aggregation_id or 0)
    day = event.day
    return replace(aggregation, ders=tuple(der for der in aggregation.ders if der.in_term(day)))


def _as_confirmed(desk: Desk, aggregation: Aggregation, versions: Sequence[Version]) -> Aggregation:
    """Later changes to the portfolio do not alter which locations a confirmed record had."""
    accepted = [version.upload.accounts for version in versions if version.message.state is State.ACCEPTED]
    if not accepted or list(accepted[-1]) == aggregation.accounts:
        return aggregation
    known = ders_by_account(desk)
    ders = (
        der for account in accepted[-1] for der in known.get(account) or [Der(name=account, account=account)]
    )
    return replace(aggregation, ders=tuple(ders))


def _sample_scale(aggregation: Aggregation) -> float:
    sampled = len(aggregation.accounts)
    return max((aggregation.population or 0) / sampled, 1.0) if sampled else 1.0


def _requirement(
    desk: Desk, event: Event, aggregation: Aggregation, known: Particulars, rules: Rules
) -> Requirement:
    """It is 0 only for an SR event with no assignment, which is not measured."""
    found = _requirement_on_file(desk, event, aggregation, known)
    if event.kind is EventKind.SECR and is_nothing(found.kw) and not found.assumed:
        found = replace(_asked_of_secr(desk, event, aggregation), replaces_zero=True)
    least_kw = rules.number("reserves.least_required_kw")
    if found.assumed and found.kw < least_kw:
        return replace(found, kw=least_kw, source="PJM's smallest offer")
    return found


def _asked_of_secr(desk: Desk, event: Event, aggregation: Aggregation) -> Requirement:
    """The dispatch's target, else the day's last assignment: a dispatch may itself have ended that."""
    if event.target_kw:
        return Requirement(event.target_kw, "the event's target", assumed=True)
    slots = reversed(_secr_slots_so_far(desk, event, aggregation))
    assigned_mw = next((slot.real_time_mw for slot in slots if slot.real_time_mw > 0), 0)
    return Requirement(float(1000 * assigned_mw), "the SECR assignment", assumed=True)


def _secr_slots_so_far(desk: Desk, event: Event, aggregation: Aggregation) -> list[Slot]:
    until = floor_interval(event.measured_from) + INTERVAL
    return assigned_slots(desk, aggregation.id, Market.SECR, day_bounds(event.day)[0], until)


def _requirement_on_file(
    desk: Desk, event: Event, aggregation: Aggregation, known: Particulars
) -> Requirement:
    """With nothing on file, the most that could have been asked stands in."""
    at = floor_interval(event.measured_from)
    if known.required_kw is not None:
        return Requirement(known.required_kw, "entered by hand")
    if event.kind is EventKind.SECR:
        for hour in eco_band(desk, aggregation.id, at, at + MINUTE):
            return Requirement(round(1000 * hour.eco_min_mw, 3), "that hour's offer")
    else:
        for slot in assigned_slots(desk, aggregation.id, Market.SR, at, at + INTERVAL):
            if slot.real_time_mw > 0:
                source = "the day-ahead award" if slot.carried else "the real-time assignment"
                return Requirement(float(1000 * slot.real_time_mw), source)
            # A target, or a record of DR Hub's, says that PJM counts on it whatever is on file here.
            if not slot.carried and event.target_kw is None and known.hub_id is None:
                return Requirement(0.0, "the real-time assignment")
    if event.target_kw is not None:
        return Requirement(event.target_kw, "the event's target", assumed=event.kind is EventKind.SECR)
    return Requirement(aggregation.max_offer_kw, "the sum of the DERs' max offers", assumed=True)


def _was_assigned(desk: Desk, event: Event, aggregation: Aggregation, known: Particulars) -> bool | None:
    """Whether a SECR assignment came earlier that day. DR Hub makes a record only if one did."""
    if known.assigned is not None:
        return known.assigned
    if known.hub_id is not None:
        return True
    at, slots = floor_interval(event.measured_from), _secr_slots_so_far(desk, event, aggregation)
    if any(slot.real_time_mw > 0 for slot in slots):
        return True
    return False if slots and slots[-1].start == at and not slots[-1].carried else None


def _versions(desk: Desk, event_id: int) -> tuple[Version, ...]:
    uploads = compliance.uploads(desk.db, event_id)
    sent = {message.id: message for message in outbox.find(desk.db, subject=upload_subject(event_id))}
    return tuple(Version(number, upload, sent[upload.message_id]) for number, upload in enumerate(uploads, 1))
