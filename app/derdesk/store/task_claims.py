"""Who has taken which task."""

from datetime import datetime

from derdesk.store.columns import to_stored
from derdesk.store.database import Database


def list_claims(db: Database, since: datetime) -> dict[str, str]:
    return dict(db.tuples("SELECT task, who FROM task_claims WHERE taken_at > ?", [to_stored(since)]))


def save_claim(db: Database, task: str, who: str, now: datetime) -> None:
    db.insert("task_claims", {"task": task, "who": who, "taken_at": to_stored(now)}, key=["task"])


def delete_claims(db: Database, task: str, until: datetime) -> None:
    """That task's, and all that were made by `until`."""
    db.execute("DELETE FROM task_claims WHERE task = ? OR taken_at <= ?", [task, to_stored(until)])
