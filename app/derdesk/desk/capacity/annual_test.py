"""Scheduling and scoring the yearly capacity test."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from derdesk.base.errors import InputError, NotFoundError
from derdesk.base.progress import Progress
from derdesk.desk.capacity.measurement import measure_deliveries
from derdesk.desk.capacity.pjm_tests import pjm_tests
from derdesk.desk.capacity.resources import resource_transaction
from derdesk.desk.desk import Desk
from derdesk.desk.ids import is_possible_id
from derdesk.desk.queries.capacity import capacity_ledger
from derdesk.market.capacity.annual_test import AnnualTestResult, CapacityTest, annual_test_result, score_test
from derdesk.market.capacity.charges import require_figures
from derdesk.market.capacity.emergencies import PAI, interval_starts
from derdesk.market.capacity.ledger import CapacityLedger
from derdesk.market.capacity.resources import CapacityResource
from derdesk.market.clock import MINUTE, DeliveryYear, operating_day, show_day, show_instant
from derdesk.store.capacity import tests

VERDICTS = {"pass": "Passed", "fail": "Failed", "insufficient_data": "Data missing"}


def tests_of(desk: Desk, year: DeliveryYear) -> list[CapacityTest]:
    """Our own, and PJM's of load management, oldest first."""
    held = [*tests.list_for_year(desk.db, year), *pjm_tests(desk, capacity_ledger(desk, year))]
    return sorted(held, key=lambda test: test.start)


def annual_test_results(
    desk: Desk, ledger: CapacityLedger, among: Sequence[CapacityResource] = ()
) -> list[AnnualTestResult]:
    """The yearly test's result for each resource that owes something. An aggregate's parts are tested one by
    one.
    """
    held = tests_of(desk, ledger.year)
    owing = (
        found
        for found in among or ledger.resources
        if not found.is_aggregate and any(ledger.committed_kw_by_day(found))
    )
    return [annual_test_result(ledger, resource, held) for resource in owing]


def schedule_test(desk: Desk, name: str, start: datetime) -> CapacityTest:
    """Schedule a capacity test. A past test may be entered too."""
    day = operating_day(start)
    if start.timestamp() % PAI.total_seconds():
        raise InputError(
            "Start a test on a five-minute mark, and on the hour for hourly meters.", field="start"
        )
    with resource_transaction(desk, DeliveryYear.of(day), name) as (ledger, resource):
        if resource.is_aggregate:
            raise InputError(
                f"{resource.name} is tested part by part. Choose one of its parts.", field="name"
            )
        if ledger.committed_kw(resource, day) <= 0:
            raise InputError(f"{resource.name} has no commitment on {show_day(day)} to test.", field="start")
        end = start + ledger.rules.integer("capacity.test_minutes") * MINUTE
        for other in tests.list_for_year(desk.db, ledger.year):
            if (
                other.resource_id == resource.id
                and not other.cancelled
                and other.start < end
                and start < other.end
            ):
                raise InputError(f"It already has a test at {show_instant(other.start)}.", field="start")
        test = tests.add(desk.db, CapacityTest(resource_id=resource.id, start=start, end=end))
        summary = f"Scheduled a capacity test of {resource.name} for {show_instant(start)}"
        desk.record("capacity.test", summary, subject=f"capacity:{resource.id}", after=test)
        return test


def cancel_test(desk: Desk, test_id: int) -> None:
    with desk.transaction():
        test = _find(desk, test_id)
        tests.cancel(desk.db, test_id, desk.now())
        summary = f"Canceled the capacity test of {show_instant(test.start)}"
        desk.record("capacity.cancel_test", summary, subject=f"capacity:{test.resource_id}", before=test)


def score_capacity_test(desk: Desk, test_id: int, progress: Progress | None = None) -> CapacityTest:
    """Score a test from the meter data held now. Score it again when more has come."""
    test = _find(desk, test_id)
    if test.end > desk.now():
        raise InputError(f"The test runs until {show_instant(test.end)}. Score it once its meter data is in.")
    day = operating_day(test.start)
    ledger = capacity_ledger(desk, DeliveryYear.of(day))
    resource = ledger.by_id(test.resource_id)
    require_figures(ledger, resource)
    shares = ledger.shares(resource, day)
    if not any(share.ucap_kw for share in shares):
        raise InputError(f"{resource.name} had no commitment, or no DER with a value, on {show_day(day)}.")
    starts = interval_starts(test.start, test.end)
    delivered = measure_deliveries(
        desk, ledger, [share.value for share in shares], starts, progress or Progress()
    )
    scored = score_test(shares, delivered, ledger.rules.used)
    with desk.transaction():
        tests.add_score(desk.db, test_id, scored, desk.now())
        result = (
            f"{VERDICTS[scored.verdict].lower()}, {scored.delivered_kw:,.1f} of {scored.target_kw:,.1f} kW"
        )
        summary = f"Scored the capacity test of {resource.name} on {show_day(day)}: {result}"
        desk.record("capacity.score", summary, subject=f"capacity:{resource.id}")
    return replace(test, score=scored)


def _find(desk: Desk, test_id: int) -> CapacityTest:
    test = tests.find(desk.db, test_id) if is_possible_id(test_id) else None
    if test is None:
        raise NotFoundError("capacity test numbered", test_id)
    if test.cancelled:
        raise InputError("That test has been canceled.")
    return test


def describe_test_state(test: CapacityTest, now: datetime) -> str:
    if test.cancelled:
        return "Canceled"
    if test.is_stand_in and test.score and test.score.verdict == "pass":
        return "Replaced by an event"
    if test.score:
        return VERDICTS[test.score.verdict]
    return "Scheduled" if now < test.start else "Running" if now < test.end else "To be scored"
