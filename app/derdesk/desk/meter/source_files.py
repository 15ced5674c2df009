"""The files that stored readings came from."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path, PurePath
from typing import NamedTuple

import numpy as np

from derdesk.base.errors import InputError
from derdesk.base.paths import safe_file_name
from derdesk.desk.desk import Desk
from derdesk.desk.queries.loads import reading_layers
from derdesk.files.atomic_write import save_bytes
from derdesk.files.meter.archive import decompress
from derdesk.market.readings import interval_span
from derdesk.store import meter_imports


class SourceFile(NamedTuple):
    """An imported file's name and content."""

    name: str
    content: bytes


def source_files(
    desk: Desk, accounts: Sequence[str], start: datetime, end: datetime, minutes: int = 60
) -> list[SourceFile]:
    """The imported files behind some accounts' readings.

    Those that the readings now in force came from, byte for byte, oldest first, under distinct safe names.

    Only readings whose length divides `minutes` count, so 1 leaves out hourly files.
    """
    return files_of(desk, source_ids(desk, accounts, start, end, minutes))


def source_ids(
    desk: Desk, accounts: Sequence[str], start: datetime, end: datetime, minutes: int
) -> list[int]:
    """The ids of `source_files`, by which they can be found after their readings are replaced."""
    first_s, count = interval_span(start, end, minutes)
    used: set[int] = set()
    for _, held in reading_layers(desk, accounts, first_s, first_s + count * minutes * 60, minutes):
        for layer in held.layers():
            inside = (layer.start_s + layer.minutes * 60 > start.timestamp()) & (
                layer.start_s < end.timestamp()
            )
            used.update(np.unique(layer.version[layer.present & inside]).tolist())
    return meter_imports.sources_of_versions(desk.db, used)


def save_import_files(desk: Desk, import_id: int, folder: Path) -> list[Path]:
    """Write an import's files back out. A file that is already there is never replaced."""
    files = files_of(desk, meter_imports.sources_of_import(desk.db, import_id))
    if not files:
        raise InputError(f"Import {import_id} has no files.")
    paths = [folder / file.name for file in files]
    if taken := [path for path in paths if path.exists()]:
        raise InputError(f"{taken[0]} is already there. Choose another folder.")
    for path, file in zip(paths, files, strict=True):
        save_bytes(path, file.content)
    return paths


def files_of(desk: Desk, ids: Iterable[int]) -> list[SourceFile]:
    names = meter_imports.source_names(desk.db)
    files: dict[str, SourceFile] = {}
    for source_id in ids:
        if pieces := meter_imports.source_pieces(desk.db, source_id):
            name = PurePath(safe_file_name(names[source_id]))
            if name.name.lower() in files:
                name = name.with_stem(f"{name.stem} ({source_id})")
            files[name.name.lower()] = SourceFile(name.name, decompress(pieces))
    return list(files.values())
