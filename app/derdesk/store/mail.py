"""The outbox for people: e-mail, and text, chat or paging."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from derdesk.market.mail import Attachment, Mail, MailLane, MailState
from derdesk.store.columns import from_stored, from_stored_or_none, to_stored
from derdesk.store.database import Database, Row

_COLUMNS = (
    *("key", "lane", "service", "recipient", "subject", "body"),
    *("queued_at", "expires_at", "state", "detail"),
)
# One that was put off is tried again after this long, or at once if the clock has been set back.
_RETRY_S = 15
_DUE = "state = 'queued' AND lane = ? AND (tried_at IS NULL OR tried_at <= ? OR tried_at > ?)"


def add_new(db: Database, messages: Sequence[Mail], now: datetime) -> int:
    """Add those whose keys are new. Returns how many. Call it inside a transaction."""
    by_key = {mail.key: mail for mail in messages}
    for (key,) in db.tuples("SELECT key FROM mail WHERE key IN ?", [list(by_key)]):
        del by_key[key]
    queued_at = to_stored(now)
    rows = [
        (
            *(mail.key, mail.lane.value, mail.service, mail.to, mail.subject, mail.body),
            *(queued_at, to_stored(mail.expires_at), mail.state.value, mail.detail),
        )
        for mail in by_key.values()
    ]
    db.insert_many("mail", _COLUMNS, rows)
    for mail in by_key.values():
        for attachment in mail.attachments:
            mail_id = db.value("SELECT id FROM mail WHERE key = ?", [mail.key])
            db.insert("mail_attachments", {"mail_id": mail_id, **vars(attachment)})
    return len(rows)


def list_due(db: Database, lane: MailLane, now: datetime, limit: int) -> list[tuple[int, str]]:
    """The ids and recipients of those to send now, oldest first."""
    sql = f"SELECT id, recipient FROM mail WHERE {_DUE} ORDER BY id LIMIT ?"
    return db.tuples(sql, [lane.value, to_stored(now) - _RETRY_S, to_stored(now), limit])


def claim(db: Database, ids: Sequence[int], now: datetime) -> list[Mail]:
    """Mark as being sent those that are still queued, and return them whole. Call it inside a transaction."""
    sql = "SELECT * FROM mail WHERE id IN ? ORDER BY id"
    found = {row["id"]: to_mail(row) for row in db.rows(sql, [ids]) if row["state"] == MailState.QUEUED}
    db.execute("UPDATE mail SET state = 'sending', tried_at = ? WHERE id IN ?", [to_stored(now), list(found)])
    sql = "SELECT mail_id, name, content FROM mail_attachments WHERE mail_id IN ? ORDER BY id"
    for mail_id, name, content in db.tuples(sql, [list(found)]):
        attachments = (*found[mail_id].attachments, Attachment(name, bytes(content)))
        found[mail_id] = replace(found[mail_id], attachments=attachments)
    return list(found.values())


def set_state(db: Database, ids: Sequence[int], state: MailState, now: datetime, detail: str = "") -> None:
    sql = "UPDATE mail SET state = ?, detail = ?, settled_at = ? WHERE id IN ?"
    db.execute(sql, [state.value, detail, None if state.is_waiting else to_stored(now), ids])


def put_off(db: Database, ids: Sequence[int], now: datetime, detail: str) -> None:
    """Say why those that are queued must wait."""
    sql = "UPDATE mail SET detail = ?, tried_at = ? WHERE id IN ? AND state = 'queued'"
    db.execute(sql, [detail, to_stored(now), ids])


def list_abandoned(db: Database, now: datetime, age: timedelta) -> list[int]:
    """The ids of those whose sender has said nothing for this long."""
    sql = "SELECT id FROM mail WHERE state = 'sending' AND (tried_at < ? OR tried_at > ?)"
    return [row[0] for row in db.tuples(sql, [to_stored(now - age), to_stored(now + age)])]


def list_expired(db: Database, now: datetime) -> list[int]:
    sql = "SELECT id FROM mail WHERE state = 'queued' AND expires_at <= ?"
    return [row[0] for row in db.tuples(sql, [to_stored(now)])]


def with_keys(db: Database, keys: Sequence[str]) -> list[Mail]:
    return [to_mail(row) for row in db.rows("SELECT * FROM mail WHERE key IN ? ORDER BY id", [list(keys)])]


def with_prefix(db: Database, prefix: str) -> list[Mail]:
    sql = "SELECT * FROM mail WHERE substr(key, 1, ?) = ? ORDER BY id"
    return [to_mail(row) for row in db.rows(sql, [len(prefix), prefix])]


def list_recent(db: Database, states: Sequence[MailState], limit: int) -> list[Mail]:
    """Newest first, without attachments."""
    sql = "SELECT * FROM mail WHERE state IN ? ORDER BY id DESC LIMIT ?"
    return [to_mail(row) for row in db.rows(sql, [[state.value for state in states], limit])]


def to_mail(row: Row) -> Mail:
    return Mail(
        id=row["id"],
        key=row["key"],
        lane=MailLane(row["lane"]),
        service=row["service"],
        to=row["recipient"],
        subject=row["subject"],
        body=row["body"],
        state=MailState(row["state"]),
        detail=row["detail"],
        queued_at=from_stored(row["queued_at"]),
        expires_at=from_stored_or_none(row["expires_at"]),
        settled_at=from_stored_or_none(row["settled_at"]),
    )
