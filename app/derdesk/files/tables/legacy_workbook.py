"""How much text an XLS workbook's cells refer to, found without copying any of it. The format is [MS-XLS]."""

import io
import struct
from collections import Counter
from collections.abc import Iterator, Sequence

_SHARED_TEXTS, _CONTINUE, _TEXT_CELL = 0xFC, 0x3C, 0xFD
_LAST_SECTOR = 0xFFFFFFFA
# A smaller stream is kept elsewhere in the file, and is too small to matter.
_SMALLEST_STREAM = 4096


def shared_text_length(data: bytes) -> int:
    """In characters, over all the cells. A damaged file may raise anything."""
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
