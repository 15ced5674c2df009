"""Gives the room that a SQLite file no longer uses back to its disk."""

from derdesk.base.errors import CorruptDatabaseError, StorageError
from derdesk.store.database import Database


def file_bytes(db: Database) -> int:
    """The file's size, with its log folded in."""
    return int(db.value("PRAGMA page_count") * db.value("PRAGMA page_size"))


def unused_bytes(db: Database) -> int:
    """0 for a server's database, which looks after its own files."""
    return 0 if db.is_shared else int(db.value("PRAGMA freelist_count") * db.value("PRAGMA page_size"))


def compact_file(db: Database) -> None:
    """Rewrite the file in one transaction, during which nobody else can write."""
    db.require_writable()
    try:
        db.execute("VACUUM")
    except CorruptDatabaseError:
        raise
    except StorageError as error:
        raise StorageError(
            f"{db.name} is whole, but could not be made smaller: its disk or the temporary folder's is full,"
            " or another program is writing to it. Put that right, then run `derdesk db compact`."
        ) from error
    # The file shrinks as the first write folds the log into it, and the log as the second starts it afresh.
    for _ in range(2):
        with db.transaction():
            db.execute(f"PRAGMA user_version = {db.value('PRAGMA user_version')}")
