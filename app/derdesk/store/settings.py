"""Named settings, and the user's changes to the rule table."""

import json
from datetime import date
from typing import Any

from derdesk.base.serialization import to_json
from derdesk.market.rules import RuleValue
from derdesk.store.database import Database


def get_setting(db: Database, key: str, default: Any = None) -> Any:
    stored = db.value("SELECT value FROM settings WHERE key = ?", [key])
    return default if stored is None else json.loads(stored)


def set_setting(db: Database, key: str, value: Any) -> None:
    db.insert("settings", {"key": key, "value": to_json(value)}, key=["key"])


def rule_overrides(db: Database) -> list[tuple[str, RuleValue]]:
    sql = "SELECT key, first_day, last_day, value FROM rule_overrides ORDER BY key, first_day"
    return [
        (key, RuleValue(json.loads(value), date.fromisoformat(first), date.fromisoformat(last), True))
        for key, first, last, value in db.rows(sql)
    ]


def save_rule_override(db: Database, key: str, entry: RuleValue) -> None:
    days = {"first_day": entry.first_day.isoformat(), "last_day": entry.last_day.isoformat()}
    db.insert("rule_overrides", {"key": key, **days, "value": to_json(entry.value)}, key=["key", "first_day"])


def delete_rule_overrides(db: Database, key: str) -> None:
    db.execute("DELETE FROM rule_overrides WHERE key = ?", [key])
