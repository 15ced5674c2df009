"""Everything for PJM is queued here inside the user's transaction, and sent afterwards."""

from collections.abc import Sequence

from filelock import FileLock

from derdesk.base.errors import NotFoundError, PjmError
from derdesk.desk.areas import courier_for
from derdesk.desk.desk import Desk
from derdesk.pjm.errors import NotSentError, OutcomeUnknownError, RefusedError
from derdesk.store import outbox
from derdesk.store.outbox import WAITING, Lane, Message, State, StoredExchange


def queue(desk: Desk, message: Message) -> int:
    """Queue a message in place of any still queued on its subject. Returns its id."""
    with desk.transaction():
        for older in outbox.find(desk.db, states=[State.QUEUED], subject=message.subject):
            _set_state(desk, older.id, State.SUPERSEDED, detail="A newer message replaced it.")
        message_id = outbox.add(desk.db, message, desk.now())
        desk.touch("outbox")
    with desk.queued:
        desk.queued.notify_all()
    return message_id


def message(desk: Desk, message_id: int) -> Message:
    found = outbox.get(desk.db, message_id)
    if found is None:
        raise NotFoundError("message", message_id)
    return found


def deliver(desk: Desk, message_ids: Sequence[int]) -> list[Message]:
    """Send these now and return them as they then stand. One that could not go stays queued, saying why."""
    for lane in {message(desk, message_id).lane for message_id in message_ids}:
        send_waiting(desk, lane)
    return [message(desk, message_id) for message_id in message_ids]


def require_accepted(messages: Sequence[Message]) -> None:
    """Raise `PjmError` for the first message that PJM has not accepted."""
    for sent in messages:
        if sent.state is not State.ACCEPTED:
            raise PjmError(f"{sent.summary}: {sent.state}. {sent.detail}")


def send_waiting(desk: Desk, lane: Lane) -> None:
    """Send a lane's messages, oldest first. Never call it inside a transaction."""
    with FileLock(f"{desk.db.path}.{lane}.lock"):
        for waiting in reversed(outbox.find(desk.db, states=WAITING, lane=lane)):
            _send(desk, waiting.id)


def _send(desk: Desk, message_id: int) -> None:
    with desk.transaction():
        current = message(desk, message_id)
        if current.state not in WAITING:
            return
        _set_state(desk, message_id, State.SENDING)
    # Only the holder of the lane's lock sends, so one found "sending" was cut off by a crash.
    may_have_arrived = current.state is not State.QUEUED
    courier = courier_for(current.kind)
    exchanges, reference = [], ""
    try:
        session = desk.pjm.session()
        with session.recording() as exchanges:
            outcome = courier.read_back(desk, session, current) if may_have_arrived else None
            may_have_arrived = False
            if outcome is None and current.expires_at and desk.now() >= current.expires_at:
                state, detail = State.HELD, "Its gate closed before it could be sent."
            else:
                outcome = outcome or courier.send(desk, session, current)
                state = State.ACCEPTED if outcome.accepted else State.REFUSED
                reference, detail = outcome.reference, outcome.detail
    except NotSentError as error:
        state, detail = State.UNKNOWN if may_have_arrived else State.QUEUED, str(error)
    except OutcomeUnknownError as error:
        state, detail = State.UNKNOWN, str(error)
    except RefusedError as error:
        state, detail = State.UNKNOWN if may_have_arrived else State.REFUSED, str(error)
    with desk.transaction():
        for exchange in exchanges:
            outbox.add_exchange(desk.db, message_id, StoredExchange(desk.now(), **vars(exchange)))
        _set_state(desk, message_id, state, reference=reference, detail=detail)


def _set_state(desk: Desk, message_id: int, state: State, *, reference: str = "", detail: str = "") -> None:
    outbox.set_state(desk.db, message_id, state, desk.now(), reference=reference, detail=detail)
    desk.touch("outbox")
    if state not in WAITING:
        settled = message(desk, message_id)
        if react := courier_for(settled.kind).settled:
            react(desk, settled)
