"""What has been done and sent, for Activity."""

import io
import json
import zipfile
from pathlib import Path
from typing import Any

from derdesk.desk.desk import Desk
from derdesk.desk.queries.message_files import CALL_HEADERS, message_files
from derdesk.files.atomic_write import save_bytes
from derdesk.files.spreadsheets import delimited_text
from derdesk.market.activity import AuditEntry, LinkHealth
from derdesk.market.messages import WAITING, Message
from derdesk.store import audit, link_health, outbox

MOST_LISTED = 5000


def recent_actions(desk: Desk, limit: int = MOST_LISTED) -> list[AuditEntry]:
    """The audit trail's latest entries, newest first."""
    return audit.list_entries(desk.db, limit=limit)


def recent_messages(desk: Desk, limit: int = MOST_LISTED, *, waiting_only: bool = False) -> list[Message]:
    """The outbox's latest messages, newest first, without their bodies."""
    return outbox.find(desk.db, states=WAITING if waiting_only else (), limit=limit)


def message_exchanges(desk: Desk, message_id: int) -> list[outbox.StoredExchange]:
    return outbox.list_exchanges(desk.db, message_id)


def save_message(desk: Desk, message_id: int, path: Path) -> None:
    """Save its requests and replies in a ZIP, byte for byte, with a list of the calls."""
    calls: list[list[object]] = [[*CALL_HEADERS]]
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in message_files(desk, message_id, f"message {message_id}", calls):
            archive.writestr(name, content)
        archive.writestr("calls.csv", delimited_text(calls).encode("utf-8-sig"))
    save_bytes(path, packed.getvalue())


def list_links(desk: Desk) -> list[LinkHealth]:
    return link_health.all_links(desk.db)


def audit_changes(entry: AuditEntry) -> list[tuple[str, Any, Any]]:
    """Each thing the action changed, with its value before and after."""
    before, after = _flatten(entry.before), _flatten(entry.after)
    return [
        (name, before.get(name), after.get(name))
        for name in before | after
        if before.get(name) != after.get(name)
    ]


def _flatten(value: Any, path: tuple[str, ...] = ()) -> dict[str, Any]:
    if isinstance(value, list) and not any(isinstance(item, dict | list) for item in value):
        value = ", ".join(item if isinstance(item, str) else json.dumps(item) for item in value)
    if not isinstance(value, dict | list):
        return {} if value is None else {" › ".join(path) or "Value": value}
    items = value.items() if isinstance(value, dict) else enumerate(value, start=1)
    flat: dict[str, Any] = {}
    for key, item in items:
        flat |= _flatten(item, (*path, str(key).replace("_", " ")))
    return flat
