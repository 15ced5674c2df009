"""Where practice data lives."""

from pathlib import Path

from derdesk.base.paths import data_folder
from derdesk.desk.connection.profiles import profile_of
from derdesk.desk.desk import Desk
from derdesk.market.connection import Environment


def demo_database() -> Path:
    return data_folder() / "demo" / "desk.db"


def sandbox_folder(database: Path) -> Path:
    return database.with_name(f"{database.stem}-sandbox")


def is_for_practice(desk: Desk) -> bool:
    """Whether this is the sandbox profile, or any database that has had a sandbox of its own."""
    if desk.pjm.environment is Environment.SANDBOX and sandbox_folder(desk.db.path).is_dir():
        return True
    return profile_of(desk.db.path) is Environment.SANDBOX
