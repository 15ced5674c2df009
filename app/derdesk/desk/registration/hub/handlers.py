"""Sends locations, registrations, documents and actions to DR Hub.

A message may have waited for days, so DR Hub's copy is read just before it is written. The numbers that DR
Hub hands out are filled in then, and a change that someone made there meanwhile is never overwritten.
"""

from dataclasses import replace
from datetime import date

from derdesk.base.errors import PjmError
from derdesk.base.safe_xml import parse_xml
from derdesk.base.wording import listed
from derdesk.desk.areas import MessageHandler, PjmReply
from derdesk.desk.desk import Desk
from derdesk.desk.portfolio.transaction import portfolio_change
from derdesk.desk.queries.portfolio import aggregation_by_id, der_by_id
from derdesk.desk.registration.hub.comparison import location_id_of
from derdesk.desk.registration.hub.download import (
    HubDownloadResult,
    as_record,
    refresh_registration,
    store_hub_records,
)
from derdesk.desk.registration.hub.submission import HubAction
from derdesk.desk.registration.review import StepReport, write_step
from derdesk.market.messages import Message, MessageState
from derdesk.market.records.der_fields import DER
from derdesk.market.records.record_types import AGGREGATION
from derdesk.market.registration.hub_records import DETAILS, HubKind
from derdesk.market.registration.hub_values import registration_values, site_key
from derdesk.market.registration.review import ReviewStage, next_stages
from derdesk.pjm.drhub import wire
from derdesk.pjm.drhub.registration import layout
from derdesk.pjm.drhub.registration.client import RegistrationClient
from derdesk.pjm.drhub.registration.reader import HubEntry, read_entry
from derdesk.pjm.drhub.registration.writer import details_digest
from derdesk.pjm.errors import OutcomeUnknownError, RefusedError
from derdesk.pjm.session import Session
from derdesk.store import outbox
from derdesk.store.registration import hub as store
from derdesk.store.registration.revisions import revisions_of

_STATUS_AFTER = {
    HubAction.SUBMIT: ("PENDING", "PENDING_PJM"),
    HubAction.WITHDRAW: ("WITHDRAWN",),
    HubAction.DISPUTE: ("DISPUTED",),
    HubAction.TERMINATE: ("TERMINATED",),
    HubAction.EXTEND: ("CONFIRMED", "CONFIRMED_EXTENSION", "PENDING"),
}


def _ours(desk: Desk, message: Message) -> HubEntry:
    """The queued document, with the numbers that DR Hub has given since."""
    kind, element = HubKind(message.kind.partition(".")[2]), parse_xml(message.body)[0]
    edc = wire.text_at(element, "summaryInfo/EDC/name") or ""
    if kind is HubKind.LOCATION:
        key = site_key(edc, wire.text_at(element, layout.LOCATION_PATHS["account"]) or "")
        layout.put(element, "id", wire.integer_at(element, "id") or store.hub_location_id(desk.db, key))
    else:
        layout.put(element, "id", aggregation_by_id(desk, message.context["aggregation_id"]).registration_id)
    for entry in element.findall("locationInfo"):
        key = site_key(edc, wire.text_at(entry, "accountNo") or "")
        layout.put(
            entry, "locationID", wire.integer_at(entry, "locationID") or store.hub_location_id(desk.db, key)
        )
    return read_entry(kind, element)


def _theirs(hub: RegistrationClient, ours: HubEntry, today: date) -> HubEntry | None:
    """By number or, for one that may have been made without our hearing, by account or name."""
    if ours.hub_id:
        return hub.get(ours.kind, ours.hub_id)
    if ours.kind is HubKind.LOCATION:
        found = hub.search(ours.kind, edcAccountNumber=ours.values["account"])
        matching = [held for held in found if as_record(None, held).account == as_record(None, ours).account]
    else:
        found = hub.registrations(today, name=ours.values["name"])
        matching = [
            held for held in found if held.values["name"] == ours.values["name"] and held.status == "NEW"
        ]
    return max(matching, key=lambda held: held.hub_id, default=None)


def _send_record(desk: Desk, session: Session, message: Message) -> PjmReply:
    hub, ours = RegistrationClient(session, message.organisation), _ours(desk, message)
    if unsent := [member.name for member in ours.members if member.location_id is None]:
        return PjmReply(
            False, detail=f"It was not sent, because DR Hub has no location for {listed(unsent)}."
        )
    theirs = _theirs(hub, ours, desk.today())
    if theirs is None and ours.hub_id:
        return PjmReply(
            False, detail=f"DR Hub has no {ours.kind} {ours.hub_id}. Correct or clear that number."
        )
    if theirs and _changed_meanwhile(message, ours, theirs):
        with desk.transaction():
            lists = ([theirs], []) if ours.kind is HubKind.LOCATION else ([], [theirs])
            store_hub_records(desk, *lists, hub.organisation, HubDownloadResult())
        return PjmReply(
            False,
            detail="It was not sent: it has been changed at DR Hub. Compare, and send again.",
        )
    reply = hub.save(ours, theirs)
    if not reply.accepted:
        return PjmReply(False, detail=reply.detail)
    try:
        saved = _theirs(hub, replace(ours, hub_id=theirs.hub_id) if theirs else ours, desk.today())
    except PjmError as error:
        raise OutcomeUnknownError(f"DR Hub took it, but it could not be read back. {error}") from error
    if saved is None:
        raise OutcomeUnknownError("DR Hub took it, but does not list it yet.")
    return _accepted(desk, message, ours, saved)


def _changed_meanwhile(message: Message, ours: HubEntry, theirs: HubEntry) -> bool:
    """Since the message was queued: a download in between does not make its older values safe to send."""
    record = replace(as_record(None, theirs), agreed=message.context["agreed"])
    return bool(record.only_they_changed(ours.values) or record.both_changed(ours.values))


def _read_back_record(desk: Desk, session: Session, message: Message) -> PjmReply | None:
    """Changed details that cannot be compared go again: an update does no harm twice."""
    ours = _ours(desk, message)
    theirs = _theirs(RegistrationClient(session, message.organisation), ours, desk.today())
    if theirs is None or any(ours.values.get(key, text) != text for key, text in theirs.values.items()):
        return None
    record = store.hub_record(desk.db, theirs.kind, theirs.hub_id)
    if record and record.agreed.get(DETAILS, "") != details_digest(ours.element):
        return None
    return _accepted(desk, message, ours, theirs)


def _accepted(desk: Desk, message: Message, ours: HubEntry, saved: HubEntry) -> PjmReply:
    """What we sent is the agreed copy. If DR Hub reworded a value, the next download takes its wording."""
    record = replace(as_record(None, saved), agreed=ours.values | {DETAILS: details_digest(ours.element)})
    with desk.transaction():
        if ours.kind is HubKind.REGISTRATION:
            seen = store.hub_record(desk.db, saved.kind, saved.hub_id)
            # A status that changed on its own is left for the next download to notice and record.
            record = replace(record, status=seen.status) if seen else record
            _keep_numbers(desk, message.context["aggregation_id"], saved.hub_id)
        store.save_hub_record(desk.db, record)
        desk.touch("registration")
    return PjmReply(True, reference=str(saved.hub_id))


def _keep_numbers(desk: Desk, aggregation_id: int, registration_id: int) -> None:
    aggregation = aggregation_by_id(desk, aggregation_id)
    numbered = [
        (der, replace(der, location_id=location_id_of(desk, [der])))
        for der in aggregation.ders
        if der.location_id is None
    ]
    if aggregation.registration_id != registration_id or any(new.location_id for _, new in numbered):
        summary = f"DR Hub numbered {aggregation.name} {registration_id}"
        with portfolio_change(desk, "download", summary, subject=aggregation.name, undoable=False) as change:
            change.update(AGGREGATION, [(aggregation, replace(aggregation, registration_id=registration_id))])
            change.update(DER, numbered)


def _send_document(desk: Desk, session: Session, message: Message) -> PjmReply:
    context = message.context
    kind, hub_id = HubKind.REGISTRATION, aggregation_by_id(desk, context["aggregation_id"]).registration_id
    if context["der_id"]:
        kind, hub_id = HubKind.LOCATION, location_id_of(desk, [der_by_id(desk, context["der_id"])])
    if hub_id is None:
        return PjmReply(False, detail=f"It was not sent, because its {kind} is not at DR Hub.")
    reply = RegistrationClient(session, message.organisation).attach(
        kind, hub_id, context["name"], context["description"], message.body
    )
    return PjmReply(reply.accepted, detail=reply.detail)


def _read_back_document(_desk: Desk, _session: Session, _message: Message) -> PjmReply | None:
    raise RefusedError(
        "DR Hub offers no list of documents. Look on its page, and send this again if it is missing."
    )


def _last_day(message: Message) -> date | None:
    day = message.context.get("last_day")
    return date.fromisoformat(day) if day else None


def _send_action(desk: Desk, session: Session, message: Message) -> PjmReply:
    aggregation, hub = (
        aggregation_by_id(desk, message.context["aggregation_id"]),
        RegistrationClient(session, message.organisation),
    )
    action = HubAction(message.context["action"])
    if aggregation.registration_id is None or (
        action is HubAction.SUBMIT and _follows_a_failure(desk, message)
    ):
        return PjmReply(
            False, detail="It was not sent, because DR Hub has not accepted everything before it."
        )
    if action.needs_day and not store.hub_record(desk.db, HubKind.REGISTRATION, aggregation.registration_id):
        refresh_registration(
            desk, hub, aggregation.registration_id
        )  # so that the new last day shows as a change
    reply = hub.act(aggregation.registration_id, action, message.context["comment"], _last_day(message))
    return (
        _acted(desk, hub, message, aggregation.registration_id)
        if reply.accepted
        else PjmReply(False, detail=reply.detail)
    )


def _follows_a_failure(desk: Desk, submission: Message) -> bool:
    """Whether a location or the registration that was queued along with the submission did not arrive."""
    unaccepted = outbox.find(
        desk.db,
        states=[
            MessageState.QUEUED,
            MessageState.SENDING,
            MessageState.UNKNOWN,
            MessageState.REFUSED,
            MessageState.HELD,
        ],
    )
    return any(
        other.kind in ("registration.location", "registration.registration")
        and other.context["aggregation_id"] == submission.context["aggregation_id"]
        and submission.context["after_message"] < other.id < submission.id
        for other in unaccepted
    )


def _read_back_action(desk: Desk, session: Session, message: Message) -> PjmReply | None:
    registration_id = aggregation_by_id(desk, message.context["aggregation_id"]).registration_id
    hub, last_day = RegistrationClient(session, message.organisation), _last_day(message)
    held = hub.get(HubKind.REGISTRATION, registration_id) if registration_id else None
    if held is None or (last_day and held.values["end_date"] != last_day.isoformat()):
        return None
    action, seen = HubAction(message.context["action"]), store.hub_record(desk.db, held.kind, held.hub_id)
    decided = action is HubAction.SUBMIT and seen is not None and seen.status == "NEW" != held.status
    return (
        _acted(desk, hub, message, held.hub_id) if decided or held.status in _STATUS_AFTER[action] else None
    )


def _acted(desk: Desk, hub: RegistrationClient, message: Message, registration_id: int) -> PjmReply:
    context = message.context
    with desk.transaction():
        if context["action"] == HubAction.SUBMIT:
            if ReviewStage.SUBMITTED in next_stages(revisions_of(desk.db, context["aggregation_id"])):
                report = StepReport(
                    ReviewStage.SUBMITTED, note="Through DR Hub", by_pjm=True, inventory=context["inventory"]
                )
                write_step(desk, context["aggregation_id"], report)
            if record := store.hub_record(desk.db, HubKind.REGISTRATION, registration_id):
                store.save_hub_record(desk.db, replace(record, status="PENDING"))
        elif _last_day(message) and (
            record := store.hub_record(desk.db, HubKind.REGISTRATION, registration_id)
        ):
            # The user chose this day, so it replaces ours without a question.
            ours = registration_values(aggregation_by_id(desk, context["aggregation_id"]))["end_date"]
            store.save_hub_record(desk.db, replace(record, agreed=record.agreed | {"end_date": ours}))
    try:
        refresh_registration(desk, hub, registration_id)
    except PjmError:
        return PjmReply(True, str(registration_id), "Its new status could not be read. Download from DR Hub.")
    return PjmReply(True, str(registration_id))


_RECORD = MessageHandler(send=_send_record, read_back=_read_back_record)
HANDLERS = {
    "registration.location": _RECORD,
    "registration.registration": _RECORD,
    "registration.document": MessageHandler(send=_send_document, read_back=_read_back_document),
    "registration.action": MessageHandler(send=_send_action, read_back=_read_back_action),
}
