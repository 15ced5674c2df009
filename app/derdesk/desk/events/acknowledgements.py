"""Tells DR Hub that an event has been received, once it is safely stored."""

from dataclasses import replace

from derdesk.desk import outbox
from derdesk.desk.areas import MessageHandler, PjmReply
from derdesk.desk.desk import Desk
from derdesk.desk.queries.events import event_subject
from derdesk.market.events import FEEDS
from derdesk.market.messages import WAITING, Message, MessageState
from derdesk.pjm.drhub import events as hub
from derdesk.pjm.session import Session
from derdesk.store import events
from derdesk.store import outbox as messages

KIND = "events.acknowledge"
# Each refusal raises an alarm, and the event is listed again at every poll.
_MOST_REFUSALS = 3


def acknowledgement_subject(feed: str, pjm_id: int, organisation: str) -> str:
    return f"acknowledge:{feed}:{pjm_id}:{organisation}"


def queue_acknowledgement(
    desk: Desk, session: Session, announcement: hub.HubEvent, organisation: str
) -> int | None:
    """Queue an event's acknowledgement.

    The id of the message that acknowledges it, or None once DR Hub has refused several.
    """
    feed, pjm_id = announcement.feed, announcement.pjm_id
    subject = acknowledgement_subject(feed.key, pjm_id, organisation)
    earlier = messages.find(desk.db, subject=subject, limit=_MOST_REFUSALS)
    if earlier and earlier[0].state in WAITING:
        return earlier[0].id
    if [sent.state for sent in earlier] == [MessageState.REFUSED] * _MOST_REFUSALS:
        return None
    message = Message(
        kind=KIND,
        subject=subject,
        summary=f"Acknowledgment of {feed.kind.label} {pjm_id}",
        body=hub.build_acknowledgement(announcement, session.connection),
        organisation=organisation,
        context={"feed": feed.key, "pjm_id": pjm_id},
    )
    return outbox.queue(desk, message)


def _send(desk: Desk, session: Session, message: Message) -> PjmReply:
    reply = hub.acknowledge(session, FEEDS[message.context["feed"]], message.organisation, message.body)
    return PjmReply(reply.accepted, str(message.context["pjm_id"]), reply.detail)


def _read_back(desk: Desk, session: Session, message: Message) -> PjmReply | None:
    """The history is asked, because an event also drops off the list to acknowledge by growing old."""
    feed, pjm_id = FEEDS[message.context["feed"]], message.context["pjm_id"]
    listing = hub.fetch_event(session, feed, message.organisation, pjm_id)
    calls = [call for found in listing.announcements for call in found.calls]
    arrived = bool(calls) and all(call.acknowledged_at for call in calls)
    return PjmReply(True, str(pjm_id), "DR Hub shows it as acknowledged.") if arrived else None


def _settled(desk: Desk, message: Message) -> None:
    if message.state is not MessageState.ACCEPTED:
        return
    for event in events.from_source(desk.db, FEEDS[message.context["feed"]], str(message.context["pjm_id"])):
        if event.acknowledged_at is None:
            events.save(desk.db, replace(event, acknowledged_at=desk.now()))
            summary = f"Acknowledged to DR Hub: {event.title}"
            desk.record("events.acknowledge", summary, subject=event_subject(event.id))


HANDLER = MessageHandler(send=_send, read_back=_read_back, settled=_settled)
