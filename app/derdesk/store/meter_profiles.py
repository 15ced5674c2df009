"""Saved corrections for a source of meter files."""

import json
from typing import Any

from derdesk.base.serialization import to_json
from derdesk.store.database import Database


def save_profile(db: Database, name: str, fingerprint: str, options: object) -> None:
    db.insert(
        "meter_profiles",
        {"name": name, "fingerprint": fingerprint, "options": to_json(options)},
        key=["name"],
    )


def profiles(db: Database) -> list[tuple[str, str, dict[str, Any]]]:
    """Each one's name, fingerprint and options."""
    rows = db.rows("SELECT name, fingerprint, options FROM meter_profiles ORDER BY name")
    return [(name, fingerprint, json.loads(options)) for name, fingerprint, options in rows]


def delete_profile(db: Database, name: str) -> None:
    db.execute("DELETE FROM meter_profiles WHERE name = ?", [name])
