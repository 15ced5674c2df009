"""Copies a whole desk to another database, and moves this computer over to one."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from derdesk.base.addresses import DatabaseAddress, show_address
from derdesk.base.errors import FileError, InputError
from derdesk.base.progress import Progress
from derdesk.base.wording import counted
from derdesk.desk.connection.profiles import current_profile, point_profile, profile_of
from derdesk.desk.connection.setup import environment_of
from derdesk.desk.desk import Desk, database_secret
from derdesk.desk.runner import background_stopped
from derdesk.desk.secrets import read_secret
from derdesk.market.messages import WAITING
from derdesk.store import audit, outbox
from derdesk.store.copies import is_blank, new_file, replace_rows
from derdesk.store.database import Database
from derdesk.store.engines import open_database


@dataclass(frozen=True)
class CopyResult:
    """What was copied and verified. `seal` is the audit trail's, worked out again from the copy."""

    target: str
    tables: int
    rows: int
    audit_entries: int
    seal: str
    warnings: list[str]


def copy_desk(desk: Desk, target: DatabaseAddress, progress: Progress | None = None) -> CopyResult:
    """Copy everything into an empty PostgreSQL database or a new file. The original is not changed."""
    with _open_empty(target) as copy:
        counts = replace_rows(desk.db, copy, progress=progress)
        chain, waiting = audit.verify(copy), len(outbox.find(copy, states=WAITING))
    warnings = [f"The original has the same fault: {chain.problem}"] if chain.problem else []
    if waiting:
        warnings.append(
            f"Both now hold {counted(waiting, 'message')} for PJM. Use only one, or PJM gets each twice."
        )
    return CopyResult(
        show_address(target), len(counts), sum(counts.values()), chain.entries, chain.seal, warnings
    )


def move_desk(desk: Desk, target: DatabaseAddress, progress: Progress | None = None) -> CopyResult:
    """Copy the desk, and open the copy on this computer from now on. The original's background work ends."""
    with background_stopped(desk, for_good=True):
        copied = copy_desk(desk, target, progress)
        if profile := profile_of(desk.db.path):
            point_profile(profile, target)
    return copied


def join_desk(address: DatabaseAddress) -> None:
    """Make the current profile open a desk that is already there."""
    profile = current_profile()
    with Desk(address, read_only=True) as other:
        if (met := environment_of(other)) not in (None, profile):
            raise InputError(
                f"That desk holds {met} data, and this is the {profile} profile. Switch profile first."
            )
    point_profile(profile, address)


@contextmanager
def _open_empty(target: DatabaseAddress) -> Iterator[Database]:
    if isinstance(target, Path):
        if target.exists() or Path(f"{target}-wal").exists():
            raise FileError(target, "it is there already", "Give the copy a new name.")
        with new_file(target) as file:
            yield file
        return
    server = open_database(target, password=lambda: read_secret(database_secret(target)))
    with closing(server):
        if not is_blank(server):
            raise InputError(f"{server.name} already holds a desk. Copy into an empty database.")
        yield server
