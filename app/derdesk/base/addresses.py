"""Where a desk's database is: the path of a SQLite file, or a `postgresql://` address."""

import os
import re
from pathlib import Path

from derdesk.base.paths import data_folder, safe_file_name

DatabaseAddress = Path | str
EXAMPLE_ADDRESS = "postgresql://USER@HOST:5432/DATABASE"


def is_server(address: DatabaseAddress) -> bool:
    return isinstance(address, str) and address.startswith(("postgresql://", "postgres://"))


def parse_address(text: str) -> DatabaseAddress:
    return text.strip() if is_server(text.strip()) else Path(text).expanduser()


def named_address(given: str | None) -> DatabaseAddress | None:
    """The database that was given or else, if any, the one that `DERDESK_DB` names."""
    named = given or os.environ.get("DERDESK_DB")
    return parse_address(named) if named else None


def show_address(address: DatabaseAddress) -> str:
    """The address without any password in it."""
    if not is_server(address):
        return str(address)
    shown = re.sub(r"^(\w+://[^:/@]*):.*@", r"\1@", str(address))
    return re.sub(r"(?<=[?&])(ssl)?password=[^&]*&?", "", shown).rstrip("?&")


def local_path(address: DatabaseAddress) -> Path:
    """The file itself. For a server, the path after which this computer names its backups and locks."""
    if not is_server(address):
        return Path(address)
    place = show_address(address).partition("?")[0].partition("://")[2].rpartition("@")[2]
    return data_folder() / "servers" / safe_file_name(re.sub(r"[/:]", "-", place) or "local") / "desk.db"
