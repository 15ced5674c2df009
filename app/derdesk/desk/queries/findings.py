"""Checks registrations against PJM's rules."""

from dataclasses import replace
from datetime import date
from functools import cached_property, lru_cache

from derdesk.base.memory import without_cycle_collection
from derdesk.desk.cache import cached_until_changed
from derdesk.desk.desk import Desk
from derdesk.desk.queries.capacity import committed_aggregation_ids
from derdesk.desk.queries.pnodes import pnodes
from derdesk.desk.queries.portfolio import portfolio
from derdesk.desk.queries.sellable import approved_ids
from derdesk.desk.queries.telemetry import sources
from derdesk.market.clock import DeliveryYear
from derdesk.market.portfolio import Aggregation, Der
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.registration.checks import check_aggregation, check_aggregation_level, check_ders
from derdesk.market.registration.context import ApprovedInventory, RegistrationContext
from derdesk.market.registration.findings import RegistrationFinding
from derdesk.market.registration.review import UNDER_REVIEW, RegistrationRevision, ReviewStage, last_approved
from derdesk.store.registration.revisions import inventory_of, revisions_by_aggregation


def check_context(desk: Desk, day: date | None = None) -> RegistrationContext:
    """What the registration checks read.

    With the portfolio of `day`, or today's. The same object until something that a check reads changes.
    """
    return _context(desk, portfolio(desk, day), desk.today(), bool(sources(desk)))


@cached_until_changed("registration", "rules", "pnodes", "capacity", most=2)
def _context(desk: Desk, portfolio: Portfolio, day: date, has_source: bool) -> RegistrationContext:
    approved, terminated = {}, set()
    for aggregation_id, revisions in revisions_by_aggregation(desk.db).items():
        if revision := last_approved(revisions):
            approved[aggregation_id] = _approved(desk, revision, revisions[-1])
        elif revisions[-1].stage is ReviewStage.TERMINATED:
            terminated.add(aggregation_id)
    committed = committed_aggregation_ids(desk, DeliveryYear.of(day))
    return RegistrationContext(
        portfolio, desk.rules(day), pnodes(desk), approved, frozenset(terminated), has_source, committed
    )


def _approved(desk: Desk, revision: RegistrationRevision, latest: RegistrationRevision) -> ApprovedInventory:
    inventory = inventory_of(desk.db, revision)
    if latest.stage not in UNDER_REVIEW:
        return ApprovedInventory(revision, inventory)
    staying = {der.id for der in inventory_of(desk.db, latest)}
    return ApprovedInventory(
        revision, inventory, frozenset(der.id for der in inventory if der.id not in staying)
    )


def check_registration(desk: Desk, aggregation: Aggregation) -> list[RegistrationFinding]:
    """An aggregation's findings, errors first. `aggregation` may hold edits that are not saved."""
    return check_aggregation(aggregation, check_context(desk))


class OfferErrorCheck:
    """Finds the registration errors that stop new offers on a day, for any number of aggregations.

    It reads the records once, since nothing is cached inside the transaction that saves the offers.
    """

    def __init__(self, desk: Desk, day: date) -> None:
        self._desk, self._day = desk, day

    @cached_property
    def _approved(self) -> set[int]:
        return approved_ids(self._desk)

    @cached_property
    def _context(self) -> RegistrationContext:
        return check_context(self._desk, self._day)

    def errors(self, aggregation_id: int) -> list[RegistrationFinding]:
        """Once an approval is recorded PJM's word stands, and there are none."""
        return [] if aggregation_id in self._approved else _errors(self._context, aggregation_id)


@lru_cache(maxsize=256)
def _errors(context: RegistrationContext, aggregation_id: int) -> list[RegistrationFinding]:
    findings = check_aggregation(context.portfolio.aggregations_by_id[aggregation_id], context)
    return [finding for finding in findings if finding.is_error]


def check_portfolio(desk: Desk) -> list[RegistrationFinding]:
    """The findings of every aggregation by name, then of the unassigned DERs."""
    return _all_findings(check_context(desk))


@lru_cache(maxsize=1)
def _all_findings(context: RegistrationContext) -> list[RegistrationFinding]:
    portfolio = context.portfolio
    with without_cycle_collection():
        found = [finding for each in portfolio.aggregations for finding in check_aggregation(each, context)]
        return found + check_ders(portfolio.unassigned, context)


def errors_by_der(desk: Desk) -> dict[int, RegistrationFinding]:
    """The first error of each DER that has one, by its id."""
    return {der.id: each for each in reversed(check_portfolio(desk)) if each.is_error for der in each.ders}


def check_draft(desk: Desk, der: Der) -> list[RegistrationFinding]:
    """A DER as it is being typed: its own findings, and the errors its aggregation would have with it."""
    context = check_context(desk)
    aggregation = context.portfolio.aggregations_by_id.get(der.aggregation_id or 0)
    own = check_ders([der], context, aggregation)
    if aggregation is None:
        return own
    whole = replace(aggregation, ders=(*(other for other in aggregation.ders if other.id != der.id), der))
    return [*(finding for finding in check_aggregation_level(whole, context) if finding.is_error), *own]
