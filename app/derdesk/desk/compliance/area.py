"""Plugs compliance into the outbox, the background runner and Today."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

from derdesk.base.wording import counted, listed
from derdesk.desk.areas import Area, PeriodicJob
from derdesk.desk.compliance import uploads
from derdesk.desk.compliance.hub_status import refresh_records
from derdesk.desk.compliance.record import ComplianceRecord
from derdesk.desk.compliance.work_queue import RECENT, unfinished_records
from derdesk.desk.desk import Desk
from derdesk.market.alerts import Link, Severity, Task
from derdesk.market.calendar import add_business_days, deadline
from derdesk.market.clock import operating_day
from derdesk.market.compliance.records import ComplianceStage
from derdesk.store import compliance

# The title's opening, the button, and how grave it is.
_TO_DO = {
    ComplianceStage.SCHEDULED: ("Prepare for", "Open", Severity.INFO),
    ComplianceStage.RUNNING: ("Collect {data} for", "Open", Severity.INFO),
    ComplianceStage.COLLECTING: ("Collect {data} for", "Open", Severity.INFO),
    ComplianceStage.NEEDS_DATA: ("{Data} is missing for", "Fix", Severity.WARNING),
    ComplianceStage.READY: ("Upload {data} for", "Upload", Severity.WARNING),
    ComplianceStage.CORRECTED: ("Upload corrected data for", "Upload", Severity.WARNING),
    ComplianceStage.SENDING: ("{Data} has not reached DR Hub for", "Open", Severity.WARNING),
    ComplianceStage.REFUSED: ("DR Hub refused the data for", "Fix", Severity.ERROR),
    ComplianceStage.INCOMPLETE: ("DR Hub wants more data for", "Fix", Severity.ERROR),
    ComplianceStage.EXPIRED: ("DR Hub's record has expired for", "Open", Severity.ERROR),
}


def _tasks(desk: Desk) -> Iterator[Task]:
    def alike(record: ComplianceRecord) -> tuple[object, ...]:
        return record.due_day, record.stage, record.data_name

    unfinished = unfinished_records(desk)
    to_do = sorted((record for record in unfinished if record.stage in _TO_DO), key=alike)
    for _, group in groupby(to_do, key=alike):
        yield _task(list(group))
    if unconfirmed := [record for record in unfinished if _is_overdue_at_hub(desk, record)]:
        first, count = unconfirmed[0], len(unconfirmed)
        what = f"the {first.event.title}" if count == 1 else counted(count, "event")
        yield Task(
            title=f"DR Hub has not confirmed the data for {what}",
            detail="It should have by now. Look on DR Hub's own page or ask PJM, then close the record.",
            link=first.link,
            severity=Severity.WARNING,
        )
    for record in compliance.unmatched_hub_records(desk.db):
        if not record.is_confirmed and record.due_day and record.due_day > desk.today() - RECENT:
            kind = record.type.replace("_", " ").lower() or "compliance"
            yield Task(
                title=f"DR Hub has a {kind} record for registration {record.registration_id}",
                detail="It matches no event in the queue. Enter the event, or see to it in DR Hub.",
                link=Link("compliance", {"tab": "events"}),
                due=deadline(record.due_day),
                severity=Severity.WARNING,
            )


def _is_overdue_at_hub(desk: Desk, record: ComplianceRecord) -> bool:
    """DR Hub confirms overnight, and a whole business day has passed since it took the data."""
    if record.stage is not ComplianceStage.SENT or not (taken := record.versions[-1].message.settled_at):
        return False
    day = operating_day(taken)
    return add_business_days(day, 1, desk.rules(day)) < desk.today()


def _task(records: list[ComplianceRecord]) -> Task:
    first = records[0]
    opening, verb, severity = _TO_DO[first.stage]
    opening, alone = (
        opening.format(data=first.data_name, Data=first.data_name.capitalize()),
        len(records) == 1,
    )
    return Task(
        title=f"{opening} {'the ' + first.event.title if alone else counted(len(records), 'event')}",
        detail=first.next_step
        if alone
        else listed(dict.fromkeys(record.event.name for record in records), 3),
        link=replace(first.link, target={**first.link.target, "do": "upload"})
        if verb == "Upload"
        else first.link,
        due=min(record.event.start for record in records) if first.is_scheduled else first.due,
        severity=severity,
        verb=verb,
    )


AREA = Area(
    handlers={uploads.KIND: uploads.HANDLER},
    jobs=[
        PeriodicJob(
            name="Read DR Hub's compliance records",
            every_s=300,
            run=refresh_records,
            link="DR Hub compliance",
        )
    ],
    tasks=_tasks,
)
