"""Delimited text: finds the encoding and the separator, then reads the file a piece at a time."""

import codecs
import csv
import io
import re
from collections import Counter, deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cached_property
from itertools import chain, groupby, islice, zip_longest
from typing import cast

from derdesk.base.errors import FileError
from derdesk.base.memory import keep_freed_memory
from derdesk.base.progress import Progress
from derdesk.files.tables.aligned_rows import split_aligned_rows
from derdesk.files.tables.grid import CellGrid, ColumnBuilder
from derdesk.files.tables.regular_rows import RegularRows, holds_decimals
from derdesk.files.tables.source import MAX_CELLS, MAX_COLUMNS, InputFile, check_extent

_HEAD_BYTES = 1 << 15
_PIECE_BYTES = 1 << 22
# Below this, loading pyarrow costs more than it saves.
_LARGE_BYTES = 1 << 21
_WORKERS = 2
_SAMPLE_ROWS = 500
# A comma comes last so that it loses a tie: it may be a decimal mark.
_DELIMITERS = "\t;|,"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_SAVE_AS_CSV = "Open it in Excel and save it as CSV UTF-8 or XLSX."


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, from a byte-order mark or from where the zero bytes fall."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def read_delimited(source: InputFile, progress: Progress) -> CellGrid:
    reader = _Reader(source, progress)
    pieces = _pieces(source)
    for piece in pieces:
        reader.add(piece)
        # The first piece shows what the rows look like.
        if source.size > _LARGE_BYTES:
            reader.add_quickly(pieces)
            break
    columns = [builder.build(reader.rows) for builder in reader.builders]
    return CellGrid(source.name, columns, reader.delimiter, warnings=reader.warnings)


def _pieces(source: InputFile) -> Iterator[bytes]:
    """Runs of whole rows. The first is short, as it holds whatever stands above the table."""
    rest = b""
    for block in _blocks(source):
        end = block.rfind(b"\n") + 1 or block.rfind(b"\r", 0, -1) + 1
        piece = b"".join((rest, memoryview(block)[:end])) if end else b""
        is_inside_quotes = b'"' in piece and piece.count(b'"') % 2 and len(piece) < 2 * _PIECE_BYTES
        if piece and not is_inside_quotes:
            yield piece
            rest = bytes(block[end:])
        elif not end and len(rest) > _PIECE_BYTES:
            raise FileError(source.name, "it is not a table: one line runs on for megabytes", _SAVE_AS_CSV)
        else:
            rest += block
    if rest:
        yield rest


def _blocks(source: InputFile) -> Iterator[bytes | bytearray]:
    """Each is good only until the next, since fresh memory costs more than the reading does."""
    with source.open() as stream:
        block = stream.read(_HEAD_BYTES)
        encoding = wide_encoding(block)
        decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding else None
        if (
            decoder is None
            and len(re.findall(rb"[\x00-\x08\x0e-\x19]", block.rstrip(b"\0"))) > len(block) / 100
        ):
            raise FileError(source.name, "it is not text or a workbook", "Ask for the data as CSV or XLSX.")
        block = block.removeprefix(codecs.BOM_UTF8)
        yield decoder.decode(block).encode() if decoder else block
        buffer = bytearray(min(source.size + 1, _PIECE_BYTES))
        while size := cast(io.BufferedIOBase, stream).readinto(buffer):
            filled = buffer if size == len(buffer) else buffer[:size]
            yield decoder.decode(filled).encode() if decoder else filled


class _Reader:
    def __init__(self, source: InputFile, progress: Progress) -> None:
        self.source, self.progress = source, progress
        self.builders: list[ColumnBuilder] = []
        self.warnings: list[str] = []
        self.delimiter = ""
        self.rows = self._bytes_read = 0
        self._recent = _RecentRows([], "")

    def add(self, piece: bytes, regular: RegularRows | None = None) -> None:
        if regular:
            check_extent(self.source.name, self.rows + regular.count, len(self.builders))
            to_come = regular.count * (self.source.size - self._bytes_read) // len(piece)
            for builder, column in zip(self.builders, regular.columns, strict=False):
                builder.expected_rows = min(self.rows + to_come * 11 // 10, MAX_CELLS // len(self.builders))
                column.add_to(builder, self.rows, regular.count)
            self.rows += regular.count
        else:
            self._add_text(self._decode(piece))
        self._bytes_read += len(piece)
        self.progress.report(f"Reading {self.source.name}", self._bytes_read, self.source.size)

    def add_quickly(self, pieces: Iterator[bytes]) -> None:
        """Aligned rows are split here: numpy's steps are too short for threads to gain by taking turns."""
        keep_freed_memory()
        for piece in pieces:
            if aligned := self._recent.split_aligned(piece):
                self.add(piece, aligned)
            else:
                self._add_with_workers(chain([piece], pieces))

    def _add_with_workers(self, pieces: Iterator[bytes]) -> None:
        """Workers split the next few pieces, expecting rows like the last ones read carefully."""
        with ThreadPoolExecutor(_WORKERS) as pool:
            begun = ((piece, self._recent, pool.submit(self._recent.split_alike, piece)) for piece in pieces)
            waiting = deque(islice(begun, _WORKERS))
            while waiting:
                waiting.extend(islice(begun, 1))
                piece, expected, splitting = waiting.popleft()
                regular = splitting.result()
                if expected is not self._recent:
                    regular = self._recent.split_alike(piece)
                self.add(piece, regular)

    def _decode(self, piece: bytes) -> str:
        try:
            return piece.decode()
        except UnicodeDecodeError:
            # Byte by byte, because one stray byte must not spoil the rest of a UTF-8 file.
            escaped = piece.decode(errors="surrogateescape")
        odd = re.search("[A-Za-z]{0,20}[\udcc0-\udcff][A-Za-z\udcc0-\udcff]{0,20}", escaped)
        if odd and not self.warnings:
            self.warnings.append(
                f"{self.source.name} is not UTF-8, so it was read as Windows (Western) text. "
                f"If {odd[0].translate(_WINDOWS)!r} looks wrong, save it as CSV UTF-8."
            )
        return escaped.translate(_WINDOWS)

    def _add_text(self, text: str) -> None:
        self.delimiter = self.delimiter or _find_delimiter(text)
        check_extent(self.source.name, self.rows + text.count("\n"), len(self.builders))
        rows: list[list[str]] = []
        try:
            rows.extend(_split(text, self.delimiter))
        except csv.Error as error:
            cause = "a quotation mark opens a cell and never closes it"
            raise FileError(self.source.name, cause, "Remove it.", row=self.rows + len(rows) + 1) from error
        if '"' in text:
            self._refuse_swallowed_rows(rows)
        for row in rows:
            while len(row) > MAX_COLUMNS and not row[-1]:
                row.pop()
        width = max(map(len, rows), default=0)
        check_extent(self.source.name, self.rows + len(rows), max(width, len(self.builders)))
        self.builders += [ColumnBuilder() for _ in range(width - len(self.builders))]
        for builder, cells in zip(self.builders, zip_longest(*rows, fillvalue=""), strict=False):
            builder.add(self.rows, builder.encode(cells))
        self.rows += len(rows)
        self._recent = _RecentRows(rows[-200:], self.delimiter)

    def _refuse_swallowed_rows(self, rows: list[list[str]]) -> None:
        """A stray quotation mark makes one cell of every row up to the next mark."""
        usual = Counter(map(len, rows)).most_common(1)[0][0]
        for index, row in enumerate(rows):
            for cell in row:
                lines = cell.splitlines()[1:] if "\n" in cell else ()
                whole = sum(line.count(self.delimiter) >= usual - 1 for line in lines)
                if usual > 1 and whole > max(len(lines) / 2, 2 if usual < 4 else 0):
                    cause = "a quotation mark opens a cell that swallows the rows below"
                    raise FileError(self.source.name, cause, "Remove it.", row=self.rows + index + 1)


class _RecentRows:
    """The last rows that were read carefully, which show what to expect of the next."""

    def __init__(self, rows: list[list[str]], delimiter: str) -> None:
        self.rows, self.delimiter = rows, delimiter

    @cached_property
    def _columns(self) -> list[tuple[str, ...]]:
        """Empty where no quick way applies, as for columns lined up with spaces."""
        later = [] if self.delimiter == " " else self.rows[len(self.rows) // 2 :]
        return list(zip(*(cells for cells in later if len(cells) == len(later[-1])), strict=True))

    @cached_property
    def _are_decimals(self) -> list[bool]:
        return [holds_decimals([*filter(None, cells)], self.delimiter) for cells in self._columns]

    def split_aligned(self, piece: bytes) -> RegularRows | None:
        return split_aligned_rows(piece, self.delimiter, self._are_decimals) if self._columns else None

    def split_alike(self, piece: bytes) -> RegularRows | None:
        """Split a piece in one of the quick ways. None unless its rows are like these."""
        if (aligned := self.split_aligned(piece)) or not self._columns:
            return aligned
        from derdesk.files.tables.fast_rows import split_regular_rows

        return split_regular_rows(piece, self.delimiter, self._columns)


def _split(text: str, delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        # Columns lined up with spaces. Where some gaps are wider, a single space is inside a cell.
        gap = re.compile(r" {2,}" if re.search(r"\d {2,}[-\d]", text) else r" +(?![AP]M\b)")
        return (gap.split(line.strip()) for line in text.splitlines())
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)


def _find_delimiter(text: str) -> str:
    """Of those that split nearly every row, the one whose rows are alike for longest, as a header tips it."""
    if declared := re.match(r'"?sep=([^\w"\r\n])', text, re.IGNORECASE):
        return declared[1]
    sample = text[:_HEAD_BYTES]
    widths = {delimiter: _row_widths(sample, delimiter) for delimiter in _DELIMITERS}
    split = {delimiter: sum(width > 1 for width in own) for delimiter, own in widths.items()}
    lined_up = len(re.findall(r"(?m)^ *\d[\d/.:T-]{5,30} [\d:. APM/-]{1,200}\r?$", sample)[:_SAMPLE_ROWS])
    if lined_up > max(split.values()) or not any(split.values()):
        return " " if lined_up else ","

    def longest_run(delimiter: str) -> int:
        return max(len(list(run)) for width, run in groupby(widths[delimiter]) if width > 1)

    return max((each for each in _DELIMITERS if split[each] >= 0.7 * max(split.values())), key=longest_run)


def _row_widths(sample: str, delimiter: str) -> list[int]:
    widths: list[int] = []
    with suppress(csv.Error):
        widths.extend(len(row) for row in islice(_split(sample, delimiter), _SAMPLE_ROWS) if row)
    return widths
