"""The top of a meter file as it is written, for a user who points at its header and columns."""

from collections.abc import Sequence
from pathlib import Path

from derdesk.base.errors import FileError
from derdesk.desk.meter.profiles import ImportProfile
from derdesk.files.meter.discovery import find_files
from derdesk.files.meter.reader import fingerprint_headers
from derdesk.files.tables.file_types import read_grids

_ROWS = 200


def read_head(paths: Sequence[Path], name: str | None = None) -> list[list[str]]:
    """The first rows of the longest sheet, in the file of that name or else the first."""
    files = find_files(paths)[0]
    file = next((each for each in files if each.source.name == name), files[0])
    grid = max(read_grids(file.source), key=len)
    return [grid.row(row) for row in range(min(len(grid), _ROWS))]


def match_column_profiles(paths: Sequence[Path], profiles: Sequence[ImportProfile]) -> list[str]:
    """The profiles that point at a header which the first file has too. It may be unreadable without them."""
    pointing = [each for each in profiles if each.options.header_row is not None]
    try:
        rows = read_head(paths) if pointing else []
    except FileError:
        return []
    return [
        each.name
        for each in pointing
        for row in rows[max((each.options.header_row or 0) - 1, 0) :][:1]
        if fingerprint_headers(row) == each.fingerprint
    ]
