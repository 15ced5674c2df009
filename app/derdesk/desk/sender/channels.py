"""The order in which messages go.

Each area has a channel in each lane. A channel sends one message at a time, oldest first, and channels run
side by side: neither a large upload nor a stalled DR Hub delays an override.
"""

import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Self
from weakref import WeakKeyDictionary

from filelock import FileLock

from derdesk.desk.desk import Desk
from derdesk.desk.sender.attempt import AttemptResult, attempt_send, reason_not_to_send
from derdesk.desk.sender.states import set_state
from derdesk.market.messages import WAITING, Message, MessageState, OutboxLane
from derdesk.store import outbox
from derdesk.store.outbox import StoredExchange

_LONGEST_WAIT_S = {OutboxLane.URGENT: 20.0, OutboxLane.BULK: 120.0}
_thread_locks: WeakKeyDictionary[Desk, dict["OutboxChannel", threading.Lock]] = WeakKeyDictionary()


@dataclass(frozen=True)
class OutboxChannel:
    """One area's queue in one lane of the outbox."""

    lane: OutboxLane
    area: str

    @classmethod
    def of(cls, message: Message) -> Self:
        return cls(message.lane, message.kind.partition(".")[0])

    def lock(self, desk: Desk) -> AbstractContextManager[object]:
        if desk.db.is_shared:
            # The lease keeps other processes out. A file's lock would stay with a leader that has frozen.
            return _thread_locks.setdefault(desk, {}).setdefault(self, threading.Lock())
        return FileLock(f"{desk.db.path.resolve()}.{self.lane}-{self.area}.lock")


def is_due(desk: Desk, message: Message) -> bool:
    """Whether a message's wait is over, or the clock has been set back."""
    return (
        message.tried_at is None or not 0 <= (desk.now() - message.tried_at).total_seconds() < message.wait_s
    )


def send_channel(desk: Desk, channel: OutboxChannel, wanted: Callable[[Message], bool]) -> None:
    desk.db.require_writable()
    # When one message cannot get through, the rest of its kind need not each wait for a time-out.
    blocked: dict[tuple[str, str], AttemptResult] = {}
    with channel.lock(desk):
        for message in reversed(outbox.find(desk.db, states=WAITING, lane=channel.lane)):
            if OutboxChannel.of(message) == channel and wanted(message):
                route = (message.kind, message.organisation)
                result = _send(desk, message.id, blocked.get(route))
                if result and result.state is MessageState.QUEUED:
                    blocked[route] = result


def _send(desk: Desk, message_id: int, blocked: AttemptResult | None) -> AttemptResult | None:
    """The result, if an attempt was made."""
    with desk.transaction():
        message = outbox.get(desk.db, message_id)
        if message is None or message.state not in WAITING:
            return None
        if message.is_damaged:
            fate = "It was not sent." if message.state is MessageState.QUEUED else "It may have reached PJM."
            detail = f"Its stored copy is damaged. {fate} Send it afresh from its own screen."
            set_state(desk, message_id, MessageState.HELD, detail=detail)
            return None
        stopped = reason_not_to_send(desk, message) or _behind_another(desk, message) or blocked
        if stopped and message.state is MessageState.QUEUED:  # any other is read back first
            _record(desk, message, stopped)
            return None
        set_state(desk, message_id, MessageState.SENDING, detail=message.detail)
    result, exchanges = attempt_send(desk, message)
    with desk.transaction():
        for call in exchanges:
            stored = StoredExchange(desk.now(), call.method, call.url, call.status, call.sent, call.received)
            outbox.add_exchange(desk.db, message, stored)
        _record(desk, message, result)
    return result


def _behind_another(desk: Desk, message: Message) -> AttemptResult | None:
    earlier = outbox.waiting_before(desk.db, message)
    return (
        AttemptResult(MessageState.QUEUED, f"It waits for “{earlier[0].summary}”. {earlier[0].detail}")
        if earlier
        else None
    )


def _record(desk: Desk, message: Message, result: AttemptResult) -> None:
    attempts = message.attempts + 1
    wait_s = max(result.wait_s, min(2.0 ** min(attempts, 10), _LONGEST_WAIT_S[message.lane]))
    outbox.record_attempt(desk.db, message.id, attempts, desk.now(), wait_s)
    set_state(desk, message.id, result.state, reference=result.reference, detail=result.detail)
