"""Reviewing and sending hourly data: injections to Power Meter, and load to DR Hub."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Any

from derdesk.base.errors import InputError
from derdesk.base.progress import Progress
from derdesk.base.wording import counted
from derdesk.desk import outbox
from derdesk.desk.desk import Desk
from derdesk.desk.meter.sent_data import mark_sent
from derdesk.desk.queries.sellable import sellables
from derdesk.desk.queries.settlement import SettlementInputs
from derdesk.desk.settlement.duties import duties_between, open_duties, recent_duties, records_began
from derdesk.desk.settlement.handlers import KINDS
from derdesk.desk.settlement.hub_settlements import try_download
from derdesk.desk.settlement.payloads import HourlyPayload, PayloadSummary, payload_for
from derdesk.files.atomic_write import save_bytes
from derdesk.market.alerts import Link
from derdesk.market.clock import day_bounds, days_between, operating_day, show_day
from derdesk.market.messages import Message, OutboxLane
from derdesk.market.portfolio import Aggregation
from derdesk.market.settlement.months import month_end, show_month
from derdesk.market.settlement.submissions import (
    MeterDataObligation,
    MeterDataSubmission,
    SubmissionChannel,
    SubmissionStatus,
    due_time,
)
from derdesk.store.settlement import submissions


@dataclass(frozen=True)
class HourlyDataStatus:
    """A duty as it now stands. A correction has no `payload`. `remarks` have the most pressing first.

    One that was never sent, and was due before this database was first used, is neither open nor late.
    """

    duty: MeterDataObligation
    status: SubmissionStatus
    is_late: bool
    is_open: bool
    payload: PayloadSummary | None
    remarks: Sequence[str]

    @property
    def period(self) -> str:
        return (show_month if self.duty.channel is SubmissionChannel.CORRECTION else show_day)(self.duty.day)

    @property
    def title(self) -> str:
        return f"{self.duty.channel.label} for {self.duty.aggregation.name}, {self.period}"

    @property
    def trouble(self) -> str:
        """Empty if PJM took all that it was last sent."""
        latest = self.duty.latest
        if latest is None or not (latest.problems or latest.status is SubmissionStatus.WAITING):
            return ""
        more = f" And {len(latest.problems) - 1:,} more." if len(latest.problems) > 1 else ""
        return f"{self.title}: {latest.status.label.lower()}. {next(iter(latest.problems), '')}{more}"

    @property
    def status_text(self) -> str:
        if not self.is_open and not self.status.is_done:
            return "Before your records"
        is_overdue = self.is_late and self.status is not SubmissionStatus.CHANGED
        if is_overdue and self.status is SubmissionStatus.READY:
            return "Late"
        return f"{self.status.label}, late" if is_overdue else self.status.label

    @property
    def mwh(self) -> float | None:
        return self.payload.mwh if self.payload else None

    @property
    def wants_sending(self) -> bool:
        """Whole, and not yet with PJM as it stands. Power Meter takes a late day only as a correction."""
        unsent = self.status in (
            SubmissionStatus.READY,
            SubmissionStatus.CHANGED,
            SubmissionStatus.PARTIAL,
            SubmissionStatus.REFUSED,
        )
        return (
            self.is_open and unsent and not self.needs_correction and not self.why_not_send(allow_gaps=False)
        )

    @property
    def needs_correction(self) -> bool:
        return (
            self.is_late
            and self.duty.channel is SubmissionChannel.POWER_METER
            and self.status is not SubmissionStatus.BLOCKED
        )

    def why_not_send(self, *, allow_gaps: bool) -> str:
        if self.payload is None:
            return "Work out the monthly correction again."
        blocked_by_gaps = self.payload.mwh is None or not allow_gaps
        return self.payload.obstacle or (self.payload.missing if blocked_by_gaps else "")


def review_duties(desk: Desk, duties: Sequence[MeterDataObligation]) -> list[HourlyDataStatus]:
    found = {each.duty.key: each for each, _ in _read_payloads(desk, duties)}
    return [found[duty.key] for duty in duties]


def digest_duties(desk: Desk, duties: Sequence[MeterDataObligation]) -> list[tuple[HourlyDataStatus, str]]:
    """Each as it stands, with the digest of its data for `record_submission`."""
    return [(each, payload.digest() if payload else "") for each, payload in _read_payloads(desk, duties)]


def _read_payloads(
    desk: Desk, duties: Sequence[MeterDataObligation]
) -> Iterator[tuple[HourlyDataStatus, HourlyPayload | None]]:
    """An aggregation at a time, and its days in order. Keep no payload: each holds on to many readings."""
    by_owner: dict[int, list[MeterDataObligation]] = defaultdict(list)
    for duty in duties:
        by_owner[duty.aggregation.id].append(duty)
    began = records_began(desk)
    for own in by_owner.values():
        own.sort(key=lambda duty: duty.day)
        inputs = SettlementInputs(desk, own[0].aggregation, own[0].day, own[-1].day, own_methods=True)
        for duty in own:
            is_correction = duty.channel is SubmissionChannel.CORRECTION
            payload = None if is_correction else payload_for(inputs, duty.channel, duty.day)
            yield _review(inputs, duty, payload, began), payload


def unsent_list(desk: Desk) -> list[HourlyDataStatus]:
    """The head of `work_list`. On most desks it reads a few days of meter data where that reads a month."""
    return review_duties(desk, open_duties(desk, recent_duties(desk)))


def work_list(desk: Desk, month: date, unsent: Sequence[HourlyDataStatus] = ()) -> list[HourlyDataStatus]:
    """The month's duties and any others still open: those to do by due date, then the rest newest first.

    `unsent` is what `unsent_list` has just given, which is not worked out again.
    """
    still_open = [] if unsent else open_duties(desk, recent_duties(desk))
    pressing = {duty.key for duty in (*still_open, *(each.duty for each in unsent))}
    others = [duty for duty in duties_between(desk, month, month_end(month)) if duty.key not in pressing]
    reviews = [*unsent, *review_duties(desk, [*still_open, *reversed(others)])]
    return sorted(reviews, key=lambda each: not each.is_open)


def _review(
    inputs: SettlementInputs, duty: MeterDataObligation, data: HourlyPayload | None, began: datetime
) -> HourlyDataStatus:
    status, payload = _status(duty.latest, data), data.summary if data else None
    is_open = not status.is_done and duty.is_tracked(began)
    is_late = is_open and duty.due < inputs.desk.now()
    remarks = [*(duty.latest.problems if duty.latest and not status.is_done else ())]
    if status is SubmissionStatus.CHANGED:
        remarks.append("Its values have changed since PJM took them.")
    if payload and status is not SubmissionStatus.HANDLED:
        remarks += filter(None, [payload.obstacle, payload.missing])
        if is_late and duty.channel is SubmissionChannel.POWER_METER and not payload.obstacle:
            remarks.append(_too_late(inputs, duty))
        remarks += payload.notes
    return HourlyDataStatus(duty, status, is_late, is_open, payload, remarks)


def _too_late(inputs: SettlementInputs, duty: MeterDataObligation) -> str:
    due = due_time(SubmissionChannel.CORRECTION, duty.aggregation.model, duty.day, inputs.rules(duty.day))
    return f"Its deadline has passed. Send a monthly correction, by {show_day(operating_day(due))}."


def _status(latest: MeterDataSubmission | None, payload: HourlyPayload | None) -> SubmissionStatus:
    if latest is not None:
        differs = latest.status is SubmissionStatus.ACCEPTED and payload and latest.digest != payload.digest()
        return SubmissionStatus.CHANGED if differs else latest.status
    if payload is None or payload.summary.obstacle:
        return SubmissionStatus.BLOCKED
    return SubmissionStatus.INCOMPLETE if payload.summary.gaps else SubmissionStatus.READY


def send_hourly(
    desk: Desk,
    duties: Sequence[MeterDataObligation],
    *,
    allow_gaps: bool = False,
    progress: Progress | None = None,
) -> list[HourlyDataStatus]:
    """Queue the duties' data, all or none, then send. Returns them as they then stand."""
    progress, prepared = progress or Progress(), {}
    for done, (each, payload) in enumerate(_read_payloads(desk, duties)):
        progress.report("Writing the documents", done, len(duties))
        if (reason := each.why_not_send(allow_gaps=allow_gaps)) or payload is None:
            raise InputError(f"{each.title} cannot be sent. {reason}")
        prepared[each.duty.key] = each, payload.summary, payload.digest(), payload.document()
    with desk.transaction():
        message_ids = [_queue(desk, *prepared[duty.key]) for duty in duties]
    outbox.deliver(desk, message_ids)
    if days := [duty.day for duty in duties if duty.channel is SubmissionChannel.DR_HUB]:
        try_download(desk, min(days), max(days))
    return review_duties(desk, _afresh(desk, duties))


def _queue(desk: Desk, each: HourlyDataStatus, payload: PayloadSummary, digest: str, document: bytes) -> int:
    duty = each.duty
    message = Message(
        kind=KINDS[duty.channel],
        subject=duty.subject,
        summary=each.title,
        body=document,
        lane=OutboxLane.BULK,
        organisation=duty.aggregation.organisation,
    )
    message_id = outbox.queue(desk, message)
    record_submission(desk, duty, payload, digest, message_id)
    version = {"version": len(duty.sent) + 1, "mwh": payload.mwh, "gaps": payload.gaps}
    desk.record("settlement.send", f"Queued: {each.title}", subject=duty.subject, after=version)
    return message_id


def record_submission(
    desk: Desk, duty: MeterDataObligation, payload: PayloadSummary | None, digest: str, message_id: int | None
) -> None:
    """Add a version, and have later changes to its meter data raise a task."""
    submissions.add(
        desk.db,
        MeterDataSubmission(
            aggregation_id=duty.aggregation.id,
            channel=duty.channel,
            day=duty.day,
            at=desk.now(),
            status=SubmissionStatus.WAITING,
            digest=digest,
            gaps=payload.gaps if payload else 0,
            message_id=message_id,
            rules_used=_deadline_rules(desk, duty),
        ),
    )
    if payload and (message_id or duty.sent):
        link = Link(
            "settlement", {"tab": "hourly", "aggregation": duty.aggregation.name, "channel": duty.channel}
        )
        # By the day, since a later version may go with other baseline days.
        for day in days_between(*payload.days):
            mark_sent(desk, payload.accounts, *day_bounds(day), payload.minutes, link)


def _deadline_rules(desk: Desk, duty: MeterDataObligation) -> Mapping[str, Any]:
    rules = desk.rules(duty.day)
    due_time(duty.channel, duty.aggregation.model, duty.day, rules)
    return rules.used


def mark_handled(desk: Desk, duties: Sequence[MeterDataObligation]) -> None:
    """Close duties whose data reached PJM some other way, such as through the EDC or PJM's own site."""
    reviews = digest_duties(desk, duties)
    with desk.transaction():
        for each, digest in reviews:
            record_submission(desk, each.duty, each.payload, digest, None)
        summary = (
            reviews[0][0].title if len(reviews) == 1 else counted(len(reviews), "day") + " of hourly data"
        )
        desk.record(
            "settlement.handled", f"Marked as handled elsewhere: {summary}", after=[d.subject for d in duties]
        )


def save_hourly_xml(desk: Desk, duty: MeterDataObligation, path: Path) -> HourlyDataStatus:
    """Save the XML that would be sent, for uploading on PJM's own site."""
    ((each, payload),) = _read_payloads(desk, [duty])
    if (reason := each.why_not_send(allow_gaps=True)) or payload is None:
        raise InputError(f"{each.title} cannot be saved. {reason}")
    save_bytes(path, payload.document())
    return each


def duties_on(
    desk: Desk, day: date, aggregation: Aggregation | None, channel: SubmissionChannel | None
) -> list[MeterDataObligation]:
    """A day's duties. Raises `InputError` if nothing is owed for the day."""
    if day >= desk.today():
        raise InputError(f"{show_day(day)} has not ended. Its data can go from the next day.", field="day")
    found = [
        duty
        for duty in duties_between(desk, day, day)
        if duty.channel is not SubmissionChannel.CORRECTION
        and channel in (None, duty.channel)
        and (aggregation is None or aggregation.id == duty.aggregation.id)
    ]
    if not found:
        sellable = sellables(desk, day).get(aggregation.id) if aggregation else None
        cause = (
            f"No such hourly data is owed for {show_day(day)}. Power Meter takes it from DERs with a meter "
            "account, and DR Hub for days with an award or a dispatch."
        )
        raise InputError(" ".join([cause, *(sellable.notes if sellable else ())]))
    return found


def _afresh(desk: Desk, duties: Iterable[MeterDataObligation]) -> list[MeterDataObligation]:
    keys = {duty.key for duty in duties}
    days = [day for *_, day in keys]
    return [duty for duty in duties_between(desk, min(days), max(days)) if duty.key in keys] if days else []
