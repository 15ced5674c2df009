"""Makes the database's file as small as what it holds."""

from derdesk.base.errors import InputError
from derdesk.desk.desk import Desk
from derdesk.desk.runner import background_stopped
from derdesk.store import compaction


def compact_database(desk: Desk) -> tuple[int, int]:
    """Returns its bytes before and after. A desk that is at work is refused, since it could not save."""
    if desk.db.is_shared:
        raise InputError("A team's desk is on a server, which looks after its own files.")
    desk.db.require_writable()
    with background_stopped(desk.db.path):
        before = compaction.file_bytes(desk.db)
        compaction.compact_file(desk.db)
        return before, compaction.file_bytes(desk.db)
