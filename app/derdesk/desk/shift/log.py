"""The operator's log. It is part of the audit trail, so an entry is signed, dated and never changed."""

from derdesk.base.errors import InputError
from derdesk.desk.desk import Desk
from derdesk.market.activity import AuditEntry
from derdesk.store import audit

LONGEST_ENTRY = 2000
_SUBJECT = "operator's log"


def add_entry(desk: Desk, text: str) -> AuditEntry:
    text = " ".join(text.replace("\0", " ").split())
    if not text:
        raise InputError("Write something for the log.", field="text")
    if len(text) > LONGEST_ENTRY:
        raise InputError(f"Keep an entry within {LONGEST_ENTRY:,} characters.", field="text")
    with desk.transaction():
        desk.record("tasks.log", text, subject=_SUBJECT)
        return read_log(desk, 1)[0]


def read_log(desk: Desk, limit: int = 1000) -> list[AuditEntry]:
    """Newest first."""
    return audit.list_entries(desk.db, subject=_SUBJECT, limit=limit)
