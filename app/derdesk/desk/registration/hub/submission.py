"""Queues an aggregation's locations, registration, documents and actions for DR Hub."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from typing import Any

from derdesk.base.errors import InputError
from derdesk.base.wording import counted, listed
from derdesk.desk import outbox
from derdesk.desk.desk import Desk
from derdesk.desk.portfolio.documents import Owner, private_note, shared_documents, upload_subject
from derdesk.desk.queries.findings import check_registration
from derdesk.desk.queries.nominations import nomination_as_registered
from derdesk.desk.queries.portfolio import aggregation_by_id
from derdesk.desk.registration.hub.comparison import HubItem, HubMismatch, find_mismatches, hub_items
from derdesk.desk.registration.review import require_no_errors
from derdesk.market.clock import show_day
from derdesk.market.load_management.years import registered_year
from derdesk.market.messages import WAITING, Message, MessageState, OutboxLane
from derdesk.market.portfolio import RESERVES, Aggregation, Der, Market
from derdesk.market.records.documents import AttachedDocument
from derdesk.market.records.parsing import clean_text
from derdesk.market.registration.findings import RegistrationFinding
from derdesk.market.registration.hub_records import HubKind
from derdesk.market.registration.hub_values import (
    LEAD_TIMES,
    address_of,
    left_out_of_drhub,
    registration_values,
    site_key,
    sites_of,
)
from derdesk.pjm.drhub.registration.writer import list_document
from derdesk.store import outbox as stored
from derdesk.store.portfolio.documents import document_content
from derdesk.store.registration.revisions import save_inventory


class HubAction(StrEnum):
    """The actions that can be taken on a registration at DR Hub."""

    SUBMIT = "submit"
    WITHDRAW = "withdraw"
    DISPUTE = "dispute"
    TERMINATE = "terminate"
    EXTEND = "extend"

    @property
    def needs_day(self) -> bool:
        return self in (HubAction.TERMINATE, HubAction.EXTEND)


@dataclass(frozen=True)
class HubSendPlan:
    """What sending an aggregation to DR Hub would change.

    `obstacle` says why it cannot be sent. `submit_obstacle` says why DR Hub would keep it, but refuse
    to review it. `left_out` labels what DR Hub has no place for.
    """

    aggregation: Aggregation
    changes: list[HubMismatch]
    documents: list[tuple[Owner, AttachedDocument]]
    findings: list[RegistrationFinding]
    left_out: list[str]
    obstacle: str
    private_note: str
    submit_obstacle: str


def _registration_subject(aggregation_id: int) -> str:
    return f"drhub:registration:{aggregation_id}"


def plan_send(desk: Desk, aggregation_id: int) -> HubSendPlan:
    """Work out what sending to DR Hub would change. Sends nothing."""
    aggregation = aggregation_by_id(desk, aggregation_id)
    changes = find_mismatches(hub_items(desk, aggregation))
    unsent = [
        (owner, each)
        for owner, each in shared_documents(desk, aggregation)
        if not _is_sent(desk, aggregation, each)
    ]
    obstacle = missing_for_drhub(aggregation) or _missing_for_nomination(desk, aggregation)
    if not obstacle and (clashes := sum(change.is_conflict for change in changes)):
        obstacle = f"{counted(clashes, 'value')} changed both here and at DR Hub. Choose which to keep first."
    return HubSendPlan(
        aggregation,
        changes,
        unsent,
        check_registration(desk, aggregation),
        left_out_of_drhub(aggregation),
        obstacle,
        private_note(desk, aggregation),
        _missing_for_submission(aggregation),
    )


def missing_for_drhub(aggregation: Aggregation) -> str:
    """What DR Hub's schema, or its need to tell sites apart, will not do without. Empty if nothing."""
    if not aggregation.ders:
        return f"{aggregation.name} has no DERs. Add some first."
    if lacking := [der.name for der in aggregation.ders if not (der.account and der.edc and der.zone)]:
        return f"DR Hub needs an account, an EDC and a zone for {listed(lacking)}. Fill those in."
    sites = sites_of(aggregation.ders).values()
    if stateless := [
        site[0].name for site in sites if address_of(site).street and not address_of(site).state
    ]:
        return f"DR Hub needs the state of {listed(stateless)}. End the address with it, as in Anytown PA."
    return ""


def _missing_for_submission(aggregation: Aggregation) -> str:
    """Blanks that the check only warns of, since an aggregation may be registered by other means."""
    values = registration_values(aggregation)
    markets = frozenset() if aggregation.is_load_management else aggregation.markets
    lacks = {
        "a start date": not values["start_date"],
        "an end date": not values["end_date"],
        "a choice of flexible or inflexible": markets & RESERVES and aggregation.flexible is None,
        "an LSE": Market.SECR in markets and not (aggregation.lse or aggregation.residential),
        "a reason for a lead time over 30 minutes": aggregation.is_load_management
        and int(values["lead_time_min"] or 0) > min(LEAD_TIMES)
        and not any(der.lead_time_reason for der in aggregation.ders),
    }
    missing = listed(what for what, is_missing in lacks.items() if is_missing)
    return missing and f"DR Hub refuses a submission without {missing}. Fill that in under Portfolio."


def _missing_for_nomination(desk: Desk, aggregation: Aggregation) -> str:
    """A total that leaves a site out would understate what the registration is worth."""
    if not aggregation.is_load_management:
        return ""
    if registered_year(aggregation.ders) is None:
        return (
            "DR Hub registers load management for one delivery year. Give its sites that year's start date."
        )
    notes = nomination_as_registered(desk, aggregation).notes
    return " ".join([*notes[:3], "Fill those in first."]) if notes else ""


def _is_sent(desk: Desk, aggregation: Aggregation, document: AttachedDocument) -> bool:
    return bool(
        stored.find(
            desk.db, states=[*WAITING, MessageState.ACCEPTED], subject=upload_subject(aggregation, document)
        )
    )


def send_to_drhub(
    desk: Desk, aggregation_id: int, *, submit: bool = False, comment: str = ""
) -> list[Message]:
    """Create or update what differs, attach new documents and, if asked, submit. Offline, it all waits."""
    with desk.transaction():
        plan = plan_send(desk, aggregation_id)
        aggregation = plan.aggregation
        # A submission that is still waiting must go after these changes, and cover them.
        submit = submit or bool(
            stored.find(
                desk.db, states=[MessageState.QUEUED], subject=_action_subject(aggregation, HubAction.SUBMIT)
            )
        )
        if plan.obstacle:
            raise InputError(plan.obstacle)
        if submit:
            require_no_errors(desk, aggregation)
            if plan.submit_obstacle:
                raise InputError(plan.submit_obstacle)
        items = {id(change.item): change.item for change in plan.changes}.values()
        messages = [_record_message(aggregation, item) for item in items]
        messages += [
            _document_message(desk, aggregation, owner, document) for owner, document in plan.documents
        ]
        if submit:
            inventory = save_inventory(desk.db, aggregation.ders)
            earlier = max((message.id for message in stored.find(desk.db, limit=1)), default=0)
            messages.append(
                _action_message(
                    aggregation, HubAction.SUBMIT, comment, inventory=inventory, after_message=earlier
                )
            )
        if not messages:
            raise InputError(f"DR Hub already has everything of {aggregation.name}.")
        ids = _queue(
            desk, aggregation, messages, f"{'Submitted' if submit else 'Sent'} {aggregation.name} to DR Hub"
        )
    return outbox.deliver(desk, ids)


def act_at_drhub(
    desk: Desk, aggregation_id: int, action: HubAction, *, last_day: date | None = None, comment: str = ""
) -> list[Message]:
    """Take an action on a registration at DR Hub. `last_day` is for terminating or extending."""
    if action is HubAction.SUBMIT:
        return send_to_drhub(desk, aggregation_id, submit=True, comment=comment)
    with desk.transaction():
        aggregation = aggregation_by_id(desk, aggregation_id)
        if aggregation.registration_id is None:
            raise InputError(f"{aggregation.name} is not at DR Hub yet. Send it first.")
        _check_last_day(desk, aggregation, action, last_day)
        message = _action_message(aggregation, action, comment, last_day=last_day)
        ids = _queue(desk, aggregation, [message], f"Asked DR Hub to {action} {aggregation.name}")
    return outbox.deliver(desk, ids)


def _check_last_day(desk: Desk, aggregation: Aggregation, action: HubAction, last_day: date | None) -> None:
    if action.needs_day != (last_day is not None):
        raise InputError("Give a last day to terminate or extend, and for nothing else.", field="last_day")
    if action is HubAction.EXTEND and aggregation.is_load_management:
        raise InputError("Load management is registered a year at a time. Roll it forward instead.")
    ends = max((der.end_date for der in aggregation.ders if der.end_date), default=None)
    if last_day and last_day < desk.today():
        raise InputError("That day has passed. Choose today or later.", field="last_day")
    if last_day and ends and (last_day <= ends if action is HubAction.EXTEND else last_day > ends):
        which = "a later day" if action is HubAction.EXTEND else "that day or an earlier one"
        raise InputError(f"Its term ends on {show_day(ends)}. Choose {which}.", field="last_day")


def _queue(desk: Desk, aggregation: Aggregation, messages: Sequence[Message], summary: str) -> list[int]:
    desk.record(
        "registration.send",
        summary,
        subject=aggregation.name,
        after=[message.summary for message in messages],
    )
    return [outbox.queue(desk, message) for message in messages]


def _message(
    aggregation: Aggregation, what: str, subject: str, summary: str, body: bytes, **context: Any
) -> Message:
    return Message(
        kind=f"registration.{what}",
        subject=subject,
        summary=summary,
        body=body,
        lane=OutboxLane.BULK,
        sequence=f"registration:{aggregation.id}",
        organisation=aggregation.organisation,
        context={"aggregation_id": aggregation.id, **context},
    )


def _record_message(aggregation: Aggregation, item: HubItem) -> Message:
    subject = _registration_subject(aggregation.id)
    if item.kind is HubKind.LOCATION:
        subject = f"drhub:location:{site_key(item.site[0].edc, item.site[0].account)}"
    summary = f"{'Update' if item.is_numbered else 'Create'} the {item.kind} {item.name}"
    return _message(
        aggregation,
        item.kind,
        subject,
        summary,
        list_document(item.kind, [item.element]),
        agreed=item.record.agreed if item.record else {},
    )


def _document_message(
    desk: Desk, aggregation: Aggregation, owner: Owner, document: AttachedDocument
) -> Message:
    return _message(
        aggregation,
        "document",
        upload_subject(aggregation, document),
        f"Attach {document.name} to {owner.name if isinstance(owner, Der) else aggregation.name}",
        document_content(desk.db, document.id),
        der_id=owner.id if isinstance(owner, Der) else None,
        name=document.name,
        description=document.description,
    )


def _action_subject(aggregation: Aggregation, action: HubAction) -> str:
    return f"{_registration_subject(aggregation.id)}:{action}"


def _action_message(aggregation: Aggregation, action: HubAction, comment: str, **context: Any) -> Message:
    summary = f"{action.capitalize()} the registration {aggregation.name}"
    subject = _action_subject(aggregation, action)
    return _message(
        aggregation, "action", subject, summary, b"", action=action, comment=clean_text(comment), **context
    )


def describe_outcome(messages: Sequence[Message]) -> str:
    accepted = sum(message.state is MessageState.ACCEPTED for message in messages)
    waiting = [message for message in messages if message.state in WAITING]
    failed = [message for message in messages if message.state in (MessageState.REFUSED, MessageState.HELD)]
    parts = [f"DR Hub accepted {counted(accepted, 'message')}."] if accepted else []
    parts += (
        [f"Waiting in the outbox: {counted(len(waiting), 'message')}. {waiting[0].detail}"] if waiting else []
    )
    parts += [f"{message.summary}: {message.detail}" for message in failed[:3]]
    return " ".join(parts)


def waiting_messages(desk: Desk, aggregation_id: int) -> list[Message]:
    waiting = stored.find(desk.db, states=WAITING, lane=OutboxLane.BULK)
    ours = (message for message in waiting if message.kind.startswith("registration."))
    return [message for message in ours if message.context["aggregation_id"] == aggregation_id]
