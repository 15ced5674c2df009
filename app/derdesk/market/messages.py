"""A message for PJM, and the states that it goes through in the outbox."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from typing import Any


class MessageState(StrEnum):
    """Where a message stands in the outbox."""

    QUEUED = "queued"
    SENDING = "sending"
    ACCEPTED = "accepted"
    REFUSED = "refused"
    UNKNOWN = "unknown"
    HELD = "held"
    SUPERSEDED = "superseded"


WAITING = (MessageState.QUEUED, MessageState.SENDING, MessageState.UNKNOWN)


class OutboxLane(StrEnum):
    """A queue of the outbox. Lanes send side by side, so that a large upload never delays an override."""

    URGENT = "urgent"
    BULK = "bulk"


@dataclass(frozen=True, kw_only=True)
class Message:
    """A message for PJM, as the outbox holds it.

    `kind` is `AREA.WHAT` and picks the handler. A newer one on its `subject` replaces a queued one. Messages
    that share a `sequence` build on each other: each waits until those before it are settled.
    """

    kind: str
    subject: str
    summary: str
    body: bytes
    lane: OutboxLane = OutboxLane.URGENT
    sequence: str = ""
    organisation: str = ""
    context: Mapping[str, Any] = field(default_factory=dict)
    expires_at: datetime | None = None
    id: int = 0
    state: MessageState = MessageState.QUEUED
    queued_at: datetime | None = None
    settled_at: datetime | None = None
    reference: str = ""
    detail: str = ""
    attempts: int = 0
    tried_at: datetime | None = None
    wait_s: float = 0.0
    discarded: bool = False
    # Its stored body cannot be read, so `body` is empty and it must not be sent.
    is_damaged: bool = False
