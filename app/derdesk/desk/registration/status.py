"""Where each registration stands, and its upkeep after approval: checklist, verification and disputes."""

from dataclasses import dataclass, replace
from datetime import date, timedelta

from derdesk.base.errors import InputError, NotFoundError
from derdesk.desk.cache import cached_until_changed
from derdesk.desk.desk import Desk
from derdesk.desk.portfolio.edits import save_record
from derdesk.desk.queries.portfolio import aggregation_by_id, aggregations, der_by_id, portfolio_spans
from derdesk.market.clock import show_day
from derdesk.market.portfolio import Aggregation
from derdesk.market.records.parsing import clean_text
from derdesk.market.registration.disputes import Dispute, DisputeSubject
from derdesk.market.registration.inventory import InventoryDifference, diff_inventories
from derdesk.market.registration.review import (
    ReadinessStep,
    RegistrationRevision,
    ReviewStage,
    ReviewStep,
    last_approved,
)
from derdesk.store.registration import revisions as store
from derdesk.store.registration.disputes import load_disputes, save_dispute


@dataclass(frozen=True)
class RegistrationState:
    """Where one aggregation's registration stands.

    `limits` are the approved revision's: a DER's name, or None for the whole, and its kW.
    """

    aggregation: Aggregation
    revisions: list[RegistrationRevision]
    readiness: dict[ReadinessStep, date]
    verify_by: date | None
    limits: list[tuple[str | None, float]]

    @property
    def latest(self) -> RegistrationRevision | None:
        return self.revisions[-1] if self.revisions else None

    @property
    def approved(self) -> RegistrationRevision | None:
        return last_approved(self.revisions)

    @property
    def stage(self) -> ReviewStage:
        return self.latest.stage if self.latest else ReviewStage.DRAFT

    @property
    def review_ends(self) -> date | None:
        """While a review is running."""
        return self.latest.review_ends if self.latest and self.latest.is_open else None


def registration_states(desk: Desk) -> list[RegistrationState]:
    """Every aggregation's registration, in order of name."""
    revisions, readiness = store.revisions_by_aggregation(desk.db), store.readiness(desk.db)
    interval = timedelta(days=desk.rules().integer("registration.verification_days"))
    found = []
    for each in aggregations(desk):
        own = revisions.get(each.id, [])
        approved = last_approved(own)
        verified = (
            max(each.verified_date or date.min, approved.effective_on or date.min) if approved else None
        )
        limits = [
            (der_by_id(desk, limit.der_id).name if limit.der_id else None, limit.max_kw)
            for limit in (approved.limits if approved else ())
        ]
        found.append(
            RegistrationState(
                each, own, readiness.get(each.id, {}), verified + interval if verified else None, limits
            )
        )
    return found


def registration_state(desk: Desk, aggregation_id: int) -> RegistrationState:
    for each in registration_states(desk):
        if each.aggregation.id == aggregation_id:
            return each
    raise NotFoundError("aggregation with the id", aggregation_id)


def review_steps(desk: Desk, aggregation_id: int) -> list[ReviewStep]:
    return store.steps_of(desk.db, aggregation_id)


def pending_changes(desk: Desk, found: RegistrationState) -> list[InventoryDifference]:
    """The inventory against the approved revision or, before any approval, the submitted one.

    A change that is still to come says from which day.
    """
    basis = found.approved or (found.latest if found.latest and found.latest.is_open else None)
    today = desk.today()
    return [
        change if day == today else replace(change, what=f"{change.what} from {show_day(day)}")
        for day, change in (_differences(desk, basis, today) if basis else ())
    ]


def differs_from(desk: Desk, revision: RegistrationRevision) -> date | None:
    """The first day, from today on, on which the portfolio differs from a revision."""
    return next((day for day, _ in _differences(desk, revision, desk.today())), None)


@cached_until_changed("portfolio", "registration", most=1024)
def _differences(
    desk: Desk, revision: RegistrationRevision, today: date
) -> list[tuple[date, InventoryDifference]]:
    """Each with the first day on which it holds."""
    inventory, found = store.inventory_of(desk.db, revision), list[tuple[date, InventoryDifference]]()
    for first, _, portfolio in portfolio_spans(desk, today, date.max):
        ders, known = portfolio.aggregations_by_id[revision.aggregation_id].ders, {each for _, each in found}
        found += [(first, each) for each in diff_inventories(inventory, ders) if each not in known]
    return found


def revision_changes(desk: Desk, found: RegistrationState, number: int) -> list[InventoryDifference]:
    """A revision against the approved one before it."""
    if not 1 <= number <= len(found.revisions):
        raise NotFoundError(f"revision of {found.aggregation.name} numbered", number)
    earlier = [each for each in found.revisions[: number - 1] if each.effective_on]
    before = store.inventory_of(desk.db, earlier[-1]) if earlier else []
    return diff_inventories(before, store.inventory_of(desk.db, found.revisions[number - 1]))


def mark_ready(desk: Desk, aggregation_id: int, step: ReadinessStep, *, done: bool = True) -> None:
    name = aggregation_by_id(desk, aggregation_id).name
    with desk.transaction():
        store.save_readiness(desk.db, aggregation_id, step, desk.today() if done else None)
        desk.record(
            "registration.ready", f"{name}: {step.words}{'' if done else ' (taken back)'}", subject=name
        )


def mark_verified(desk: Desk, aggregation_id: int) -> None:
    """Record the yearly confirmation that a registration's data is still complete and accurate."""
    save_record(desk, replace(aggregation_by_id(desk, aggregation_id), verified_date=desk.today()))


def disputes(desk: Desk, aggregation_id: int | None = None) -> list[Dispute]:
    return [each for each in load_disputes(desk.db) if aggregation_id in (None, each.aggregation_id)]


def open_dispute(desk: Desk, aggregation_id: int, matter: DisputeSubject, summary: str) -> Dispute:
    name = aggregation_by_id(desk, aggregation_id).name
    if not (summary := clean_text(summary)):
        raise InputError("Say what the dispute is about.", field="summary")
    dispute = Dispute(aggregation_id=aggregation_id, matter=matter, opened_on=desk.today(), summary=summary)
    with desk.transaction():
        desk.record(
            "registration.dispute", f"{name}: dispute opened. {matter.words}", subject=name, after=dispute
        )
        return replace(dispute, id=save_dispute(desk.db, dispute))


def close_dispute(desk: Desk, dispute_id: int, outcome: str) -> Dispute:
    if not (outcome := clean_text(outcome)):
        raise InputError("Say how it ended.", field="outcome")
    with desk.transaction():
        found = next((each for each in disputes(desk) if each.id == dispute_id and not each.closed_on), None)
        if found is None:
            raise NotFoundError("open dispute", dispute_id)
        closed = replace(found, closed_on=desk.today(), outcome=outcome)
        save_dispute(desk.db, closed)
        name = aggregation_by_id(desk, found.aggregation_id).name
        desk.record("registration.dispute", f"{name}: dispute closed. {outcome}", subject=name, after=closed)
    return closed
