"""The audit trail: who did what and when. Each entry's hash covers the entry before it."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass

from derdesk.base.serialization import to_json
from derdesk.market.activity import AuditEntry
from derdesk.store.columns import from_stored, to_stored
from derdesk.store.database import NO_LIMIT, Database, Row
from derdesk.store.settings import get_setting, set_setting

# The id and hash of the last entry, kept apart from the trail so that cutting its end off shows.
_LAST = "audit.last"
_HASHED = ("at", "who", "action", "subject", "summary", "before", "after")


@dataclass(frozen=True)
class ChainCheck:
    """The result of verifying the audit trail's hash chain.

    `seal` is the last entry's hash, which covers all before it. `problem` is empty if the chain holds.
    """

    entries: int
    seal: str
    problem: str = ""


def _chain(previous_hash: str, values: Sequence[object]) -> str:
    return hashlib.sha256(json.dumps([previous_hash, *values], default=repr).encode()).hexdigest()


def append(db: Database, entry: AuditEntry) -> int:
    values = [to_stored(entry.at), entry.who, entry.action, entry.subject, entry.summary]
    values += [to_json(entry.before), to_json(entry.after)]
    with db.transaction():
        last_id, previous_hash = db.row("SELECT id, hash FROM audit ORDER BY id DESC LIMIT 1") or (0, "")
        row = dict(zip(_HASHED, values, strict=True))
        seal, lost = _chain(previous_hash, values), _lost_entry(db)
        entry_id = db.insert("audit", {**row, "id": max(last_id, lost) + 1, "hash": seal})
        if not lost:  # later work must not cover a loss
            set_setting(db, _LAST, [entry_id, seal])
        return entry_id


def _lost_entry(db: Database) -> int:
    """The id of the entry noted as the last, if the trail no longer holds it. Otherwise 0."""
    entry_id, seal = get_setting(db, _LAST, [0, None])
    return 0 if db.value("SELECT hash FROM audit WHERE id = ?", [entry_id]) == seal else int(entry_id)


def keep_format_1_length(db: Database) -> None:
    """An upgrade step: note the last entry written, which format 1 left to SQLite's own counter."""
    issued = db.value("SELECT seq FROM sqlite_sequence WHERE name = 'audit'")
    if issued and not _lost_entry(db):
        set_setting(db, _LAST, [issued, db.value("SELECT hash FROM audit WHERE id = ?", [issued]) or ""])


def copy_last_entry_note(source: Database, target: Database) -> None:
    """For a restore that keeps `source`'s trail and takes `target`'s settings."""
    set_setting(target, _LAST, get_setting(source, _LAST, [0, None]))


def list_entries(db: Database, *, subject: str | None = None, limit: int = NO_LIMIT) -> list[AuditEntry]:
    """The audit entries, newest first."""
    where, parameters = ("", []) if subject is None else ("WHERE subject = ?", [subject])
    rows = db.rows(f"SELECT * FROM audit {where} ORDER BY id DESC LIMIT ?", [*parameters, limit])
    return [_entry(row) for row in rows]


def verify(db: Database) -> ChainCheck:
    issued = get_setting(db, _LAST, [0])[0]
    count, seal = 0, ""
    for row in db.execute("SELECT * FROM audit ORDER BY id"):
        if row["id"] != count + 1:
            return ChainCheck(count, seal, f"Entry {count + 1} of the audit trail has been removed.")
        if row["hash"] != _chain(seal, [row[column] for column in _HASHED]):
            return ChainCheck(count, seal, f"Entry {row['id']} of the audit trail has been changed.")
        count, seal = count + 1, row["hash"]
    if count < issued:
        return ChainCheck(count, seal, f"The audit trail ends at entry {count}, but {issued} were written.")
    lost = _lost_entry(db)
    return ChainCheck(count, seal, f"Entry {lost} of the audit trail has been removed." if lost else "")


def has_seal(db: Database, seal: str) -> bool:
    return db.value("SELECT 1 FROM audit WHERE hash = ?", [seal]) is not None


def _entry(row: Row) -> AuditEntry:
    texts = (row["who"], row["action"], row["subject"], row["summary"])
    return AuditEntry(
        from_stored(row["at"]), *texts, json.loads(row["before"]), json.loads(row["after"]), row["id"]
    )
