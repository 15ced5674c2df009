"""Where the shipped resources and the user's data are."""

import os
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]


def shipped_path(*parts: str) -> Path:
    """A shipped file: inside the package once installed, at the top of a checkout otherwise."""
    return (_PACKAGE if (_PACKAGE / "resources").is_dir() else _PACKAGE.parents[1]).joinpath(*parts)


def resource_path(*parts: str) -> Path:
    return shipped_path("resources", *parts)


def data_folder() -> Path:
    """The user's data folder. `DERDESK_HOME` moves it."""
    if home := os.environ.get("DERDESK_HOME"):
        return Path(home)
    import platformdirs

    return platformdirs.user_data_path("DER Desk", appauthor=False)
