"""A file to be read, on disk or inside a ZIP, and the limits on its size."""

import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from derdesk.base.errors import FileError

MB = 1_000_000
MAX_FILE_BYTES = 1_000 * MB
# Workbooks, XML and ZIP members are unpacked in memory, at several times their size.
MAX_UNPACKED_BYTES = 250 * MB
MAX_ROWS = 20_000_000
MAX_COLUMNS = 5_000
MAX_CELLS = 120_000_000
SPLIT_IT = "Split it into smaller files."

# zipfile reports a password with RuntimeError, and an unknown method with its subclass.
ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError)


@dataclass(frozen=True)
class InputFile:
    """A file to be read, on disk or in memory, with its name and size."""

    name: str
    size: int
    opener: Callable[[], IO[bytes]]

    @classmethod
    def of_path(cls, path: Path) -> "InputFile":
        if not path.is_file():
            cause = "it is a folder, not a file" if path.is_dir() else "there is no such file"
            raise FileError(path, cause, "Check the name.")
        source = cls(path.name, path.stat().st_size, lambda: path.open("rb"))
        source.refuse_above(MAX_FILE_BYTES)
        return source

    @classmethod
    def of_bytes(cls, name: str, data: bytes) -> "InputFile":
        return cls(name, len(data), lambda: io.BytesIO(data))

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            with self.opener() as stream:
                yield stream
        except OSError as error:
            cure = "Close it if it is open in another program, and try again."
            raise FileError(self.name, f"it cannot be read ({error.strerror})", cure) from error

    def read(self, most: int = -1) -> bytes:
        with self.open() as stream:
            return stream.read(most)

    def refuse_above(self, limit: int) -> None:
        if self.size > limit:
            cause = f"it is {self.size / MB:,.0f} MB, and the limit for such a file is {limit // MB:,} MB"
            raise FileError(self.name, cause, SPLIT_IT)


def check_extent(name: str, rows: int, columns: int, most_cells: int = MAX_CELLS) -> None:
    for count, limit, noun in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, most_cells, "cells"),
    ):
        if count > limit:
            raise FileError(name, f"it has more than {limit:,} {noun}, which is the limit", SPLIT_IT)


@contextmanager
def open_zip(source: InputFile, limit: int = MAX_UNPACKED_BYTES) -> Iterator[zipfile.ZipFile]:
    """Open a ZIP, refusing one that unpacks to more than `limit` bytes.

    zipfile never unpacks more than a member declares, so the declared sizes can be trusted.
    """
    try:
        with source.open() as stream, zipfile.ZipFile(stream) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
            if unpacked > limit:
                cause = f"it unpacks to {unpacked / MB:,.0f} MB, and the limit is {limit // MB:,} MB"
                raise FileError(source.name, cause, SPLIT_IT)
            yield archive
    except ZIP_FAULTS as error:
        cause = "it is damaged, cut short or locked with a password"
        raise FileError(source.name, cause, "Download or save it again, without a password.") from error
