"""Moves a message from state to state, and tells its area and the user."""

import logging

from derdesk.base.errors import StorageError
from derdesk.base.redaction import redact
from derdesk.desk.alarms import clear_alarm, raise_alarm
from derdesk.desk.areas import handler_for
from derdesk.desk.desk import Desk
from derdesk.market.alerts import Alarm, Link, Severity
from derdesk.market.messages import WAITING, Message, MessageState
from derdesk.store import outbox

log = logging.getLogger(__name__)

MESSAGES = Link("activity", {"tab": "messages"})
REPLACED = "A newer message replaced it."
GATE_CLOSED = "Its gate closed before it could be sent."
_TROUBLES = {MessageState.REFUSED: "PJM refused", MessageState.HELD: "Held back"}


def alarm_key(message: Message) -> str:
    return f"outbox:{message.id}"


def is_replaced(desk: Desk, message: Message) -> bool:
    return outbox.find(desk.db, subject=message.subject, limit=1)[0].id != message.id


def is_past_gate(desk: Desk, message: Message) -> bool:
    return message.expires_at is not None and desk.now() >= message.expires_at


def set_state(
    desk: Desk, message_id: int, state: MessageState, *, reference: str = "", detail: str = ""
) -> None:
    with desk.transaction():
        outbox.set_state(desk.db, message_id, state, desk.now(), reference=reference, detail=redact(detail))
        desk.touch("outbox")
        desk.log_on_commit(f"Message {message_id} for PJM is {state}. {detail or reference}".strip())
        if state not in WAITING and (settled := outbox.get(desk.db, message_id)):
            _tell_user(desk, settled)
            _tell_area(desk, settled)


def _tell_user(desk: Desk, settled: Message) -> None:
    if settled.state in _TROUBLES and not settled.discarded:
        _alarm(desk, settled, f"{_TROUBLES[settled.state]}: {settled.summary.rstrip('.')}. {settled.detail}")
    elif settled.state is MessageState.ACCEPTED:
        for earlier in outbox.find(desk.db, states=list(_TROUBLES), subject=settled.subject):
            clear_alarm(desk, alarm_key(earlier), dismiss=True)


def _tell_area(desk: Desk, settled: Message) -> None:
    """A fault in the area's own bookkeeping must not undo PJM's answer, or the message would go again."""
    try:
        with desk.transaction():
            if react := handler_for(settled.kind).settled:
                react(desk, settled)
    except StorageError:
        raise
    except Exception:
        log.exception("Recording the outcome of message %s failed", settled.id)
        text = f"{settled.summary.rstrip('.')}: it was {settled.state}, but its own screen may not show that."
        _alarm(desk, settled, text)


def _alarm(desk: Desk, message: Message, text: str) -> None:
    raise_alarm(
        desk, Alarm(key=alarm_key(message), text=text.strip(), severity=Severity.ERROR, link=MESSAGES)
    )
