"""Checks the database for damage and its audit trail for changes."""

from dataclasses import dataclass

from derdesk.desk.desk import Desk
from derdesk.desk.safety.disks import disk_warnings
from derdesk.store import audit, compaction, integrity

_WORTH_COMPACTING_BYTES = 200_000_000


@dataclass(frozen=True)
class DatabaseCheck:
    """The result of checking the database and its audit trail.

    `seal` is a hash of the whole audit trail so far. Kept elsewhere, it shows a trail rewritten since.
    """

    problems: list[str]
    warnings: list[str]
    audit_entries: int = 0
    seal: str = ""


def check_database(desk: Desk, earlier_seal: str = "") -> DatabaseCheck:
    warnings = [f"{task.title}. {task.detail}" for task in disk_warnings(desk)]
    if problems := integrity.find_corruption(desk.db):
        return DatabaseCheck(problems, warnings)
    problems = integrity.find_damaged_values(desk.db)
    if (unused := compaction.unused_bytes(desk.db)) > _WORTH_COMPACTING_BYTES:
        warnings.append(f"{unused // 10**6:,} MB of the file is unused. `derdesk db compact` gives it back.")
    chain = audit.verify(desk.db)
    if chain.problem:
        return DatabaseCheck([*problems, chain.problem], warnings, chain.entries)
    if earlier_seal and not audit.has_seal(desk.db, earlier_seal.strip().lower()):
        problems.append(
            "The audit trail does not hold that seal: it has been rewritten, or restored from before it."
        )
    return DatabaseCheck(problems, warnings, chain.entries, chain.seal)
