"""What settlement asks for on Today."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date

from derdesk.base.wording import counted, listed
from derdesk.desk.desk import Desk
from derdesk.desk.queries.sellable import sellable_spans
from derdesk.desk.settlement.bill import difference_tasks, dispute_tasks
from derdesk.desk.settlement.closing import closed_months
from derdesk.desk.settlement.duties import OPEN_SPAN, open_duties, recent_duties, records_began
from derdesk.desk.settlement.payout_terms import customers_by_id
from derdesk.desk.settlement.payouts import count_payees
from derdesk.market.alerts import Link, Severity, Task
from derdesk.market.clock import operating_day, show_day
from derdesk.market.portfolio import ParticipationModel
from derdesk.market.settlement.comparison import SettlementAction
from derdesk.market.settlement.day import THRESHOLD
from derdesk.market.settlement.months import add_months, month_end, show_month
from derdesk.market.settlement.submissions import MeterDataObligation, SubmissionChannel, SubmissionStatus
from derdesk.store.settlement.hub import settlements_between
from derdesk.store.settlement.payouts import list_payments


def settlement_tasks(desk: Desk) -> Iterator[Task]:
    duties = recent_duties(desk)
    groups: dict[tuple[SubmissionChannel, bool, bool], list[MeterDataObligation]] = defaultdict(list)
    for duty in open_duties(desk, duties):
        if duty.latest is None or duty.latest.status is not SubmissionStatus.WAITING:
            groups[
                duty.channel, duty.due < desk.now(), duty.aggregation.model is ParticipationModel.ECONOMIC_DR
            ].append(duty)
    yield from (_data_task(group, is_late=is_late) for (_, is_late, _), group in groups.items())
    yield from _submit_tasks(desk, duties)
    yield from _threshold_tasks(desk, duties)
    yield from difference_tasks(desk)
    yield from dispute_tasks(desk)
    yield from _closing_tasks(desk)
    yield from _payment_tasks(desk)


def _closing_tasks(desk: Desk) -> Iterator[Task]:
    """The oldest month left open since the first closed one. With none closed, the month just ended."""
    closed = closed_months(desk)
    month = min(closed, default=add_months(desk.today().replace(day=1), -1))
    if not closed and not _was_trading(desk, month):
        return
    while month in closed:
        month = add_months(month, 1)
    if month_end(month) < desk.today():
        yield Task(
            title=f"Close {show_month(month)}",
            detail="Its figures are estimates until then, and cannot be paid out.",
            link=Link("settlement", {"tab": "close", "month": f"{month:%Y-%m}"}),
            verb="Review",
        )


def _was_trading(desk: Desk, month: date) -> bool:
    """Whether this desk was in use during the month, with something to sell."""
    if operating_day(records_began(desk)) > month_end(month):
        return False
    spans = sellable_spans(desk, month, month_end(month))
    return any(each.ders for *_, sellables in spans for each in sellables.values())


def _payment_tasks(desk: Desk) -> Iterator[Task]:
    """For the latest closed month only, since its file also pays whatever is owed from before."""
    month = max(closed_months(desk), default=None)
    if month is None or not customers_by_id(desk):
        return
    if any(each.month >= month and not each.voided_because for each in list_payments(desk.db)):
        return
    if payees := count_payees(desk, month):
        yield Task(
            title=f"Pay {counted(payees, 'customer')} for {show_month(month)}",
            detail="The month is closed, and has no payment file yet.",
            link=Link("settlement", {"tab": "customers", "month": f"{month:%Y-%m}"}),
            verb="Review",
        )


def _data_task(duties: Sequence[MeterDataObligation], *, is_late: bool) -> Task:
    first, days = duties[0], sorted({duty.day for duty in duties})
    period = show_day(days[0]) if len(days) == 1 else counted(len(days), "day")
    if first.channel is SubmissionChannel.CORRECTION:
        period = listed(map(show_month, days))
    names = listed(dict.fromkeys(duty.aggregation.name for duty in duties), 3)
    was_refused = any(duty.latest for duty in duties)
    return Task(
        title=f"{first.channel.label}, {period}",
        detail=f"{names}. PJM did not take all of it." if was_refused else names,
        link=Link(
            "settlement", {"tab": "hourly", "aggregation": first.aggregation.name, "channel": first.channel}
        ),
        due=first.due,
        severity=Severity.ERROR if is_late else Severity.WARNING if was_refused else Severity.INFO,
        verb="Send",
    )


def _submit_tasks(desk: Desk, duties: Sequence[MeterDataObligation]) -> Iterator[Task]:
    """Once DR Hub has a day's data, its settlement still has to be submitted."""
    sent = {
        (duty.aggregation.registration_id, duty.day): duty
        for duty in duties
        if duty.channel is SubmissionChannel.DR_HUB and duty.is_done
    }
    waiting = [
        sent[each.registration_id, each.day]
        for each in settlements_between(desk.db, desk.today() - OPEN_SPAN, desk.today())
        if (each.registration_id, each.day) in sent
        and each.allows(SettlementAction.SUBMIT)
        and each.status != "WITHDRAWN"
    ]
    if waiting:
        first = min(waiting, key=lambda duty: duty.due)
        yield Task(
            title=f"{counted(len(waiting), 'settlement')} to submit in DR Hub",
            detail=listed(dict.fromkeys(duty.aggregation.name for duty in waiting), 3),
            link=Link("settlement", {"tab": "hub", "month": f"{first.day:%Y-%m}"}),
            due=first.due,
            verb="Review",
        )


def _threshold_tasks(desk: Desk, duties: Sequence[MeterDataObligation]) -> Iterator[Task]:
    book = desk.rule_book()
    days = {duty.day for duty in duties if duty.channel is SubmissionChannel.DR_HUB}
    months = sorted({day.replace(day=1) for day in days if not book.on(day).has(THRESHOLD)})
    if months:
        yield Task(
            title=f"Net Benefits threshold for {listed(map(show_month, months))}",
            detail="Load reductions are left off the statement until it is entered.",
            link=Link("settlement", {"tab": "statement", "month": f"{months[0]:%Y-%m}", "open": "figures"}),
            verb="Enter",
        )
