"""Which days' hourly data is owed to PJM. It reads no meter data, so that Today can ask often."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date, datetime
from functools import cache

from derdesk.desk.desk import Desk
from derdesk.desk.queries.calls import called_days
from derdesk.desk.queries.sellable import sellable_spans
from derdesk.market.clock import DAY, days_between
from derdesk.market.portfolio import Aggregation
from derdesk.market.settlement.sites import injects, reduces, sells_energy
from derdesk.market.settlement.submissions import (
    MeterDataObligation,
    MeterDataSubmission,
    SubmissionChannel,
    due_time,
)
from derdesk.store.settlement import submissions

# Long enough for economic DR's 60 days, and for a day to be seen as late after that.
OPEN_SPAN = 90 * DAY


def duties_between(desk: Desk, first: date, last: date) -> list[MeterDataObligation]:
    """The hourly data owed for a range of days.

    For days that have ended, soonest due first. Whatever has been sent is listed, owed or not.
    """
    last, book = min(last, desk.today() - DAY), desk.rule_book()
    called = called_days(desk, first, last)
    sent: dict[int, dict[tuple[SubmissionChannel, date], list[MeterDataSubmission]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for submission in submissions.list_between(desk.db, first, last):
        sent[submission.aggregation_id][submission.channel, submission.day].append(submission)
    due = cache(lambda channel, model, day: due_time(channel, model, day, book.on(day)))
    spans = sellable_spans(desk, first, last) if first <= last else []
    duties = []
    for begins, ends, sellables in spans:
        days = days_between(begins, ends)
        for owner, sellable in sellables.items():
            each = sellable.aggregation
            already = (key for key in sent[owner] if begins <= key[1] <= ends)
            duties += [
                MeterDataObligation(
                    each, channel, day, due(channel, each.model, day), sent[owner].get((channel, day), ())
                )
                for channel, day in {*_owed(each, days, called[owner]), *already}
            ]
    return sorted(duties, key=lambda duty: (duty.due, duty.day, duty.aggregation.name, duty.channel))


def recent_duties(desk: Desk) -> list[MeterDataObligation]:
    return duties_between(desk, desk.today() - OPEN_SPAN, desk.today())


def latest_reduction(desk: Desk) -> MeterDataObligation | None:
    """The most recent day on which an aggregation was called to reduce load."""
    called = (duty for duty in recent_duties(desk) if duty.channel is SubmissionChannel.DR_HUB)
    return max(called, key=lambda duty: duty.day, default=None)


def records_began(desk: Desk) -> datetime:
    return submissions.first_used(desk.db) or desk.now()


def open_duties(desk: Desk, duties: Iterable[MeterDataObligation]) -> list[MeterDataObligation]:
    began = records_began(desk)
    return [duty for duty in duties if not duty.is_done and duty.is_tracked(began)]


def _owed(
    aggregation: Aggregation, days: list[date], called: set[date]
) -> Iterator[tuple[SubmissionChannel, date]]:
    """Power Meter wants every day on which a meter account is sold; DR Hub only the days with a call."""
    sellers = [der for der in aggregation.ders if sells_energy(der)]
    injectors = [der for der in sellers if injects(der, aggregation.model)]
    has_reducers = any(reduces(der, aggregation.model) for der in sellers)
    has_meter_account = any(der.meter_account_id for der in injectors)
    for day in days:
        if has_meter_account or (injectors and day in called):
            yield SubmissionChannel.POWER_METER, day
        if has_reducers and day in called:
            yield SubmissionChannel.DR_HUB, day
