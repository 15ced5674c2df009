"""Finds the files in whatever was dropped: files, folders and ZIPs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path, PurePosixPath

from derdesk.base.errors import FileError
from derdesk.files.tables.file_types import FileType, detect_file_type
from derdesk.files.tables.source import MAX_FILE_BYTES, MB, SPLIT_IT, InputFile, open_zip
from derdesk.market.meter.options import SUFFIXES

MAX_FILES = 5_000
_MAX_ZIP_DEPTH = 2


@dataclass(frozen=True)
class FoundFile:
    """One file to read.

    `is_named` is false for a file that only happened to be in a folder or a ZIP.
    """

    source: InputFile
    is_named: bool


def find_files(paths: Sequence[Path]) -> tuple[list[FoundFile], list[str]]:
    """The files to read, in order of name within each folder or ZIP, and the names of those passed over."""
    found: list[FoundFile] = []
    passed_over: list[str] = []
    total = 0
    for path in dict.fromkeys(paths):
        before = len(found)
        for each in _within(path, passed_over):
            found.append(each)
            total += each.source.size
            if len(found) > MAX_FILES or total > MAX_FILE_BYTES:
                cause = f"one import takes at most {MAX_FILES:,} files and {MAX_FILE_BYTES // MB:,} MB"
                raise FileError(path.name, cause, "Import them in several goes.")
        if len(found) == before:
            raise FileError(
                path.name, "it holds no CSV, Excel or XML files", "Check that it is the right one."
            )
    return found, passed_over


def _within(path: Path, passed_over: list[str]) -> Iterator[FoundFile]:
    if not path.is_dir():
        yield from _unzipped(FoundFile(InputFile.of_path(path), True), passed_over, 0)
        return
    inside = list(islice(path.rglob("*"), 4 * MAX_FILES + 1))
    if len(inside) > 4 * MAX_FILES:
        raise FileError(path.name, f"it holds more than {MAX_FILES:,} files", "Choose a smaller folder.")
    for file in sorted(inside):
        if file.is_file() and _is_wanted(file.relative_to(path).as_posix(), passed_over):
            yield from _unzipped(FoundFile(InputFile.of_path(file), False), passed_over, 0)


def _is_wanted(name: str, passed_over: list[str]) -> bool:
    path = PurePosixPath(name)
    if any(part.startswith((".", "~$", "__MACOSX")) and part != ".." for part in path.parts):
        return False
    if path.suffix.lower() not in SUFFIXES:
        passed_over.append(path.name)
    return path.suffix.lower() in SUFFIXES


def _unzipped(file: FoundFile, passed_over: list[str], depth: int) -> Iterator[FoundFile]:
    if detect_file_type(file.source) is not FileType.ZIP:
        yield file
        return
    if depth == _MAX_ZIP_DEPTH:
        raise FileError(file.source.name, "it is a ZIP inside a ZIP inside a ZIP", "Unpack it first.")
    with open_zip(file.source) as archive:
        members = sorted(
            (each for each in archive.infolist() if not each.is_dir()), key=lambda each: each.filename
        )
        if len(members) > MAX_FILES:
            raise FileError(file.source.name, f"it holds more than {MAX_FILES:,} files", SPLIT_IT)
        sources = [
            InputFile.of_bytes(PurePosixPath(member.filename).name, archive.read(member))
            for member in members
            if _is_wanted(member.filename, passed_over)
        ]
    for source in sources:
        yield from _unzipped(FoundFile(source, False), passed_over, depth + 1)
