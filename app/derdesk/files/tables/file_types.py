"""Tells what kind of file it is from its content, since names mislead, and reads its sheets."""

import re
from enum import Enum, auto

from derdesk.base.errors import FileError
from derdesk.base.progress import Progress
from derdesk.files.tables.delimited import read_delimited, wide_encoding
from derdesk.files.tables.grid import CellGrid
from derdesk.files.tables.source import MAX_FILE_BYTES, InputFile, open_zip
from derdesk.files.tables.workbooks import read_markup, read_workbook


class FileType(Enum):
    """The format of a file, as its content shows."""

    TEXT = auto()
    WORKBOOK = auto()
    MARKUP_TABLE = auto()
    XML = auto()
    ZIP = auto()
    PDF = auto()


def detect_file_type(source: InputFile) -> FileType:
    head = source.read(4096)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with open_zip(source, MAX_FILE_BYTES) as archive:
            parts = {"[Content_Types].xml", "content.xml"} & set(archive.namelist())
        return FileType.WORKBOOK if parts else FileType.ZIP
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        return FileType.WORKBOOK
    if head.startswith(b"%PDF"):
        return FileType.PDF
    text = head.decode(wide_encoding(head) or "utf-8", "ignore").lstrip("\ufeff \t\r\n").lower()
    if not re.match(r"<[?!a-z]", text):
        return FileType.TEXT
    is_table = re.search(r"<(html|table|!doctype html)|office:spreadsheet", text)
    return FileType.MARKUP_TABLE if is_table else FileType.XML


def read_grids(source: InputFile, progress: Progress | None = None) -> list[CellGrid]:
    """Every visible sheet that holds anything. A text file has one."""
    kind = detect_file_type(source)
    if kind is FileType.TEXT:
        grids = [read_delimited(source, progress or Progress())]
    elif kind is FileType.WORKBOOK:
        grids = read_workbook(source, progress or Progress())
    elif kind is FileType.MARKUP_TABLE:
        grids = read_markup(source)
    else:
        cure = "Unpack it first." if kind is FileType.ZIP else "Ask for the data as CSV or XLSX."
        raise FileError(source.name, f"it is {kind.name}, not a table", cure)
    grids = [grid for grid in grids if any(column.codes.any() for column in grid.columns)]
    if not grids:
        raise FileError(source.name, "it is empty", "Check that this is the right file, and save it again.")
    return grids
