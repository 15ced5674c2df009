"""Opens a desk for reading without changing it, even one in an older format."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from derdesk.base.addresses import DatabaseAddress
from derdesk.base.errors import OlderFormatError
from derdesk.desk.desk import Desk
from derdesk.store.backups import backup_folder, open_raw_connection, save_copy
from derdesk.store.sqlite import SqliteDatabase


@contextmanager
def open_untouched(address: DatabaseAddress) -> Iterator[Desk]:
    """A read-only desk. An older file is read through an upgraded copy, which is deleted afterwards."""
    with ExitStack() as held:
        try:
            desk = Desk(address, read_only=True)
        except OlderFormatError:
            copy = Path(held.enter_context(TemporaryDirectory(prefix="derdesk-")), "desk.db")
            with open_raw_connection(Path(address), read_only=True) as source:
                save_copy(source, copy)
            SqliteDatabase(copy).close()
            shutil.rmtree(backup_folder(copy), ignore_errors=True)
            desk = Desk(copy, read_only=True)
        yield held.enter_context(desk)
