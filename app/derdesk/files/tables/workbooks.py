"""Excel workbooks, and the web pages and XML that portals send under an Excel name."""

import io
import re
import struct
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta
from typing import Any

from derdesk.base.errors import DeskError, FileError
from derdesk.base.progress import Progress
from derdesk.files.tables.grid import CellGrid, number_text
from derdesk.files.tables.source import MAX_UNPACKED_BYTES, MB, SPLIT_IT, InputFile, check_extent, open_zip

MAX_SHEET_CELLS = 10_000_000
_SAVE_AGAIN = "Open it in Excel and save it as XLSX, without a password."
_EXCEL_EPOCH = datetime(1899, 12, 31)  # noqa: DTZ001 - a spreadsheet's times have no zone

_SHARED_TEXTS, _CONTINUE, _TEXT_CELL = 0xFC, 0x3C, 0xFD
_LAST_SECTOR = 0xFFFFFFFA
# A smaller stream is kept elsewhere in the file, and is too small to matter.
_SMALLEST_STREAM = 4096


def shared_text_length(data: bytes) -> int:
    """How many characters an XLS workbook's cells refer to in all, found without copying any of them.

    The format is [MS-XLS]. A damaged file may raise anything.
    """
    pieces: list[bytes] = []
    uses: Counter[int] = Counter()
    previous = 0
    for kind, body in _records(_workbook_stream(data)):
        previous = previous if kind == _CONTINUE else kind
        if previous == _SHARED_TEXTS:
            pieces.append(body if kind == _CONTINUE else body[8:])
        elif kind == _TEXT_CELL:
            uses[int.from_bytes(body[6:10], "little")] += 1
    return sum(length * uses[index] for index, length in enumerate(_text_lengths(pieces)))


def _workbook_stream(data: bytes) -> bytes:
    """The file is a small file system, with a table that gives the sector after each sector."""
    size = 4096 if data[30] == 12 else 512

    def sector(number: int) -> bytes:
        return data[(number + 1) * size : (number + 2) * size]

    def numbers(block: bytes) -> list[int]:
        return [number for (number,) in struct.iter_unpack("<I", block)]

    def chain(number: int) -> bytes:
        sectors: list[bytes] = []
        while number < len(following) and len(sectors) < most:
            sectors.append(sector(number))
            number = following[number]
        return b"".join(sectors)

    most = len(data) // size
    directory, more = struct.unpack_from("<I16xI", data, 48)
    table = numbers(data[76:512])
    while more <= _LAST_SECTOR and len(table) < most:
        *listed, more = numbers(sector(more))
        table += listed
    following = numbers(b"".join(map(sector, table[: most * 4 // size + 1])))
    for name, first, length in struct.iter_unpack("<64s52xII4x", chain(directory)):
        if name.decode("utf-16-le", "ignore").partition("\0")[0].lower() in ("workbook", "book"):
            return chain(first)[:length] if length >= _SMALLEST_STREAM else b""
    return b""


def _records(stream: bytes) -> Iterator[tuple[int, bytes]]:
    place = 0
    while place + 4 <= len(stream):
        kind, length = struct.unpack_from("<HH", stream, place)
        place += 4 + length
        yield kind, stream[place - length : place]


def _text_lengths(pieces: Sequence[bytes]) -> Iterator[int]:
    """A text that runs on into the next piece says again there whether a character is one byte or two."""
    readers = map(io.BytesIO, pieces)
    for piece in readers:
        while len(head := piece.read(3)) == 3:
            length, flags = struct.unpack("<HB", head)
            yield length
            styling = 4 * int.from_bytes(piece.read(2 if flags & 8 else 0), "little")
            styling += int.from_bytes(piece.read(4 if flags & 4 else 0), "little")
            while length := length - (len(piece.read(length << (flags & 1))) >> (flags & 1)):
                piece = next(readers)
                flags = piece.read(1)[0]
            while styling := styling - len(piece.read(styling)):
                piece = next(readers)


def read_workbook(source: InputFile, progress: Progress) -> list[CellGrid]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    source.refuse_above(MAX_UNPACKED_BYTES)
    data = source.read()
    if is_zipped := data.startswith(b"PK"):
        _check_sheet_extents(source)
    grids = []
    try:
        if not is_zipped:
            _check_text_length(source, shared_text_length(data))
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as workbook:
            for sheet in workbook.sheets_metadata:
                if sheet.visible == SheetVisibleEnum.Visible:
                    progress.report(f"Reading {source.name}")
                    rows = workbook.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
                    texts = ([_cell_text(cell) for cell in row] for row in rows)
                    grids.append(CellGrid.of_rows(source.name, texts, sheet.name))
    except (DeskError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in calamine's Rust is not an Exception
        raise FileError(source.name, "it is not a workbook that can be read", _SAVE_AGAIN) from error
    return grids


def _check_sheet_extents(source: InputFile) -> None:
    """A sheet is read as a rectangle of separate texts, so a tiny file could fill the memory."""
    with open_zip(source) as archive:
        parts = {name: archive.read(name) for name in archive.namelist() if name.lower().endswith(".xml")}
    sheets = [data for data in parts.values() if b"sheetData" in data]
    if not sheets:
        raise FileError(source.name, "it is not an XLSX or XLS workbook", _SAVE_AGAIN)
    shared = b"".join(data for name, data in parts.items() if "sharedstrings" in name.lower())
    lengths = [len(text) for text in re.split(rb"<(?:\w+:)?si[ >/]", shared)[1:]]
    copied = 0
    for sheet in sheets:
        places = re.findall(rb"""\sr=["']([A-Za-z]{1,9})(\d{1,12})["'][^>/]*>""", sheet) or [(b"A", b"1")]
        columns = max(map(_column_number, {letters for letters, _ in places}))
        check_extent(source.name, max(int(row) for _, row in places), columns, MAX_SHEET_CELLS)
        used = re.findall(rb"""\st=["']s["'][^>]*>\s*<(?:\w+:)?v>\s*(\d{1,9})""", sheet)
        copied += sum(lengths[index] for index in map(int, used) if index < len(lengths))
    _check_text_length(source, copied)


def _check_text_length(source: InputFile, copied: int) -> None:
    if copied > MAX_UNPACKED_BYTES:
        cause = (
            f"its cells hold {copied / MB:,.0f} MB of text, and the limit is {MAX_UNPACKED_BYTES // MB} MB"
        )
        raise FileError(source.name, cause, SPLIT_IT)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters.upper())))


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        return number_text(cell)
    if cell == _EXCEL_EPOCH.date() + timedelta(days=1):
        return "24:00"  # the number 1, shown as a time of day
    if isinstance(cell, datetime) and cell.year <= 1900:
        cell = cell - _EXCEL_EPOCH  # 24:00 typed as a time
    if isinstance(cell, datetime):
        return (cell + timedelta(milliseconds=500)).isoformat(" ", "seconds")
    if isinstance(cell, time):
        cell = datetime.combine(_EXCEL_EPOCH, cell) - _EXCEL_EPOCH
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")
    return cell.isoformat() if isinstance(cell, date) else str(cell)


def read_markup(source: InputFile) -> list[CellGrid]:
    """The rows of an HTML page's tables, or of a workbook in Excel 2003's XML."""
    from lxml import etree

    source.refuse_above(MAX_UNPACKED_BYTES // 5)
    data = source.read()
    encoding = "utf-8" if data.decode(errors="ignore").encode() == data else None
    root = etree.fromstring(data, etree.HTMLParser(no_network=True, encoding=encoding))
    if root is None:
        return []
    sheets = list(root.iter("worksheet")) or [root]
    grids = []
    for sheet in sheets:
        rows = [_markup_row(row) for row in sheet.iter("tr", "row") if row.find(".//tr") is None]
        check_extent(source.name, len(rows), max(map(len, rows), default=0), MAX_SHEET_CELLS)
        grids.append(CellGrid.of_rows(source.name, rows, sheet.get("ss:name") or ""))
    return grids


def _markup_row(row: Any) -> list[str]:
    def count(cell: Any, attribute: str) -> int:
        text = cell.get(attribute, "")
        return int(text) if re.fullmatch(r"[0-9]{1,3}", text) else 0

    cells: list[str] = []
    for cell in row.iterchildren("td", "th", "cell"):
        cells += [""] * (count(cell, "ss:index") - 1 - len(cells))
        cells.append(" ".join("".join(cell.itertext()).split()))
        cells += [""] * max(count(cell, "colspan") - 1, count(cell, "ss:mergeacross"))
    return cells
