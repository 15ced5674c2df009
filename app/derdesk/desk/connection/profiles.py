"""Each environment has a database of its own, so that practice never mixes with the real thing."""

from pathlib import Path

from derdesk.base.paths import data_folder


def current_database() -> Path:
    """The database that opens when none is named."""
    return data_folder() / "production" / "desk.db"
