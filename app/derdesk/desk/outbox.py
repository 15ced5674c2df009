"""The outbox: everything for PJM is queued here inside the user's transaction, and sent afterwards."""

import time
from collections.abc import Sequence

from derdesk.base.errors import InputError, NotFoundError, PjmError
from derdesk.desk.alarms import clear_alarm
from derdesk.desk.desk import Desk
from derdesk.desk.ids import is_possible_id
from derdesk.desk.leadership import current_leader, sending_turn
from derdesk.desk.sender.channels import OutboxChannel, is_due, send_channel
from derdesk.desk.sender.states import REPLACED, alarm_key, is_past_gate, is_replaced, set_state
from derdesk.market.messages import WAITING, Message, MessageState
from derdesk.store import outbox

NO_SENDER = "It waits for a computer that has PJM's certificate to run `derdesk watch` or the window."
# Long enough for a standby to take over and send.
_LEADER_WAIT_S, _LOOK_EVERY_S = 20.0, 0.1


def queue(desk: Desk, message: Message) -> int:
    """Queue a message in place of any still queued on its subject. Returns its id."""
    with desk.transaction():
        for older in outbox.find(desk.db, states=[MessageState.QUEUED], subject=message.subject):
            set_state(desk, older.id, MessageState.SUPERSEDED, detail=REPLACED)
        message_id = outbox.add(desk.db, message, desk.now())
        desk.touch("outbox")
        desk.log_on_commit(f"Message {message_id} for PJM is queued. {message.summary}")
    with desk.queued:
        desk.queued.notify_all()
    return message_id


def get_message(desk: Desk, message_id: int) -> Message:
    found = outbox.get(desk.db, message_id) if is_possible_id(message_id) else None
    if found is None:
        raise NotFoundError("message", message_id)
    return found


def deliver(desk: Desk, message_ids: Sequence[int]) -> list[Message]:
    """Send these now and return them as they then stand. One that could not go stays queued, saying why.

    Never call it inside a transaction.
    """
    asked = [get_message(desk, message_id) for message_id in message_ids]
    needed = {
        each.id: OutboxChannel.of(each)
        for one in asked
        if one.state in WAITING
        for each in (*outbox.waiting_before(desk.db, one), one)
    }

    def wanted(other: Message) -> bool:
        return other.id in needed or other.state is MessageState.QUEUED or is_due(desk, other)

    give_up_s, is_hurried = time.monotonic() + _LEADER_WAIT_S, False
    while needed:
        with sending_turn(desk) as may_send:
            if may_send:
                for channel in dict.fromkeys(needed.values()):
                    send_channel(desk, channel, wanted)
                break
        if not is_hurried:
            is_hurried = True
            _ask_leader(desk, list(needed))
        is_tried = all(_is_tried_since(one, get_message(desk, one.id)) for one in asked)
        if is_tried or not current_leader(desk) or time.monotonic() > give_up_s:
            break
        time.sleep(_LOOK_EVERY_S)
    return [get_message(desk, message_id) for message_id in message_ids]


def _ask_leader(desk: Desk, message_ids: Sequence[int]) -> None:
    """End these messages' waits, so that the leader tries them now. If there is none, each says so."""
    with desk.transaction():
        for message in (get_message(desk, message_id) for message_id in message_ids):
            if message.state in WAITING and message.tried_at:
                outbox.record_attempt(desk.db, message.id, message.attempts, message.tried_at, 0)
            if message.state is MessageState.QUEUED and not current_leader(desk):
                set_state(desk, message.id, message.state, detail=NO_SENDER)


def _is_tried_since(before: Message, now: Message) -> bool:
    return now.state not in WAITING or (
        now.attempts > before.attempts and now.state is not MessageState.SENDING
    )


def require_accepted(messages: Sequence[Message]) -> None:
    """Raise `PjmError` for the first message that PJM has not accepted."""
    for sent in messages:
        if sent.state is not MessageState.ACCEPTED:
            raise PjmError(f"{sent.summary}: {sent.state}. {sent.detail}")


def why_not_retry(desk: Desk, found: Message) -> str:
    """Why a message cannot be retried. Empty if `retry` would take it."""
    if found.state in WAITING:
        return ""
    if found.state is MessageState.ACCEPTED:
        return "PJM has already accepted this message."
    if is_replaced(desk, found):
        return "A newer message has replaced this one, which would overwrite it."
    return "This message's gate has closed." if is_past_gate(desk, found) else ""


def retry(desk: Desk, message_id: int) -> Message:
    """Try a waiting, refused or held message now. Returns it as it then stands."""
    with desk.transaction():
        found = get_message(desk, message_id)
        if reason := why_not_retry(desk, found):
            raise InputError(reason)
        if found.state not in WAITING:
            outbox.set_discarded(desk.db, message_id, False)
            set_state(desk, message_id, MessageState.QUEUED)
            clear_alarm(desk, alarm_key(found), dismiss=True)
            desk.record(
                "outbox.retry", f"Sent again: {found.summary}", subject=found.subject, before=found.state
            )
    return deliver(desk, [message_id])[0]


def why_not_discard(found: Message) -> str:
    """Why a message cannot be discarded. Empty if `discard` would take it."""
    if found.state is MessageState.ACCEPTED:
        return "PJM has already accepted this message."
    return (
        "This message is already set aside."
        if found.discarded or found.state is MessageState.SUPERSEDED
        else ""
    )


def discard(desk: Desk, message_id: int) -> Message:
    """Give up on a message. It stays on record, held or refused, and raises no more alarms."""
    desk.db.require_writable()
    with OutboxChannel.of(get_message(desk, message_id)).lock(desk), desk.transaction():
        found = get_message(desk, message_id)
        if reason := why_not_discard(found):
            raise InputError(reason)
        outbox.set_discarded(desk.db, message_id, True)
        if found.state in WAITING:
            fate = "It was not sent." if found.state is MessageState.QUEUED else "It may have reached PJM."
            set_state(desk, message_id, MessageState.HELD, detail=f"Discarded by {desk.user}. {fate}")
        clear_alarm(desk, alarm_key(found), dismiss=True)
        desk.record(
            "outbox.discard", f"Discarded: {found.summary}", subject=found.subject, before=found.state
        )
    return get_message(desk, message_id)
