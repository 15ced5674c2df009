"""One attempt to get one message to PJM. A message that may have arrived is read back, never just resent."""

import logging
from dataclasses import dataclass

from derdesk.base.errors import DeskError, PjmError, StorageError
from derdesk.desk.areas import PjmReply, handler_for
from derdesk.desk.desk import Desk
from derdesk.desk.sender.states import GATE_CLOSED, REPLACED, is_past_gate, is_replaced
from derdesk.market.messages import Message, MessageState
from derdesk.pjm.errors import NotSentError, RateLimitedError, RefusedError
from derdesk.pjm.session import HttpExchange, Session

log = logging.getLogger(__name__)

_IN_DOUBT = "DER Desk will ask PJM what it holds before sending anything again."
_UNSETTLED = (
    "It may have reached PJM, but PJM would not say. Look in PJM's own site before you send it again."
)


@dataclass(frozen=True)
class AttemptResult:
    """The state in which one attempt leaves a message."""

    state: MessageState
    detail: str = ""
    reference: str = ""
    wait_s: float = 0.0


def attempt_send(desk: Desk, message: Message) -> tuple[AttemptResult, list[HttpExchange]]:
    """Try once to send a message.

    `message` is as it stood before this attempt. Never call it inside a transaction.
    """
    # Only the holder of a channel's lock sends, so one found "sending" was cut off by a crash.
    may_have_arrived = message.state is not MessageState.QUEUED
    try:
        session = desk.pjm.session()
    except NotSentError as error:
        return AttemptResult(
            MessageState.UNKNOWN if may_have_arrived else MessageState.QUEUED, str(error)
        ), []
    with session.recording() as exchanges:
        result = _read_back(desk, session, message) if may_have_arrived else None
        result = result or reason_not_to_send(desk, message) or _send(desk, session, message)
    return result, exchanges


def reason_not_to_send(desk: Desk, message: Message) -> AttemptResult | None:
    if is_replaced(desk, message):
        return AttemptResult(MessageState.SUPERSEDED, REPLACED)
    return AttemptResult(MessageState.HELD, GATE_CLOSED) if is_past_gate(desk, message) else None


def _send(desk: Desk, session: Session, message: Message) -> AttemptResult:
    with session.recording() as exchanges:
        try:
            return _answered(handler_for(message.kind).send(desk, session, message))
        except RefusedError as error:
            return AttemptResult(MessageState.REFUSED, str(error))
        except StorageError:
            raise
        except Exception as error:
            failure = error
    if all(exchange.turned_away for exchange in exchanges):
        if isinstance(failure, NotSentError):
            return AttemptResult(MessageState.QUEUED, str(failure), wait_s=_asked_wait_s(failure))
        if not isinstance(failure, PjmError):
            return AttemptResult(MessageState.HELD, _in_words(failure))
    # "Not there" is not believed this soon, as PJM may still be working on it. The next attempt asks again.
    found = _read_back(desk, session, message)
    if found and found.state in (MessageState.ACCEPTED, MessageState.REFUSED):
        return found
    return AttemptResult(
        MessageState.UNKNOWN, f"{_in_words(failure)} {_IN_DOUBT}", wait_s=_asked_wait_s(failure)
    )


def _read_back(desk: Desk, session: Session, message: Message) -> AttemptResult | None:
    """None if PJM says that it does not have the message."""
    try:
        outcome = handler_for(message.kind).read_back(desk, session, message)
    except RefusedError as error:
        return AttemptResult(MessageState.HELD, f"{_UNSETTLED} {error}")
    except StorageError:
        raise
    except Exception as error:
        return AttemptResult(
            MessageState.UNKNOWN, f"{_in_words(error)} {_IN_DOUBT}", wait_s=_asked_wait_s(error)
        )
    return _answered(outcome) if outcome else None


def _answered(outcome: PjmReply) -> AttemptResult:
    return AttemptResult(
        MessageState.ACCEPTED if outcome.accepted else MessageState.REFUSED, outcome.detail, outcome.reference
    )


def _asked_wait_s(error: Exception) -> float:
    return error.retry_after_s if isinstance(error, RateLimitedError) else 0.0


def _in_words(error: Exception) -> str:
    if isinstance(error, DeskError):
        return str(error)
    log.error("Sending a message failed", exc_info=error)
    return f"The message or PJM's reply could not be read ({error})."
