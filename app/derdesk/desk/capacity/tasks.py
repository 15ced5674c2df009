"""Capacity's lines on Today."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date

from derdesk.base.wording import counted, dollars, listed
from derdesk.desk.capacity import overview
from derdesk.desk.capacity.annual_test import annual_test_results, tests_of
from derdesk.desk.capacity.auction import auction_opens
from derdesk.desk.desk import Desk
from derdesk.desk.queries.capacity import capacity_ledger, current_year, years_with_resources
from derdesk.market.alerts import Link, LinkTarget, Severity, Task
from derdesk.market.calendar import deadline
from derdesk.market.capacity.auction import milestones
from derdesk.market.capacity.ledger import CapacityLedger
from derdesk.market.capacity.position import allocation_problem
from derdesk.market.capacity.resources import months_of
from derdesk.market.clock import DAY, show_day

# How far ahead of its date something first shows.
_NOTICE = 60 * DAY


def capacity_tasks(desk: Desk) -> Iterator[Task]:
    for year in years_with_resources(desk):
        if year >= current_year(desk):
            ledger = capacity_ledger(desk, year)
            yield from _auction_tasks(desk, ledger)
            if year.first_day - _NOTICE <= desk.today():
                yield from _deficiency_tasks(desk, ledger)
                yield from _allocation_tasks(desk, ledger)
                yield from _test_tasks(desk, ledger)


def _link(ledger: CapacityLedger, tab: str, resource: str, test: int | None = None) -> Link:
    target: LinkTarget = {"year": ledger.year.first_year, "tab": tab, "resource": resource}
    return Link("capacity", target if test is None else {**target, "test": test})


def _auction_tasks(desk: Desk, ledger: CapacityLedger) -> Iterator[Task]:
    opens, today = auction_opens(desk, ledger.year), desk.today()
    uncommitted = [resource for resource in ledger.resources if not ledger.seller_of(resource).commitments]
    if opens is None and uncommitted and today < ledger.year.first_day:
        detail = "The dates for its certifications, plans and requests follow from it."
        yield Task(
            title=f"Enter the date of the {ledger.year} capacity auction",
            detail=detail,
            link=_link(ledger, "auction", uncommitted[0].name),
        )
    waiting: defaultdict[tuple[str, date], list[str]] = defaultdict(list)
    for resource in uncommitted if opens and today <= opens else ():
        for milestone in milestones(ledger, resource, opens):
            if milestone.due and not milestone.done and milestone.due - _NOTICE <= today:
                waiting[milestone.title, milestone.due].append(resource.name)
    for (title, due), names in waiting.items():
        yield Task(
            title=f"{title} for the {ledger.year} auction",
            detail=listed(names),
            due=deadline(due),
            link=_link(ledger, "auction", names[0]),
        )


def _deficiency_tasks(desk: Desk, ledger: CapacityLedger) -> Iterator[Task]:
    positions = [found for found in overview.resource_positions(ledger) if found.resource.commitments]
    if short := [found for found in positions if found.deficiency_charge]:
        names = [found.resource.name for found in short]
        charge = sum(found.deficiency_charge or 0 for found in short)
        yield Task(
            title=f"{counted(len(short), 'capacity resource')} short of the {ledger.year} commitment",
            detail=f"{listed(names)}: a deficiency charge of {dollars(charge)}",
            due=deadline(ledger.year.first_day - DAY) if desk.today() < ledger.year.first_day else None,
            severity=Severity.WARNING,
            link=_link(ledger, "resources", names[0]),
        )
    if unvalued := [found.resource.name for found in positions if found.registered_kw is None]:
        yield Task(
            title=f"Enter the capacity ratings for {ledger.year}",
            detail=listed(unvalued),
            severity=Severity.WARNING,
            link=_link(ledger, "resources", unvalued[0]),
        )


def _allocation_tasks(desk: Desk, ledger: CapacityLedger) -> Iterator[Task]:
    today = desk.today()
    months = [first for first in months_of(ledger.year) if first >= today.replace(day=1)]
    for aggregate in (found for found in ledger.resources if found.is_aggregate and found.commitments):
        first = next((first for first in months if allocation_problem(ledger, aggregate, first.month)), None)
        if first and first - _NOTICE <= today:
            yield Task(
                title=f"Allocate the commitment of {aggregate.name} for {first:%B}",
                due=deadline(first - DAY) if first > today else None,
                severity=Severity.WARNING,
                link=_link(ledger, "resources", aggregate.name),
            )


def _test_tasks(desk: Desk, ledger: CapacityLedger) -> Iterator[Task]:
    now, pending = desk.now(), set()
    for test in tests_of(desk, ledger.year):
        if test.cancelled or (test.score and test.score.verdict != "insufficient_data"):
            continue
        name = ledger.by_id(test.resource_id).name
        pending.add(name)
        if test.event_id:  # its compliance record has the task
            continue
        if test.end <= now:
            detail = (
                f"Meter data is missing for {counted(test.score.gaps, 'DER')}"
                if test.score
                else "Import its meter data first"
            )
            yield Task(
                title=f"Score the capacity test of {name}",
                detail=detail,
                link=_link(ledger, "tests", name, test=test.id),
                verb="Score",
            )
        elif now < test.start <= now + 7 * DAY:
            yield Task(
                title=f"Capacity test of {name}",
                detail="All its DERs run at once",
                due=test.start,
                link=_link(ledger, "tests", name),
            )
    remind_from = ledger.year.last_day - ledger.rules.integer("capacity.test_reminder_days") * DAY
    failing = [
        found
        for found in annual_test_results(desk, ledger)
        if found.charge and found.resource.name not in pending
    ]
    if owing := [found for found in failing if found.best or remind_from <= desk.today()]:
        names, last_day = [found.resource.name for found in owing], ledger.year.last_day
        yield Task(
            title=f"Pass a capacity test by {show_day(last_day)}",
            detail=f"{listed(names)}: {dollars(sum(found.charge for found in owing))} at stake",
            due=deadline(last_day),
            link=_link(ledger, "tests", names[0]),
        )
