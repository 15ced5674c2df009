"""DR Hub's settlements: downloading them, comparing them with ours, and submitting or disputing them."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime

from derdesk.base.errors import InputError, NotFoundError, PjmError
from derdesk.base.wording import counted, dollars, listed
from derdesk.desk import outbox
from derdesk.desk.areas import MessageHandler, PjmReply
from derdesk.desk.desk import Desk
from derdesk.desk.ids import is_possible_id
from derdesk.desk.queries.portfolio import portfolio
from derdesk.desk.queries.settlement import SettlementInputs
from derdesk.desk.settlement.duties import OPEN_SPAN, recent_duties
from derdesk.desk.settlement.statements import energy_day
from derdesk.market.clock import show_day
from derdesk.market.messages import Message, OutboxLane
from derdesk.market.portfolio import Aggregation
from derdesk.market.settlement.comparison import (
    LEADS_TO,
    HubSettlement,
    SettlementAction,
    SettlementComparison,
    compare_settlements,
)
from derdesk.market.settlement.submissions import SubmissionChannel
from derdesk.pjm.drhub import settlements as dr_hub
from derdesk.pjm.session import Session
from derdesk.store.settlement import hub as stored

log = logging.getLogger(__name__)

STEP_KIND = "settlement.step"
_DOWNLOADED_AT = "settlement.downloaded_at"
# A comment travels in the address of the call.
LONGEST_COMMENT = 1000


@dataclass(frozen=True)
class CheckedSettlement:
    """One of DR Hub's settlements beside our own figures."""

    settlement: HubSettlement
    aggregation: Aggregation
    comparison: SettlementComparison
    left_out: Sequence[str] = ()

    @property
    def title(self) -> str:
        return f"{self.aggregation.name}, {show_day(self.settlement.day)}"

    @property
    def finding(self) -> str:
        """How the figures compare, then what ours leave out if they do not match."""
        matches = self.comparison.is_known and not self.comparison.differing
        kind = ["An adjustment to an earlier settlement."] if self.settlement.adjustment else []
        return " ".join([*kind, self._describe_comparison(), *(() if matches else self.left_out)])

    def _describe_comparison(self) -> str:
        comparison = self.comparison
        if any(hour.hub_reduced_kw is None for hour in comparison.hours) or not comparison.hours:
            return "DR Hub has no figures yet. Send it the hourly data."
        if not comparison.is_known:
            return "We have no figures to compare. Import the meter data."
        if not comparison.differing:
            return "DR Hub's figures match ours."
        text = f"The figures differ in {listed(hour.hour.label for hour in comparison.differing)}"
        if comparison.dollars is None:
            return f"{text}. Its worth needs real-time prices and the month's threshold."
        side = "more" if comparison.dollars > 0 else "less"
        return f"{text}: DR Hub's are worth {dollars(abs(comparison.dollars))} {side}."

    @property
    def draft_dispute(self) -> str:
        """Our case, for the user to edit."""
        hours = [
            f"{hour.hour.label}: we measure {hour.reduced_kw:,.1f} kW reduced, not {hour.hub_reduced_kw:,.1f}"
            for hour in self.comparison.differing
            if hour.reduced_kw is not None and hour.hub_reduced_kw is not None
        ]
        return "; ".join(hours)[:LONGEST_COMMENT]


@dataclass(frozen=True)
class SettlementDownload:
    """What a download of DR Hub's settlements found.

    `strangers` are the registration ids that are not in the portfolio.
    """

    found: int
    changed: int
    strangers: Sequence[int]
    unreadable: Sequence[str] = ()
    emergency: int = 0

    @property
    def text(self) -> str:
        others = (
            f" Not in the portfolio: registration {listed(map(str, self.strangers))}."
            if self.strangers
            else ""
        )
        if self.emergency:
            others += f" Not compared: {self.emergency:,} for emergency energy."
        if self.unreadable:
            others += f" {len(self.unreadable):,} could not be read. {self.unreadable[0]}"
        return f"DR Hub has {counted(self.found, 'settlement')}; {self.changed:,} new or changed.{others}"


def aggregations_by_registration(desk: Desk) -> dict[int, Aggregation]:
    """By DR Hub registration id. Those that are removed are here too, since their settlements stand."""
    held = portfolio(desk)
    every = (*held.aggregations_by_id.values(), *held.aggregations)
    return {each.registration_id: each for each in every if each.registration_id is not None}


def downloaded_at(desk: Desk) -> datetime | None:
    saved = desk.setting(_DOWNLOADED_AT)
    return datetime.fromisoformat(saved) if saved else None


def download_settlements(desk: Desk, first: date, last: date) -> SettlementDownload:
    desk.db.require_writable()
    session, by_registration = desk.pjm.session(), aggregations_by_registration(desk)
    lists = [dr_hub.download_settlements(session, first, last, each) for each in desk.pjm.organisations]
    found = {settlement.id: settlement for listing in lists for settlement in listing.settlements}
    with desk.transaction():
        changed = [each for each in found.values() if stored.save_settlement(desk.db, each, desk.now())]
        desk.save_setting(_DOWNLOADED_AT, desk.now())
        desk.touch("settlement")
    newest = {each.registration_id: each for each in sorted(changed, key=lambda each: each.day)}
    for registration_id in newest.keys() & by_registration.keys():
        aggregation = by_registration[registration_id]
        if score := dr_hub.fetch_settlement_score(
            session, newest[registration_id].id, aggregation.organisation
        ):
            with desk.transaction():
                stored.save_score(desk.db, aggregation.id, score, desk.now())
                desk.touch("settlement")
    strangers = sorted({each.registration_id for each in found.values()} - by_registration.keys())
    faults = [fault for listing in lists for fault in listing.faults]
    emergency = sum(listing.emergency for listing in lists)
    return SettlementDownload(len(found), len(changed), strangers, faults, emergency)


def try_download(desk: Desk, first: date, last: date) -> None:
    """Download settlements when nobody asked. The screen shows when a download last worked, so a failure is
    only logged.
    """
    try:
        for fault in download_settlements(desk, first, last).unreadable:
            log.warning("%s", fault)
    except PjmError as error:
        log.warning("Settlements were not downloaded: %s", error)


def refresh_settlements(desk: Desk) -> None:
    if desk.pjm.connection and any(duty.channel is SubmissionChannel.DR_HUB for duty in recent_duties(desk)):
        try_download(desk, desk.today() - OPEN_SPAN, desk.today())


def checked_settlements(desk: Desk, first: date, last: date) -> list[CheckedSettlement]:
    """The settlements of our registrations beside our own figures, newest first."""
    by_registration, held = (
        aggregations_by_registration(desk),
        stored.settlements_between(desk.db, first, last),
    )
    by_owner: dict[int, list[HubSettlement]] = defaultdict(list)
    for settlement in held:
        if settlement.registration_id in by_registration:
            by_owner[settlement.registration_id].append(settlement)
    found = {}
    for registration_id, own in by_owner.items():
        inputs = SettlementInputs(desk, by_registration[registration_id], own[-1].day, own[0].day)
        found.update({settlement.id: _check(inputs, settlement) for settlement in own})
    return [found[settlement.id] for settlement in held if settlement.id in found]


def checked_settlement(desk: Desk, settlement_id: int) -> CheckedSettlement:
    settlement = stored.get_settlement(desk.db, settlement_id) if is_possible_id(settlement_id) else None
    aggregation = aggregations_by_registration(desk).get(settlement.registration_id) if settlement else None
    if settlement is None or aggregation is None:
        raise NotFoundError("downloaded settlement", settlement_id)
    return _check(SettlementInputs(desk, aggregation, settlement.day, settlement.day), settlement)


def _check(inputs: SettlementInputs, settlement: HubSettlement) -> CheckedSettlement:
    rules, day = inputs.rules(settlement.day), energy_day(inputs, settlement.day)
    ours = {figures.hour.start: figures for figures in day.hours} if day else {}
    comparison = compare_settlements(settlement, ours, inputs.terms.on(settlement.day).deration(rules), rules)
    return CheckedSettlement(settlement, inputs.aggregation, comparison, inputs.sites(settlement.day).notes)


def why_not_take_step(settlement: HubSettlement, step: SettlementAction) -> str:
    return (
        ""
        if settlement.allows(step)
        else f"You cannot {step} a settlement that is {settlement.status_label.lower()}."
    )


def take_step(
    desk: Desk, settlement_ids: Sequence[int], step: SettlementAction, comment: str = ""
) -> list[Message]:
    comment = " ".join(comment.split())
    if step is SettlementAction.DISPUTE and not comment:
        raise InputError("Say why you dispute it.", field="comment")
    if len(comment) > LONGEST_COMMENT:
        raise InputError(f"Shorten the comment to {LONGEST_COMMENT:,} characters.", field="comment")
    chosen = [checked_settlement(desk, settlement_id) for settlement_id in dict.fromkeys(settlement_ids)]
    for each in chosen:
        if reason := why_not_take_step(each.settlement, step):
            raise InputError(f"{each.title}: {reason}")
    with desk.transaction():
        message_ids = [_queue_step(desk, each, step, comment) for each in chosen]
    return outbox.deliver(desk, message_ids)


def _queue_step(desk: Desk, each: CheckedSettlement, step: SettlementAction, comment: str) -> int:
    message = Message(
        kind=STEP_KIND,
        subject=f"settlement:{each.settlement.id}",
        summary=f"{step.capitalize()} the settlement of {each.title}",
        body=b"",
        lane=OutboxLane.BULK,
        organisation=each.aggregation.organisation,
        context={"id": each.settlement.id, "step": step, "comment": comment},
    )
    after = {"comment": comment, "finding": each.finding}
    desk.record(f"settlement.{step}", f"Queued: {message.summary}", subject=message.subject, after=after)
    return outbox.queue(desk, message)


def _send_step(desk: Desk, session: Session, message: Message) -> PjmReply:
    context = message.context
    reply = dr_hub.send_action(
        session, context["id"], SettlementAction(context["step"]), context["comment"], message.organisation
    )
    if reply.accepted:
        try:
            _fetch_again(desk, session, message)
        except PjmError as error:
            log.warning("A settlement's new status was not downloaded: %s", error)
    return PjmReply(reply.accepted, str(context["id"]), reply.detail)


def _find_step(desk: Desk, session: Session, message: Message) -> PjmReply | None:
    settlement = _fetch_again(desk, session, message)
    taken = settlement.status in LEADS_TO[SettlementAction(message.context["step"])]
    return PjmReply(True, str(settlement.id), settlement.status_label) if taken else None


def _fetch_again(desk: Desk, session: Session, message: Message) -> HubSettlement:
    settlement = dr_hub.download_settlement(session, message.context["id"], message.organisation)
    with desk.transaction():
        stored.save_settlement(desk.db, settlement, desk.now())
        desk.touch("settlement")
    return settlement


STEP_HANDLER = MessageHandler(send=_send_step, read_back=_find_step)
