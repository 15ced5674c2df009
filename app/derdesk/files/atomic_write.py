"""Saves a file whole or not at all."""

import os
from contextlib import suppress
from pathlib import Path

from derdesk.base.errors import FileError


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
