"""Records each step of a registration's review."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta

from derdesk.base.errors import InputError, NotFoundError
from derdesk.base.wording import counted, listed
from derdesk.desk.areas import InventoryChange, announce_change
from derdesk.desk.desk import Desk
from derdesk.desk.portfolio.transaction import portfolio_change
from derdesk.desk.queries.findings import check_registration
from derdesk.desk.queries.portfolio import aggregation_by_id
from derdesk.desk.registration.status import differs_from
from derdesk.market.calendar import add_business_days
from derdesk.market.clock import DAY, show_day
from derdesk.market.portfolio import Aggregation, Der
from derdesk.market.records.der_fields import DER
from derdesk.market.records.parsing import clean_text
from derdesk.market.registration.inventory import changes_inventory, diff_inventories, earliest_change
from derdesk.market.registration.review import (
    APPROVALS,
    ApprovedLimit,
    RegistrationRevision,
    ReviewStage,
    last_approved,
    next_stages,
)
from derdesk.market.rules import Rules
from derdesk.store.registration import revisions as store


@dataclass(frozen=True)
class StepReport:
    """A step as it is reported. `day` is today unless given; for a termination it is the last day of trading.

    `limits_kw` is keyed by DER id, with None for the whole aggregation. `by_pjm` marks a step that DR Hub has
    already taken, which is recorded whatever the check finds, with the stored `inventory` that DR Hub has.
    """

    stage: ReviewStage
    day: date | None = None
    note: str = ""
    effective_on: date | None = None
    limits_kw: Mapping[int | None, float] = field(default_factory=dict)
    removed: Collection[int] = ()
    by_pjm: bool = False
    inventory: str = ""


def require_no_errors(desk: Desk, aggregation: Aggregation) -> None:
    if errors := [finding for finding in check_registration(desk, aggregation) if finding.is_error]:
        count = counted(len(errors), "error")
        raise InputError(
            f"{aggregation.name} cannot be submitted with {count}. The first is: {errors[0].message}"
        )


def submitted_ders(desk: Desk, aggregation_id: int) -> Sequence[Der]:
    """The DERs that an approval recorded now would cover."""
    revisions = store.revisions_of(desk.db, aggregation_id)
    if revisions and revisions[-1].is_open:
        return store.inventory_of(desk.db, revisions[-1])
    return aggregation_by_id(desk, aggregation_id).ders


def submitted_der(desk: Desk, aggregation_id: int, name: str) -> Der:
    ders = {der.name.casefold(): der for der in submitted_ders(desk, aggregation_id)}
    if name.casefold() not in ders:
        raise NotFoundError("DER in this revision named", name, [der.name for der in ders.values()])
    return ders[name.casefold()]


def record_step(desk: Desk, aggregation_id: int, report: StepReport) -> RegistrationRevision:
    """Record a step of the review.

    Saved offers are revised at once, so that none keeps MW which an approval forbids.
    """
    with announce_change(desk, InventoryChange(desk.now(), "The registration changed")):
        return write_step(desk, aggregation_id, report)


def write_step(desk: Desk, aggregation_id: int, report: StepReport) -> RegistrationRevision:
    """Record a step for a caller that has a transaction of its own, and sees to the offers itself."""
    with desk.transaction():
        aggregation, revisions = (
            aggregation_by_id(desk, aggregation_id),
            store.revisions_of(desk.db, aggregation_id),
        )
        day, rules = report.day or desk.today(), desk.rules()
        _check_step(desk, aggregation, revisions, report, day)
        if report.stage is ReviewStage.TERMINATED:
            revision = _terminate(desk, revisions, day)
        else:
            revision = _advance(desk, aggregation, revisions, report, day, rules)
        revision = store.save_revision(desk.db, revision)
        store.add_step(desk.db, revision, day, clean_text(report.note), rules.used)
        summary = f"{aggregation.name}, revision {revision.number}: {report.stage.words}"
        desk.record("registration.step", summary, subject=aggregation.name, after=revision)
        _drop_removed(desk, aggregation, report.removed)
    return revision


def _check_step(
    desk: Desk,
    aggregation: Aggregation,
    revisions: Sequence[RegistrationRevision],
    report: StepReport,
    day: date,
) -> None:
    if report.stage not in (allowed := next_stages(revisions)):
        now = (revisions[-1].stage if revisions else ReviewStage.DRAFT).words.lower()
        options = listed([stage.words.lower() for stage in allowed], 10)
        raise InputError(f"{aggregation.name} is at “{now}”. What can follow: {options}.", field="stage")
    if day > desk.today() and report.stage is not ReviewStage.TERMINATED:
        raise InputError("That day has not come yet. Record a step once it has happened.", field="day")
    earlier = [
        step.day
        for step in store.steps_of(desk.db, aggregation.id)
        if step.stage is not ReviewStage.TERMINATED
    ]
    if earlier and day < earlier[-1] and not report.by_pjm:
        raise InputError(
            f"That is before the last step, on {show_day(earlier[-1])}. Check the day.", field="day"
        )
    if bool(report.limits_kw) != (report.stage is ReviewStage.APPROVED_WITH_LIMITS):
        raise InputError(
            "An approval with limits needs at least one, and no other step has any.", field="limits"
        )
    if bool(report.removed) != (report.stage is ReviewStage.APPROVED_WITHOUT_SOME) and not report.limits_kw:
        raise InputError(
            "An approval without some DERs must name them, and no other step may.", field="removed"
        )
    if report.stage is ReviewStage.SUBMITTED and not report.by_pjm:
        require_no_errors(desk, aggregation)


def _advance(
    desk: Desk,
    aggregation: Aggregation,
    revisions: Sequence[RegistrationRevision],
    report: StepReport,
    day: date,
    rules: Rules,
) -> RegistrationRevision:
    stage, approved = report.stage, last_approved(revisions)
    if revisions and (revisions[-1].is_open or stage is ReviewStage.DISPUTED):
        revision = replace(revisions[-1], stage=stage)
        if revisions[-1].stage is ReviewStage.PRE_REGISTRATION:
            revision = replace(
                revision, inventory=report.inventory or store.save_inventory(desk.db, aggregation.ders)
            )
    else:
        _require_something_new(desk, aggregation, approved, report)
        inventory = report.inventory or store.save_inventory(desk.db, aggregation.ders)
        revision = RegistrationRevision(
            aggregation_id=aggregation.id, number=len(revisions) + 1, stage=stage, inventory=inventory
        )
    if stage is ReviewStage.SUBMITTED:
        ends = day + timedelta(days=rules.integer("registration.review_days"))
        if aggregation.is_load_management:
            ends = add_business_days(day, rules.integer("load_management.review_business_days"), rules)
        return replace(revision, submitted_on=day, review_ends=ends)
    if stage in APPROVALS:
        return _approve(desk, aggregation, revision, approved, report, day, rules)
    if revision.effective_on and stage is ReviewStage.DENIED:  # an approval overturned in a dispute
        return replace(revision, last_day=day - DAY)
    if revision.effective_on and stage is ReviewStage.WITHDRAWN:  # it is the dispute that is dropped
        return replace(
            revision, stage=ReviewStage.APPROVED_WITH_LIMITS if revision.limits else ReviewStage.APPROVED
        )
    return revision


def _require_something_new(
    desk: Desk, aggregation: Aggregation, approved: RegistrationRevision | None, report: StepReport
) -> None:
    if not aggregation.ders:
        raise InputError(f"{aggregation.name} has no DERs. Add some first.")
    is_a_request = report.stage not in APPROVALS and not report.by_pjm
    if (
        approved
        and is_a_request
        and not diff_inventories(store.inventory_of(desk.db, approved), aggregation.ders)
    ):
        if day := differs_from(desk, approved):
            raise InputError(
                f"{aggregation.name} differs from its approved revision only from {show_day(day)}. "
                "A revision holds the DERs of the day on which it is recorded, so record it then."
            )
        raise InputError(f"Nothing in {aggregation.name} differs from its approved revision.")


def _approve(
    desk: Desk,
    aggregation: Aggregation,
    revision: RegistrationRevision,
    approved: RegistrationRevision | None,
    report: StepReport,
    day: date,
    rules: Rules,
) -> RegistrationRevision:
    inventory = store.inventory_of(desk.db, revision)
    _check_conditions(inventory, report)
    # An approval that is confirmed after a dispute has been trading all along.
    effective_on = report.effective_on or revision.effective_on or max(day, aggregation.changes_from or day)
    if approved and approved.number != revision.number and not report.by_pjm:
        before = store.inventory_of(desk.db, approved)
        allowed = max(effective_on, approved.effective_on or effective_on)
        if changes_inventory(before, inventory):
            allowed = earliest_change(approved, before, allowed, rules)
        if report.effective_on and allowed > effective_on:
            raise InputError(f"This change cannot apply before {show_day(allowed)}.", field="effective_on")
        effective_on = allowed
    limits = tuple(
        ApprovedLimit(aggregation.id, der_id, max_kw) for der_id, max_kw in report.limits_kw.items()
    )
    return replace(
        revision, effective_on=effective_on, limits=limits, removed=revision.removed | {*report.removed}
    )


def _check_conditions(inventory: Sequence[Der], report: StepReport) -> None:
    members = {der.id for der in inventory}
    if not {*report.removed, *report.limits_kw} <= {None, *members}:
        raise InputError("A DER named here is not in the revision that was submitted.")
    if members <= {*report.removed}:
        raise InputError("That leaves no DERs. Record a denial instead.", field="removed")
    if not all(0 <= max_kw <= DER.fields["max_offer_kw"].most for max_kw in report.limits_kw.values()):
        raise InputError("A limit must be a number of kW, zero or more.", field="limits")


def _terminate(desk: Desk, revisions: Sequence[RegistrationRevision], last_day: date) -> RegistrationRevision:
    """Every approval still standing ends, and a revision under review is withdrawn."""
    for revision in revisions[:-1]:
        if revision.effective_on and revision.last_day is None:
            store.save_revision(desk.db, replace(revision, last_day=last_day))
    return replace(revisions[-1], stage=ReviewStage.TERMINATED, last_day=last_day)


def _drop_removed(desk: Desk, aggregation: Aggregation, removed: Collection[int]) -> None:
    if leaving := [der for der in aggregation.ders if der.id in removed]:
        summary = f"The approval of {aggregation.name} left out {listed(der.name for der in leaving)}"
        with portfolio_change(desk, "move", summary, subject=aggregation.name, undoable=False) as change:
            change.update(DER, [(der, replace(der, aggregation_id=None)) for der in leaving])
