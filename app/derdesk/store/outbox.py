"""Messages for PJM, and every call made for them."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from typing import Any

from derdesk.base.plain import to_json
from derdesk.store.database import Database, Row
from derdesk.store.instants import from_stored, from_stored_or_none, to_stored


class State(StrEnum):
    QUEUED = "queued"
    SENDING = "sending"
    ACCEPTED = "accepted"
    REFUSED = "refused"
    UNKNOWN = "unknown"
    HELD = "held"
    SUPERSEDED = "superseded"


WAITING = (State.QUEUED, State.SENDING, State.UNKNOWN)


class Lane(StrEnum):
    """Lanes send side by side, so that a large upload never delays an override."""

    URGENT = "urgent"
    BULK = "bulk"


@dataclass(frozen=True, kw_only=True)
class Message:
    """`kind` is `AREA.WHAT` and picks the courier. A newer one on its `subject` replaces a queued one."""

    kind: str
    subject: str
    summary: str
    body: bytes
    lane: Lane = Lane.URGENT
    organisation: str = ""
    context: Mapping[str, Any] = field(default_factory=dict)
    expires_at: datetime | None = None
    id: int = 0
    state: State = State.QUEUED
    queued_at: datetime | None = None
    settled_at: datetime | None = None
    reference: str = ""
    detail: str = ""


@dataclass(frozen=True)
class StoredExchange:
    at: datetime
    method: str
    url: str
    status: int | None
    sent: bytes
    received: bytes


def add(db: Database, message: Message, now: datetime) -> int:
    texts = ("kind", "subject", "summary", "organisation", "lane", "body")
    return db.insert(
        "outbox",
        {
            **{name: getattr(message, name) for name in texts},
            "context": to_json(message.context),
            "queued_at": to_stored(now),
            "expires_at": to_stored(message.expires_at),
            "state": State.QUEUED,
        },
    )


def set_state(
    db: Database, message_id: int, state: State, now: datetime, *, reference: str = "", detail: str = ""
) -> None:
    settled_at = None if state in WAITING else to_stored(now)
    db.update(
        "outbox",
        message_id,
        {"state": state, "settled_at": settled_at, "reference": reference, "detail": detail},
    )


def get(db: Database, message_id: int) -> Message | None:
    row = db.row("SELECT * FROM outbox WHERE id = ?", [message_id])
    return None if row is None else _message(row, row["body"])


def find(
    db: Database,
    *,
    states: Sequence[State] = (),
    lane: Lane | None = None,
    subject: str | None = None,
    limit: int = -1,
) -> list[Message]:
    """Newest first, without their bodies, which can be large: `get` has those."""
    conditions = [f"state IN ({', '.join('?' * len(states))})"] if states else ["1"]
    parameters: list[object] = list(states)
    for column, wanted in (("lane", lane), ("subject", subject)):
        if wanted is not None:
            conditions.append(f"{column} = ?")
            parameters.append(wanted)
    columns = "id, kind, subject, summary, organisation, lane, context, queued_at, expires_at, state"
    sql = f"SELECT {columns}, settled_at, reference, detail FROM outbox WHERE {' AND '.join(conditions)}"
    return [_message(row, b"") for row in db.rows(f"{sql} ORDER BY id DESC LIMIT ?", [*parameters, limit])]


def add_exchange(db: Database, message_id: int, exchange: StoredExchange) -> None:
    db.insert("exchanges", {**vars(exchange), "message_id": message_id, "at": to_stored(exchange.at)})


def exchanges(db: Database, message_id: int) -> list[StoredExchange]:
    return [
        StoredExchange(
            from_stored(row["at"]), row["method"], row["url"], row["status"], row["sent"], row["received"]
        )
        for row in db.rows("SELECT * FROM exchanges WHERE message_id = ? ORDER BY id", [message_id])
    ]


def _message(row: Row, body: bytes) -> Message:
    return Message(
        **{
            name: row[name]
            for name in ("id", "kind", "subject", "summary", "organisation", "reference", "detail")
        },
        body=body,
        lane=Lane(row["lane"]),
        state=State(row["state"]),
        context=json.loads(row["context"]),
        queued_at=from_stored(row["queued_at"]),
        expires_at=from_stored_or_none(row["expires_at"]),
        settled_at=from_stored_or_none(row["settled_at"]),
    )
