"""DER Desk: a console for aggregators of distributed energy resources in PJM's markets.

    with derdesk.open() as desk:
        ders = desk.ders()

Only `open`, `DeskReader` and `DeskError` are public. The manual's page on Python describes them.
"""

from __future__ import annotations

import os

from derdesk.base.errors import DeskError

__all__ = ["DeskError", "DeskReader", "open"]
__version__ = "0.1.0"

# Every command imports this file, so it must not load pandas, or even `typing`.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from derdesk.analysis.reader import DeskReader
else:

    def __getattr__(name: str) -> object:
        if name != "DeskReader":
            raise AttributeError(f"module 'derdesk' has no attribute {name!r}")
        from derdesk.analysis.reader import DeskReader

        return DeskReader


def open(db: str | os.PathLike[str] | None = None) -> DeskReader:
    """Open a desk for reading: a file, a `postgresql://` address or, with neither, the commands' own."""
    from derdesk.analysis.reader import DeskReader

    return DeskReader(db)
