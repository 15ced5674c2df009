"""Which process polls, sends and steers: the holder of a lock beside the file, or of the server's lease."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Protocol

from filelock import FileLock, Timeout

from derdesk.desk.desk import Desk
from derdesk.store.server.lease import ServerLease, may_hold_lease, read_leader

_making = threading.Lock()


class Lead(Protocol):
    """The right to do a desk's background work. `acquire` never waits for its holder."""

    def acquire(self) -> bool: ...
    def release(self) -> None: ...


class FileLead:
    """The lead of a desk in a file. It ends with its process."""

    def __init__(self, database: Path) -> None:
        self._lock = FileLock(f"{database.resolve()}.runner.lock", thread_local=False)

    def acquire(self) -> bool:
        try:
            self._lock.acquire(blocking=False)
        except Timeout:
            return False
        return True

    def release(self) -> None:
        self._lock.release()


def find_lead(desk: Desk) -> Lead:
    if not desk.db.is_shared:
        return FileLead(desk.db.path)
    with _making:
        desk.lease = desk.lease or ServerLease(desk.db)
        return desk.lease


def why_not_lead(desk: Desk) -> str:
    """Why this seat must leave a shared desk's background work to another. Empty if it may do it."""
    if not desk.db.is_shared:
        return ""
    if not may_hold_lease(desk.db):
        return "Only an operator or an administrator may poll, send and steer."
    connection = desk.pjm.connection
    if connection and not Path(connection.certificate_file).is_file():
        return f"This computer does not have PJM's certificate, {connection.certificate_file}."
    return ""


def current_leader(desk: Desk) -> str | None:
    """Who leads a shared desk, or empty if nobody does. None for a desk in a file."""
    return read_leader(desk.db) if desk.db.is_shared else None


@contextmanager
def sending_turn(desk: Desk) -> Iterator[bool]:
    """Whether this process may send inside the block.

    On a shared desk only the leader sends. While there is none, a seat that could lead does so for the block.
    """
    if not desk.db.is_shared:
        yield True
    elif why_not_lead(desk) or not (lead := find_lead(desk)).acquire():
        yield False
    else:
        try:
            yield True
        finally:
            lead.release()
