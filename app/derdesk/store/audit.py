"""The audit trail: who did what and when. Each entry's hash covers the entry before it."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from derdesk.base.plain import to_json
from derdesk.store.database import Database, Row
from derdesk.store.instants import from_stored, to_stored

_HASHED = ("at", "who", "action", "subject", "summary", "before", "after")


@dataclass(frozen=True)
class AuditEntry:
    at: datetime
    who: str
    action: str
    subject: str
    summary: str
    before: Any = None
    after: Any = None
    id: int = 0


def _chain(previous_hash: str, values: Sequence[object]) -> str:
    return hashlib.sha256(json.dumps([previous_hash, *values]).encode()).hexdigest()


def append(db: Database, entry: AuditEntry) -> int:
    values = [to_stored(entry.at), entry.who, entry.action, entry.subject, entry.summary]
    values += [to_json(entry.before), to_json(entry.after)]
    with db.transaction():
        previous_hash = db.value("SELECT hash FROM audit ORDER BY id DESC LIMIT 1") or ""
        row = dict(zip(_HASHED, values, strict=True))
        return db.insert("audit", {**row, "hash": _chain(previous_hash, values)})


def entries(db: Database, *, subject: str | None = None, limit: int = -1) -> list[AuditEntry]:
    """Newest first."""
    where, parameters = ("", []) if subject is None else ("WHERE subject = ?", [subject])
    rows = db.rows(f"SELECT * FROM audit {where} ORDER BY id DESC LIMIT ?", [*parameters, limit])
    return [_entry(row) for row in rows]


def _entry(row: Row) -> AuditEntry:
    texts = (row["who"], row["action"], row["subject"], row["summary"])
    return AuditEntry(
        from_stored(row["at"]), *texts, json.loads(row["before"]), json.loads(row["after"]), row["id"]
    )
