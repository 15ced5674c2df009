"""Which spans of net load have gone to PJM, and whether they have changed since."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime

from derdesk.base.serialization import to_json
from derdesk.market.alerts import Link
from derdesk.store.columns import from_stored, to_stored
from derdesk.store.database import Database, Row


@dataclass(frozen=True)
class SentSpan:
    """A span of an account's net load that has gone to PJM, with a digest of its values."""

    account: str
    start: datetime
    end: datetime
    minutes: int
    link: Link
    digest: str
    id: int = 0
    is_changed: bool = False


def save_spans(db: Database, spans: Iterable[SentSpan]) -> None:
    """Record spans as sent.

    Each replaces whatever was sent before inside it, for the same purpose.
    """
    rows = [
        (
            span.account,
            to_stored(span.start),
            to_stored(span.end),
            span.minutes,
            to_json(span.link),
            span.digest,
        )
        for span in spans
    ]
    db.execute_many(
        "DELETE FROM meter_sent WHERE account = ? AND first_at >= ? AND end_at <= ? AND minutes = ? "
        "AND link = ?",
        (row[:-1] for row in rows),
    )
    db.execute_many(
        "INSERT INTO meter_sent (account, first_at, end_at, minutes, link, digest) VALUES (?, ?, ?, ?, ?, ?)",
        rows,
    )


def spans_touching(db: Database, accounts: Sequence[str], start: datetime, end: datetime) -> list[SentSpan]:
    rows = db.rows(
        "SELECT * FROM meter_sent WHERE account IN ? AND first_at < ? AND end_at > ? ORDER BY id",
        [list(accounts), to_stored(end), to_stored(start)],
    )
    return [_span(row) for row in rows]


def spans_by_id(db: Database, ids: Sequence[int]) -> list[SentSpan]:
    return [_span(row) for row in db.rows("SELECT * FROM meter_sent WHERE id IN ? ORDER BY id", [list(ids)])]


def changed_spans(db: Database) -> list[SentSpan]:
    sql = "SELECT * FROM meter_sent WHERE changed_at IS NOT NULL ORDER BY changed_at, id"
    return [_span(row) for row in db.rows(sql)]


def set_changed(db: Database, span_id: int, at: datetime | None) -> None:
    db.update("meter_sent", span_id, {"changed_at": to_stored(at)})


def _span(row: Row) -> SentSpan:
    start, end = from_stored(row["first_at"]), from_stored(row["end_at"])
    link, is_changed = Link(**json.loads(row["link"])), row["changed_at"] is not None
    return SentSpan(row["account"], start, end, row["minutes"], link, row["digest"], row["id"], is_changed)
