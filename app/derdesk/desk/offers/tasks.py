"""What Today asks for: tomorrow's offers, outage reports and the availability forecast."""

from collections.abc import Iterator
from datetime import date

from derdesk.base.wording import counted, listed
from derdesk.desk.desk import Desk
from derdesk.desk.offers.availability_forecast import forecast_is_due
from derdesk.desk.offers.builder import awaiting_acceptance
from derdesk.desk.offers.offer_day import must_offer_kw
from derdesk.desk.offers.outages import unreported_outages
from derdesk.desk.offers.site_schedules import sites_with_outdated_schedules
from derdesk.market.alerts import Link, Severity, Task
from derdesk.market.clock import DAY, show_day
from derdesk.market.offers.gates import Gates
from derdesk.market.offers.offer import OfferStatus
from derdesk.store.offers import versions


def offer_tasks(desk: Desk) -> Iterator[Task]:
    tomorrow = desk.today() + DAY
    committed = must_offer_kw(desk, tomorrow)
    yield from _offers(desk, tomorrow, committed)
    for day in (desk.today(), tomorrow):
        if names := sites_with_outdated_schedules(desk, day):
            yield Task(
                title=f"Send the revised schedules for {show_day(day)}",
                detail=f"What was sent to {listed(names, 3)} no longer holds.",
                severity=Severity.WARNING,
                link=Link("offers", {"tab": "position", "day": str(day)}),
            )
    if outages := unreported_outages(desk):
        yield Task(
            title=f"Report {counted(len(outages), 'outage')} to PJM",
            detail="Export the report, then record PJM's ticket.",
            severity=Severity.WARNING,
            link=Link("offers", {"tab": "outages"}),
        )
    if committed and forecast_is_due(desk):
        yield Task(
            title="File the 7-day availability forecast",
            detail=f"For {counted(len(committed), 'capacity aggregation')}.",
            link=Link("offers", {"tab": "forecast"}),
            verb="Export",
        )


def _offers(desk: Desk, day: date, committed: dict[int, float]) -> Iterator[Task]:
    gates, now = Gates(desk.rules(day)), desk.now()
    statuses = versions.statuses(desk.db, day)
    waiting = awaiting_acceptance(desk, day)
    if not waiting:
        return
    missing = [each for each in waiting if OfferStatus.ACCEPTED not in statuses.get(each.id, ())]
    obliged = [each.name for each in missing if each.id in committed]
    is_late = now >= gates.day_ahead_close
    is_refused = any(statuses[each.id][-1] is OfferStatus.REFUSED for each in waiting if each.id in statuses)
    detail = listed((each.name for each in waiting), 3) + "."
    if queued := sum(statuses[each.id][-1] is OfferStatus.QUEUED for each in waiting if each.id in statuses):
        detail += f" Waiting in the outbox: {queued:,}."
    if obliged:
        detail += f" Capacity obliges {counted(len(obliged), 'of them', 'of them')} to offer."
    if is_late and missing:
        detail = f"The day-ahead gate has closed. {detail}"
    severity = Severity.WARNING if missing else Severity.INFO
    yield Task(
        title=f"{counted(len(waiting), 'offer')} for tomorrow" + ("" if missing else " changed and not sent"),
        detail=detail,
        due=gates.window_closes(now) if now < gates.intraday_open else None,
        severity=Severity.ERROR if is_refused or (is_late and obliged) else severity,
        link=Link("offers", {"tab": "all", "day": str(day), "do": "finish"}),
        verb="Build" if any(each.id not in statuses for each in waiting) else "Submit",
    )
