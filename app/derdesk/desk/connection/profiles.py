"""Profiles: each environment has a database of its own, so that practice never mixes with the real thing."""

from pathlib import Path

from derdesk.base.paths import data_folder
from derdesk.files.atomic_write import save_bytes
from derdesk.market.connection import Environment

PROFILE_TITLES = {
    Environment.SANDBOX: "Sandbox",
    Environment.TRAINING: "PJM training",
    Environment.PRODUCTION: "PJM production",
}


def profile_database(profile: Environment) -> Path:
    return data_folder() / profile / "desk.db"


def profile_of(database: Path) -> Environment | None:
    """The profile that a database belongs to. None for one that the user keeps somewhere else."""
    return next(
        (found for found in Environment if profile_database(found).resolve() == database.resolve()), None
    )


def current_profile() -> Environment:
    """The profile in use.

    A new install starts in production, not connected, so that the first work done is kept for real.
    """
    try:
        return Environment(_choice_file().read_text(encoding="utf-8").strip())
    except (OSError, ValueError):
        return Environment.PRODUCTION


def current_database() -> Path:
    """The database that opens when none is named."""
    return profile_database(current_profile())


def use_profile(profile: Environment) -> Path:
    """Make a profile the one that opens from now on. Returns its database."""
    save_bytes(_choice_file(), f"{profile}\n".encode())
    return profile_database(profile)


def _choice_file() -> Path:
    return data_folder() / "profile.txt"
