"""File permissions that keep a file to its owner.

On Windows a file takes its folder's rights, and these functions change none.
"""

import os
import sys
from contextlib import suppress
from pathlib import Path


def create_private(path: Path) -> None:
    """Create an empty file that only its owner can use.

    One that exists is not opened, which would drop our locks on it.
    """
    with suppress(FileExistsError):
        os.close(os.open(os.path.realpath(path), os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600))


def make_private(*paths: Path) -> None:
    """Restrict to their owner those files that anyone may use.

    One that is shared with a group alone was meant to be.
    """
    if sys.platform != "win32":
        for path in paths:
            with suppress(OSError):  # it is absent or another user's, or its disk has no modes
                if (mode := path.stat().st_mode) & 0o007:
                    path.chmod(mode & 0o700)
