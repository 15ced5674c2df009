"""Saves a file whole or not at all, under a name that is safe on every system."""

import os
import re
from contextlib import suppress
from pathlib import Path

from derdesk.base.errors import FileError

_WINDOWS_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)


def safe_file_name(name: str) -> str:
    """A user's text as one part of a path: `../x` cannot leave its folder."""
    cleaned = re.sub(r'[\x00-\x1f<>:"/\\|?*]', "_", name)[:100].strip(" .") or "_"
    return f"_{cleaned}" if _WINDOWS_DEVICES.match(cleaned) else cleaned


def save_bytes(path: Path, data: bytes) -> None:
    partial = path.parent / f".{path.name}.{os.getpid()}.part"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(data)
        partial.replace(path)
    except OSError as error:
        with suppress(OSError):
            partial.unlink()
        cure = "Close it if it is open in another program, or choose another place."
        raise FileError(path, f"it cannot be saved ({error.strerror})", cure) from error
