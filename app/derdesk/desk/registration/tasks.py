"""What registrations put on Today."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, timedelta

from derdesk.base.wording import counted, listed
from derdesk.desk.desk import Desk
from derdesk.desk.registration.status import RegistrationState, differs_from, registration_states
from derdesk.market.alerts import Link, Severity, Task
from derdesk.market.calendar import deadline
from derdesk.market.clock import DeliveryYear, operating_day, show_day
from derdesk.market.load_management.years import registered_year, registration_window, year_after
from derdesk.market.portfolio import Market
from derdesk.market.registration.review import UNDER_REVIEW, ReadinessStep, ReviewStage
from derdesk.store.registration.hub import hub_tasks

_VERIFICATION_NOTICE = timedelta(days=30)


def registration_tasks(desk: Desk) -> list[Task]:
    found, today = registration_states(desk), desk.today()
    return [
        *_reviews(desk, found, today),
        *_revisions(desk, found, today),
        *_upkeep(found, today),
        *_from_drhub(desk, found),
        *_enrollment(desk, found, today),
    ]


def _grouped(
    title: str,
    detail: str,
    items: Sequence[tuple[RegistrationState, date | None]],
    *,
    tab: str = "review",
    severity: Severity = Severity.INFO,
) -> Iterator[Task]:
    """One task for them all, which opens the one that is due first."""
    if items:
        ordered = sorted(items, key=lambda item: item[1] or date.max)
        names, first_day = [each.aggregation.name for each, _ in ordered], ordered[0][1]
        yield Task(
            title=f"{title}: {names[0] if len(names) == 1 else counted(len(names), 'aggregation')}",
            detail=detail if len(names) == 1 else f"{listed(names, 3)}. {detail}",
            due=deadline(first_day) if first_day else None,
            link=Link("register", {"aggregation": names[0], "tab": tab}),
            severity=severity,
        )


def _reviews(desk: Desk, found: Sequence[RegistrationState], today: date) -> Iterator[Task]:
    reviewed = [(each, each.review_ends) for each in found if each.stage in UNDER_REVIEW and each.review_ends]
    running = [(each, ends) for each, ends in reviewed if ends >= today]
    yield from _grouped("EDC review ends", "If the EDC says nothing by then, PJM approves.", running)
    lapsed = [(each, None) for each, ends in reviewed if ends < today]
    detail = "With no comment from the EDC, PJM must approve. Ask PJM, and record the outcome."
    yield from _grouped("EDC review has run out", detail, lapsed, severity=Severity.WARNING)
    period = timedelta(days=desk.rules().integer("registration.qualification_review_days"))
    qualifying = [
        (each, each.latest.submitted_on + period)
        for each, _ in reviewed
        if each.latest
        and each.latest.submitted_on
        and not each.approved
        and Market.SECR in each.aggregation.markets
    ]
    detail = "PJM approves or denies the 1-minute qualification data by then."
    yield from _grouped(
        "PJM's SECR review ends", detail, [(each, ends) for each, ends in qualifying if ends >= today]
    )


def _revisions(desk: Desk, found: Sequence[RegistrationState], today: date) -> Iterator[Task]:
    by_day = defaultdict(list)
    for each in found:
        is_under_review = each.latest is not None and each.latest.is_open
        if each.approved and not is_under_review and (day := differs_from(desk, each.approved)):
            by_day[day].append((each, None if day == today else day))
    for day, items in sorted(by_day.items()):
        when = "The portfolio differs" if day == today else f"From {show_day(day)} the portfolio will differ"
        detail = f"{when} from the approved registration."
        yield from _grouped("Submit a revision", detail, items, severity=Severity.WARNING)


def _upkeep(found: Sequence[RegistrationState], today: date) -> Iterator[Task]:
    due = [
        (each, each.verify_by)
        for each in found
        if each.verify_by and each.verify_by - _VERIFICATION_NOTICE <= today
    ]
    yield from _grouped("Verify registration data", "PJM asks each year that it is still right.", due)
    unready = [
        (each, None)
        for each in found
        if each.approved
        and not each.aggregation.model.is_demand_response
        and len(each.readiness) < len(ReadinessStep)
    ]
    yield from _grouped(
        "Finish the readiness checklist", "PJM needs each step before the first offer.", unready
    )
    denied = [(each, None) for each in found if each.stage is ReviewStage.DENIED]
    detail = "Correct it and submit again, dispute it, or remove the aggregation."
    yield from _grouped("Registration denied", detail, denied, severity=Severity.WARNING)


def _from_drhub(desk: Desk, found: Sequence[RegistrationState]) -> Iterator[Task]:
    by_number = {each.aggregation.registration_id: each for each in found}
    by_name = defaultdict(list)
    for task in hub_tasks(desk.db):
        if task.registration_id in by_number:
            by_name[task.name].append((by_number[task.registration_id], task.due and operating_day(task.due)))
    for name, items in by_name.items():
        yield from _grouped(name, "A task in DR Hub.", items, tab="drhub")


def _enrollment(desk: Desk, found: Sequence[RegistrationState], today: date) -> Iterator[Task]:
    """While PJM takes next year's load management registrations."""
    year = year_after(today)
    opens, closes = registration_window(year, desk.rules())
    if not opens <= today <= closes:
        return
    managed = [each for each in found if each.aggregation.is_load_management and each.aggregation.ders]
    coming = [each for each in managed if registered_year(each.aggregation.ders) == year]
    unsent = [(each, closes) for each in coming if not each.approved and each.stage not in UNDER_REVIEW]
    yield from _grouped(f"Submit for {year}", "Registration closes then.", unsent, tab="drhub")
    enrolled = {der.site_id for each in coming for der in each.aggregation.ders}
    this_year = DeliveryYear.of(today)
    if names := [
        each.aggregation.name
        for each in managed
        if any(der.in_term(today) for der in each.aggregation.ders)
        and enrolled.isdisjoint(der.site_id for der in each.aggregation.ders)
    ]:
        yield Task(
            title=f"Roll load management forward to {year}",
            detail=f"Not enrolled yet: {listed(names, 3)}.",
            due=deadline(closes),
            link=Link(
                "capacity", {"tab": "load_management", "aggregation": names[0], "year": this_year.first_year}
            ),
        )
