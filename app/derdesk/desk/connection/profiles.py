"""Profiles: each environment has a database of its own, so that practice never mixes with the real thing."""

from pathlib import Path

from derdesk.base.addresses import DatabaseAddress, local_path, parse_address, show_address
from derdesk.base.paths import data_folder
from derdesk.files.atomic_write import save_bytes
from derdesk.market.connection import Environment

PROFILE_TITLES = {
    Environment.SANDBOX: "Sandbox",
    Environment.TRAINING: "PJM training",
    Environment.PRODUCTION: "PJM production",
}


def profile_database(profile: Environment) -> DatabaseAddress:
    """A profile's own file, unless it has been pointed elsewhere."""
    try:
        return parse_address(_address_file(profile).read_text(encoding="utf-8").rstrip("\n"))
    except FileNotFoundError:
        return data_folder() / profile / "desk.db"


def point_profile(profile: Environment, address: DatabaseAddress) -> None:
    """Make a profile open another database from now on, on this computer. No password is written."""
    kept = address.resolve() if isinstance(address, Path) else address
    save_bytes(_address_file(profile), f"{show_address(kept)}\n".encode())


def _address_file(profile: Environment) -> Path:
    return data_folder() / profile / "database.txt"


def profile_of(database: Path) -> Environment | None:
    """The profile that a database belongs to. None for one that the user keeps somewhere else."""
    for found in Environment:
        places = (local_path(profile_database(found)), data_folder() / found / "desk.db")
        if database.resolve() in [place.resolve() for place in places]:
            return found
    return None


def current_profile() -> Environment:
    """The profile in use.

    A new install starts in production, not connected, so that the first work done is kept for real.
    """
    try:
        return Environment(_choice_file().read_text(encoding="utf-8").strip())
    except (OSError, ValueError):
        return Environment.PRODUCTION


def current_database() -> DatabaseAddress:
    """The database that opens when none is named."""
    return profile_database(current_profile())


def use_profile(profile: Environment) -> DatabaseAddress:
    """Make a profile the one that opens from now on. Returns its database."""
    save_bytes(_choice_file(), f"{profile}\n".encode())
    return profile_database(profile)


def _choice_file() -> Path:
    return data_folder() / "profile.txt"
