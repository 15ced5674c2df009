"""When each link to the outside last worked, and why it last failed."""

from datetime import datetime

from derdesk.market.activity import LinkHealth
from derdesk.store.columns import from_stored_or_none, to_stored
from derdesk.store.database import Database


def record_result(db: Database, name: str, now: datetime, problem: str = "") -> None:
    """Record how a link did. With no `problem`, it has just worked."""
    column = "failed_at" if problem else "ok_at"
    db.insert("link_health", {"name": name, column: to_stored(now), "problem": problem}, key=["name"])


def delete_link(db: Database, name: str) -> None:
    db.execute("DELETE FROM link_health WHERE name = ?", [name])


def all_links(db: Database) -> list[LinkHealth]:
    return [
        LinkHealth(name, from_stored_or_none(ok_at), from_stored_or_none(failed_at), problem)
        for name, ok_at, failed_at, problem in db.rows("SELECT * FROM link_health ORDER BY name")
    ]
