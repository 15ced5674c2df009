"""Turns a change of status at DR Hub into a step of the review."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from derdesk.desk.desk import Desk
from derdesk.desk.registration.review import StepReport, write_step
from derdesk.market.portfolio import Aggregation
from derdesk.market.records.sheet_merge import bare_account
from derdesk.market.registration.hub_records import HubSyncRecord
from derdesk.market.registration.review import RegistrationRevision, ReviewStage, last_approved, next_stages
from derdesk.pjm.drhub.registration.reader import HubEntry
from derdesk.store.registration import revisions as store

_STAGES = {
    "PENDING": ReviewStage.SUBMITTED,
    "PENDING_PJM": ReviewStage.SUBMITTED,
    "CONFIRMED": ReviewStage.APPROVED,
    "CONFIRMED_EXTENSION": ReviewStage.APPROVED,
    "DENIED": ReviewStage.DENIED,
    "DUPLICATE": ReviewStage.DENIED,
    "DISPUTED": ReviewStage.DISPUTED,
    "WITHDRAWN": ReviewStage.WITHDRAWN,
    "TERMINATED": ReviewStage.TERMINATED,
    "TERMINATED_DUPLICATE": ReviewStage.TERMINATED,
}
AWAITING_A_DECISION = ("PENDING", "PENDING_PJM", "DISPUTED")
ENDED = ("DENIED", "DUPLICATE", "WITHDRAWN", "TERMINATED", "TERMINATED_DUPLICATE", "INACTIVE")


def record_status_change(
    desk: Desk, aggregation: Aggregation, before: HubSyncRecord | None, now: HubEntry
) -> None:
    """Record a change of status as a step of the review. `before` is the registration as last seen."""
    stage, revisions = _STAGES.get(now.status), store.revisions_of(desk.db, aggregation.id)
    if stage is None or stage not in next_stages(revisions) or not aggregation.ders:
        return
    words = HubSyncRecord(kind=now.kind, hub_id=now.hub_id, status=now.status).status_text
    report = StepReport(stage, note=f"DR Hub: {words}", by_pjm=True)
    under_review, approved = bool(revisions and revisions[-1].is_open), last_approved(revisions)
    if stage is ReviewStage.APPROVED and approved and not under_review:
        if before and before.theirs["end_date"] != now.values["end_date"]:
            write_step(desk, aggregation.id, _extension(desk, approved, report, _day(now, "end_date")))
    elif (
        approved and stage is ReviewStage.APPROVED and (before is None or _STAGES.get(before.status) is stage)
    ):
        return  # the old approval, first seen or extended, and not that of the revision under review
    elif before is None or before.status != now.status:
        if stage is ReviewStage.TERMINATED:
            report = replace(report, day=_day(now, "end_date"))
        elif stage is ReviewStage.APPROVED and under_review:
            report = _less_the_denied(desk, revisions, report, now)
        elif not under_review:
            report = _as_drhub_has_it(desk, aggregation, report, now)
        write_step(desk, aggregation.id, report)


def _day(held: HubEntry, key: str) -> date | None:
    return date.fromisoformat(held.values[key]) if held.values[key] else None


def _as_drhub_has_it(desk: Desk, aggregation: Aggregation, report: StepReport, now: HubEntry) -> StepReport:
    """For a step taken without us: DERs that DR Hub has not been told of are no part of it."""
    accounts = {bare_account(member.account) for member in now.members if not member.denied}
    inventory = store.save_inventory(
        desk.db,
        [der for der in aggregation.ders if bare_account(der.account) in accounts] or aggregation.ders,
    )
    return replace(
        report,
        inventory=inventory,
        effective_on=_day(now, "start_date") if report.stage is ReviewStage.APPROVED else None,
    )


def _less_the_denied(
    desk: Desk, revisions: Sequence[RegistrationRevision], report: StepReport, now: HubEntry
) -> StepReport:
    denied = {bare_account(member.account) for member in now.members if member.denied}
    inventory = store.inventory_of(desk.db, revisions[-1])
    removed = [der.id for der in inventory if bare_account(der.account) in denied]
    return (
        replace(report, stage=ReviewStage.APPROVED_WITHOUT_SOME, removed=removed)
        if 0 < len(removed) < len(inventory)
        else report
    )


def _extension(
    desk: Desk, approved: RegistrationRevision, report: StepReport, end_date: date | None
) -> StepReport:
    """The same DERs and limits, to a new end date."""
    inventory = [replace(der, end_date=end_date) for der in store.inventory_of(desk.db, approved)]
    return replace(
        report,
        stage=ReviewStage.APPROVED_WITH_LIMITS if approved.limits else ReviewStage.APPROVED,
        limits_kw={limit.der_id: limit.max_kw for limit in approved.limits},
        inventory=store.save_inventory(desk.db, inventory),
        effective_on=max(desk.today(), approved.effective_on or date.min),
    )
