"""Where the shipped resources and the user's data are, and what a file may be named."""

import os
import re
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]

_WINDOWS_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)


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


def safe_file_name(name: str) -> str:
    """A user's text as one part of a path: `../x` cannot leave its folder."""
    cleaned = re.sub(r'[\x00-\x1f<>:"/\\|?*]', "_", name)[:100].strip(" .") or "_"
    return f"_{cleaned}" if _WINDOWS_DEVICES.match(cleaned) else cleaned
