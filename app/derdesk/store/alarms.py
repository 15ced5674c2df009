"""Alarms, from raised to acknowledged and cleared."""

import json
from datetime import datetime

from derdesk.base.serialization import to_json
from derdesk.market.alerts import Alarm, Link, Severity
from derdesk.store.columns import from_stored, from_stored_or_none, to_stored
from derdesk.store.database import Database, Row


def get_active_alarm(db: Database, key: str) -> Alarm | None:
    row = db.row("SELECT * FROM alarms WHERE key = ? AND cleared_at IS NULL", [key])
    return None if row is None else _alarm(row)


def list_active_keys(db: Database, prefix: str) -> list[str]:
    rows = db.rows("SELECT key FROM alarms WHERE cleared_at IS NULL")
    return [row["key"] for row in rows if row["key"].startswith(prefix)]


def add(db: Database, alarm: Alarm, now: datetime) -> int:
    link = to_json(alarm.link) if alarm.link else None
    values = {"key": alarm.key, "severity": alarm.severity, "text": alarm.text, "link": link}
    return db.insert("alarms", {**values, "raised_at": to_stored(now)})


def update_text(db: Database, alarm_id: int, alarm: Alarm) -> None:
    db.update("alarms", alarm_id, {"text": alarm.text, "severity": alarm.severity})


def acknowledge(db: Database, alarm_id: int, now: datetime) -> None:
    db.update("alarms", alarm_id, {"acknowledged_at": to_stored(now)})


def clear(db: Database, alarm_id: int, now: datetime) -> None:
    db.update("alarms", alarm_id, {"cleared_at": to_stored(now)})


def list_unacknowledged(db: Database) -> list[Alarm]:
    """The alarms that nobody has acknowledged.

    Those whose cause still stands come first; then the gravest, then the newest.
    """
    order = "cleared_at IS NOT NULL, severity != 'error', severity != 'warning', id DESC"
    return [
        _alarm(row) for row in db.rows(f"SELECT * FROM alarms WHERE acknowledged_at IS NULL ORDER BY {order}")
    ]


def list_recent(db: Database, limit: int) -> list[Alarm]:
    return [_alarm(row) for row in db.rows("SELECT * FROM alarms ORDER BY id DESC LIMIT ?", [limit])]


def _alarm(row: Row) -> Alarm:
    return Alarm(
        id=row["id"],
        key=row["key"],
        text=row["text"],
        severity=Severity(row["severity"]),
        link=Link(**json.loads(row["link"])) if row["link"] else None,
        raised_at=from_stored(row["raised_at"]),
        acknowledged_at=from_stored_or_none(row["acknowledged_at"]),
        cleared_at=from_stored_or_none(row["cleared_at"]),
    )
