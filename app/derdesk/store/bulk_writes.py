"""Long writes made in short transactions, which nobody sees until one last commit publishes them.

Rows that are written carry the write's id, and readers pass over them while `bulk_writes` holds that id.
"""

import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from derdesk.base.errors import StorageError
from derdesk.store.database import Database

# A write that has been silent this long is taken to have been killed.
SILENCE_S = 3600
# Deletes the rows that a write left, given its id.
RowRemover = Callable[[Database, int], None]


class BulkWrite:
    """A write in progress. Its id is random, so that it is never given to another."""

    def __init__(self, db: Database) -> None:
        self._db = db
        self.id = 1 + secrets.randbits(47)

    @contextmanager
    def part(self) -> Iterator[None]:
        """One short transaction, which waits for every other writer."""
        with self._db.staging_transaction():
            self._require_alive("UPDATE bulk_writes SET alive_at = :now")
            yield

    def publish(self) -> None:
        """Call inside the last transaction."""
        self._require_alive("DELETE FROM bulk_writes")

    def _require_alive(self, statement: str) -> None:
        sql = f"{statement} WHERE id = :id AND alive_at IS NOT NULL"
        if not self._db.execute(sql, {"id": self.id, "now": int(time.time())}).rowcount:
            raise StorageError(
                "The import stood still for over an hour, so nothing was stored. Run it again."
            )


@contextmanager
def bulk_write(db: Database, kind: str, remove: RowRemover) -> Iterator[BulkWrite]:
    """Unless the write is published inside this, `remove` takes its rows away again."""
    clear_abandoned(db, kind, remove)
    write = BulkWrite(db)
    db.insert("bulk_writes", {"id": write.id, "kind": kind, "alive_at": int(time.time())})
    try:
        yield write
    finally:
        with suppress(StorageError):  # what is left stays unseen, and is cleared later
            if db.value("SELECT id FROM bulk_writes WHERE id = ?", [write.id]):
                db.execute("UPDATE bulk_writes SET alive_at = NULL WHERE id = ?", [write.id])
                clear_abandoned(db, kind, remove)


def clear_abandoned(db: Database, kind: str, remove: RowRemover) -> None:
    """Remove what killed writes left. Each is first marked, so one that was only asleep cannot publish."""
    silent = "kind = ? AND coalesce(alive_at, 0) < ?"
    parameters = [kind, int(time.time()) - SILENCE_S]
    if not db.rows(f"SELECT id FROM bulk_writes WHERE {silent}", parameters):
        return
    db.execute(f"UPDATE bulk_writes SET alive_at = NULL WHERE {silent}", parameters)
    for (write_id,) in db.tuples("SELECT id FROM bulk_writes WHERE kind = ? AND alive_at IS NULL", [kind]):
        remove(db, write_id)
        db.execute("DELETE FROM bulk_writes WHERE id = ?", [write_id])
