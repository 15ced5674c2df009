"""Messages for PJM, and every call made for them."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from derdesk.base.errors import CorruptDatabaseError
from derdesk.base.serialization import to_json
from derdesk.market.messages import WAITING, Message, MessageState, OutboxLane
from derdesk.store.columns import from_stored, from_stored_or_none, to_stored
from derdesk.store.compression import pack, unpack
from derdesk.store.database import NO_LIMIT, Database, Row


@dataclass(frozen=True)
class StoredExchange:
    """One HTTP request made for a message, and its reply."""

    at: datetime
    method: str
    url: str
    status: int | None
    sent: bytes
    received: bytes


_TEXTS = ("kind", "subject", "sequence", "summary", "organisation")


def add(db: Database, message: Message, now: datetime) -> int:
    values = {name: getattr(message, name) for name in (*_TEXTS, "lane")}
    times = {"queued_at": to_stored(now), "expires_at": to_stored(message.expires_at)}
    message_id = db.insert(
        "outbox", {**values, **times, "context": to_json(message.context), "state": MessageState.QUEUED}
    )
    db.insert("outbox_bodies", {"message_id": message_id, "packed_body": pack(message.body)})
    return message_id


def set_state(
    db: Database,
    message_id: int,
    state: MessageState,
    now: datetime,
    *,
    reference: str = "",
    detail: str = "",
) -> None:
    settled_at = None if state in WAITING else to_stored(now)
    db.update(
        "outbox",
        message_id,
        {"state": state, "settled_at": settled_at, "reference": reference, "detail": detail},
    )


def record_attempt(db: Database, message_id: int, attempts: int, now: datetime, wait_s: float) -> None:
    db.update("outbox", message_id, {"attempts": attempts, "tried_at": to_stored(now), "wait_s": wait_s})


def set_discarded(db: Database, message_id: int, discarded: bool) -> None:
    db.update("outbox", message_id, {"discarded": discarded})


def get(db: Database, message_id: int) -> Message | None:
    """One whose body is damaged is still given, marked so, that it can be held back or discarded."""
    row = db.row("SELECT * FROM outbox WHERE id = ?", [message_id])
    if row is None:
        return None
    try:
        return _message(row, _body(db, message_id))
    except CorruptDatabaseError:
        return replace(_message(row, b""), is_damaged=True)


def _body(db: Database, message_id: int) -> bytes:
    packed = db.value("SELECT packed_body FROM outbox_bodies WHERE message_id = ?", [message_id])
    return unpack(packed, f"message {message_id}")


def find(
    db: Database,
    *,
    states: Sequence[MessageState] = (),
    lane: OutboxLane | None = None,
    subject: str | None = None,
    limit: int = NO_LIMIT,
) -> list[Message]:
    """List messages, newest first, without their bodies, which can be large: `get` has those."""
    conditions = [f"state IN ({', '.join('?' * len(states))})"] if states else ["TRUE"]
    parameters: list[object] = list(states)
    for column, wanted in (("lane", lane), ("subject", subject)):
        if wanted is not None:
            conditions.append(f"{column} = ?")
            parameters.append(wanted)
    sql = f"SELECT * FROM outbox WHERE {' AND '.join(conditions)} ORDER BY id DESC LIMIT ?"
    return [_message(row, b"") for row in db.rows(sql, [*parameters, limit])]


def waiting_before(db: Database, message: Message) -> list[Message]:
    """Those that must be settled before `message` may go, oldest first."""
    sql = """SELECT * FROM outbox WHERE state IN (?, ?, ?) AND id < ?
             AND (subject = ? OR sequence = nullif(?, '')) ORDER BY id"""
    return [
        _message(row, b"") for row in db.rows(sql, [*WAITING, message.id, message.subject, message.sequence])
    ]


def add_exchange(db: Database, message: Message, exchange: StoredExchange) -> None:
    values = {**vars(exchange), "message_id": message.id, "at": to_stored(exchange.at)}
    for name in ("sent", "received"):
        content = values.pop(name)
        values[f"packed_{name}"] = None if content == message.body else pack(content)
    db.insert("exchanges", values)


def list_exchanges(db: Database, message_id: int) -> list[StoredExchange]:
    """Raises `CorruptDatabaseError` if any of their bytes are damaged, or the message's own."""
    if db.row("SELECT 1 FROM outbox WHERE id = ?", [message_id]) is None:
        return []
    body = _body(db, message_id)

    def read(packed: bytes | None) -> bytes:
        return body if packed is None else unpack(packed, f"a call made for message {message_id}")

    sql = """SELECT at, method, url, status, packed_sent, packed_received
             FROM exchanges WHERE message_id = ? ORDER BY id"""
    return [
        StoredExchange(from_stored(at), method, url, status, read(sent), read(received))
        for at, method, url, status, sent, received in db.rows(sql, [message_id])
    ]


def drop_echoes(db: Database) -> None:
    """An upgrade's step: format 1 kept a reply that only repeated its message."""
    db.execute(
        """UPDATE exchanges SET packed_received = NULL WHERE packed_received =
           (SELECT packed_body FROM outbox_bodies b WHERE b.message_id = exchanges.message_id)"""
    )


def _message(row: Row, body: bytes) -> Message:
    as_stored = (*_TEXTS, "id", "reference", "detail", "attempts", "wait_s")
    instants = ("queued_at", "expires_at", "settled_at", "tried_at")
    values: dict[str, Any] = {name: row[name] for name in as_stored} | {
        name: from_stored_or_none(row[name]) for name in instants
    }
    return Message(
        **values,
        body=body,
        lane=OutboxLane(row["lane"]),
        state=MessageState(row["state"]),
        context=json.loads(row["context"]),
        discarded=bool(row["discarded"]),
    )
