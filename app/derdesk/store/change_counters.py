"""Counts changes by topic, so that a window knows what to reload."""

from derdesk.store.database import Database


def bump(db: Database, topic: str) -> None:
    db.execute(
        "INSERT INTO revisions (topic, revision) VALUES (?, 1)"
        " ON CONFLICT (topic) DO UPDATE SET revision = revisions.revision + 1",
        [topic],
    )


def current(db: Database) -> dict[str, int]:
    return {row["topic"]: row["revision"] for row in db.rows("SELECT * FROM revisions")}
